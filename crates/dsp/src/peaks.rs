//! Keeping a matched filter's peaks until they are due.

/// Where a waveform was found.
#[derive(Clone, Copy, Debug)]
pub struct Match {
    /// The sample that the template's first lines up with.
    pub start: i64,
    /// The share of the signal's energy there that the template explains.
    pub strength: f32,
    /// Whether the signal is upside down. On a carrier that means nothing, and is false.
    pub is_inverted: bool,
}

/// Each peak is due a fixed time after it, when whatever follows the waveform is in too, and at the
/// same sample whatever the block size.
#[derive(Clone)]
pub(crate) struct Peaks {
    span: usize,
    width: i64,
    wait: usize,
    /// Oldest first.
    matches: Vec<Match>,
}

impl Peaks {
    /// A match is known `span` samples after its start, and due `wait` after. Those within `width`
    /// samples of each other are one peak.
    pub fn new(span: usize, width: usize, wait: usize) -> Self {
        assert!(wait > span + width, "a peak must be over before it is reported");
        Self { span, width: width as i64, wait, matches: Vec::with_capacity(wait / width + 2) }
    }

    pub fn wait(&self) -> usize {
        self.wait
    }

    /// The samples from `now` in which no peak can fall due, and one more.
    pub fn room(&self, now: i64) -> usize {
        self.until_due(now).unwrap_or(self.wait - self.span)
    }

    /// The samples from `now` until the oldest peak is due, if there is one.
    pub fn until_due(&self, now: i64) -> Option<usize> {
        self.matches.first().map(|found| (found.start + self.wait as i64 - now).max(0) as usize)
    }

    /// Matches must be offered in order.
    pub fn offer(&mut self, found: Match) {
        let has_room = self.matches.len() < self.matches.capacity();
        match self.matches.last_mut().filter(|last| found.start - last.start < self.width) {
            Some(last) if found.strength > last.strength => *last = found,
            None if has_room => self.matches.push(found),
            _ => {}
        }
    }

    pub fn take_due(&mut self, now: i64) -> Option<Match> {
        (self.until_due(now) == Some(0)).then(|| self.matches.remove(0))
    }
}
