//! The keyed choice of rows and hop lengths for one period.

use super::SQUEEZED;
use super::header::{Header, Hopping, Purpose};
use crate::Plan;
use voxveil_crypto::{Alarm, BlockCipher};

const fn length_at(hops_per_second: i64) -> i64 {
    SQUEEZED / (3 * hops_per_second)
}

pub(super) const SHORTEST: i64 = length_at(60);
/// A random last hop takes in a remainder that is too short to stand alone.
pub(super) const LONGEST: i64 = length_at(4) + SHORTEST;

/// A stretch of squeezed speech that uses one row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Hop {
    /// From the start of the period's speech.
    pub offset: i64,
    pub len: usize,
    pub row: usize,
}

/// The hops of one period, made as they are needed.
#[derive(Clone, Copy)]
pub(super) struct Schedule {
    pub header: Header,
    count: u64,
    previous: Option<Hop>,
}

impl Schedule {
    pub fn new(header: Header) -> Self {
        Self { header, count: 0, previous: None }
    }

    /// The next hop, or `None` once the period is full.
    pub fn next(&mut self, cipher: &BlockCipher) -> Result<Option<Hop>, Alarm> {
        let offset = self.previous.map_or(0, |hop| hop.offset + hop.len as i64);
        let Some(hopping) = self.header.hopping.filter(|_| offset < SQUEEZED) else {
            return Ok(None);
        };
        let random = self.header.derive(cipher, Purpose::Hop, self.count)?;
        let (row_draw, rate_draw) = ((random >> 96) as u32 as usize, (random >> 64) as u32);
        self.count += 1;

        let row = match self.previous {
            Some(hop) => (hop.row + 1 + row_draw % (Plan::ROWS - 1)) % Plan::ROWS,
            None => row_draw % Plan::ROWS,
        };
        let end = match hopping {
            Hopping::Fixed(rate) => self.count as i64 * SQUEEZED / (3 * i64::from(rate)),
            Hopping::Random => offset + length_at(4 + i64::from(rate_draw % 57)),
        };
        let end = if end > SQUEEZED - SHORTEST { SQUEEZED } else { end };
        self.previous = Some(Hop { offset, len: (end - offset) as usize, row });
        Ok(self.previous)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::num::NonZeroU16;
    use voxveil_crypto::{Key, KeyId};

    fn hops(hopping: Hopping, time: u32, code: u16) -> Vec<Hop> {
        let cipher = BlockCipher::new(&Key::from_code(NonZeroU16::new(code).unwrap()));
        let hopping = Some(hopping);
        let header = Header { narrow: false, hopping, system: 0, key_id: KeyId::default(), time };
        let mut schedule = Schedule::new(header);
        std::iter::from_fn(|| schedule.next(&cipher).unwrap()).collect()
    }

    #[test]
    fn hops_fill_the_period_at_the_stated_rate_and_always_change_row() {
        let fixed = (4..=60).map(Hopping::Fixed);
        for (time, hopping) in (0..).zip(fixed.chain([Hopping::Random; 200])) {
            let hops = hops(hopping, time, 1);
            if let Hopping::Fixed(rate) = hopping {
                assert_eq!(hops.len(), 3 * usize::from(rate));
            }
            assert_eq!(hops.iter().map(|hop| hop.len as i64).sum::<i64>(), SQUEEZED);
            assert!(hops.iter().all(|hop| (SHORTEST..=LONGEST).contains(&(hop.len as i64))));
            assert!(hops.windows(2).all(|pair| pair[0].row != pair[1].row));
        }
    }

    #[test]
    fn another_time_or_key_agrees_on_rows_only_by_chance() {
        let reference = hops(Hopping::Fixed(60), 7, 1);
        for other in [hops(Hopping::Fixed(60), 8, 1), hops(Hopping::Fixed(60), 7, 2)] {
            assert!(reference.iter().zip(other).filter(|(a, b)| a.row == b.row).count() < 18);
        }
    }
}
