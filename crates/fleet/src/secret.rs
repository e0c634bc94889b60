//! The standard constructions that the protocol is made of.

use crate::Rejection;
use aes_kw::KwAes256;
use borsh::{BorshDeserialize, BorshSerialize};
use chacha20poly1305::aead::Aead;
use chacha20poly1305::{ChaCha20Poly1305, KeyInit};
use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use hkdf::Hkdf;
use hmac::{Hmac, Mac};
use sha2::Sha256;
use std::io;
use voxveil_crypto::{Alarm, Entropy};
use zeroize::Zeroizing;

pub const SIGNATURE_BYTES: usize = 64;
pub const TAG_BYTES: usize = 16;
pub const PREFIX: &[u8] = b"voxveil fleet ";

pub type Nonce = [u8; 12];
/// A secret, wrapped under another.
pub type Wrapped = [u8; 40];

/// 32 bytes that are wiped when dropped. Boxed, so that a list that grows leaves no copy behind.
#[derive(Clone, Default)]
pub struct Secret(Box<Zeroizing<[u8; 32]>>);

impl Secret {
    pub fn random(entropy: &mut Entropy) -> Result<Self, Alarm> {
        let mut secret = Self::default();
        entropy.fill(&mut **secret.0).map(|()| secret)
    }

    pub fn bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// HKDF-SHA-256, of `secrets` end to end.
    pub fn derive(secrets: &[Self], words: &[&[u8]]) -> Self {
        let mut joined = Zeroizing::new(Vec::with_capacity(32 * secrets.len()));
        secrets.iter().for_each(|secret| joined.extend(secret.bytes()));
        let mut derived = Self::default();
        let info = [PREFIX, &words.concat()].concat();
        // It fails only if asked for over 8160 bytes.
        Hkdf::<Sha256>::new(None, &joined).expand(&info, &mut **derived.0).ok();
        derived
    }

    pub fn for_use(&self, words: &[&[u8]]) -> Self {
        Self::derive(std::slice::from_ref(self), words)
    }

    /// HMAC-SHA-256 of one byte.
    pub fn hashed(&self, byte: u8) -> Self {
        // HMAC fills a short key out to a block with zeros.
        let (mut block, mut hashed) = (Zeroizing::new([0; 64]), Self::default());
        block[..32].copy_from_slice(self.bytes());
        let code = Hmac::<Sha256>::new((&*block).into()).chain_update([byte]).finalize();
        hashed.0.copy_from_slice(code.as_bytes());
        hashed
    }

    /// AES-256 key wrap.
    pub fn wrap(&self, other: &Self) -> Wrapped {
        let mut wrapped = [0; 40];
        // It fails only for a wrong length.
        KwAes256::new(self.bytes().into()).wrap_key(other.bytes(), &mut wrapped).ok();
        wrapped
    }

    pub fn unwrap(&self, wrapped: &Wrapped) -> Option<Self> {
        let mut other = Self::default();
        KwAes256::new(self.bytes().into()).unwrap_key(wrapped, &mut **other.0).ok()?;
        Some(other)
    }

    /// ChaCha20-Poly1305. No nonce may be used twice.
    pub fn seal(&self, nonce: Nonce, record: &impl BorshSerialize) -> Vec<u8> {
        let cipher = ChaCha20Poly1305::new(self.bytes().into());
        cipher.encrypt(&nonce.into(), &encode(record)[..]).unwrap_or_default()
    }

    pub fn open<T: BorshDeserialize>(&self, nonce: Nonce, sealed: &[u8]) -> Result<T, Rejection> {
        let opened = ChaCha20Poly1305::new(self.bytes().into()).decrypt(&nonce.into(), sealed);
        decode(&Zeroizing::new(opened.map_err(|_| Rejection::Forged)?))
    }

    /// Of this as an Ed25519 signing key.
    pub fn public_key(&self) -> PublicKey {
        PublicKey(SigningKey::from_bytes(self.bytes()).verifying_key().to_bytes())
    }

