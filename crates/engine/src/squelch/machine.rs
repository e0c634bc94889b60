//! Following a beep or a modem, from its steady start to its end.
//!
//! A page's data can look like a low vowel, but it comes after a preamble and keeps much the same
//! level. So whatever follows a steady sound is taken for the same machine's, until the level has gone
//! well up or down. A level vowel can pass for steady for a moment, so only a long tone is trusted
//! through the dips that data has.

use super::frame::{Frame, Sound};

/// This many steady frames in a row are taken for a machine, and this many for a tone.
const MACHINE_FRAMES: u32 = 4;
const TONE_FRAMES: u32 = 7;
/// The machine's sound keeps within this ratio of the steady one's power.
const POWER_RATIO: f32 = 3.5;
/// After a tone, it may stray from that for this many frames in a row.
const MOST_STRAY_FRAMES: u32 = 12;

#[derive(Default)]
pub(super) struct Machine {
    steady_frames: u32,
    running: Option<Running>,
}

#[derive(Default)]
struct Running {
    power: f32,
    had_tone: bool,
    stray_frames: u32,
}

impl Running {
    fn goes_on(&mut self, power: f32) -> bool {
        let has_strayed = power.max(self.power) > POWER_RATIO * power.min(self.power);
        self.stray_frames = if has_strayed { self.stray_frames + 1 } else { 0 };
        self.stray_frames <= if self.had_tone { MOST_STRAY_FRAMES } else { 0 }
    }
}

impl Machine {
    /// Says whether this frame is a machine's.
    pub fn follow(&mut self, &Frame { sound, power, .. }: &Frame) -> bool {
        self.steady_frames =
            if sound == Sound::Steady { self.steady_frames.saturating_add(1) } else { 0 };
        self.running.take_if(|running| !running.goes_on(power));
        if self.steady_frames >= MACHINE_FRAMES {
            let is_tone = self.is_tone();
            let running = self.running.get_or_insert_default();
            running.power = power;
            running.had_tone |= is_tone;
        }
        self.running.is_some()
    }

    pub fn is_tone(&self) -> bool {
        self.steady_frames >= TONE_FRAMES
    }
}
