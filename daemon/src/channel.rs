//! One channel as the supervisor sees it: who wants to talk, whether they may, and what is heard.

use crate::audio::lane::{Handle, Order, TEST_TONE_HZ};
use crate::config;
use crate::frames::FramePort;
use crate::ptt::{Button, Inputs, Line, Outcome, Sequence};
use anyhow::{Context, Result, bail, ensure};
use ringbuf::traits::{Consumer, Producer};
use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;
use voxveil_dsp::{Oscillator, level};
use voxveil_engine::{Call, Event, Keyring, Settings};

/// The level of a first sync burst, and about that of the modem.
const TEST_TONE_AMPLITUDE: f32 = 0.25;
/// An outside vocoder that pauses for this long has finished.
const FRAMES_HANG: Duration = Duration::from_millis(200);
const METER_FALL_PER_TICK: f32 = 0.985;

pub struct Channel {
    pub config: config::Channel,
    pub frames: Option<FramePort>,
    /// The control clients that are holding push-to-talk.
    pub holders: BTreeSet<u64>,
    /// Why the channel may not send, whatever its audio is doing.
    pub bar: Option<String>,
    /// Events for the log and for subscribers.
    pub outbox: Vec<Value>,
    handle: Option<Handle>,
    line: Line,
    button: Option<Button>,
    sequence: Sequence,
    /// Kept here until the lane has let go of it, so that it is never freed there.
    clip: Option<Arc<[f32]>>,
    is_clip_due: bool,
    last_frame_at: Option<Duration>,
    is_clear: bool,
    is_clear_on_air: bool,
    reported_keyed: bool,
    reported_fault: Option<String>,
    reception: (&'static str, Option<Call>),
    peaks: [f32; 4],
}

impl Channel {
    pub fn new(config: config::Channel, frames: Option<FramePort>) -> Self {
        Self {
            frames,
            holders: BTreeSet::new(),
            bar: None,
            outbox: Vec::new(),
            handle: None,
            line: Line::start(&config.ptt),
            button: Button::watch(&config.talk),
            sequence: Sequence::new(&config.ptt, !config.talk.is_endless),
            clip: None,
            is_clip_due: false,
            last_frame_at: None,
            is_clear: false,
            is_clear_on_air: false,
            reported_keyed: false,
            reported_fault: None,
            reception: ("standby", None),
            peaks: [0.0; 4],
            config,
        }
    }

    /// Gives the channel its audio, or takes it away, which also unkeys it.
    pub fn connect(&mut self, handle: Option<Handle>) {
        if handle.is_none() {
            self.line.set(false);
        }
        self.handle = handle;
        (self.reception, self.is_clear_on_air) = (("standby", None), false);
        if self.config.talk.is_endless {
            self.sequence = Sequence::new(&self.config.ptt, false);
        }
        self.set_clear(self.is_clear);
        // The key may have been changed while the devices were opening.
        self.retune().ok();
    }

    pub fn is_transmitting(&self) -> bool {
        self.sequence.wants_radio_keyed() && !self.config.talk.is_endless
    }

    /// Fails with the reason that the channel cannot send.
    pub fn check_able(&self) -> Result<()> {
        ensure!(self.config.radio_out.is_some(), "the channel has no `radio-out`");
        if let Some(reason) = self.bar.clone().or_else(|| self.line.fault()) {
            bail!(reason);
        }
        ensure!(self.handle.is_some(), "the audio is not running");
        Ok(())
    }

    pub fn set_clear(&mut self, is_clear: bool) {
        // Only a cut-off ends a clear transmission that a console asked for.
        if !is_clear && self.is_clear_on_air && self.config.settings.tone_remote == Some(true) {
            self.cut_off();
        }
        self.handle.iter().for_each(|handle| handle.shared.is_clear.store(is_clear, SeqCst));
        if std::mem::replace(&mut self.is_clear, is_clear) != is_clear {
            self.outbox.push(
                json!({ "event": if is_clear { "clear_selected" } else { "secure_selected" } }),
            );
        }
    }

    /// Takes effect at the next transmission.
    pub fn choose_key(&mut self, choice: &Settings, keyring: &Keyring) -> Result<()> {
        let (mode, mut settings) =
            (self.config.settings.effective_mode(), choice.over(&self.config.settings));
        ensure!(mode.uses("key-id"), "{mode} mode has no keys");
        settings.mode = Some(mode);
        self.config.check_engine(&settings, keyring)?;
        self.config.settings = settings;
        self.retune()?;
        // A `loop` would otherwise never come to its next transmission.
        if self.config.talk.is_endless {
            self.cut_off();
        }
        Ok(())
    }

