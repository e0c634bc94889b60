//! Sound cards. Each cable is a stereo tape: outputs add to what is to come, and inputs read what is past.

use super::Clock;
use std::collections::BTreeMap;
use std::time::Duration;
use voxveil_daemon::port::{Connection, Flow, Ptt};

/// Enough for every mode, at half the cost of a sound card's usual rate.
pub const RATE_HZ: u32 = 24_000;
pub const SIDES: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trouble {
    /// Its streams fail, and it cannot be opened.
    Unplugged,
    /// Its streams stop without a word, and an opening gets no answer.
    Frozen,
}

pub struct Cable {
    pub trouble: Option<Trouble>,
    clock: Clock,
    tape: Vec<[f32; SIDES]>,
    /// How many frames have been cut from its start.
    forgotten: usize,
    /// What is played over and over, on both sides, and how much of the tape has it.
    repeating: Option<(Vec<f32>, usize)>,
}

fn frame_at(time: Duration) -> usize {
    (time.as_micros() * u128::from(RATE_HZ) / 1_000_000) as usize
}

impl Cable {
    /// Plays a recording into both sides, from now.
    pub fn play(&mut self, audio: &[f32]) {
        let start = self.position();
        let frames = self.frames(start, start + audio.len());
        frames.iter_mut().zip(audio).for_each(|(frame, new)| *frame = frame.map(|old| old + new));
    }

    /// Plays one over and over, until it is hushed.
    pub fn repeat(&mut self, audio: Vec<f32>) {
        self.hush();
        self.repeating = Some((audio, self.position()));
    }

    pub fn hush(&mut self) {
        self.frames(self.position(), self.position());
        self.repeating = None;
    }

    /// Of the left side.
    pub fn since(&mut self, time: Duration) -> Vec<f32> {
        self.side_since(0, time)
    }

    pub fn side_since(&mut self, side: usize, time: Duration) -> Vec<f32> {
        self.frames(frame_at(time), self.position()).iter().map(|frame| frame[side]).collect()
    }

    pub fn last(&mut self, seconds: f64) -> Vec<f32> {
        self.since(self.clock.get().saturating_sub(Duration::from_secs_f64(seconds)))
    }

    pub fn all(&mut self) -> Vec<f32> {
        self.since(Duration::ZERO)
    }

    /// Frees what was played before then, which can no longer be asked for.
    fn forget_until(&mut self, time: Duration) {
        let count = self.frames(self.forgotten, frame_at(time).max(self.forgotten)).len();
        self.tape.drain(..count);
        self.forgotten += count;
    }

    /// Gives a port its next period.
    pub(super) fn run(&mut self, connection: &mut Connection, flow: Flow, period: usize) {
        let (now, seconds) = (self.position(), self.clock.get().as_secs_f64());
        if flow == Flow::In {
            let frames = self.frames(now.saturating_sub(period), now).as_flattened();
            return connection.deliver(frames, |sample| sample, seconds, Ptt::Released);
        }
        let mut made = vec![0.0; SIDES * period];
        connection.fetch(&mut made, |sample| sample, |sample| sample, seconds);
        let tape = self.frames(now, now + period).as_flattened_mut();
        tape.iter_mut().zip(made).for_each(|(old, new)| *old += new);
    }

    fn position(&self) -> usize {
        frame_at(self.clock.get())
    }

    fn frames(&mut self, start: usize, end: usize) -> &mut [[f32; SIDES]] {
        let now = self.position();
        let first = self.forgotten;
        self.tape.resize(self.tape.len().max(end.max(now) - first), [0.0; SIDES]);
        if let Some((audio, reached)) = &mut self.repeating {
            for place in std::mem::replace(reached, now)..now {
                let frame = &mut self.tape[place - first];
                *frame = frame.map(|old| old + audio[place % audio.len()]);
            }
        }
        &mut self.tape[start - first..end - first]
    }
}

pub struct Cables {
    clock: Clock,
    all: BTreeMap<String, Cable>,
}

impl Cables {
    pub fn new(clock: Clock) -> Self {
        Self { clock, all: BTreeMap::new() }
    }

    pub fn forget_until(&mut self, time: Duration) {
        self.all.values_mut().for_each(|cable| cable.forget_until(time));
    }

    /// By its name, or by its device's ID.
    pub fn named(&mut self, name: &str) -> &mut Cable {
        let clock = self.clock.clone();
        let new =
            || Cable { trouble: None, clock, tape: Vec::new(), forgotten: 0, repeating: None };
        self.all.entry(name.trim_start_matches("pulseaudio:").into()).or_insert_with(new)
    }
}
