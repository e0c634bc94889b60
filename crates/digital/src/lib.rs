//! Digital voice: the vocoders, and the protocols that carry them.
//!
//! This crate is internal to Voxveil. Programs should use `voxveil-engine`.

pub mod guard;
pub mod modem;
pub mod nxdn;
pub mod pager;
mod playout;
pub mod sealed;
pub mod vocoder;

use voxveil_crypto::Cipher;

/// What each value of [`Cipher::nxdn_code`]'s field is read as.
const CIPHER_CODES: [Option<Cipher>; 4] =
    [None, Some(Cipher::Scramble), Some(Cipher::Des), Some(Cipher::Aes)];

fn cipher_code(cipher: Option<Cipher>) -> u128 {
    cipher.map_or(0, Cipher::nxdn_code).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_code_is_read_as_it_is_written_and_no_cipher_is_announced_as_none() {
        assert_eq!(CIPHER_CODES.map(cipher_code), [0, 1, 2, 3]);
        assert!(Cipher::ALL.iter().all(|&cipher| cipher_code(Some(cipher)) != 0));
    }
}