    fn cut_off(&self) {
        self.handle.iter().for_each(|handle| handle.shared.must_cut_off.store(true, SeqCst));
    }

    fn retune(&mut self) -> Result<()> {
        let mut settings = self.config.settings.clone();
        // The lane could not free it.
        settings.description = None;
        self.order(Order::Retune(settings))
    }

    fn order(&mut self, order: Order) -> Result<()> {
        let Some(orders) = self.handle.as_mut().and_then(|handle| handle.orders.as_mut()) else {
            return Ok(());
        };
        orders.try_push(order).ok().context("the channel is busy; try again")
    }

    /// Keys the radio, sends the audio that `make` gives for its sample rate, and unkeys.
    pub fn send_clip(&mut self, make: impl FnOnce(u32) -> Result<Vec<f32>>) -> Result<()> {
        self.check_able()?;
        let is_free = self.clip.as_ref().is_none_or(|clip| Arc::strong_count(clip) == 1);
        ensure!(
            is_free && !self.is_transmitting() && self.holders.is_empty(),
            "the channel is transmitting; try again"
        );
        let timing = self
            .handle
            .as_ref()
            .and_then(|handle| handle.radio_out)
            .context("the audio is not running")?;
        let clip: Arc<[f32]> = make(timing.rate_hz)?.into();
        self.order(Order::Clip(clip.clone()))?;
        (self.clip, self.is_clip_due) = (Some(clip), true);
        Ok(())
    }

    pub fn send_test_tone(&mut self, seconds: f64) -> Result<()> {
        ensure!((0.1..=30.0).contains(&seconds), "a test tone lasts from 0.1 to 30 seconds");
        self.send_clip(|rate_hz| {
            let mut tone = Oscillator::new(TEST_TONE_HZ / f64::from(rate_hz), 0.0);
            Ok((0..(seconds * f64::from(rate_hz)) as usize)
                .map(|_| TEST_TONE_AMPLITUDE * tone.tick().0)
                .collect())
        })
    }

    /// Ends whatever the control socket started.
    pub fn release(&mut self) {
        self.holders.clear();
        if std::mem::take(&mut self.is_clip_due) {
            self.cut_off();
        }
    }

    pub fn tick(&mut self, now: Duration) {
        self.hear_lane();
        let has_frames = self.carry_frames(now);
        let shared = self.handle.as_ref().map(|handle| handle.shared.clone()).unwrap_or_default();
        let is_sending = shared.is_sending.load(SeqCst);
        self.is_clip_due &= is_sending || !self.sequence.is_talking();
        let is_held =
            !self.holders.is_empty() || self.button.as_ref().is_some_and(Button::is_pressed);
        let ability = self.check_able();
        let inputs = Inputs {
            is_wanted: is_held
                || has_frames
                || self.is_clip_due
                || self.config.talk.is_endless && ability.is_ok(),
            is_self_keyed: shared.is_self_keyed.load(SeqCst),
            is_able: ability.is_ok(),
            is_radio_keyed: self.line.is_keyed() == Some(true),
            is_sending,
        };
        // A sound server holds about four periods.
        let timing = self.handle.as_ref().and_then(|handle| handle.radio_out);
        let device_delay =
            timing.map_or(0.0, |timing| 4.0 * timing.period as f64 / f64::from(timing.rate_hz));
        let outcome = self.sequence.step(now, inputs, Duration::from_secs_f64(device_delay));

        self.line.set(self.sequence.wants_radio_keyed());
        shared.is_radio_keyed.store(self.sequence.wants_radio_keyed(), SeqCst);
        shared.is_pressed.store(self.sequence.is_talking(), SeqCst);
        if outcome == Some(Outcome::Talk) {
            shared.is_sending.store(true, SeqCst);
        } else if let Some(outcome) = outcome {
            // A client must ask again, so that a radio never rekeys by itself when a fault clears.
            self.release();
            shared.must_cut_off.store(!inputs.is_self_keyed, SeqCst);
            let reason = ability.err().map(|error| error.to_string());
            self.outbox.push(match outcome {
                Outcome::TimedOut => json!({ "event": "timeout" }),
                _ => json!({ "event": "ptt_refused", "reason": reason }),
            });
        }
        self.report_line();
    }

    fn report_line(&mut self) {
        let fault = self.line.fault();
        if fault.is_some() != self.reported_fault.is_some() {
            self.outbox.push(fault.as_ref().map_or(
                json!({ "event": "ptt_restored" }),
                |why| json!({ "event": "ptt_lost", "reason": why }),
            ));
        }
        self.reported_fault = fault;
        if let Some(is_keyed) =
            self.line.is_keyed().filter(|&is_keyed| is_keyed != self.reported_keyed)
        {
            self.reported_keyed = is_keyed;
            self.is_clear_on_air &= is_keyed;
            self.outbox.push(json!({ "event": if is_keyed { "keyed" } else { "unkeyed" } }));
        }
    }

