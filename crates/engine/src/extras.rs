//! What a transmitter adds at the host's rate: a squelch tone, and speech that is meant to be clear.

use crate::bridge::{Bridge, FADE_SECONDS};
use crate::{CtcssHz, Event};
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
    microphone: Tape,
    /// This gate is the only way for clear speech to reach the output. It is ahead of the delay,
    /// so opening it lets out nothing that was spoken while it was shut.
    clear_gate: Fade,
    clear: Tape,
    latency: i64,
    /// The last of the clear speech has left the delay by this sample.
    clear_until: i64,
}

impl Extras {
    pub fn new(rate_hz: u32, bridge: &Bridge) -> Self {
        let shut = Fade::new((FADE_SECONDS * f64::from(rate_hz)) as usize, false);
        Self {
            rate_hz: rate_hz.into(),
            is_on_air: false,
            squelch_tone: None,
            squelch_fade: shut,
            microphone: Tape::new(bridge.max_block),
            clear_gate: shut,
            clear: Tape::new(bridge.latency_samples + bridge.max_block),
            latency: bridge.latency_samples as i64,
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

    pub fn follow(&mut self, report: Report) {
        match report {
            Report::PassClear(is_open) => self.clear_gate.set_open(is_open),
            Report::Event(event) => {
                self.is_on_air = matches!(event, Event::TransmitStart | Event::TransmitClear)
            }
        }
    }

    pub fn cut_off(&mut self) {
        self.clear_gate = Fade::new((FADE_SECONDS * self.rate_hz) as usize, false);
        (self.is_on_air, self.clear_until) = (false, 0);
    }

    /// Takes a block of input, before any of it is mixed.
    pub fn listen(&mut self, block: &[f32]) {
        self.microphone.push(block);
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
            gated.copy_from_slice(self.microphone.read(first, output.len()));
            self.clear_gate.apply(gated);
            let delayed = self.clear.read(first - self.latency, output.len());
            output.iter_mut().zip(delayed).for_each(|(out, clear)| *out += clear);
        }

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
