//! Noticing a trunked system, so that a listener can say why it plays nothing.

use super::BitRate;

/// Chance can give one such frame, but not this many that are a whole number of frames apart.
const CONVINCING_FRAMES: usize = 3;
/// Further apart than this, two frames are not of one signal.
const MOST_FRAMES_APART: f64 = 12.0;

#[derive(Default)]
pub(super) struct TrunkingWatch {
    /// Where the last trunked frame was, in air samples.
    last: f64,
    count: usize,
}

impl TrunkingWatch {
    /// Takes a trunked frame. Says so once for each signal.
    pub fn is_convinced_by(&mut self, position: f64, bit_rate: BitRate) -> bool {
        let frames = (position - std::mem::replace(&mut self.last, position))
            / bit_rate.frame_samples() as f64;
        let is_on_grid =
            (frames - frames.round()).abs() < 0.005 && (0.5..MOST_FRAMES_APART).contains(&frames);
        self.count = if is_on_grid { self.count + 1 } else { 1 };
        self.count == CONVINCING_FRAMES
    }
}

#[cfg(test)]
mod tests {
    use super::super::frame::{self, Frame, Half};
    use super::*;

    #[test]
    fn three_frames_of_a_control_channel_in_step_are_trunking_and_a_conventional_call_is_not() {
        let mut symbols = Frame {
            is_in_superframe: true,
            sacch: None,
            halves: [Half::Control(None); 2],
            data: None,
        }
        .to_symbols();
        assert!(!frame::is_trunked(symbols));
        // The first bit of the link information, and its parity.
        symbols[10] = -symbols[10];
        symbols[17] = -symbols[17];
        assert!(frame::is_trunked(symbols));

        let mut watch = TrunkingWatch::default();
        let reports = [100.0, 900.0, 2820.0, 6660.0, 8580.0]
            .map(|at| watch.is_convinced_by(at, BitRate::Bps4800));
        assert_eq!(reports, [false, false, false, true, false]);
    }
}
