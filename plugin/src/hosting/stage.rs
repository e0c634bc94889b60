//! Standing between a host's buffers and the plugin's.
//!
//! Whatever channels and length a host passes, the plugin gets the channels that were agreed, in pieces
//! no longer than was agreed. Every output channel is then written, so none is left holding its input.

use super::HostLink;
use super::pace::Pace;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

/// Some hosts give 0 or a huge number when they do not know their longest block.
pub fn usable_block_limit(claimed: i64) -> usize {
    const UNKNOWN: usize = 4096;
    const LONGEST: usize = 1 << 18;
    usize::try_from(claimed).ok().filter(|&limit| limit > 0).unwrap_or(UNKNOWN).min(LONGEST)
}

/// One port's channels. The list, and any pointer in it, may be null.
#[derive(Clone, Copy)]
pub struct Bus {
    pub channels: *mut *mut f32,
    pub count: usize,
}

impl Bus {
    pub const ABSENT: Self = Self { channels: std::ptr::null_mut(), count: 0 };

    /// # Safety
    /// The list is as long as its count says.
    unsafe fn pointers(self) -> impl Iterator<Item = *mut f32> {
        let count = if self.channels.is_null() { 0 } else { self.count };
        // SAFETY: the caller vouches for the count.
        (0..count).map(move |n| unsafe { *self.channels.add(n) }).filter(|first| !first.is_null())
    }

    /// A channel that the host lacks repeats its last one, so a mix to mono keeps its level.
    ///
    /// # Safety
    /// Each channel has `start + length` samples.
    unsafe fn read(self, start: usize, length: usize, into: &mut [Vec<f32>]) {
        for (n, channel) in into.iter_mut().enumerate() {
            // SAFETY: the caller vouches for the host's memory, which is not ours.
            match unsafe { self.pointers() }.take(n + 1).last() {
                Some(first) => unsafe { first.add(start).copy_to(channel.as_mut_ptr(), length) },
                None => channel[..length].fill(0.0),
            }
        }
    }

    /// A channel that `from` lacks repeats its last one, or is silent if it has none.
    ///
    /// # Safety
    /// As for [`read`](Self::read).
    unsafe fn write(self, start: usize, length: usize, from: &[Vec<f32>]) {
        // SAFETY: as for `read`.
        unsafe {
            for (n, first) in self.pointers().enumerate() {
                match from.get(n).or(from.last()) {
                    Some(channel) => first.add(start).copy_from(channel.as_ptr(), length),
                    None => first.add(start).write_bytes(0, length),
                }
            }
        }
    }
}

/// What a host passes to one call.
#[derive(Clone, Copy)]
pub struct Block {
    pub input: Bus,
    pub sidechain: Bus,
    pub output: Bus,
    pub length: usize,
    pub is_offline: bool,
}

/// What the plugin's wrapper is given for one call. It works in place.
pub struct Piece {
    pub main: Bus,
    pub sidechain: Bus,
    pub start: usize,
    pub length: usize,
}

struct Buffers {
    main: Vec<Vec<f32>>,
    sidechain: Vec<Vec<f32>>,
    block_limit: usize,
    sample_rate_hz: f64,
    pace: Pace,
    last_began: Instant,
    reported_state: Option<usize>,
}

/// The audio thread only ever tries the lock, and is silent if the host is activating the plugin just then.
#[derive(Default)]
pub struct Stage(Mutex<Option<Buffers>>);

impl Stage {
    pub fn activate(&self, link: &HostLink, block_limit: usize, sample_rate_hz: f64) {
        let channels = vec![vec![0.0; block_limit]; link.channels.load(Relaxed)];
        self.replace(Some(Buffers {
            main: channels.clone(),
            sidechain: channels,
            block_limit,
            sample_rate_hz,
            pace: Pace::default(),
            last_began: Instant::now(),
            reported_state: None,
        }));
    }

    pub fn deactivate(&self) {
        self.replace(None);
    }

    fn replace(&self, buffers: Option<Buffers>) {
        if let Ok(mut held) = self.0.lock() {
            *held = buffers;
        }
    }

