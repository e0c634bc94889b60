//! The recent past of a stream, addressed by absolute sample number.

use crate::SLACK;
use std::ops::Range;

/// A sliding window over an endless stream that always lends contiguous slices.
///
/// Samples before the start of the stream are zero. A request outside the window is moved to the
/// nearest place inside it, so a bad timing estimate garbles audio but cannot panic.
#[derive(Clone)]
pub struct Tape {
    samples: Vec<f32>,
    /// Stream position of `samples[0]`.
    first: i64,
    len: usize,
    keep: usize,
}

impl Tape {
    /// A tape on which the last `keep` samples are always readable, and to which up to `keep`
    /// can be added at once.
    pub fn new(keep: usize) -> Self {
        Self { samples: vec![0.0; 3 * keep + SLACK], first: -(keep as i64), len: keep, keep }
    }

    /// Forgets the stream and makes `position` the next sample.
    pub fn restart(&mut self, position: i64) {
        self.samples[..self.keep].fill(0.0);
        self.first = position - self.keep as i64;
        self.len = self.keep;
    }

    /// Makes `position` the next sample. What is read before it is whatever was there.
    pub fn skip_to(&mut self, position: i64) {
        self.first = position - self.len as i64;
    }

    /// The position of the next sample to be added.
    #[inline]
    pub fn end(&self) -> i64 {
        self.first + self.len as i64
    }

    /// Adds `samples`.
    #[inline]
    pub fn push(&mut self, samples: &[f32]) {
        self.grow(samples.len()).copy_from_slice(samples);
    }

    /// Makes room for `count` more samples.
    pub(crate) fn reserve(&mut self, count: usize) {
        if self.len + count > 3 * self.keep {
            let dropped = self.len - self.keep;
            self.samples.copy_within(dropped..self.len, 0);
            self.first += dropped as i64;
            self.len = self.keep;
        }
    }

    /// Adds `count` samples and lends them for the caller to fill.
    #[inline]
    pub fn grow(&mut self, count: usize) -> &mut [f32] {
        self.reserve(count);
        self.len += count;
        &mut self.samples[self.len - count..self.len]
    }

    /// [`grow`](Self::grow)s by as much as it takes to reach `end`, which may be nothing.
    pub fn grow_to(&mut self, end: i64) -> &mut [f32] {
        self.grow(self.shortfall(end).min(self.keep))
    }

    /// Adds zeros until the tape reaches `end`.
    pub fn pad_to(&mut self, end: i64) {
        self.grow_to(end).fill(0.0);
    }

    /// Mixes `samples` in from `start`, lengthening the tape if they run past its end.
    pub fn add(&mut self, start: i64, samples: &[f32]) {
        self.pad_to(start + samples.len() as i64);
        self.edit(start, samples.len()).iter_mut().zip(samples).for_each(|(sum, x)| *sum += x);
    }

    /// Whether one [`grow_to`](Self::grow_to) can get as far as `end`.
    pub fn can_reach(&self, end: i64) -> bool {
        self.shortfall(end) <= self.keep
    }

    /// How many samples must be added to reach `end`.
    pub fn shortfall(&self, end: i64) -> usize {
        (end - self.end()).max(0) as usize
    }

    /// The `count` samples from `start`.
    #[inline]
    pub fn read(&self, start: i64, count: usize) -> &[f32] {
        &self.samples[self.locate(start, count)]
    }

    /// The `count` samples from `start`, followed by [`SLACK`] more for a vector kernel.
    #[inline]
    pub fn read_with_slack(&self, start: i64, count: usize) -> &[f32] {
        let range = self.locate(start, count);
        &self.samples[range.start..range.end + SLACK]
    }

    /// The `count` samples from `start`, for changing.
    pub fn edit(&mut self, start: i64, count: usize) -> &mut [f32] {
        let range = self.locate(start, count);
        &mut self.samples[range]
    }

    /// All storage, and the stream position of its first sample.
    pub(crate) fn storage(&self) -> (&[f32], i64) {
        (&self.samples, self.first)
    }

    #[inline]
    fn locate(&self, start: i64, count: usize) -> Range<usize> {
        let offset = (start - self.first).clamp(0, (3 * self.keep - count) as i64) as usize;
        offset..offset + count
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_the_promised_history_across_any_block_sizes() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut tape = Tape::new(50);
        for _ in 0..500 {
            let block: Vec<f32> =
                (0..random.i64(0..=50)).map(|i| (tape.end() + i) as f32).collect();
            tape.push(&block);
            let start = tape.end() - 50;
            let expected: Vec<f32> = (start..tape.end()).map(|n| n.max(0) as f32).collect();
            assert_eq!(tape.read(start, 50), expected);
        }
    }

    #[test]
    fn a_read_far_outside_the_window_still_gives_a_slice() {
        let tape = Tape::new(8);
        assert_eq!(tape.read(-1_000, 4).len(), 4);
        assert_eq!(tape.read_with_slack(1_000, 4).len(), 4 + SLACK);
    }
}
