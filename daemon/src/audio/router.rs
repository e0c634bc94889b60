//! Between a device's interleaved frames and the mono callbacks that use them.

use super::MAX_FRAMES;
use super::vault::{Slot, User};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

/// What a stream's callbacks tell the watchdog.
#[derive(Default)]
pub struct Health {
    pub callbacks: AtomicU64,
    /// From then on the stream is silent, even if it comes back to life beside its successor.
    pub has_failed: AtomicBool,
    /// One bit for each output channel that is known to be connected to nothing.
    pub loose_channels: AtomicU32,
    pub xruns: AtomicU32,
    /// Only a network device has any.
    pub traffic: crate::network::Counters,
}

/// Splits or joins a device's channels, for the callbacks that use them.
pub struct Router {
    pub channels: usize,
    pub health: Arc<Health>,
    slot: Slot,
    mono: Vec<f32>,
}

impl Router {
    pub fn new(channels: usize, slot: Slot, health: Arc<Health>) -> Self {
        Self { channels, health, slot, mono: vec![0.0; MAX_FRAMES] }
    }

    /// Says whether the stream is still wanted.
    fn count_callback(&self) -> bool {
        self.health.callbacks.fetch_add(1, Relaxed);
        !self.health.has_failed.load(Relaxed)
    }

    pub fn take<T: Copy>(&mut self, data: &[T], decode: impl Fn(T) -> f32) {
        if !self.count_callback() {
            return;
        }
        self.slot.with_users(|users| {
            for block in data.chunks(MAX_FRAMES * self.channels) {
                let mono = &mut self.mono[..block.len() / self.channels];
                for User { side, callback, .. } in &mut *users {
                    for (sample, frame) in mono.iter_mut().zip(block.chunks_exact(self.channels)) {
                        *sample = decode(frame[side.unwrap_or(0)]);
                    }
                    voxveil_dsp::level::sanitise(mono);
                    callback(mono);
                }
            }
        });
    }

    pub fn give<T: Copy>(
        &mut self,
        data: &mut [T],
        decode: impl Fn(T) -> f32,
        encode: impl Fn(f32) -> T,
    ) {
        data.fill(encode(0.0));
        if !self.count_callback() {
            return;
        }
        self.slot.with_users(|users| {
            for block in data.chunks_mut(MAX_FRAMES * self.channels) {
                let mono = &mut self.mono[..block.len() / self.channels];
                for User { side, callback, .. } in &mut *users {
                    callback(mono);
                    let sides = side.map_or(0..self.channels, |side| side..side + 1);
                    for (frame, sample) in block.chunks_exact_mut(self.channels).zip(mono.iter()) {
                        for out in &mut frame[sides.clone()] {
                            *out = encode((decode(*out) + sample).clamp(-0.999, 0.999));
                        }
                    }
                }
            }
        });
    }
}
