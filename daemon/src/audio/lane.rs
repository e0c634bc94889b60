//! What runs in the callbacks for one channel, and the wait-free handle that controls it.
//!
//! Each engine runs on its radio's clock, so the drift resampler only ever touches speech.

use super::elastic::{self, Gauges, Outlet};
use super::{Callback, Timing};
use crate::config::{Channel, Endpoint};
use anyhow::Result;
use ringbuf::traits::{Consumer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU32};
use voxveil_dsp::{Oscillator, Tape, fir, level};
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
    fn note(&self, samples: &[f32]) {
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
        let (settings, stream, entropy) =
            (&channel.settings, stream_for(timing), Entropy::from_os()?);
        let transmitter = match channel.frames {
            Some(_) => Transmitter::with_frames(settings, self.keyring, stream, entropy).map(
                |(transmitter, frames)| {
                    self.handle.frames_in = Some(frames);
                    transmitter
                },
            )?,
            None => Transmitter::new(settings, self.keyring, stream, entropy)?,
        };
        let samples_in = |seconds: f64| (seconds * f64::from(timing.rate_hz)) as usize;
        let vox = channel.talk.vox_db.map(|db| Vox {
            threshold: level::from_db(db).powi(2),
            hang: samples_in(f64::from(channel.talk.vox_hang_ms) / 1000.0),
            left: 0,
        });
        let lead_seconds = f64::from(channel.ptt.lead_ms) / 1000.0 + KEYING_ALLOWANCE_SECONDS;
        let delay = if vox.is_some() { samples_in(lead_seconds) } else { 0 };
        let (orders_in, orders) = HeapRb::new(16).split();
        let mut sender = Sender {
            microphone: channel
                .microphone
                .as_ref()
                .map(|input| self.feed(input, timing, 0))
                .transpose()?,
            vox,
            transmitter,
            clip: None,
            lead: Tape::new(delay + super::MAX_FRAMES),
            delay,
            quiet_from: 0,
            orders,
            events: self.event_queue(),
            shared: self.handle.shared.clone(),
            clock: self.clock.clone(),
        };
        (self.handle.orders, self.handle.radio_out) = (Some(orders_in), Some(timing));
        self.attach(radio, false, move |output| sender.fill(output));
        Ok(())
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

struct Vox {
    threshold: f32,
    hang: usize,
    left: usize,
}

struct Sender {
    microphone: Option<Outlet>,
    vox: Option<Vox>,
    transmitter: Transmitter,
    /// With how much of it has been sent.
    clip: Option<(Arc<[f32]>, usize)>,
    lead: Tape,
    delay: usize,
    /// The sample by which the last transmission has left the delay.
    quiet_from: i64,
    orders: HeapCons<Order>,
    events: HeapProd<Event>,
    shared: Arc<Shared>,
    clock: Clock,
}

impl Sender {
    fn fill(&mut self, output: &mut [f32]) {
        let shared = &*self.shared;
        // Read first: whatever was ordered before the press is then in the queue.
        let (was_sending, is_pressed) =
            (shared.is_sending.load(SeqCst), shared.is_pressed.load(SeqCst));
        if shared.must_cut_off.swap(false, SeqCst) {
            self.transmitter.reset();
            self.lead.restart(0);
            (self.clip, self.quiet_from) = (None, 0);
        }
        for order in self.orders.pop_iter() {
            match order {
                // The supervisor has checked these.
                Order::Retune(settings) => _ = self.transmitter.retune(&settings),
                Order::Clip(clip) => self.clip = Some((clip, 0)),
            }
        }
        match &mut self.microphone {
            Some(microphone) => microphone.pull(output, (self.clock)()),
            None => output.fill(0.0),
        }

        let is_voiced = self.vox.as_mut().is_some_and(|vox| {
            vox.left = if fir::power(output) > vox.threshold {
                vox.hang + 1
            } else {
                vox.left.saturating_sub(output.len())
            };
            vox.left > 0
        });
        self.transmitter.set_clear(shared.is_clear.load(SeqCst));
        self.transmitter.set_transmit((is_pressed || is_voiced) && self.clip.is_none());
        self.transmitter.process(output, |_, event| _ = self.events.try_push(event));
        let is_on_air = self.transmitter.is_on_air();
        if let Some((clip, sent)) = self.clip.as_mut().filter(|_| is_pressed && !is_on_air) {
            let count = output.len().min(clip.len() - *sent);
            output[..count].copy_from_slice(&clip[*sent..*sent + count]);
            *sent += count;
        }
        let is_playing =
            self.clip.as_ref().is_some_and(|(clip, sent)| is_pressed && *sent < clip.len());
        self.clip.take_if(|(_, sent)| !is_pressed && *sent > 0);

        self.lead.push(output);
        if is_on_air || is_playing {
            self.quiet_from = self.lead.end() + (self.delay + output.len()) as i64;
        }
        output.copy_from_slice(
            self.lead.read(self.lead.end() - (self.delay + output.len()) as i64, output.len()),
        );
        let is_busy = self.lead.end() < self.quiet_from;
        shared.is_self_keyed.store(is_busy && self.delay > 0 && !is_pressed, SeqCst);
        if was_sending && !is_busy && (!is_pressed || self.clip.is_some()) {
            shared.is_sending.store(false, SeqCst);
        }
        if !shared.is_radio_keyed.load(SeqCst) {
            output.fill(0.0);
        }
        shared.meters[1].note(output);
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
