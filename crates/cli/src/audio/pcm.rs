//! Uncompressed samples, passed on as soon as they arrive.

use super::layout::Layout;
use super::wav::{Chunks, TRAILER_LOOK};
use super::{Format, Source};
use crate::sniff;
use anyhow::Result;
use std::collections::VecDeque;
use std::io::{BufRead, ErrorKind, Read};

const BLOCK_BYTES: usize = 128 * 1024;

pub struct Pcm<R> {
    input: R,
    /// Bytes that were looked at, and come before the rest of the input.
    put_back: VecDeque<u8>,
    layout: Layout,
    /// For finding the next run, in a WAV file.
    chunks: Option<Chunks>,
    buffer: Vec<u8>,
    filled: usize,
    has_ended: bool,
    complaint: Option<String>,
}

impl<R: BufRead> Pcm<R> {
    pub fn new(input: R, layout: Layout, chunks: Option<Chunks>) -> Self {
        let (put_back, buffer) = Default::default();
        Self {
            input,
            put_back,
            layout,
            chunks,
            buffer,
            filled: 0,
            has_ended: false,
            complaint: None,
        }
    }

    fn frame_bytes(&self) -> usize {
        self.layout.format.channels * self.layout.format.encoding.bytes()
    }

    /// A recorder that crashed leaves a length that is too short, so look at what follows it.
    fn pass_promised_end(&mut self) -> Result<()> {
        let mut next = Vec::from(std::mem::take(&mut self.put_back));
        sniff::look(&mut self.input, &mut next, TRAILER_LOOK)?;
        let chunks = self.chunks.as_mut().filter(|chunks| chunks.is_trailer(&next));
        self.put_back = next.into();
        let Some(chunks) = chunks else {
            self.complaint =
                Some("there is more audio than the header says; all of it was read".into());
            self.layout.bytes = None;
            return Ok(());
        };
        self.filled = 0;
        match chunks.next_data(&mut (&mut self.put_back).chain(&mut self.input)) {
            Ok(Some(layout)) => self.layout = layout,
            Ok(None) => self.has_ended = true,
            Err(why) => {
                self.complaint = Some(format!("what follows its audio was left unread: {why}"));
                self.has_ended = true;
            }
        }
        Ok(())
    }

    fn fill(&mut self) -> Result<()> {
        self.buffer.resize(BLOCK_BYTES.max(self.frame_bytes()), 0);
        let room =
            self.layout.bytes.unwrap_or(u64::MAX).min((self.buffer.len() - self.filled) as u64);
        if room == 0 {
            return self.pass_promised_end();
        }
        let space = &mut self.buffer[self.filled..][..room as usize];
        let count = match (&mut self.put_back).chain(&mut self.input).read(space) {
            Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(()),
            other => other?,
        };
        self.filled += count;
        self.layout.bytes = self.layout.bytes.map(|left| left - count as u64);
        self.has_ended = count == 0;
        if self.has_ended && self.layout.bytes.is_some() {
            self.complaint =
                Some("it is shorter than the header says; what is there was read".into());
        }
        Ok(())
    }
}

impl<R: BufRead + Send> Source for Pcm<R> {
    fn read(&mut self, samples: &mut Vec<f32>) -> Result<()> {
        while self.filled < self.frame_bytes() && !self.has_ended {
            self.fill()?;
        }
        let (whole, encoding) =
            (self.filled - self.filled % self.frame_bytes(), self.layout.format.encoding);
        if self.layout.is_big_endian {
            self.buffer[..whole].chunks_exact_mut(encoding.bytes()).for_each(<[u8]>::reverse);
        }
        encoding.decode(&self.buffer[..whole], samples);
        self.buffer.copy_within(whole..self.filled, 0);
        self.filled -= whole;
        Ok(())
    }

    fn format(&self) -> Format {
        self.layout.format
    }

    fn complaint(&self) -> Option<String> {
        self.complaint.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_randomly_damaged_header_gives_an_error_or_whole_frames_from_within_the_file() {
        let mut random = fastrand::Rng::with_seed(1);
        let (channels, sample_format) = (2, hound::SampleFormat::Int);
        let spec =
            hound::WavSpec { channels, sample_rate: 8000, bits_per_sample: 16, sample_format };
        let good = [spec.into_header_for_infinite_file(), vec![7; 400]].concat();
        let mut opened = 0;
        for _ in 0..2000 {
            let mut bytes = good[..random.usize(44..good.len())].to_vec();
            (0..3).for_each(|_| bytes[random.usize(4..44)] = random.u8(..) >> random.u8(..8));
            let mut input = &bytes[..];
            let Ok((chunks, layout)) = Chunks::open(&mut input) else { continue };
            opened += 1;
            let format = layout.format;
            let (mut pcm, mut block, mut total) =
                (Pcm::new(input, layout, Some(chunks)), vec![], 0);
            while pcm.read(&mut block).is_ok() && !block.is_empty() {
                total += block.len();
            }
            assert!(total % format.channels == 0 && total * format.encoding.bytes() <= input.len());
        }
        assert!(opened > 100, "{opened}");
    }
}
