//! A device's end of a port: between its interleaved frames and the port's mono callbacks.

use super::plug::Plugged;
use super::{Block, Needs, Port, PortId, Ptt, Timing};
use crate::protocol::Traffic;
use crate::stack::call_below;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, AtomicUsize};
use voxveil_engine::memory;

pub type Counters = Traffic<AtomicU64>;

/// What a device tells the station's watchdog.
#[derive(Default)]
pub struct Health {
    pub blocks: AtomicU64,
    /// From then on the connection is silent, even if it comes back to life beside its successor.
    pub has_failed: AtomicBool,
    /// One bit for each output channel that is known to be connected to nothing.
    pub loose_channels: AtomicU32,
    pub xruns: AtomicU32,
    /// From a device that can change them as it runs. They are 0 for any other.
    rate_hz: AtomicU32,
    period: AtomicUsize,
    /// Only a network device has any.
    pub traffic: Counters,
}

impl Health {
    pub fn report_timing(&self, timing: Timing) {
        self.period.store(timing.period, Relaxed);
        self.rate_hz.store(timing.rate_hz, Release);
    }

    pub fn reported_timing(&self) -> Option<Timing> {
        let rate_hz = self.rate_hz.load(Acquire);
        (rate_hz > 0).then(|| Timing { rate_hz, period: self.period.load(Relaxed) })
    }
}

/// One attempt to give a port its device.
pub struct Opening {
    /// No two attempts have the same.
    pub number: u64,
    pub id: PortId,
    pub needs: Needs,
    pub port: Port,
    pub health: Arc<Health>,
}

impl Opening {
    pub fn new(number: u64, id: PortId, needs: Needs, port: Port) -> Self {
        Self { number, id, needs, port, health: Arc::default() }
    }

    /// A callback is given `most_frames` at most.
    pub fn connect(&self, channels: usize, most_frames: usize) -> Connection {
        let (port, health) = (self.port.clone(), self.health.clone());
        Connection { channels, health, port, mono: vec![0.0; most_frames], wipes_stack: true }
    }
}

/// How a device has turned out to run.
#[derive(Clone, Copy)]
pub struct Opened {
    pub timing: Timing,
    pub channels: usize,
    pub is_realtime: bool,
}

/// None of its methods allocates or waits.
pub struct Connection {
    pub channels: usize,
    pub health: Arc<Health>,
    port: Port,
    mono: Vec<f32>,
    wipes_stack: bool,
}

impl Connection {
    /// Takes an input's frames.
    pub fn deliver<T: Copy>(
        &mut self,
        frames: &[T],
        decode: impl Fn(T) -> f32,
        at_seconds: f64,
        ptt: Ptt,
    ) {
        let channels = self.channels;
        self.run(|plugged, mono| {
            for frames in frames.chunks(mono.len() * channels) {
                let samples = &mut mono[..frames.len() / channels];
                for Plugged { side, callback, .. } in &mut *plugged {
                    let theirs = &frames[side.unwrap_or(0)..];
                    pair_up(samples.iter_mut(), theirs.iter(), channels, |sample, frame| {
                        *sample = decode(*frame);
                    });
                    voxveil_dsp::level::sanitise(samples);
                    callback(&mut Block { samples, at_seconds, ptt });
                }
            }
        });
    }

    /// Fills an output's frames. If nothing feeds it, they are silence and push-to-talk is released.
    pub fn fetch<T: Copy>(
        &mut self,
        frames: &mut [T],
        decode: impl Fn(T) -> f32,
        encode: impl Fn(f32) -> T,
        at_seconds: f64,
    ) -> Ptt {
        let (channels, mut is_pressed) = (self.channels, false);
        frames.fill(encode(0.0));
        self.run(|plugged, mono| {
            for frames in frames.chunks_mut(mono.len() * channels) {
                let samples = &mut mono[..frames.len() / channels];
                for Plugged { side, callback, .. } in &mut *plugged {
                    let mut block = Block { samples, at_seconds, ptt: Ptt::Released };
                    callback(&mut block);
                    is_pressed |= block.ptt == Ptt::Pressed;
                    for side in side.map_or(0..channels, |side| side..side + 1) {
                        pair_up(
                            samples.iter(),
                            frames[side..].iter_mut(),
                            channels,
                            |sample, out| {
                                *out = encode((decode(*out) + sample).clamp(-0.999, 0.999));
                            },
                        );
                    }
                }
            }
        });
        Ptt::pressed_if(is_pressed)
    }

    fn run(&mut self, work: impl FnOnce(&mut [Plugged], &mut [f32])) {
        self.health.blocks.fetch_add(1, Relaxed);
        if self.health.has_failed.load(Relaxed) {
            return;
        }
        call_below(|| self.port.lend(|plugged| work(plugged, &mut self.mono)));
        if self.wipes_stack {
            memory::wipe_stack();
            self.note_stack_wiped();
        }
    }

    /// The stack is usually wiped after each block, which can cost more than the block did. A thread
    /// that serves many ports may wipe it once for all, and must then [say so](Self::note_stack_wiped).
    pub fn leaving_the_stack_to_its_thread(self) -> Self {
        Self { wipes_stack: false, ..self }
    }

    pub fn note_stack_wiped(&self) {
        self.port.note_stack_wiped();
    }
}

/// Gives `work` each of a block's samples, with its place in frames of so many `channels`.
fn pair_up<Sample, Place>(
    samples: impl Iterator<Item = Sample>,
    places: impl Iterator<Item = Place>,
    channels: usize,
    mut work: impl FnMut(Sample, Place),
) {
    // A stride that is not known keeps the loop from being vectorised.
    if channels == 1 {
        samples.zip(places).for_each(|(sample, place)| work(sample, place));
    } else {
        samples.zip(places.step_by(channels)).for_each(|(sample, place)| work(sample, place));
    }
}

impl Counters {
    pub fn read(&self) -> Traffic {
        Traffic {
            packets: self.packets.load(Relaxed),
            lost_samples: self.lost_samples.load(Relaxed),
            late: self.late.load(Relaxed),
            duplicates: self.duplicates.load(Relaxed),
            excess: self.excess.load(Relaxed),
            ignored: self.ignored.load(Relaxed),
            malformed: self.malformed.load(Relaxed),
            strangers: self.strangers.load(Relaxed),
        }
    }
}
