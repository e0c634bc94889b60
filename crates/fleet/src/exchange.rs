//! Sealing to a public key: HPKE (RFC 9180) in its base mode, with X25519, HKDF-SHA-256 and ChaCha20-Poly1305.

use crate::secret::{PREFIX, Secret};
use hpke::aead::ChaCha20Poly1305;
use hpke::kdf::HkdfSha256;
use hpke::kem::X25519HkdfSha256 as X25519;
use hpke::rand_core::{TryCryptoRng, TryRng, utils};
use hpke::{Deserializable, Kem, OpModeR, OpModeS, Serializable};
use std::convert::Infallible;
use zeroize::Zeroizing;

impl Secret {
    /// The public key of the pair that HPKE derives from this.
    pub fn exchange_key(&self) -> [u8; 32] {
        X25519::derive_keypair(self.bytes()).1.to_bytes().into()
    }

    /// The encapsulated key, and then the ciphertext. This secret is the sender's randomness, and must serve
    /// only once. `None` if `recipient` is no usable key.
    pub fn seal_to(&self, recipient: &[u8; 32], purpose: &str, bytes: &[u8]) -> Option<Vec<u8>> {
        let (encapsulated, sealed) =
            hpke::single_shot_seal_with_rng::<ChaCha20Poly1305, HkdfSha256, X25519>(
                &OpModeS::Base,
                &Deserializable::from_bytes(recipient).ok()?,
                &info_for(purpose),
                bytes,
                &[],
                &mut Drawn(self.clone()),
            )
            .ok()?;
        Some([&encapsulated.to_bytes()[..], &sealed].concat())
    }

    /// `None` if it was not sealed to this secret's [`exchange_key`](Self::exchange_key).
    pub fn open_as_recipient(&self, purpose: &str, sealed: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
        let (encapsulated, sealed) = sealed.split_first_chunk::<32>()?;
        let opened = hpke::single_shot_open::<ChaCha20Poly1305, HkdfSha256, X25519>(
            &OpModeR::Base,
            &X25519::derive_keypair(self.bytes()).0,
            &Deserializable::from_bytes(encapsulated).ok()?,
            &info_for(purpose),
            sealed,
            &[],
        );
        opened.ok().map(Zeroizing::new)
    }
}

fn info_for(purpose: &str) -> Vec<u8> {
    [PREFIX, purpose.as_bytes()].concat()
}

/// Randomness that was drawn beforehand, since HPKE takes only a generator that cannot fail.
struct Drawn(Secret);

impl TryRng for Drawn {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        utils::next_word_via_fill(self)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for chunk in bytes.chunks_mut(32) {
            chunk.copy_from_slice(&self.0.bytes()[..chunk.len()]);
            self.0 = self.0.hashed(0);
        }
        Ok(())
    }
}

impl TryCryptoRng for Drawn {}

#[cfg(test)]
mod tests {
    use crate::secret::{Secret, from_hex};

    #[test]
    fn the_keys_are_those_of_rfc_9180_appendix_a_2_and_only_the_recipient_opens() {
        let [sender, recipient]: [Secret; 2] = from_hex(
            "909a9b35d3dc4713a5e72a4da274b55d3d3821a37e5d099e74a647db583a904b\
             1ac01f181fdf9f352797655161c58b75c656a6cc2716dcb66372da835542e1df",
        );
        let [encapsulated, public]: [[u8; 32]; 2] = from_hex(
            "1afa08d3dec047a643885163f1180476fa7ddb54c6a8029ea33f95796bf2ac4a\
             4310ee97d88cc1f088a5576c77ab0cf5c3ac797f3d95139c6c84b5429c59662a",
        );
        assert_eq!(recipient.exchange_key(), public);
        let sealed = sender.seal_to(&public, "grant", b"seed").unwrap();
        assert_eq!(sealed[..32], encapsulated);
        assert_eq!(*recipient.open_as_recipient("grant", &sealed).unwrap(), b"seed");
        assert!(recipient.open_as_recipient("other", &sealed).is_none());
        assert!(sender.open_as_recipient("grant", &sealed).is_none());
        assert!(sender.seal_to(&[0; 32], "grant", b"seed").is_none());
    }
}
