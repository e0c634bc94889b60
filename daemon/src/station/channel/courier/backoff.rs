//! Bounding how often something is sent, whoever provokes it.

use std::time::Duration;

/// A pause that doubles each time, up to a limit, and is short again after a long calm.
#[derive(Clone)]
pub struct Backoff {
    least: Duration,
    most: Duration,
    pause: Duration,
    until: Duration,
}

impl Backoff {
    pub fn new(least_s: u64, most_s: u64) -> Self {
        let [least, most] = [least_s, most_s].map(Duration::from_secs);
        Self { least, most, pause: Duration::ZERO, until: Duration::ZERO }
    }

    pub fn is_over(&self, now: Duration) -> bool {
        now >= self.until
    }

    /// Begins the next pause.
    pub fn start(&mut self, now: Duration) {
        let was_calm = now >= self.until + self.most;
        self.pause =
            if was_calm { self.least } else { (2 * self.pause).clamp(self.least, self.most) };
        self.until = now + self.pause;
    }

    /// Begins the next pause if the last is over, and says whether it was.
    pub fn allows(&mut self, now: Duration) -> bool {
        let is_over = self.is_over(now);
        if is_over {
            self.start(now);
        }
        is_over
    }

    pub fn reset(&mut self) {
        (self.pause, self.until) = (Duration::ZERO, Duration::ZERO);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn endless_asking_is_answered_ever_less_often_until_there_has_been_a_calm() {
        let mut backoff = Backoff::new(10, 60);
        let asked = (0..200).chain(400..420);
        let answered =
            Vec::from_iter(asked.filter(|&second| backoff.allows(Duration::from_secs(second))));
        assert_eq!(answered, [0, 10, 30, 70, 130, 190, 400, 410]);
    }
}
