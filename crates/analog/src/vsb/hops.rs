//! The keyed choice of rows and hop lengths for one period.

use super::Version;
use super::header::{Header, Hopping};
use crate::Plan;
use voxveil_crypto::{Alarm, BlockCipher};

const fn length_at(version: Version, hops_per_second: i64) -> i64 {
    version.squeezed() / (3 * hops_per_second)
}

pub(super) const SHORTEST: i64 = length_at(Version::Two, 60);
/// A random last hop takes in a remainder that is too short to stand alone.
pub(super) const LONGEST: i64 = length_at(Version::One, 4) + length_at(Version::One, 60);

/// A stretch of squeezed speech that uses one row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Hop {
    /// From the start of the period's speech.
    pub offset: i64,
    pub len: usize,
    pub row: usize,
}

impl Hop {
    /// From the start of the period's speech.
    pub fn end(&self) -> i64 {
        self.offset + self.len as i64
    }
}

/// The hops of one period, made as they are needed.
#[derive(Clone, Copy)]
pub(super) struct Schedule {
    pub header: Header,
    count: u16,
    previous: Option<Hop>,
    /// No hop starts at or after this sample of the period's speech.
    end: i64,
}

impl Schedule {
    pub fn new(header: Header) -> Self {
        Self { header, count: 0, previous: None, end: header.version.squeezed() }
    }

    /// Leaves out the hops that start at or after `offset`.
    pub fn end_at(&mut self, offset: i64) {
        self.end = self.end.min(offset);
    }

    /// The next hop, or `None` once the period is full.
    pub fn next(&mut self, cipher: &BlockCipher) -> Result<Option<Hop>, Alarm> {
        let offset = self.previous.map_or(0, |hop| hop.end());
        let (version, squeezed) = (self.header.version, self.header.version.squeezed());
        let Some(hopping) = self.header.hopping.filter(|_| offset < self.end) else {
            return Ok(None);
        };
        let random = self.header.draw(cipher, self.count)?;
        let (row_draw, rate_draw) = ((random >> 96) as u32 as usize, (random >> 64) as u32);
        self.count += 1;

        let row = match self.previous {
            Some(hop) => (hop.row + 1 + row_draw % (Plan::ROWS - 1)) % Plan::ROWS,
            None => row_draw % Plan::ROWS,
        };
        let end = match hopping {
            Hopping::Fixed(rate) => i64::from(self.count) * squeezed / (3 * i64::from(rate)),
            Hopping::Random => offset + length_at(version, 4 + i64::from(rate_draw % 57)),
        };
        let end = if end > squeezed - length_at(version, 60) { squeezed } else { end };
        self.previous = Some(Hop { offset, len: (end - offset) as usize, row });
        Ok(self.previous)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vsb::header::Stage;
    use std::num::NonZeroU16;
    use voxveil_crypto::{Key, KeyId};

    fn hops(version: Version, hopping: Hopping, time: u64, code: u16) -> Vec<Hop> {
        let cipher = version.cipher(&Key::from_code(NonZeroU16::new(code).unwrap())).unwrap();
        let hopping = Some(hopping);
        let header = Header {
            version,
            stage: Stage::Later,
            narrow: false,
            hopping,
            system: 0,
            key_id: KeyId::default(),
            time,
        };
        let mut schedule = Schedule::new(header);
        std::iter::from_fn(|| schedule.next(&cipher).unwrap()).collect()
    }

    #[test]
    fn hops_fill_the_period_at_the_stated_rate_and_always_change_row() {
        let fixed = (4..=60).map(Hopping::Fixed);
        for (time, hopping) in (0..).zip(fixed.chain([Hopping::Random; 200])) {
            let version = [Version::One, Version::Two][time as usize % 2];
            let hops = hops(version, hopping, time, 1);
            if let Hopping::Fixed(rate) = hopping {
                assert_eq!(hops.len(), 3 * usize::from(rate));
            }
            assert_eq!(hops.iter().map(|hop| hop.len as i64).sum::<i64>(), version.squeezed());
            assert!(hops.iter().all(|hop| (SHORTEST..=LONGEST).contains(&(hop.len as i64))));
            assert!(hops.windows(2).all(|pair| pair[0].row != pair[1].row));
        }
    }

    #[test]
    fn another_time_key_or_version_agrees_on_rows_only_by_chance() {
        let hops = |version, time, code| hops(version, Hopping::Fixed(60), time, code);
        let reference = hops(Version::One, 7, 1);
        for other in [hops(Version::One, 8, 1), hops(Version::One, 7, 2), hops(Version::Two, 7, 1)]
        {
            assert!(reference.iter().zip(other).filter(|(a, b)| a.row == b.row).count() < 18);
        }
    }
}
