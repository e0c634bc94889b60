//! The byte of data that goes with each 60 ms of speech. Each stands alone, as any frame may be lost.

use voxveil_dsp::dtmf::{Digit, Heard};

const BEGAN: u8 = 0x10;
const HELD: u8 = 0x20;
/// From here up are the bytes of notes. No kind of note is known yet, so all are skipped.
const FIRST_NOTE: u8 = 0x40;

/// What a byte says of DTMF.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dialling {
    pub began: Option<Digit>,
    /// It still sounds at the end of the 60 ms.
    pub held: Option<Digit>,
}

impl Dialling {
    pub fn of(heard: Heard) -> Self {
        Self { began: heard.began, held: heard.held }
    }

    pub fn to_byte(self) -> u8 {
        let marked = |digit: Option<Digit>, mark: u8| digit.map_or(0, |digit| mark | digit.code());
        let held = self.held.filter(|&held| self.began.is_none_or(|began| began == held));
        marked(self.began, BEGAN) | marked(held, HELD)
    }

    pub fn from_byte(byte: u8) -> Self {
        let marked =
            |mark: u8| (byte < FIRST_NOTE && byte & mark != 0).then(|| Digit::from_code(byte));
        Self { began: marked(BEGAN), held: marked(HELD) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_48_bytes_of_digits_say_anything() {
        for byte in 0..=u8::MAX {
            let expected = if (0x10..0x40).contains(&byte) { byte } else { 0 };
            assert_eq!(Dialling::from_byte(byte).to_byte(), expected);
        }
    }
}
