//! The key under which a station stores the speech and text of its calls.
//!
//! It is no [`Key`](crate::Key): it has no cipher or ID by which a sender could be told to use it.

use crate::{Alarm, Entropy};
use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use sha2::{Digest, Sha256};
use std::fmt;
use std::sync::Arc;
use zeroize::Zeroizing;

const NONCE_BYTES: usize = 24;

/// Its copies share one secret, which is wiped with the last of them.
#[derive(Clone, PartialEq)]
pub struct RecordKey(Arc<Zeroizing<[u8; RecordKey::BYTES]>>);

impl RecordKey {
    pub(crate) const BYTES: usize = 32;

    /// A new random one.
    pub fn generate(entropy: &mut Entropy) -> Result<Self, Alarm> {
        let mut secret = Arc::new(Zeroizing::new([0; Self::BYTES]));
        entropy.fill(&mut **Arc::make_mut(&mut secret))?;
        Ok(Self(secret))
    }

    pub(crate) fn from_bytes(bytes: &[u8; Self::BYTES]) -> Self {
        Self(Arc::new(Zeroizing::new(*bytes)))
    }

    pub(crate) fn bytes(&self) -> &[u8; Self::BYTES] {
        &self.0
    }

    /// Tells it from other keys, and gives nothing of it away.
    pub fn fingerprint(&self) -> [u8; 8] {
        let digest = Sha256::new_with_prefix("voxveil record ").chain_update(self.bytes());
        let digest = digest.finalize();
        std::array::from_fn(|place| digest[place])
    }

    /// A random nonce, and then `plain` under XChaCha20-Poly1305. It opens only in the same `context`.
    pub fn seal(
        &self,
        plain: &[u8],
        context: &[u8],
        entropy: &mut Entropy,
    ) -> Result<Vec<u8>, Alarm> {
        let mut nonce = [0; NONCE_BYTES];
        entropy.fill(&mut nonce)?;
        let sealed = self.cipher().encrypt(&nonce.into(), Payload { msg: plain, aad: context });
        // It refuses only a message of 256 GiB.
        Ok([&nonce[..], &sealed.unwrap_or_default()].concat())
    }

    /// `None` if it has been changed, or is under another key or from another context.
    pub fn open(&self, sealed: &[u8], context: &[u8]) -> Option<Vec<u8>> {
        let (nonce, msg) = sealed.split_first_chunk::<NONCE_BYTES>()?;
        self.cipher().decrypt(nonce.into(), Payload { msg, aad: context }).ok()
    }

    fn cipher(&self) -> XChaCha20Poly1305 {
        XChaCha20Poly1305::new(self.bytes().into())
    }
}

impl fmt::Debug for RecordKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("RecordKey(..)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_sealed_opens_only_unchanged_in_its_place_and_under_its_key() {
        let entropy = &mut Entropy::from_seed(1);
        let [key, other] = [(); 2].map(|()| RecordKey::generate(entropy).unwrap());
        let [sealed, again] = [(); 2].map(|()| key.seal(b"words", b"here", entropy).unwrap());
        assert_eq!(key.open(&sealed, b"here").unwrap(), b"words");
        assert!(sealed != again && key.fingerprint() != other.fingerprint());
        assert!(key.open(&sealed, b"there").or(other.open(&sealed, b"here")).is_none());
        for place in 0..sealed.len() {
            let mut changed = sealed.clone();
            changed[place] ^= 1;
            assert!(key.open(&changed, b"here").or(key.open(&sealed[..place], b"here")).is_none());
        }
    }
}
