//! Writing frames.

use super::{Container, STAMP_MARK, Shape, Stamp};
use crate::output::Output;
use anyhow::{Result, ensure};
use std::io::Write;
use std::path::Path;
use voxveil_engine::bits::Rate;

pub struct FrameOutput {
    output: Output,
    container: Container,
    shape: Shape,
    pending: Vec<u8>,
}

fn container_for(path: &Path, chosen: Option<Container>) -> Container {
    let by_name = || clap::ValueEnum::from_str(path.extension()?.to_str()?, true).ok();
    chosen.or_else(by_name).unwrap_or(Container::Hex)
}

fn check_fit(container: Container, shape: Shape) -> Result<()> {
    let fits = container.rate().is_none_or(|rate| shape == Shape { rate, is_coded: false });
    ensure!(fits, "{} cannot hold {shape}; write a .hex file", container.magic().escape_ascii());
    Ok(())
}

impl FrameOutput {
    /// The container is `chosen`, or else follows the name, or else is hex.
    pub fn create(
        path: &Path,
        others: &[&Path],
        chosen: Option<Container>,
        shape: Shape,
    ) -> Result<Self> {
        let container = container_for(path, chosen);
        check_fit(container, shape)?;
        Ok(Self {
            output: Output::create(path, others)?,
            container,
            shape,
            pending: container.magic().into(),
        })
    }

    /// For frames with no error correction, whose rate is not yet known.
    pub fn for_plain_frames(
        path: &Path,
        others: &[&Path],
        chosen: Option<Container>,
    ) -> Result<Self> {
        let rate = container_for(path, chosen).rate().unwrap_or(Rate::Ehr);
        Self::create(path, others, chosen, Shape { rate, is_coded: false })
    }

    pub fn set_rate(&mut self, rate: Rate) -> Result<()> {
        self.shape.rate = rate;
        check_fit(self.container, self.shape)
    }

    /// `corrections` goes into the count of errors that DSD's formats keep.
    pub fn frame(&mut self, frame: u128, corrections: u32) -> Result<()> {
        let mut bytes = self.shape.pack(frame);
        if self.container == Container::Hex {
            return self.line(&bytes);
        }
        if self.container == Container::Amb {
            bytes[6] >>= 7;
        }
        self.pending.push(corrections as u8);
        self.pending.extend(bytes);
        Ok(())
    }

    /// Any bytes, as a line of hex.
    pub fn line(&mut self, bytes: &[u8]) -> Result<()> {
        ensure!(self.container == Container::Hex, "only a .hex file can hold data packets");
        bytes.iter().try_for_each(|byte| write!(self.pending, "{byte:02X}"))?;
        Ok(writeln!(self.pending)?)
    }

    /// Marks a slot that was given to FACCH1, and says whether the container can.
    pub fn stolen(&mut self) -> bool {
        let can = self.container == Container::Hex;
        self.pending.extend(if can { &b"-\n"[..] } else { b"" });
        can
    }

    pub fn comment(&mut self, text: impl std::fmt::Display) {
        if self.container == Container::Hex {
            self.pending.extend(format!("# {text}\n").bytes());
        }
    }

    pub fn stamp(&mut self, stamp: &Stamp) {
        if self.container == Container::Hex {
            return self.comment(stamp);
        }
        for piece in format!("{stamp}\n").as_bytes().chunks(self.shape.bytes()) {
            self.pending.push(STAMP_MARK);
            self.pending.extend(piece.iter().chain(std::iter::repeat(&0)).take(self.shape.bytes()));
        }
    }

    pub fn flush(&mut self) -> Result<()> {
        self.output.put(&std::mem::take(&mut self.pending))
    }

    pub fn commit(mut self) -> Result<()> {
        self.flush()?;
        self.output.commit()
    }
}
