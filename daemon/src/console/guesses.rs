//! Limiting wrong guesses, by where they come from.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// So many may come at once, and then one in each such time.
const MOST_AT_ONCE: u32 = 10;
const BETWEEN_GUESSES: Duration = Duration::from_secs(2);
/// Any more share one allowance.
const MOST_SOURCES: usize = 1024;

/// One IPv6 subscriber has a whole /64.
pub fn source_of(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        four => four,
    }
}

/// By source: when its last guess will have been paid for.
#[derive(Default)]
pub struct Guesses(Mutex<HashMap<Option<IpAddr>, Instant>>);

impl Guesses {
    /// Counts a guess, unless there have been too many. Says whether it has.
    pub fn allow(&self, from: IpAddr, now: Instant) -> bool {
        let mut debts = crate::lock(&self.0);
        debts.retain(|_, paid_at| *paid_at > now);
        let source = Some(source_of(from))
            .filter(|source| debts.len() < MOST_SOURCES || debts.contains_key(&Some(*source)));
        let paid_at = debts.entry(source).or_insert(now);
        let is_allowed = *paid_at + BETWEEN_GUESSES <= now + MOST_AT_ONCE * BETWEEN_GUESSES;
        if is_allowed {
            *paid_at += BETWEEN_GUESSES;
        }
        is_allowed
    }

    /// For a guess that has turned out right.
    pub fn refund(&self, from: IpAddr) {
        let source = Some(source_of(from));
        crate::lock(&self.0).entry(source).and_modify(|paid_at| *paid_at -= BETWEEN_GUESSES);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_source_has_ten_and_then_one_in_two_seconds_and_harms_no_other() {
        let (guesses, start) = (Guesses::default(), Instant::now());
        let allowed = |address: &str, seconds| {
            let now = start + Duration::from_secs(seconds);
            (0..99).filter(|_| guesses.allow(address.parse().unwrap(), now)).count()
        };
        assert_eq!([0, 1, 2, 8].map(|seconds| allowed("2001:db8::1", seconds)), [10, 0, 1, 3]);
        assert_eq!([allowed("2001:db8::2", 8), allowed("192.0.2.7", 8)], [0, 10]);
        (0..5000).for_each(|n: u32| _ = guesses.allow(n.to_be_bytes().into(), start));
        assert!(crate::lock(&guesses.0).len() <= MOST_SOURCES + 1);
    }
}
