//! What runs in the callbacks for one channel, and the wait-free handle that controls it.
//!
//! Each engine runs on its radio's clock, so the drift resampler only ever touches speech.

use super::elastic::{self, Gauges, Outlet};
use super::sender::{Origin, Sender, Vox};
use super::{Callback, Timing};
use crate::config::{Channel, Endpoint};
use anyhow::Result;
use ringbuf::traits::{Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use voxveil_dsp::{Oscillator, Tape, level};
use voxveil_engine::*;

pub const TEST_TONE_HZ: f64 = 1000.0;
/// A lane that keys itself delays its output by the lead time and this, for the radio to be keyed.
const KEYING_ALLOWANCE_SECONDS: f64 = 0.05;

/// Seconds, on any steady clock.
pub type Clock = Arc<dyn Fn() -> f64 + Send + Sync>;

#[derive(Default)]
pub struct Meter {
    /// The bits of the peak since it was last taken.
    peak: AtomicU32,
    pub clipped_blocks: AtomicU32,
}

impl Meter {
    pub(super) fn note(&self, samples: &[f32]) {
        let peak = level::peak(samples);
        self.peak.fetch_max(peak.to_bits(), Relaxed);
        self.clipped_blocks.fetch_add((peak > 0.995).into(), Relaxed);
    }

    pub fn take_peak(&self) -> f32 {
        f32::from_bits(self.peak.swap(0, Relaxed))
    }
}

/// Shared between the callbacks and the supervisor.
#[derive(Default)]
pub struct Shared {
    /// Set by the supervisor: push-to-talk, once the radio's lead time has passed.
    pub is_pressed: AtomicBool,
    /// Set by the supervisor: nothing reaches the radio unless it is keyed.
    pub is_radio_keyed: AtomicBool,
    pub is_clear: AtomicBool,
    /// Set by the supervisor to cut off a transmission; cleared by the lane.
    pub must_cut_off: AtomicBool,
    /// Set by the lane: it has started a transmission of its own accord.
    pub is_self_keyed: AtomicBool,
    /// Set by the supervisor with `is_pressed`; cleared by the lane when the last sample has left.
    pub is_sending: AtomicBool,
    /// Microphone, radio out, radio in and speaker.
    pub meters: [Meter; 4],
    /// Sending and receiving.
    pub gauges: [Arc<Gauges>; 2],
    /// The bits of the amplitude of the test tone being received, or zero.
    pub test_tone: AtomicU32,
}

pub enum Order {
    Retune(Settings),
    /// Audio to send at the next push-to-talk, in place of speech. The sender keeps a reference,
    /// so that the lane never frees it.
    Clip(Arc<[f32]>),
}

/// The supervisor's end.
#[derive(Default)]
pub struct Handle {
    pub shared: Arc<Shared>,
    pub orders: Option<HeapProd<Order>>,
    pub events: Vec<HeapCons<Event>>,
    pub frames_in: Option<FrameWriter>,
    pub frames_out: Option<FrameReader>,
    pub radio_out: Option<Timing>,
}

/// A callback, and the device that it belongs on.
pub struct Attachment {
    pub endpoint: Endpoint,
    pub is_input: bool,
    pub callback: Callback,
}

/// Builds a channel's callbacks. `timing_of` gives an input's (`true`) or an output's timing.
pub fn build(
    channel: &Channel,
    keyring: &Keyring,
    timing_of: &dyn Fn(&Endpoint, bool) -> Timing,
    clock: &Clock,
) -> Result<(Handle, Vec<Attachment>)> {
    let mut builder = Builder {
        channel,
        keyring,
        timing_of,
        clock,
        handle: Handle::default(),
        attachments: Vec::new(),
    };
    channel.radio_out.iter().try_for_each(|radio| builder.sending(radio))?;
    channel.radio_in.iter().try_for_each(|radio| builder.receiving(radio))?;
    Ok((builder.handle, builder.attachments))
}

struct Builder<'a> {
    channel: &'a Channel,
    keyring: &'a Keyring,
    timing_of: &'a dyn Fn(&Endpoint, bool) -> Timing,
    clock: &'a Clock,
    handle: Handle,
    attachments: Vec<Attachment>,
}

/// A server may ask for several periods at once.
fn stream_for(timing: Timing) -> Stream {
    Stream::live(timing.rate_hz, 2 * timing.period)
}

