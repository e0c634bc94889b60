//! Holding a stream that is mostly silence, as a receiver's speech is while other modes are on the air.

use std::collections::VecDeque;
use voxveil_dsp::level;

/// A stream of which only the blocks that hold sound are kept.
#[derive(Default)]
pub(crate) struct SparseAudio {
    /// Each with the number of its first sample.
    blocks: VecDeque<(u64, Vec<f32>)>,
    end: u64,
}

impl SparseAudio {
    /// The number of the next sample.
    pub fn end(&self) -> u64 {
        self.end
    }

    pub fn push(&mut self, block: &[f32]) {
        if !level::is_silent(block) {
            self.blocks.push_back((self.end, block.to_vec()));
        }
        self.end += block.len() as u64;
    }

    pub fn push_silence(&mut self, samples: usize) {
        self.end += samples as u64;
    }

    /// Forgets what comes before sample `first`.
    pub fn drop_until(&mut self, first: u64) {
        while self
            .blocks
            .pop_front_if(|(start, block)| *start + block.len() as u64 <= first)
            .is_some()
        {}
    }

    /// Adds the stream from sample `first` to `output`.
    pub fn add_to(&self, output: &mut [f32], first: u64) {
        let end = first + output.len() as u64;
        for (start, block) in self.blocks.iter().take_while(|(start, _)| *start < end) {
            let sums = &mut output[start.saturating_sub(first) as usize..];
            let samples = block.get(first.saturating_sub(*start) as usize..).unwrap_or_default();
            sums.iter_mut().zip(samples).for_each(|(sum, sample)| *sum += sample);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_back_any_part_of_the_stream_and_keeps_no_silence() {
        let stream = [1.0, 2.0, 0.0, 0.0, 0.0, 0.0, 0.0, 3.0, 4.0];
        let mut audio = SparseAudio::default();
        stream.chunks(3).for_each(|block| audio.push(block));
        assert_eq!((audio.end(), audio.blocks.len()), (9, 2));
        for (first, expected) in (0..).zip(stream.windows(4)) {
            let mut output = [0.0; 4];
            audio.drop_until(first);
            audio.add_to(&mut output, first);
            assert_eq!(output, expected);
        }
        assert_eq!(audio.blocks.len(), 1);
    }
}