    fn hear_lane(&mut self) {
        let Some(handle) = &mut self.handle else { return self.peaks.fill(0.0) };
        for (peak, meter) in self.peaks.iter_mut().zip(&handle.shared.meters) {
            *peak = meter.take_peak().max(*peak * METER_FALL_PER_TICK).max(1e-6);
        }
        for event in handle.events.iter_mut().flat_map(|queue| queue.pop_iter()) {
            match event {
                Event::Sync(call) => self.reception = ("locked", Some(call)),
                Event::WrongKey(call) => self.reception = ("wrong key", Some(call)),
                Event::NoKey(call) => self.reception = ("no key", Some(call)),
                Event::Standby(_) => self.reception = ("standby", None),
                Event::Alarm(_) => self.bar = Some(event.to_string()),
                Event::TransmitClear => self.is_clear_on_air = true,
                Event::TransmitStart => self.is_clear_on_air = false,
                _ => {}
            }
            self.outbox.push(json!(event));
        }
    }

    /// Says whether an outside vocoder is talking.
    fn carry_frames(&mut self, now: Duration) -> bool {
        let Some(port) = &self.frames else { return false };
        // A pause while the audio is down or the channel is barred must not be sent later.
        let is_barred = self.check_able().is_err()
            || self.last_frame_at.is_some() && !self.sequence.wants_radio_keyed();
        let (mut writer, reader) = self
            .handle
            .as_mut()
            .map_or((None, None), |h| (h.frames_in.as_mut(), h.frames_out.as_mut()));
        reader.into_iter().for_each(|reader| {
            std::iter::from_fn(|| reader.pop()).for_each(|frame| _ = port.outgoing.try_send(frame))
        });
        while is_barred || writer.as_ref().is_none_or(|writer| writer.waiting() < 8) {
            let Ok(frame) = port.incoming.try_recv() else { break };
            writer.iter_mut().filter(|_| !is_barred).for_each(|writer| _ = writer.push(frame));
            self.last_frame_at = Some(now);
        }
        let is_waiting = !is_barred && writer.is_some_and(|writer| writer.waiting() >= 2);
        self.last_frame_at.take_if(|last| now - *last > FRAMES_HANG && !is_waiting);
        self.last_frame_at.is_some()
    }

    pub fn status(&self) -> Value {
        let shared = self.handle.as_ref().map(|handle| handle.shared.clone()).unwrap_or_default();
        let settings = &self.config.settings;
        let mode = settings.effective_mode();
        let meter = |index: usize| json!({ "peak_db": level::to_db(self.peaks[index]).round(), "clips": shared.meters[index].clipped_blocks.load(Relaxed) });
        let tone = Some(f32::from_bits(shared.test_tone.load(Relaxed)))
            .filter(|&amplitude| amplitude > 1e-3);
        json!({
            "name": self.config.name,
            "mode": mode.name(),
            "cipher": settings.cipher.or(mode.ciphers().first().copied()).map(|cipher| cipher.name()),
            "key_id": settings.key_id.map(|id| id.get()),
            "weak_code": settings.code.is_some(),
            "audio": if self.handle.is_some() { "running" } else { "down" },
            "clear": self.is_clear || self.is_clear_on_air,
            "keyed": self.line.is_keyed(),
            "cannot_send": self.check_able().err().map(|error| error.to_string()),
            "reception": if mode.ciphers().is_empty() { "no sync in this mode" } else { self.reception.0 },
            "far_end": self.reception.1,
            "far_end_text": self.reception.1.map(|call| call.to_string()),
            "levels": { "microphone": meter(0), "radio_out": meter(1), "radio_in": meter(2), "speaker": meter(3) },
            "drift_ppm": shared.gauges.each_ref().map(|gauges| gauges.drift_ppm.load(Relaxed)),
            "dropouts": shared.gauges.iter().map(|gauges| gauges.dropouts.load(Relaxed)).sum::<u32>(),
            "test_tone": tone.map(level_advice),
        })
    }
}

/// The tone should arrive at about the level at which it left, with room for peaks 12 dB higher.
fn level_advice(amplitude: f32) -> String {
    let (db, error) = (level::to_db(amplitude), level::to_db(amplitude / TEST_TONE_AMPLITUDE));
    let verdict = match error {
        ..-9.0 => format!("too quiet; turn it up by {:.0} dB", -error - 3.0),
        1.5.. => format!("too loud; turn it down by {:.0} dB", error + 3.0),
        _ => "the level is right".into(),
    };
    format!("{db:.0} dBFS: {verdict}")
}