impl Builder<'_> {
    fn attach(
        &mut self,
        endpoint: &Endpoint,
        is_input: bool,
        callback: impl FnMut(&mut [f32]) + Send + 'static,
    ) {
        self.attachments.push(Attachment {
            endpoint: endpoint.clone(),
            is_input,
            callback: Box::new(callback),
        });
    }

    fn event_queue(&mut self) -> HeapProd<Event> {
        let (producer, consumer) = HeapRb::new(64).split();
        self.handle.events.push(consumer);
        producer
    }

    /// Brings an input to the clock of the radio's output.
    fn feed(&mut self, input: &Endpoint, output: Timing, meter: usize) -> Result<Outlet> {
        let (shared, clock) = (self.handle.shared.clone(), self.clock.clone());
        let (mut inlet, outlet) =
            elastic::connect((self.timing_of)(input, true), output, shared.gauges[0].clone())?;
        self.attach(input, true, move |samples| {
            shared.meters[meter].note(samples);
            inlet.push(samples, clock());
        });
        Ok(outlet)
    }

    fn sending(&mut self, radio: &Endpoint) -> Result<()> {
        let (channel, timing) = (self.channel, (self.timing_of)(radio, false));
        let origin = match channel.sites.len() {
            0 => self.operator(timing)?,
            sites => Origin::Sites {
                relay: Relay::new(&channel.settings, sites, stream_for(timing))?.into(),
                feeds: channel
                    .sites
                    .iter()
                    .map(|site| self.feed(site, timing, 2))
                    .collect::<Result<_>>()?,
                blocks: vec![vec![0.0; super::MAX_FRAMES]; sites],
            },
        };
        let keys_itself = !channel.sites.is_empty()
            || channel.talk.vox_db.is_some()
            || channel.settings.tone_remote == Some(true);
        let lead_seconds = f64::from(channel.ptt.lead_ms) / 1000.0 + KEYING_ALLOWANCE_SECONDS;
        let delay = if keys_itself && !channel.talk.is_endless {
            (lead_seconds * f64::from(timing.rate_hz)) as usize
        } else {
            0
        };
        let (orders_in, orders) = HeapRb::new(16).split();
        let mut sender = Sender {
            origin,
            clip: None,
            lead: Tape::new(delay + super::MAX_FRAMES),
            delay,
            quiet_from: 0,
            orders,
            events: self.event_queue(),
            shared: self.handle.shared.clone(),
        };
        (self.handle.orders, self.handle.radio_out) = (Some(orders_in), Some(timing));
        let clock = self.clock.clone();
        self.attach(radio, false, move |output| sender.fill(output, clock()));
        Ok(())
    }

    fn operator(&mut self, timing: Timing) -> Result<Origin> {
        let channel = self.channel;
        let (settings, stream, entropy) =
            (&channel.settings, stream_for(timing), Entropy::from_os()?);
        let transmitter = if channel.frames.is_some() {
            let (transmitter, frames) =
                Transmitter::with_frames(settings, self.keyring, stream, entropy)?;
            self.handle.frames_in = Some(frames);
            transmitter
        } else {
            Transmitter::new(settings, self.keyring, stream, entropy)?
        };
        let hang = usize::from(channel.talk.vox_hang_ms) * timing.rate_hz as usize / 1000;
        Ok(Origin::Operator {
            microphone: channel
                .microphone
                .as_ref()
                .map(|input| self.feed(input, timing, 0).map(Box::new))
                .transpose()?,
            vox: channel.talk.vox_db.map(|db| Vox {
                threshold: level::from_db(db).powi(2),
                hang,
                left: 0,
            }),
            obeys_hand: !(channel.talk.is_endless && settings.tone_remote == Some(true)),
            transmitter: transmitter.into(),
        })
    }

    fn receiving(&mut self, radio: &Endpoint) -> Result<()> {
        let (channel, timing) = (self.channel, (self.timing_of)(radio, true));
        let mut receiver = match channel.frames {
            Some(_) => Receiver::with_frames(&channel.settings, self.keyring, stream_for(timing))
                .map(|(receiver, frames)| {
                self.handle.frames_out = Some(frames);
                receiver
            })?,
            None => Receiver::new(&channel.settings, self.keyring, stream_for(timing))?,
        };
        let mut to_speaker = None;
        if let Some(speaker) = &channel.speaker {
            let (shared, clock) = (self.handle.shared.clone(), self.clock.clone());
            let (inlet, mut outlet) = elastic::connect(
                timing,
                (self.timing_of)(speaker, false),
                shared.gauges[1].clone(),
            )?;
            to_speaker = Some(inlet);
            self.attach(speaker, false, move |output| {
                outlet.pull(output, clock());
                shared.meters[3].note(output);
            });
        }
        let (shared, clock, mut events) =
            (self.handle.shared.clone(), self.clock.clone(), self.event_queue());
        let mut tone = ToneMeter::new(timing.rate_hz);
        self.attach(radio, true, move |samples| {
            let now = clock();
            shared.meters[2].note(samples);
            tone.listen(samples, &shared.test_tone);
            receiver.process(samples, |_, event| _ = events.try_push(event));
            to_speaker.iter_mut().for_each(|inlet| inlet.push(samples, now));
        });
        Ok(())
    }
}

/// Measures the test tone in the first 10 ms of each 100 ms, which costs next to nothing.
struct ToneMeter {
    oscillator: Oscillator,
    window: usize,
    count: usize,
    /// The correlations with the sine and the cosine, and the energy.
    sums: [f32; 3],
}

impl ToneMeter {
    fn new(rate_hz: u32) -> Self {
        let oscillator = Oscillator::new(TEST_TONE_HZ / f64::from(rate_hz), 0.0);
        Self { oscillator, window: rate_hz as usize / 100, count: 0, sums: [0.0; 3] }
    }

    fn listen(&mut self, samples: &[f32], result: &AtomicU32) {
        for sample in samples.iter().take(self.window.saturating_sub(self.count)) {
            let (sin, cos) = self.oscillator.tick();
            self.sums = [
                self.sums[0] + sample * sin,
                self.sums[1] + sample * cos,
                self.sums[2] + sample * sample,
            ];
        }
        self.count += samples.len();
        if self.count >= 10 * self.window {
            let [sin, cos, energy] =
                std::mem::take(&mut self.sums).map(|sum| sum / self.window as f32);
            let amplitude = 2.0 * sin.hypot(cos);
            // A tone clipped to a square still has 81% of its power here.
            result.store(
                if amplitude * amplitude / 2.0 > 0.75 * energy { amplitude.to_bits() } else { 0 },
                Relaxed,
            );
            self.count = 0;
        }
    }
}
