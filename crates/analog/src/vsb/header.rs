//! The 48 data bits of a burst.

use voxveil_crypto::{Alarm, BlockCipher, Cipher, KeyId};
use voxveil_link::{Call, KeyRef};

const VERSION: u64 = 1;
const CLOSING_CODE: u8 = 63;
const TIME_BITS: u32 = 22;
const CHECK_BITS: u32 = 6;

/// The first byte of a block given to AES, which keeps its two uses apart.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    KeyCheck = 1,
    Hop = 2,
}

/// How often the row changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hopping {
    /// This many times a second, 4 to 60.
    Fixed(u8),
    /// Each hop draws its own rate.
    Random,
}

/// What a burst says. The key check is derived from it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// Whether the high carriers are lowered by 400 Hz.
    pub narrow: bool,
    /// `None` in a closing burst.
    pub hopping: Option<Hopping>,
    /// The system address, 0 to 127.
    pub system: u8,
    /// The key number, 0 to 15.
    pub key_id: KeyId,
    /// Random at the start of a transmission, and one more in each later period.
    pub time: u32,
}

impl Header {
    /// Reads the data bits. `None` if they are in another format version.
    pub fn parse(data: u64) -> Option<Self> {
        let field = |shift: u32, bits: u32| data >> shift & ((1 << bits) - 1);
        let hopping = match field(39, 6) as u8 {
            0 => Some(Hopping::Random),
            rate @ 4..=60 => Some(Hopping::Fixed(rate)),
            CLOSING_CODE => None,
            _ => return None,
        };
        (field(46, 2) == VERSION).then_some(Self {
            narrow: field(45, 1) == 1,
            hopping,
            system: field(32, 7) as u8,
            key_id: KeyId::from_bits(field(28, 4) as u8),
            time: field(CHECK_BITS, TIME_BITS) as u32,
        })
    }

    /// The data bits, with the key check.
    pub(super) fn seal(&self, cipher: &BlockCipher) -> Result<u64, Alarm> {
        let check = self.derive(cipher, Purpose::KeyCheck, 0)? >> (128 - CHECK_BITS);
        Ok(self.bits_without_check() | check as u64)
    }

    /// 128 bits that depend on the key, this header, the purpose and the counter.
    pub(super) fn derive(
        &self,
        cipher: &BlockCipher,
        purpose: Purpose,
        counter: u64,
    ) -> Result<u128, Alarm> {
        let fields = (purpose as u64) << 56 | self.bits_without_check();
        cipher.encrypt(u128::from(fields) << 64 | u128::from(counter))
    }

    fn bits_without_check(&self) -> u64 {
        VERSION << 46
            | u64::from(self.narrow) << 45
            | u64::from(self.hop_code()) << 39
            | u64::from(self.system & 127) << 32
            | u64::from(self.key_id.get() & 15) << 28
            | u64::from(self.time) << CHECK_BITS
    }

    fn hop_code(&self) -> u8 {
        match self.hopping {
            Some(Hopping::Fixed(rate)) => rate,
            Some(Hopping::Random) => 0,
            None => CLOSING_CODE,
        }
    }

    /// This header with the low bits of `time` as its time field.
    pub(super) fn at_time(self, time: u64) -> Self {
        Self { time: (time % (1 << TIME_BITS)) as u32, ..self }
    }

    /// The header of the following period.
    pub(super) fn next(self) -> Self {
        self.at_time(u64::from(self.time) + 1)
    }

    /// The header as an event reports it.
    pub fn call(&self) -> Call {
        let mut call = Call::keyed(KeyRef { cipher: Cipher::Vsb, id: self.key_id });
        call.system = Some(self.system);
        call.hop_rate = self.hopping.map(|_| self.hop_code());
        call.narrow = Some(self.narrow);
        call.time_field = Some(self.time);
        call
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_bits_that_parse_are_written_back_the_same() {
        let mut random = fastrand::Rng::with_seed(3);
        let parsed = (0..10_000).map(|_| random.u64(..1 << 48)).filter_map(|data| {
            let header = Header::parse(data)?;
            assert_eq!(header.bits_without_check(), data & !63);
            Some(header)
        });
        assert!((2000..2600).contains(&parsed.count()), "one version in four is ours");
    }

    #[test]
    fn the_time_field_wraps_without_touching_its_neighbours() {
        let header = Header::parse(0x4500_0FFF_FFC0).unwrap();
        assert_eq!(header.next(), Header { time: 0, ..header });
    }
}
