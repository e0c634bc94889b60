//! Uncompressed samples, from a WAV file or a raw stream, passed on as soon as they arrive.

use super::{Encoding, Format, Source, wav};
use anyhow::Result;
use std::io::{self, ErrorKind, Read};

const BLOCK_BYTES: usize = 128 * 1024;

pub struct Pcm<R> {
    input: R,
    encoding: Encoding,
    frame_bytes: usize,
    buffer: Vec<u8>,
    filled: usize,
    /// How many bytes the header says are still to come, while it is believed.
    promised: Option<u64>,
    has_ended: bool,
    complaint: Option<&'static str>,
}

impl<R: Read> Pcm<R> {
    pub fn new(input: R, format: Format, promised: Option<u64>) -> Self {
        let frame_bytes = format.channels * format.encoding.bytes();
        Self {
            input,
            encoding: format.encoding,
            frame_bytes,
            buffer: vec![0; BLOCK_BYTES.max(frame_bytes + 16)],
            filled: 0,
            promised,
            has_ended: false,
            complaint: None,
        }
    }

    /// A recorder that crashed leaves a length that is too short, so look at what follows it.
    fn check_promised_end(&mut self) -> io::Result<()> {
        let mut next = Vec::new();
        self.input.by_ref().take(9).read_to_end(&mut next)?;
        self.promised = None;
        self.has_ended = wav::is_trailer(&next);
        if !self.has_ended {
            self.complaint = Some("there is more audio than the header says; all of it was read");
            self.buffer[self.filled..][..next.len()].copy_from_slice(&next);
            self.filled += next.len();
        }
        Ok(())
    }

    fn fill(&mut self) -> io::Result<()> {
        let room = self.promised.unwrap_or(u64::MAX).min((self.buffer.len() - self.filled) as u64);
        if room == 0 {
            return self.check_promised_end();
        }
        let count = match self.input.read(&mut self.buffer[self.filled..][..room as usize]) {
            Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(()),
            other => other?,
        };
        self.filled += count;
        self.promised = self.promised.map(|left| left - count as u64);
        self.has_ended = count == 0;
        if self.has_ended && self.promised.is_some() {
            self.complaint = Some(
                "it is shorter than the header says, as is usual from a pipe; what is there was read",
            );
        }
        Ok(())
    }
}

impl<R: Read> Source for Pcm<R> {
    fn read(&mut self, samples: &mut Vec<f32>) -> Result<()> {
        while self.filled < self.frame_bytes && !self.has_ended {
            self.fill()?;
        }
        let whole = self.filled - self.filled % self.frame_bytes;
        samples.clear();
        self.encoding.decode(&self.buffer[..whole], samples);
        self.buffer.copy_within(whole..self.filled, 0);
        self.filled -= whole;
        Ok(())
    }

    fn complaint(&self) -> Option<String> {
        self.complaint.map(String::from)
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
        for _ in 0..2000 {
            let mut bytes = good[..random.usize(44..good.len())].to_vec();
            (0..3).for_each(|_| bytes[random.usize(4..44)] = random.u8(..) >> random.u8(..8));
            let mut input = &bytes[..];
            let Ok((format, length)) = wav::read_header(&mut input) else { continue };
            let (mut pcm, mut block, mut total) =
                (Pcm::new(input, format, Some(length)), vec![], 0);
            while pcm.read(&mut block).is_ok() && !block.is_empty() {
                total += block.len();
            }
            assert!(total % format.channels == 0 && total * format.encoding.bytes() <= input.len());
        }
    }
}