    /// The record, and then its signature. That holds only for this `purpose`.
    pub fn sign(&self, purpose: &str, record: &impl BorshSerialize) -> Vec<u8> {
        let bytes = encode(record);
        let signature = SigningKey::from_bytes(self.bytes()).sign(&statement(purpose, &bytes));
        [&bytes[..], &signature.to_bytes()].concat()
    }
}

impl BorshSerialize for Secret {
    fn serialize<W: io::Write>(&self, writer: &mut W) -> io::Result<()> {
        writer.write_all(self.bytes())
    }
}

impl BorshDeserialize for Secret {
    fn deserialize_reader<R: io::Read>(reader: &mut R) -> io::Result<Self> {
        let mut secret = Self::default();
        reader.read_exact(&mut **secret.0).map(|()| secret)
    }
}

/// An Ed25519 public key.
#[derive(Clone, Copy, PartialEq, BorshSerialize, BorshDeserialize)]
pub struct PublicKey(pub [u8; 32]);

impl PublicKey {
    /// The record in what [`Secret::sign`] gave.
    pub fn verify<T: BorshDeserialize>(
        &self,
        purpose: &str,
        signed: &[u8],
    ) -> Result<T, Rejection> {
        let (bytes, signature) = signed.split_last_chunk().ok_or(Rejection::Malformed)?;
        let signature = Signature::from_bytes(signature);
        VerifyingKey::from_bytes(&self.0)
            .and_then(|key| key.verify_strict(&statement(purpose, bytes), &signature))
            .map_err(|_| Rejection::Forged)?;
        decode(bytes)
    }
}

/// The record in what [`Secret::sign`] gave, **whoever signed it**.
pub fn unverified<T: BorshDeserialize>(signed: &[u8]) -> Result<T, Rejection> {
    decode(signed.split_last_chunk::<SIGNATURE_BYTES>().ok_or(Rejection::Malformed)?.0)
}

fn statement(purpose: &str, bytes: &[u8]) -> Vec<u8> {
    [PREFIX, purpose.as_bytes(), &[0], bytes].concat()
}

/// Only a list of over four billion items could make Borsh fail.
pub fn encode(record: &impl BorshSerialize) -> Zeroizing<Vec<u8>> {
    // With room from the start, so that growing leaves no copy behind.
    let mut bytes = Zeroizing::new(Vec::with_capacity(length_of(record)));
    record.serialize(&mut *bytes).ok();
    bytes
}

pub fn length_of(record: &impl BorshSerialize) -> usize {
    borsh::object_length(record).unwrap_or_default()
}

pub fn decode<T: BorshDeserialize>(bytes: &[u8]) -> Result<T, Rejection> {
    borsh::from_slice(bytes).map_err(|_| Rejection::Malformed)
}

#[cfg(test)]
pub fn from_hex<T: BorshDeserialize>(hex: &str) -> T {
    decode(&data_encoding::HEXLOWER_PERMISSIVE.decode(hex.as_bytes()).unwrap()).unwrap()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_wrapped_as_in_rfc_3394_section_4_6() {
        let outer: Secret =
            from_hex("000102030405060708090A0B0C0D0E0F101112131415161718191A1B1C1D1E1F");
        let inner: Secret =
            from_hex("00112233445566778899AABBCCDDEEFF000102030405060708090A0B0C0D0E0F");
        let expected: Wrapped = from_hex(
            "28C9F404C4B810F4CBCCB35CFB87F8263F5786E2D80ED326CBC7F0E71A99F43BFB988B9B7A02DD21",
        );
        assert_eq!(outer.wrap(&inner), expected);
        assert_eq!(outer.unwrap(&expected).unwrap().bytes(), inner.bytes());
        assert!(inner.unwrap(&expected).is_none());
    }

    #[test]
    fn a_public_key_is_as_in_rfc_8032_test_1_and_a_signature_holds_for_one_purpose() {
        let secret: Secret =
            from_hex("9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60");
        let public: PublicKey =
            from_hex("d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a");
        assert!(secret.public_key() == public);
        let signed = secret.sign("update", &7u8);
        assert_eq!(public.verify("update", &signed), Ok(7u8));
        assert_eq!(public.verify::<u8>("zeroize", &signed), Err(Rejection::Forged));
    }
}
