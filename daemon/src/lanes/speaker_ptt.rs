//! When a speaker that is a network peer is keyed.

/// It stays keyed for this long after the last sound.
const HANG_SECONDS: f64 = 0.3;

#[derive(Clone, Copy)]
pub struct Heard {
    /// A call is being played, though it may be silent just now.
    pub is_call: bool,
    pub is_audible: bool,
}

#[derive(Default)]
pub struct SpeakerPtt {
    /// When the present sound began, and when it was last heard.
    sounding: Option<(f64, f64)>,
    was_call: bool,
}

impl SpeakerPtt {
    /// After the time-out it stays unkeyed until there is a pause or a new call, so that an open squelch's hiss
    /// cannot hold the peer's transmitter.
    pub fn follow(&mut self, seconds: f64, heard: Heard, timeout_s: Option<f64>) -> bool {
        let is_new_call = heard.is_call && !self.was_call;
        self.was_call = heard.is_call;
        self.sounding.take_if(|(_, last)| is_new_call || seconds - *last >= HANG_SECONDS);
        if heard.is_call || heard.is_audible {
            self.sounding.get_or_insert((seconds, seconds)).1 = seconds;
        }
        self.sounding.is_some_and(|(start, _)| timeout_s.is_none_or(|most| seconds - start < most))
    }
}
