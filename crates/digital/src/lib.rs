//! Digital voice: the vocoders, and the protocols that carry them.
//!
//! This crate is internal to Voxveil. Programs should use `voxveil-engine`.

pub mod guard;
pub mod modem;
pub mod nxdn;
pub mod pager;
mod playout;
pub mod vocoder;

use voxveil_crypto::Cipher;

/// The two-bit cipher field of NXDN, which our own formats borrow. Zero means none.
const CIPHER_CODES: [Option<Cipher>; 4] =
    [None, Some(Cipher::Scramble), Some(Cipher::Des), Some(Cipher::Aes)];

fn cipher_code(cipher: Option<Cipher>) -> u128 {
    CIPHER_CODES.iter().position(|&known| known == cipher).unwrap_or(0) as u128
}
