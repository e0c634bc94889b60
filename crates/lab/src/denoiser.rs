//! A noise canceller, as in a headset or a sound card's driver. It takes whatever is steady for noise.

use crate::{RATE_HZ, Reel};
use num_complex::Complex32;
use std::collections::VecDeque;
use std::io;
use voxveil_dsp::fft;
use voxveil_dsp::level::from_db;

const FRAME: usize = 1024;
const HOP: usize = FRAME / 2;
const BINS: usize = FRAME / 2 + 1;
const MEMORY_SECONDS: f64 = 1.5;
/// The share of the way to its new power that a bin goes in each frame.
const SMOOTHING: f32 = 0.15;

/// The smoothed power in each bin of the frames that are remembered, newest first.
struct Memory(VecDeque<[f32; BINS]>);

impl Memory {
    fn new() -> Self {
        Self(vec![[0.0; BINS]; (MEMORY_SECONDS * RATE_HZ / HOP as f64).round() as usize].into())
    }

    /// Learns from a frame, and takes the noise's power out of each bin.
    fn clean(&mut self, bins: &mut [Complex32], deepest_cut_db: f32) {
        let last = self.0[0];
        let powers = std::array::from_fn(|k| last[k] + SMOOTHING * (bins[k].norm_sqr() - last[k]));
        self.0.pop_back();
        self.0.push_front(powers);
        let mut least = powers;
        for frame in &self.0 {
            least.iter_mut().zip(frame).for_each(|(least, power)| *least = least.min(*power));
        }
        for ((bin, power), least) in bins.iter_mut().zip(powers).zip(least) {
            // Noise at its weakest has about half of its mean power.
            let kept = 1.0 - 2.0 * least / power.max(f32::MIN_POSITIVE);
            *bin *= kept.max(0.0).sqrt().max(from_db(-deepest_cut_db));
        }
    }
}

/// It adds no delay, and keeps the length.
pub(crate) fn denoise(reel: &mut Reel, deepest_cut_db: f32) -> io::Result<()> {
    let (forward, inverse) = (fft::real_forward(FRAME), fft::real_inverse(FRAME));
    let hann: [f32; FRAME] = std::array::from_fn(|n| fft::hann(n as f32, FRAME));
    // Each sample is in two frames, and is windowed twice in each.
    let closing: [f32; FRAME] = std::array::from_fn(|n| {
        hann[n] / (hann[n].powi(2) + hann[(n + HOP) % FRAME].powi(2)) / FRAME as f32
    });
    let (mut memory, mut bins) = (Memory::new(), forward.make_output_vec());
    let (mut pending, mut overlap) = (vec![0.0; HOP], [0.0; HOP]);
    let (wanted, mut made) = (HOP..HOP + reel.sample_count(), 0);
    reel.rewrite(|_, block| {
        pending.extend(if block.is_empty() { vec![0.0; FRAME] } else { block });
        let mut cleaned = Vec::new();
        while pending.len() >= FRAME {
            let mut frame: Vec<f32> = pending.iter().zip(hann).map(|(x, w)| x * w).collect();
            forward.process(&mut frame, &mut bins).expect("both buffers are the planned size");
            memory.clean(&mut bins, deepest_cut_db);
            // It complains only of bins that are not numbers, and still gives its output.
            inverse.process(&mut bins, &mut frame).ok();
            for n in 0..HOP {
                if wanted.contains(&(made + n)) {
                    cleaned.push(overlap[n] + frame[n] * closing[n]);
                }
                overlap[n] = frame[HOP + n] * closing[HOP + n];
            }
            made += HOP;
            pending.drain(..HOP);
        }
        cleaned
    })
}
