//! A recording that can be gone over many times, in little memory.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};

const BLOCK: usize = 4800;

/// Samples in a temporary file.
pub struct Reel {
    file: BufWriter<File>,
    len: usize,
}

impl Reel {
    /// An empty one.
    pub fn new() -> io::Result<Self> {
        Ok(Self { file: BufWriter::new(tempfile::tempfile()?), len: 0 })
    }

    /// One with the little-endian floats in `file`, cut or filled with silence to `len` of them.
    pub(crate) fn from_file(mut file: File, len: usize) -> io::Result<Self> {
        file.set_len(4 * len as u64)?;
        file.seek(SeekFrom::End(0))?;
        Ok(Self { file: BufWriter::new(file), len })
    }

    /// The samples as little-endian floats, for another program to read.
    pub(crate) fn file(&mut self) -> io::Result<File> {
        self.file.flush()?;
        self.file.get_ref().try_clone()
    }

    /// The number of samples.
    pub fn sample_count(&self) -> usize {
        self.len
    }

    /// Adds samples at the end.
    pub fn push(&mut self, samples: &[f32]) -> io::Result<()> {
        self.len += samples.len();
        samples.iter().try_for_each(|sample| self.file.write_all(&sample.to_le_bytes()))
    }

    /// Gives `take` each block in turn, with the number of its first sample.
    pub fn play<E: From<io::Error>>(
        &mut self,
        mut take: impl FnMut(usize, Vec<f32>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.file.rewind()?;
        let (mut file, mut bytes) = (BufReader::new(self.file.get_ref()), vec![0; 4 * BLOCK]);
        for first in (0..self.len).step_by(BLOCK) {
            let bytes = &mut bytes[..4 * BLOCK.min(self.len - first)];
            file.read_exact(bytes)?;
            take(
                first,
                bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect(),
            )?;
        }
        Ok(())
    }

    /// Replaces each block with what `change` makes of it. An empty block marks the end.
    pub fn rewrite(
        &mut self,
        mut change: impl FnMut(usize, Vec<f32>) -> Vec<f32>,
    ) -> io::Result<()> {
        let mut changed = Self::new()?;
        self.play(|first, block| changed.push(&change(first, block)))?;
        changed.push(&change(self.len, Vec::new()))?;
        *self = changed;
        Ok(())
    }

    /// Replaces each sample with what `change` makes of it and its number.
    pub fn map(&mut self, mut change: impl FnMut(usize, f32) -> f32) -> io::Result<()> {
        self.rewrite(|first, block| {
            (first..).zip(block).map(|(n, sample)| change(n, sample)).collect()
        })
    }
}
