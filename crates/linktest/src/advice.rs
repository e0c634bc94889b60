//! The settings to use, and the knob to turn.

use crate::hazard::Hazard;
use crate::report::Report;

pub(crate) const ANALOG_PRESET: &str = "radio";
/// The longest that every mode takes, and what the `radio` presets have.
const MOST_LEAD_IN_MS: f64 = 500.0;
const PRESETS_LEAD_IN_MS: f64 = 480.0;
/// A lead-in must cover the lost start, and the daemon's usual lead time, and leave a whole burst.
const LEAD_IN_MARGIN_MS: f64 = 250.0;
/// Under this, rolling code is tiring to listen to, and under the next `digital` loses bits.
const LEAST_ANALOG_SNR_DB: f64 = 20.0;
const LEAST_DIGITAL_SNR_DB: f64 = 12.0;
/// A codec that keeps the waveform no better than this is one for speech, such as GSM.
pub(crate) const SPEECH_CODEC_DB: f64 = -9.5;

impl Report {
    pub(crate) fn has(&self, hazard: Hazard) -> bool {
        self.hazards.contains(&hazard)
    }

    /// For a station that encrypts. Whatever path carries rolling code also carries `digital`.
    pub fn keep_encryption(&mut self) {
        if self.preset == ANALOG_PRESET {
            self.preset = "radio-digital".into();
        }
    }

    /// For a station that sends `sealed` calls. It is sent to `digital` only if no grade will do.
    pub fn keep_sealed(&mut self) {
        self.keep_encryption();
        self.preset = self.sealed_preset().unwrap_or(self.preset.clone());
    }

    pub(crate) fn advise(&mut self) {
        self.grade = self.fastest_grade().map(Into::into);
        let has_speech_codec = self.has(Hazard::Codec) && self.distortion_db > SPEECH_CODEC_DB;
        self.preset = if has_speech_codec || self.snr_db < LEAST_DIGITAL_SNR_DB {
            "radio-robust"
        } else if self.has(Hazard::Fading) || self.snr_db < LEAST_ANALOG_SNR_DB {
            "radio-digital"
        } else {
            ANALOG_PRESET
        }
        .into();

        let lead_in_ms =
            (10.0 * ((self.lost_start_ms + LEAD_IN_MARGIN_MS) / 10.0).ceil()).min(MOST_LEAD_IN_MS);
        if lead_in_ms != PRESETS_LEAD_IN_MS {
            self.settings.push(format!("lead-in-ms = {lead_in_ms}"));
        }
        if self.has(Hazard::Tilt) {
            let end = if self.tilt_db_per_octave > 0.0 { "de" } else { "pre" };
            self.settings.push(format!("{end}-emphasis = true"));
        }
        self.advice = self.hazards.iter().map(|&hazard| self.remedy(hazard)).collect();
        if self.advice.is_empty() {
            self.advice.push("The path is good. Nothing needs turning.".into());
        }
    }

    fn remedy(&self, hazard: Hazard) -> String {
        match hazard {
            Hazard::Clipping => {
                "The sound card is clipping. Turn the receiver's volume, or the card's \
                input, down by 6 dB, and test again."
                    .into()
            }
            Hazard::TooQuiet => format!(
                "It is too quiet. Turn the receiver's volume, or the card's input, up by {:.0} dB.",
                -self.gain_db - 6.0
            ),
            Hazard::Noise => "It is noisy. If nothing is limiting, turn the sender's level up; \
                otherwise it needs a stronger signal."
                .into(),
            Hazard::LostStart if self.lost_start_ms + LEAD_IN_MARGIN_MS > MOST_LEAD_IN_MS => {
                format!(
                    "A late squelch loses more of the start than the lead-in below can cover. Turn tone \
                 squelch off, or use `sealed`, whose stations lengthen it to 1500 ms by themselves, or in \
                 the sender's [channel.ptt] set lead-ms = {:.0}.",
                    self.lost_start_ms + LEAD_IN_MARGIN_MS + MOST_LEAD_IN_MS
                )
            }
            Hazard::LostStart => {
                "A late squelch loses the start. The lead-in below covers it.".into()
            }
            Hazard::Mistuning => format!(
                "It is mistuned, as on single sideband. Tune until voices are {:.0} Hz {}. Up to 100 Hz \
                 is taken out for you.",
                self.offset_hz.abs(),
                if self.offset_hz > 0.0 { "lower" } else { "higher" }
            ),
            Hazard::ClockError => {
                "The two sound cards' clocks are far apart. Run both at 48 kHz.".into()
            }
            Hazard::Slips => {
                "Time slips. Raise period-ms, or the jitter buffer of any network link.".into()
            }
            Hazard::Fading => "The signal is fading. Digital speech rides that out best.".into(),
            Hazard::Codec => {
                "A codec, or noise reduction, changes the waveform. Turn it off, or choose \
                G.711 or a higher bit rate."
                    .into()
            }
            Hazard::SteepFilters => "The filters are steep. The presets below undo that.".into(),
            Hazard::NarrowBand => {
                "The passband is too narrow. Choose the radio's widest filter.".into()
            }
            Hazard::Tilt if self.tilt_db_per_octave > 0.0 => {
                "It is tilted up: the receiver's audio has had no de-emphasis.".into()
            }
            Hazard::Tilt => "It is tilted down: the sender's audio gets no pre-emphasis.".into(),
            Hazard::Limiter if self.has(Hazard::Agc) || self.has(Hazard::Compressor) => {
                "A limiter is clipping. Turn the sender's level down by 6 dB, and test again."
                    .into()
            }
            Hazard::Limiter => format!(
                "A limiter is clipping the peaks. Turn the sender's level, or the radio's microphone \
                 gain, down by {:.0} dB.",
                self.limiting_db
            ),
            Hazard::Agc => {
                "Automatic gain (AGC) is at work. Turn it off in the sound card's mixer, and in \
                the radio if you can."
                    .into()
            }
            Hazard::Compressor => {
                "A compressor is at work. Turn off the radio's compander or speech processor."
                    .into()
            }
            Hazard::NoiseGate => {
                "A noise gate or an expander shuts out quiet sounds. Turn it off.".into()
            }
            Hazard::Hum => {
                "There is mains hum. Break the ground loop with an isolating transformer.".into()
            }
            Hazard::SquelchTone => {
                "A squelch tone (CTCSS) is left in the audio. It is filtered out for you.".into()
            }
            Hazard::DigitalSquelch => {
                "Digital squelch (DCS) is left in the audio. Turn on the receiver's \
                high-pass filter if it has one."
                    .into()
            }
        }
    }
}
