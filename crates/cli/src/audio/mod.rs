//! Reading and writing audio, a block at a time.
//!
//! ```text
//! file or pipe → sniff → pcm (WAV, W64, AU, raw), flac, compressed or ffmpeg → one channel or iq, one rate → Reader
//! ```

mod au;
mod channels;
mod compressed;
mod encoding;
mod ffmpeg;
mod flac;
mod input;
mod input_args;
mod iq;
mod layout;
mod live;
mod open;
mod opus;
mod pcm;
mod reader;
mod replayable;
mod samples;
mod shield;
mod wav;
mod writer;

pub use encoding::Encoding;
pub use input_args::InputArgs;
pub use reader::Reader;
pub(crate) use samples::Samples;
pub(crate) use writer::{OutputArgs, Writer};

/// The sample rates that are accepted.
const RATES_HZ: std::ops::RangeInclusive<u32> = 8000..=192_000;
const IQ_RATES_HZ: std::ops::RangeInclusive<u32> = 8000..=10_000_000;

/// Reads `24000`, or `24k` and `2.4M` as `rtl_fm` and `sox` do.
fn parse_hz(text: &str) -> Option<f64> {
    let text = text.trim().to_ascii_lowercase();
    let text = text.trim_end_matches("hz").trim_end();
    let with = |(prefix, unit)| text.strip_suffix(prefix).map(|number| (number, unit));
    let (number, unit) = [('k', 1e3), ('m', 1e6)].into_iter().find_map(with).unwrap_or((text, 1.0));
    Some(number.trim_end().parse::<f64>().ok()? * unit).filter(|hz| hz.is_finite())
}

pub(crate) fn parse_rate(text: &str) -> Result<u32, &'static str> {
    let rate_hz = parse_hz(text).map(|hz| hz.round() as u32);
    rate_hz.filter(|hz| RATES_HZ.contains(hz)).ok_or("expected 8000 to 192000, or 8k to 192k")
}

/// What a source says about its samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Format {
    /// Frames a second.
    pub rate_hz: u32,
    /// Samples in a frame.
    pub channels: usize,
    /// How they are stored, or for a compressed source, the nearest to it.
    pub encoding: Encoding,
    /// The length, if it is known.
    pub frames: Option<u64>,
}

trait Source: Send {
    /// Replaces `samples` with the next interleaved frames. They are empty only at the end.
    fn read(&mut self, samples: &mut Vec<f32>) -> anyhow::Result<()>;

    /// As [`Reader::stalls_for`].
    fn stalls_for(&mut self, _patience: std::time::Duration) -> bool {
        false
    }

    /// Of the samples that were last read. It may change from one block to the next.
    fn format(&self) -> Format;

    /// Anything wrong that was worked around.
    fn complaint(&self) -> Option<String>;
}

/// What to say of a source that gave less than it promised.
fn shortfall(promised: Format, seconds_read: f64) -> Option<String> {
    let missing = promised.frames? as f64 / f64::from(promised.rate_hz) - seconds_read;
    (missing > 0.2)
        .then(|| format!("{missing:.1} s of it are missing or damaged; the rest was read"))
}

/// A sound file that is in a form which we do not decode ourselves. It says which.
#[derive(Debug)]
struct Foreign(String);

impl std::fmt::Display for Foreign {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "it is {}", self.0)
    }
}

impl std::error::Error for Foreign {}
