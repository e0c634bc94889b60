//! Authentication of a radio by its electronic serial number (TS 1-D, sections 6 and 7.1).
//!
//! The response is the ESN and its CRC, XORed with a sequence that the challenge starts. The
//! published standard withholds that sequence's polynomial, so a licensee must supply it. Anyone
//! who has it can read an ESN off the air: this keeps out mistakes, not attackers.

use std::fmt;
use std::num::NonZeroU16;
use voxveil_crypto::{Alarm, Entropy};
use voxveil_modem::bits::{crc, pack};

/// x⁸ + x⁵ + x⁴ + 1.
const CRC_POLYNOMIAL: u128 = 0x131;

/// 48 bits: a maker (8), a field of the maker's (16), and a serial number in BCD (24).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Esn(u64);

impl Esn {
    /// `None` unless the serial number is from 1 to 999,999.
    pub fn new(maker: u8, maker_field: u16, serial: u32) -> Option<Self> {
        Self::from_hex(&format!("{maker:02X}{maker_field:04X}{serial:06}"))
    }

    /// Reads 12 hex digits, of which the last six are decimal and not all zero.
    pub fn from_hex(text: &str) -> Option<Self> {
        let is_valid = text.len() == 12
            && text.bytes().all(|b| b.is_ascii_hexdigit())
            && text[6..].parse::<u32>().is_ok_and(|serial| serial > 0);
        u64::from_str_radix(text, 16).ok().filter(|_| is_valid).map(Self)
    }

    /// The eight parity bits that follow it in a response.
    pub fn crc(self) -> u8 {
        crc(self.0.into(), 48, CRC_POLYNOMIAL) as u8
    }
}

impl fmt::Display for Esn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:012X}", self.0)
    }
}

/// The authentication parameter: 16 random bits, never zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Challenge(pub NonZeroU16);

impl Challenge {
    /// A fresh challenge.
    pub fn random(entropy: &mut Entropy) -> Result<Self, Alarm> {
        loop {
            if let Some(bits) = NonZeroU16::new(entropy.next_u64()? as u16) {
                return Ok(Self(bits));
            }
        }
    }
}

/// Makes and checks responses.
///
/// The sequence is taken to work as the scrambler's does: a register loaded with the challenge gives
/// its lowest bit and shifts right. That has not been checked against a radio.
#[derive(Clone, Copy)]
pub struct Authenticator {
    taps: u16,
}

impl Authenticator {
    /// Bit `k` of `polynomial` is the coefficient of xᵏ. `None` unless its degree is 16 and it has a
    /// constant term.
    pub fn new(polynomial: u32) -> Option<Self> {
        (polynomial >> 16 == 1 && polynomial & 1 == 1).then_some(Self { taps: polynomial as u16 })
    }

    /// The 56-bit authentication value.
    pub fn respond(&self, esn: Esn, challenge: Challenge) -> u64 {
        let step = |register: &u16| {
            Some(register >> 1 | ((register & self.taps).count_ones() as u16 & 1) << 15)
        };
        let sequence =
            std::iter::successors(Some(challenge.0.get()), step).map(|register| register & 1 == 1);
        (esn.0 << 8 | u64::from(esn.crc())) ^ pack(sequence.take(56)) as u64
    }

    /// The ESN on the list that would have given this response, if there is one.
    pub fn check(&self, response: u64, challenge: Challenge, allowed: &[Esn]) -> Option<Esn> {
        allowed.iter().copied().find(|&esn| self.respond(esn, challenge) == response)
    }
}

impl std::fmt::Debug for Authenticator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Authenticator").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_esn_is_refused_unless_its_serial_number_is_bcd_and_not_zero() {
        assert_eq!(Esn::new(0x68, 0xABCD, 1234).unwrap().to_string(), "68ABCD001234");
        assert!(
            ["68ABCD000000", "68ABCD00123A", "68ABCD01234", "+8ABCD001234"]
                .iter()
                .all(|text| Esn::from_hex(text).is_none())
        );
        assert_eq!(Esn::new(1, 1, 1_000_000), None);
    }

    #[test]
    fn the_crc_is_the_catalogues_nrsc_5() {
        let esn = Esn::from_hex("68ABCD001234").unwrap();
        assert_eq!(
            esn.crc(),
            ::crc::Crc::<u8>::new(&::crc::CRC_8_NRSC_5).checksum(&esn.0.to_be_bytes()[2..])
        );
    }

    #[test]
    fn only_a_listed_esn_answering_this_challenge_passes() {
        // A textbook polynomial, not NXDN's. From 1, its sequence begins 1, fifteen zeros, 1.
        let authenticator = Authenticator::new(0x1_6801).unwrap();
        let [ours, theirs] = [1, 2].map(|serial| Esn::new(0, 0, serial).unwrap());
        let [first, second] = [1, 2].map(|bits| Challenge(NonZeroU16::new(bits).unwrap()));
        let response = authenticator.respond(ours, first);
        assert_eq!(response >> 39, 0x1_0001);
        assert_eq!(authenticator.check(response, first, &[theirs, ours]), Some(ours));
        assert_eq!(authenticator.check(response, first, &[theirs]), None);
        assert_eq!(authenticator.check(response, second, &[ours]), None);
    }
}
