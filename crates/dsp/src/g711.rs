//! The companding laws of ITU-T G.711: a sign, a 3-bit segment and a 4-bit step.

/// From µ-law.
#[inline]
pub fn expand_mulaw(byte: u8) -> i16 {
    let code = i16::from(!byte);
    let magnitude = ((((code & 15) << 3) + 132) << (code >> 4 & 7)) - 132;
    if code & 0x80 == 0 { magnitude } else { -magnitude }
}

/// To µ-law.
#[inline]
pub fn compress_mulaw(sample: i16) -> u8 {
    let biased = sample.unsigned_abs().min(32_635) + 132;
    let segment = biased.ilog2() - 7;
    !(u8::from(sample < 0) << 7 | (segment as u8) << 4 | (biased >> (segment + 3) & 15) as u8)
}

/// From A-law.
#[inline]
pub fn expand_alaw(byte: u8) -> i16 {
    let code = i16::from(byte ^ 0x55);
    let (segment, step) = (code >> 4 & 7, ((code & 15) << 4) + 8);
    let magnitude = if segment == 0 { step } else { (step + 256) << (segment - 1) };
    if code & 0x80 == 0 { -magnitude } else { magnitude }
}

/// To A-law.
#[inline]
pub fn compress_alaw(sample: i16) -> u8 {
    let magnitude = sample.unsigned_abs().min(32_767);
    let segment = (magnitude | 128).ilog2() - 7;
    let step = magnitude >> (segment.max(1) + 3) & 15;
    (u8::from(sample >= 0) << 7 | (segment as u8) << 4 | step as u8) ^ 0x55
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn companding_matches_the_ends_of_g711s_tables_and_inverts() {
        assert_eq!([0xFF, 0x80, 0x00].map(expand_mulaw), [0, 32_124, -32_124]);
        assert_eq!([0xD5, 0xAA, 0x2A].map(expand_alaw), [8, 32_256, -32_256]);
        for byte in 0..=255 {
            assert_eq!(expand_mulaw(compress_mulaw(expand_mulaw(byte))), expand_mulaw(byte));
            assert_eq!(compress_alaw(expand_alaw(byte)), byte);
        }
    }
}