    /// Takes a block through `process`. Gives the state's index, if the host has yet to be told it.
    ///
    /// # Safety
    /// Each of the block's buses has as many channels and samples as it says.
    pub unsafe fn run(
        &self,
        block: Block,
        link: &HostLink,
        mut process: impl FnMut(Piece),
    ) -> Option<usize> {
        let mut held = self.0.try_lock().ok();
        let Some(buffers) = held.as_deref_mut().and_then(Option::as_mut) else {
            // SAFETY: the caller vouches for the block.
            unsafe { block.output.write(0, block.length, &[]) };
            return None;
        };
        link.is_rendering.store(buffers.is_rendering(&block), Relaxed);
        for start in (0..block.length).step_by(buffers.block_limit) {
            let length = buffers.block_limit.min(block.length - start);
            // SAFETY: the caller vouches for the block, and our buffers hold `block_limit` samples.
            unsafe {
                block.input.read(start, length, &mut buffers.main);
                block.sidechain.read(start, length, &mut buffers.sidechain);
            }
            link.processed_samples.store(0, Relaxed);
            let mut main = pointers_to(&mut buffers.main);
            let mut sidechain = pointers_to(&mut buffers.sidechain);
            let count = buffers.main.len();
            let bus = |pointers: &mut [*mut f32; 2]| Bus { channels: pointers.as_mut_ptr(), count };
            process(Piece { main: bus(&mut main), sidechain: bus(&mut sidechain), start, length });

            let is_processed = link.processed_samples.load(Relaxed) == length;
            // SAFETY: as above.
            unsafe {
                block.output.write(start, length, if is_processed { &buffers.main } else { &[] })
            };
        }
        let state = link.state_index();
        (buffers.reported_state.replace(state) != Some(state)).then_some(state)
    }
}

impl Buffers {
    fn is_rendering(&mut self, block: &Block) -> bool {
        let now = Instant::now();
        let elapsed = now - std::mem::replace(&mut self.last_began, now);
        let seconds = block.length as f64 / self.sample_rate_hz;
        let is_racing = self.pace.is_racing(seconds, elapsed.as_secs_f64());
        // The pieces of a long block follow one another with no wait.
        is_racing || block.is_offline || block.length > self.block_limit
    }
}

/// No layout has more than two channels.
fn pointers_to(channels: &mut [Vec<f32>]) -> [*mut f32; 2] {
    [0, 1].map(|n| channels.get_mut(n).map_or(std::ptr::null_mut(), Vec::as_mut_ptr))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Through a plugin of two channels that doubles its input, or else gives up.
    fn run(stage: &Stage, link: &HostLink, audio: &mut [Vec<f32>], inputs: usize, gives_up: bool) {
        let mut pointers: Vec<_> = audio.iter_mut().map(Vec::as_mut_ptr).collect();
        let output = Bus { channels: pointers.as_mut_ptr(), count: pointers.len() };
        let (input, length) = (Bus { count: inputs, ..output }, audio.first().map_or(9, Vec::len));
        let block = Block { input, sidechain: Bus::ABSENT, output, length, is_offline: false };
        // SAFETY: the buses point into `audio`, and a piece into the stage.
        assert_no_alloc::assert_no_alloc(|| unsafe {
            stage.run(block, link, |piece| {
                assert!(piece.main.count == 2 && (1..=64).contains(&piece.length));
                for first in piece.main.pointers() {
                    (0..piece.length).for_each(|n| *first.add(n) *= 2.0);
                }
                link.processed_samples.store(piece.length - usize::from(gives_up), Relaxed);
            })
        });
    }

    #[test]
    fn no_output_of_any_shape_is_left_holding_its_input() {
        let (stage, link) = (Stage::default(), HostLink::default());
        let mut random = fastrand::Rng::with_seed(1);
        link.channels.store(2, Relaxed);
        for _ in 0..2000 {
            let (is_active, gives_up) = (random.u8(..8) > 0, random.u8(..8) == 0);
            if is_active {
                stage.activate(&link, 64, 48_000.0)
            } else {
                stage.deactivate()
            }
            let (outputs, length) = (random.usize(..9), random.usize(..300));
            let inputs = random.usize(..=outputs);
            let sample = |channel: usize, n: usize| (1000 * channel + n + 1) as f32;
            let mut audio: Vec<Vec<_>> = (0..outputs)
                .map(|channel| (0..length).map(|n| sample(channel, n)).collect())
                .collect();
            run(&stage, &link, &mut audio, inputs, gives_up);

            let gain = if is_active && !gives_up && inputs > 0 { 2.0 } else { 0.0 };
            for (channel, got) in audio.iter().enumerate() {
                let source = channel.min(1).min(inputs.saturating_sub(1));
                assert!(got.iter().enumerate().all(|(n, &got)| got == gain * sample(source, n)));
            }
        }
    }
}
