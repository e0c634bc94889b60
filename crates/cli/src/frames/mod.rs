//! Files and pipes of vocoder frames. `docs/formats/files.md` describes the three formats.

mod reader;
mod stamp;
mod writer;

pub use reader::FrameFile;
pub use stamp::Stamp;
pub(crate) use stamp::parse_iv;
use voxveil_engine::bits::Rate;
pub(crate) use writer::FrameOutput;

/// In DSD's formats, this count of errors marks a record as part of a [`Stamp`].
const STAMP_MARK: u8 = 0xFF;

/// How frames are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Container {
    /// Text, one frame a line
    Hex,
    /// DSD's half-rate format
    Amb,
    /// DSD's full-rate format
    Imb,
}

impl Container {
    fn magic(self) -> &'static [u8] {
        match self {
            Self::Hex => b"",
            Self::Amb => b".amb",
            Self::Imb => b".imb",
        }
    }

    /// The only rate that it can hold, if it is limited to one.
    pub fn rate(self) -> Option<Rate> {
        match self {
            Self::Hex => None,
            Self::Amb => Some(Rate::Ehr),
            Self::Imb => Some(Rate::Efr),
        }
    }
}

/// One thing in a stream of frames.
#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    /// A frame's bytes, first bit highest, filled with zeros on the right.
    Frame(Vec<u8>),
    /// A voice slot that was given to FACCH1.
    Stolen,
    /// How the frames after it were encrypted.
    Stamp(Stamp),
}

/// What each frame in a stream holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// The vocoder's rate.
    pub rate: Rate,
    /// Whether it has error correction.
    pub is_coded: bool,
}

impl Shape {
    fn bytes(self) -> usize {
        if self.is_coded {
            self.rate.coded_bytes()
        } else {
            self.rate.voice_bits().div_ceil(8) as usize
        }
    }

    fn filler_bits(self) -> u32 {
        8 * self.bytes() as u32 - self.rate.voice_bits()
    }

    /// The bytes of a frame.
    pub fn pack(self, frame: u128) -> Vec<u8> {
        if self.is_coded {
            return self.rate.encode(frame)[..self.bytes()].to_vec();
        }
        (frame << self.filler_bits()).to_be_bytes()[16 - self.bytes()..].to_vec()
    }

    /// The frame, and how many of its bits were corrected.
    pub fn unpack(self, bytes: &[u8]) -> anyhow::Result<(u128, u32)> {
        let shapes = [Rate::Ehr, Rate::Efr]
            .map(|rate| [false, true].map(|is_coded| Self { rate, is_coded }));
        match shapes.as_flattened().iter().find(|shape| shape.bytes() == bytes.len()) {
            Some(shape) if *shape == self => {}
            Some(shape) => anyhow::bail!("this is {shape}, not {self}; check --rate and --fec"),
            None => {
                anyhow::bail!("{self} has {} hex digits, not {}", 2 * self.bytes(), 2 * bytes.len())
            }
        }
        if self.is_coded {
            return Ok(self.rate.decode(bytes));
        }
        let filled = bytes.iter().fold(0, |bits, &byte| bits << 8 | u128::from(byte));
        anyhow::ensure!(
            filled.trailing_zeros() >= self.filler_bits(),
            "a 49-bit frame is filled with zeros on the right, so it ends in 00 or 80"
        );
        Ok((filled >> self.filler_bits(), 0))
    }
}

impl std::fmt::Display for Shape {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let rate = if self.rate == Rate::Ehr { "a half-rate (ehr)" } else { "a full-rate (efr)" };
        write!(f, "{rate} frame {} FEC", if self.is_coded { "with" } else { "without" })
    }
}
