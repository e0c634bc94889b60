//! Saying which of the usual mistakes has hidden a call, and how to mend it.

use crate::audio::Reader;
use crate::terminal::{tell, warn, warn_if};
use voxveil_scanner::{Diagnosis, Mistake};

/// A mistake that fits, in words.
pub struct Cause {
    pub diagnosis: Diagnosis,
    pub advice: String,
}

/// Of an input that has been read to its end.
pub fn find(reader: &Reader) -> Option<Cause> {
    let diagnosis = reader.diagnose()?;
    let rate_hz = reader.stated_rate_hz;
    let in_two = match reader.is_raw {
        true => format!(
            "`ffmpeg -f {} -ac 2 -ar {rate_hz} -i IN OUT.wav`",
            reader.format.encoding.name()
        ),
        false => {
            format!("`ffmpeg -i IN -f s16le - | ffmpeg -f s16le -ac 2 -ar {rate_hz} -i - OUT.wav`")
        }
    };
    let advice = match diagnosis.mistake {
        Mistake::Rate { true_hz } => {
            let fix = match reader.is_raw {
                true => format!("give --rate {true_hz}"),
                false => format!("mend it with `ffmpeg -i IN -af asetrate={true_hz} OUT.wav`"),
            };
            // Once the rate has been changed, nothing tells these from a wrong rate.
            let or_channels = match (diagnosis.speed, reader.format.channels) {
                (0.5, 1) => "it is stereo that has been read as mono, or ",
                (2.0, _) => "it is mono that has been read as stereo, or ",
                _ => "",
            };
            format!("{or_channels}its sample rate is really {true_hz} Hz, and not {rate_hz}; {fix}")
        }
        Mistake::StereoAsMono => {
            format!("it is stereo that has been read as mono; mend it with {in_two}")
        }
        Mistake::Channel(index) => format!("it is in channel {0}; give --channel {0}", index + 1),
        Mistake::Iq(modulation) if reader.is_raw || reader.format.channels == 2 => {
            format!("it is a radio's I and Q; give --iq {}", modulation.name())
        }
        Mistake::Iq(modulation) => format!(
            "it is a radio's I and Q, in one channel; mend it with {in_two}, and give --iq {}",
            modulation.name()
        ),
    };
    Some(Cause { diagnosis, advice })
}

impl Cause {
    /// Such as ", at half speed".
    pub fn speed(&self) -> String {
        match self.diagnosis.speed {
            1.0 => String::new(),
            0.5 => ", at half speed".into(),
            2.0 => ", at double speed".into(),
            speed => format!(", at {:.0}% of its speed", 100.0 * speed),
        }
    }
}

/// Warns of a mistake that fits, or else with `otherwise`. Says whether one did.
pub fn warn_of_any(reader: &Reader, otherwise: Option<&str>) -> bool {
    if let Some(cause) = find(reader) {
        warn(cause);
        return true;
    }
    warn_if(otherwise);
    if reader.is_iq() {
        tell(
            "note: if a call should be there, try the other sideband or FM, and check --iq-offset",
        );
    }
    false
}

impl std::fmt::Display for Cause {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let hidden = self.diagnosis.heard.first().map(|heard| heard.kind()).unwrap_or_default();
        write!(
            f,
            "a {hidden} signal is in it{}, and cannot be read: it seems that {}",
            self.speed(),
            self.advice
        )
    }
}
