//! Following the host's transport, to tell when the audio jumps.

use nice_plug::prelude::Transport;

/// Hosts round positions, and CLAP gives them in seconds.
const TOLERANCE_SECONDS: f32 = 0.002;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Motion {
    Steady,
    /// Play has started, looped or moved: to this sample of the timeline, if the host says.
    Jump(Option<i64>),
    Stop,
}

#[derive(Default)]
pub struct Playhead {
    is_playing: bool,
    last_reported: Option<i64>,
    expected: i64,
}

impl Playhead {
    /// Takes the transport at the start of the next `length` samples.
    pub fn follow(&mut self, transport: &Transport, length: usize) -> Motion {
        // A position in beats is left alone, since it would jump with each change of tempo.
        let rate_hz = f64::from(transport.sample_rate);
        let position = transport
            .pos_samples
            .or(transport.pos_seconds.map(|seconds| (seconds * rate_hz).round() as i64));
        let tolerance = (TOLERANCE_SECONDS * transport.sample_rate) as u64;

        let was_playing = std::mem::replace(&mut self.is_playing, transport.playing);
        // Each part of a block that has been cut up may be given the block's own position.
        let is_repeated = std::mem::replace(&mut self.last_reported, position) == position;
        let news = position.filter(|_| !is_repeated || !was_playing);
        let has_moved = news.is_some_and(|position| position.abs_diff(self.expected) > tolerance);
        self.expected = news.unwrap_or(self.expected).saturating_add(length as i64);
        match (was_playing, self.is_playing) {
            (true, false) => Motion::Stop,
            (false, true) => Motion::Jump(position),
            (true, true) if has_moved => Motion::Jump(position),
            _ => Motion::Steady,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Motion::*;

    #[test]
    fn a_loop_is_a_jump_and_a_block_in_parts_or_a_rounded_position_is_not() {
        let mut playhead = Playhead::default();
        for (is_playing, position, length, motion) in [
            (false, 500, 1000, Steady),
            (true, 500, 1000, Jump(Some(500))),
            (true, 1500, 400, Steady),
            (true, 1500, 600, Steady),
            (true, 2501, 1000, Steady),
            (true, 500, 1000, Jump(Some(500))),
            (true, 1700, 1000, Jump(Some(1700))),
            (false, 2700, 1000, Stop),
            (false, 0, 1000, Steady),
        ] {
            let mut transport = Transport::new(48_000.0);
            transport.playing = is_playing;
            transport.pos_samples = Some(position);
            assert_eq!(playhead.follow(&transport, length), motion, "{position}");
        }
    }
}
