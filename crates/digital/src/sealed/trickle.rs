//! The byte of data that goes with each 60 ms of speech. Each stands alone, as any frame may be lost.

use voxveil_dsp::dtmf::{Digit, Heard};

const BEGAN: u8 = 0x10;
const HELD: u8 = 0x20;
/// From here up are the bytes of notes.
const FIRST_NOTE: u8 = 0x40;

/// The byte for what the sender has heard of DTMF, if it has heard any.
pub fn to_byte(Heard { began, held, .. }: Heard) -> Option<u8> {
    let marked = |digit: Option<Digit>, mark: u8| digit.map_or(0, |digit| mark | digit.code());
    let held = held.filter(|&held| began.is_none_or(|began| began == held));
    Some(marked(began, BEGAN) | marked(held, HELD)).filter(|&byte| byte != 0)
}

/// What a byte says of DTMF.
pub fn from_byte(byte: u8) -> Heard {
    let marked = |mark: u8| (byte < FIRST_NOTE && byte & mark != 0).then(|| Digit::from_code(byte));
    Heard { began: marked(BEGAN), held: marked(HELD), ..Heard::default() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_48_bytes_of_digits_say_anything() {
        for byte in 0..=u8::MAX {
            let expected = (0x10..0x40).contains(&byte).then_some(byte);
            assert_eq!(to_byte(from_byte(byte)), expected);
        }
    }
}
