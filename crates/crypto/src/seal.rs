//! Authenticated encryption for `sealed` calls: HKDF-SHA-256 (RFC 5869) gives each call keys of its
//! own, and AES-256 in CCM mode (NIST SP 800-38C) seals with them. Nothing here allocates.

use crate::{Alarm, FaultSwitch, Key};
use aes::Aes256;
use ccm::aead::{AeadInOut, KeyInit};
use ccm::consts::{U4, U13};
use hkdf::Hkdf;
use sha2::Sha256;
use zeroize::Zeroizing;

/// The length of a tag. A forgery passes once in 2^32 tries.
pub const TAG_BYTES: usize = 4;

type Ccm = ccm::Ccm<Aes256, U4, U13>;

impl Key {
    /// Bytes that depend on the key, `salt` and all of `context`, and give none of them away.
    #[doc(hidden)]
    pub fn derive<const N: usize>(&self, salt: &[u8], context: &[&[u8]]) -> Zeroizing<[u8; N]> {
        hkdf(self.bytes(), salt, context)
    }
}

fn hkdf<const N: usize>(secret: &[u8], salt: &[u8], context: &[&[u8]]) -> Zeroizing<[u8; N]> {
    const { assert!(N <= 255 * 32, "more than HKDF can give, which is its only failure") };
    let mut bytes = Zeroizing::new([0; N]);
    Hkdf::<Sha256>::new(Some(salt), secret).expand_multi_info(context, &mut *bytes).ok();
    bytes
}

/// Seals and opens messages under one derived key. Each message has a number, which is its nonce.
pub struct Seal {
    ccm: Ccm,
    fault: FaultSwitch,
}

impl Seal {
    /// Under the key that `key` derives for this `salt` and `context`.
    pub fn new(key: &Key, salt: &[u8], context: &[&[u8]]) -> Self {
        Self { ccm: Ccm::new((&*key.derive::<32>(salt, context)).into()), fault: key.fault.clone() }
    }

    /// Encrypts `message` but for its last [`TAG_BYTES`], and puts the tag there. No number may be used
    /// twice. After an alarm, the message is all zeros.
    pub fn seal(&self, number: u64, message: &mut [u8]) -> Result<(), Alarm> {
        self.seal_with(nonce(number), message).inspect_err(|_| message.fill(0))
    }

    fn seal_with(&self, nonce: [u8; 13], message: &mut [u8]) -> Result<(), Alarm> {
        let (text, tag) = message.split_last_chunk_mut().ok_or(Alarm::CipherStuck)?;
        let plain_start = text.first_chunk::<8>().copied();
        if !self.fault.is_stuck() {
            let sealed = self.ccm.encrypt_inout_detached(&nonce.into(), &[], text.into());
            *tag = sealed.map_err(|_| Alarm::CipherStuck)?.into();
        }
        let is_unchanged = plain_start.is_some() && plain_start.as_ref() == text.first_chunk();
        if is_unchanged { Err(Alarm::CipherStuck) } else { Ok(()) }
    }

    /// Decrypts in place, and gives the text if its tag holds.
    pub fn open<'a>(&self, number: u64, message: &'a mut [u8]) -> Result<Option<&'a [u8]>, Alarm> {
        if self.fault.is_stuck() {
            return Err(Alarm::CipherStuck);
        }
        let Some((text, tag)) = message.split_last_chunk_mut() else { return Ok(None) };
        let opened = self.ccm.decrypt_inout_detached(
            &nonce(number).into(),
            &[],
            text.into(),
            &(*tag).into(),
        );
        Ok(opened.ok().map(|()| &*text))
    }
}

fn nonce(number: u64) -> [u8; 13] {
    let mut nonce = [0; 13];
    nonce[5..].copy_from_slice(&number.to_be_bytes());
    nonce
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Cipher, Entropy, Fault};

    fn bytes(hex: &str) -> Vec<u8> {
        (0..hex.len())
            .step_by(2)
            .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap())
            .collect()
    }

    fn key() -> Key {
        Key::generate(Cipher::Aes, &mut Entropy::from_seed(1)).unwrap()
    }

    #[test]
    fn keys_are_derived_as_in_rfc_5869_case_1() {
        let (salt, context) = (bytes("000102030405060708090a0b0c"), bytes("f0f1f2f3f4f5f6f7f8f9"));
        assert_eq!(
            hkdf::<42>(&[0x0b; 22], &salt, &[&context[..3], &context[3..]])[..],
            bytes(
                "3cb25f25faacd57a90434f64d0362f2a2d2d0a90cf1a5a4c5db02d56ecc4c5bf34007208d5b887185865"
            )
        );
    }

    #[test]
    fn a_message_is_sealed_as_in_nists_dvpt256_count_90() {
        let key = bytes("f7079dfa3b5c7b056347d7e437bcded683abd6e2c9e069d333284082cbb5d453");
        let seal = Seal { ccm: Ccm::new_from_slice(&key).unwrap(), fault: FaultSwitch::default() };
        let mut message = bytes("3c0e2815d37d844f7ac240ba9d6e3a0b2a86f706e885959e00000000");
        seal.seal_with(bytes("a544218dadd3c10583db49cf39").try_into().unwrap(), &mut message)
            .unwrap();
        assert_eq!(message, bytes("63e00d30e4b08fd2a1cc8d70fab327b2368e77a93be4f4123d14fb3f"));
    }

    #[test]
    fn a_message_opens_only_whole_at_its_own_number_and_under_its_own_salt_and_context() {
        let (seal, mut sealed) = (Seal::new(&key(), b"salt", &[b"use"]), [7; 24]);
        seal.seal(5, &mut sealed).unwrap();
        assert_eq!(seal.open(5, &mut sealed.clone()), Ok(Some(&[7; 20][..])));
        assert_eq!(seal.open(6, &mut sealed.clone()), Ok(None));
        for other in [Seal::new(&key(), b"sale", &[b"use"]), Seal::new(&key(), b"salt", &[b"us"])] {
            assert_eq!(other.open(5, &mut sealed.clone()), Ok(None));
        }
        for bit in 0..8 * sealed.len() {
            let mut forged = sealed;
            forged[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(seal.open(5, &mut forged), Ok(None));
        }
    }

    #[test]
    fn a_stuck_cipher_raises_the_alarm_and_leaves_nothing_to_send() {
        let (mut key, mut message) = (key(), [7; 24]);
        key.inject(Fault::StuckCipher);
        assert_eq!(Seal::new(&key, b"", &[]).seal(0, &mut message), Err(Alarm::CipherStuck));
        assert_eq!(message, [0; 24]);
    }
}
