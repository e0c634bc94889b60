//! What a transmitter adds at the host's rate: a squelch tone, a console's tones, and speech
//! that is meant to be clear.

use crate::bridge::{Bridge, FADE_SECONDS};
use crate::remote::{FUNCTION_SECONDS, GUARD_SECONDS, GUARD_TONE_HZ};
use crate::{CtcssHz, Event};
use voxveil_dsp::iir::Cascade;
use voxveil_dsp::level::Fade;
use voxveil_dsp::{Oscillator, Tape};
use voxveil_link::Report;

/// A tenth of full deviation is the usual level for a squelch tone.
const SQUELCH_TONE_AMPLITUDE: f32 = 0.1;

pub(crate) struct Extras {
    rate_hz: f64,
    is_on_air: bool,
    squelch_tone: Option<Oscillator>,
    squelch_fade: Fade,
    pub resends_tones: bool,
    /// The function tone, and how many samples of the sequence have been sent.
    remote_tones: Option<(u16, usize)>,
    remote_oscillator: Oscillator,
    /// Takes a console's holding tone out of clear speech.
    notch: Option<Cascade<1>>,
    microphone: Tape,
    /// This gate is the only way for clear speech to reach the output. It is ahead of the delay,
    /// so opening it lets out nothing that was spoken while it was shut.
    clear_gate: Fade,
    clear: Tape,
    /// The part of the latency that comes before the gate, and the part after.
    held: i64,
    latency: i64,
    /// The last of the clear speech has left the delay by this sample.
    clear_until: i64,
}

impl Extras {
    pub fn new(rate_hz: u32, bridge: &Bridge, resends_tones: bool) -> Self {
        let shut = Fade::new((FADE_SECONDS * f64::from(rate_hz)) as usize, false);
        let held = if resends_tones {
            ((GUARD_SECONDS + FUNCTION_SECONDS) * f64::from(rate_hz)) as usize
        } else {
            0
        };
        Self {
            rate_hz: rate_hz.into(),
            is_on_air: false,
            squelch_tone: None,
            squelch_fade: shut,
            resends_tones,
            notch: None,
            remote_tones: None,
            remote_oscillator: Oscillator::default(),
            microphone: Tape::new(bridge.max_block + held),
            held: held as i64,
            clear_gate: shut,
            clear: Tape::new(bridge.latency_samples + bridge.max_block),
            latency: bridge.latency_samples.saturating_sub(held) as i64,
            clear_until: 0,
        }
    }

    pub fn set_squelch_tone(&mut self, tone: Option<CtcssHz>) {
        match tone {
            Some(tone) => self
                .squelch_tone
                .get_or_insert_default()
                .retune(f64::from(tone.get()) / self.rate_hz),
            None => self.squelch_tone = None,
        }
    }

    pub fn set_uses_remote(&mut self, uses_remote: bool) {
        let notch = || crate::remote::notch(self.rate_hz);
        self.notch = uses_remote.then(|| self.notch.unwrap_or_else(notch));
    }

    pub fn follow(&mut self, report: Report) {
        match report {
            Report::PassClear(is_open) => self.clear_gate.set_open(is_open),
            Report::RemoteKeying(function_hz) => {
                self.remote_tones = self.resends_tones.then_some((function_hz, 0))
            }
            Report::Event(Event::RemoteFunction { .. }) => {}
            Report::Event(Event::TransmitStart | Event::TransmitClear) => self.is_on_air = true,
            Report::Event(_) => (self.is_on_air, self.remote_tones) = (false, None),
        }
    }

    /// The function tone is 10 dB under the loud guard tone, and the holding tone 30 dB.
    fn add_remote_tones(&mut self, output: &mut [f32]) {
        let Some((function_hz, sent)) = &mut self.remote_tones else { return };
        for sample in output {
            let (hz, amplitude) = match *sent as f64 / self.rate_hz - GUARD_SECONDS {
                ..0.0 => (GUARD_TONE_HZ, 0.5),
                ..FUNCTION_SECONDS => (f64::from(*function_hz), 0.158),
                _ => (GUARD_TONE_HZ, 0.0158),
            };
            self.remote_oscillator.retune(hz / self.rate_hz);
            *sample += amplitude * self.remote_oscillator.tick().0;
            *sent += 1;
        }
    }

    pub fn cut_off(&mut self) {
        self.clear_gate = Fade::new((FADE_SECONDS * self.rate_hz) as usize, false);
        (self.is_on_air, self.clear_until, self.remote_tones) = (false, 0, None);
    }

    /// Takes a block of input, before any of it is mixed.
    pub fn listen(&mut self, block: &[f32]) {
        match &mut self.notch {
            Some(notch) => notch.filter(block, self.microphone.grow(block.len())),
            None => self.microphone.push(block),
        }
    }

    /// Adds to `output`, whose first sample is number `first`.
    pub fn mix_into(&mut self, output: &mut [f32], first: i64) {
        if !self.clear_gate.is_shut() {
            if first >= self.clear_until {
                self.clear.restart(first);
            }
            self.clear_until = first + output.len() as i64 + self.latency;
        }
        if first < self.clear_until {
            let gated = self.clear.grow(output.len());
            gated.copy_from_slice(self.microphone.read(first - self.held, output.len()));
            self.clear_gate.apply(gated);
            let delayed = self.clear.read(first - self.latency, output.len());
            output.iter_mut().zip(delayed).for_each(|(out, clear)| *out += clear);
        }

        self.add_remote_tones(output);
        self.squelch_fade.set_open(self.is_on_air);
        let Some(tone) = &mut self.squelch_tone else { return };
        for sample in output {
            if self.squelch_fade.is_shut() {
                break;
            }
            *sample += SQUELCH_TONE_AMPLITUDE * self.squelch_fade.tick() * tone.tick().0;
        }
    }
}
