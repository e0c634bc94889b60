//! The tones that a transmitter adds to its signal: a squelch tone, and a console's sent again.

use crate::CtcssHz;
use crate::bridge::FADE_SECONDS;
use crate::tone_remote::{FUNCTION_SECONDS, PTT_TONE_HZ, PTT_TONE_SECONDS};
use voxveil_dsp::Oscillator;
use voxveil_dsp::level::Fade;

/// A tenth of full deviation is the usual level for a squelch tone.
const SQUELCH_TONE_AMPLITUDE: f32 = 0.1;
/// A console's function tone is 10 dB under its first tone, and its holding tone 30 dB.
const PTT_AMPLITUDE: f32 = 0.5;
const FUNCTION_AMPLITUDE: f32 = 0.158;
const HOLDING_AMPLITUDE: f32 = 0.0158;

impl CtcssHz {
    /// Adds the tone to the whole of a transmission that no [`Transmitter`](crate::Transmitter) made.
    #[doc(hidden)]
    pub fn mix_into(self, audio: &mut [f32], rate_hz: u32) {
        let fade_samples = (FADE_SECONDS * f64::from(rate_hz)) as usize;
        let (body, end) = audio.split_at_mut(audio.len().saturating_sub(fade_samples));
        let mut tones = AddedTones::new(rate_hz, false);
        tones.set_squelch_tone(Some(self));
        tones.start();
        tones.mix_into(body);
        tones.stop();
        tones.mix_into(end);
    }
}

/// A console's sequence that is being sent again.
struct Resending {
    function_hz: u16,
    samples_sent: usize,
}

pub(crate) struct AddedTones {
    pub resends_console: bool,
    rate_hz: f64,
    squelch_tone: Option<Oscillator>,
    squelch_fade: Fade,
    resending: Option<Resending>,
    console_oscillator: Oscillator,
}

impl AddedTones {
    pub fn new(rate_hz: u32, resends_console: bool) -> Self {
        Self {
            resends_console,
            rate_hz: rate_hz.into(),
            squelch_tone: None,
            squelch_fade: Fade::new((FADE_SECONDS * f64::from(rate_hz)) as usize, false),
            resending: None,
            console_oscillator: Oscillator::default(),
        }
    }

    pub fn set_squelch_tone(&mut self, tone: Option<CtcssHz>) {
        match tone {
            Some(tone) => {
                self.squelch_tone
                    .get_or_insert_default()
                    .retune(f64::from(tone.get()) / self.rate_hz);
            }
            None => self.squelch_tone = None,
        }
    }

    /// A console has pressed push-to-talk with this function tone.
    pub fn resend(&mut self, function_hz: u16) {
        self.resending = self.resends_console.then_some(Resending { function_hz, samples_sent: 0 });
    }

    pub fn start(&mut self) {
        self.squelch_fade.set_open(true);
    }

    pub fn stop(&mut self) {
        self.squelch_fade.set_open(false);
        self.resending = None;
    }

    pub fn mix_into(&mut self, output: &mut [f32]) {
        self.add_console_tones(output);
        let Some(tone) = &mut self.squelch_tone else { return };
        for sample in output {
            if self.squelch_fade.is_shut() {
                break;
            }
            *sample += SQUELCH_TONE_AMPLITUDE * self.squelch_fade.tick() * tone.tick().0;
        }
    }

    fn add_console_tones(&mut self, output: &mut [f32]) {
        let Some(Resending { function_hz, samples_sent }) = &mut self.resending else { return };
        for sample in output {
            let (hz, amplitude) = match *samples_sent as f64 / self.rate_hz - PTT_TONE_SECONDS {
                ..0.0 => (PTT_TONE_HZ, PTT_AMPLITUDE),
                ..FUNCTION_SECONDS => (f64::from(*function_hz), FUNCTION_AMPLITUDE),
                _ => (PTT_TONE_HZ, HOLDING_AMPLITUDE),
            };
            self.console_oscillator.retune(hz / self.rate_hz);
            *sample += amplitude * self.console_oscillator.tick().0;
            *samples_sent += 1;
        }
    }
}
