//! Reading and writing audio, a block at a time.

mod compressed;
mod encoding;
mod pcm;
mod reader;
mod samples;
mod wav;
mod writer;

pub use encoding::Encoding;
pub use reader::{InputArgs, Reader};
pub(crate) use samples::Samples;
pub(crate) use writer::{OutputArgs, Writer};

/// The sample rates that are accepted.
pub(crate) const RATES_HZ: std::ops::RangeInclusive<i64> = 8000..=192_000;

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

trait Source {
    /// Replaces `samples` with the next interleaved frames. They are empty only at the end.
    fn read(&mut self, samples: &mut Vec<f32>) -> anyhow::Result<()>;

    /// Anything wrong that was worked around.
    fn complaint(&self) -> Option<String>;
}
