//! Bit fields. The first bit sent is always the most significant.

/// A number with the low `count` bits set, up to 128.
pub const fn mask(count: u32) -> u128 {
    if count == 0 { 0 } else { u128::MAX >> (128 - count) }
}

/// Joins `(value, width)` fields, the first in the highest place.
pub fn join<const N: usize>(fields: [(u128, u32); N]) -> u128 {
    fields.iter().fold(0, |bits, &(value, width)| bits << width | value & mask(width))
}

/// The inverse of [`join`].
pub fn split<const N: usize>(bits: u128, widths: [u32; N]) -> [u128; N] {
    let mut below: u32 = widths.iter().sum();
    widths.map(|width| {
        below -= width;
        bits >> below & mask(width)
    })
}

/// The low `count` bits of `value`, in sending order.
pub fn unpack(value: u128, count: u32) -> impl Iterator<Item = bool> + Clone {
    (0..count).rev().map(move |place| value >> place & 1 == 1)
}

/// The inverse of [`unpack`].
pub fn pack(bits: impl IntoIterator<Item = bool>) -> u128 {
    bits.into_iter().fold(0, |value, bit| value << 1 | u128::from(bit))
}

/// What is left of `word` after dividing it by `polynomial` over GF(2).
pub const fn remainder(mut word: u128, polynomial: u128) -> u128 {
    while word != 0 && word.ilog2() >= polynomial.ilog2() {
        word ^= polynomial << (word.ilog2() - polynomial.ilog2());
    }
    word
}

/// The CRC of a `count`-bit message, with the register starting as all ones. The messages here
/// are not whole bytes, which is all that the `crc` crate takes.
pub const fn crc(message: u128, count: u32, polynomial: u128) -> u128 {
    let width = polynomial.ilog2();
    remainder(message << width ^ mask(width) << count, polynomial)
}

/// The sequence of the nine-bit register that NXDN whitens its frames with.
pub fn pn9(seed: u16) -> impl Iterator<Item = bool> {
    let step = |register: &u16| Some(register >> 1 | ((register ^ register >> 4) & 1) << 8);
    std::iter::successors(Some(seed), step).map(|register| register & 1 == 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_crc_gives_the_catalogue_value_of_ccitt_false() {
        assert_eq!(crc(0x31_3233_3435_3637_3839, 72, 0x1_1021), 0x29B1);
    }

    #[test]
    fn fields_keep_their_order_and_width() {
        assert_eq!(join([(0xFA, 4), (1, 1), (0, 3)]), 0xA8);
        assert_eq!(split(0xA8, [4, 1, 3]), [0xA, 1, 0]);
        assert_eq!(pack(unpack(0xA8, 8)), 0xA8);
    }
}
