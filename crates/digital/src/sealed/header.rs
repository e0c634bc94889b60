//! What a header says, and the keys that follow from it.
//!
//! ```text
//! | version, kind, grade | key ID | salt, 8 bytes | identity, 9 bytes, encrypted | its tag, 4 bytes |
//! ```

use voxveil_crypto::{Alarm, Cipher, Key, KeyId, Seal, TAG_BYTES};
use voxveil_mode_core::{Call, Grade, KeyRef};
use voxveil_modem::qam::Body;

const VERSION: u8 = 1;
const GRADES: [Grade; 4] = [Grade::Weak, Grade::Mobile, Grade::Normal, Grade::Best];
const IDENTITY_BYTES: usize = 9;
const INDIVIDUAL: u8 = 1;
const EMERGENCY: u8 = 2;
/// The flags' top six bits count the length of the openings in these: 30 ms.
const OPENINGS_STEP: usize = 240;

/// What a call's frames hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Speech,
    Message,
    /// A message that anyone can read, or forge. It is sealed like the others, but under the published key.
    OpenMessage,
}

/// Who calls whom. Only holders of the key can read it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Identity {
    /// The sender's unit number.
    pub source_id: u16,
    /// The group or the unit that is called.
    pub destination_id: u16,
    /// Whether that is a unit.
    pub is_individual: bool,
    /// Whether the sender is in trouble.
    pub is_emergency: bool,
    /// By the sender's clock, or 0.
    pub unix_seconds: u32,
    /// How many samples come before slot 0, so that a listener knows what it has missed; or 0.
    pub opening_samples: usize,
}

impl Identity {
    fn to_bytes(self) -> [u8; IDENTITY_BYTES] {
        let flags = u8::from(self.is_individual) * INDIVIDUAL
            + u8::from(self.is_emergency) * EMERGENCY
            + (((self.opening_samples / OPENINGS_STEP) as u8) << 2);
        let ([a, b], [c, d]) = (self.source_id.to_be_bytes(), self.destination_id.to_be_bytes());
        let [e, f, g, h] = self.unix_seconds.to_be_bytes();
        [a, b, c, d, flags, e, f, g, h]
    }

    fn from_bytes([a, b, c, d, flags, time @ ..]: [u8; IDENTITY_BYTES]) -> Self {
        Self {
            source_id: u16::from_be_bytes([a, b]),
            destination_id: u16::from_be_bytes([c, d]),
            is_individual: flags & INDIVIDUAL != 0,
            is_emergency: flags & EMERGENCY != 0,
            unix_seconds: u32::from_be_bytes(time),
            opening_samples: usize::from(flags >> 2) * OPENINGS_STEP,
        }
    }

    /// `call`, with this added.
    pub(super) fn describe(self, mut call: Call) -> Call {
        call.source_id = Some(self.source_id);
        call.destination_id = Some(self.destination_id);
        call.individual = Some(self.is_individual);
        call.emergency = Some(self.is_emergency);
        call.sent_at = Some(self.unix_seconds).filter(|&seconds| seconds > 0);
        call
    }
}

/// The part of a header that needs no key to read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label {
    pub kind: Kind,
    pub grade: Grade,
    pub key_id: KeyId,
}

impl Label {
    /// `None` if it is of a version or a kind that we do not know.
    pub fn of(&[first, key_id, ..]: &Body) -> Option<Self> {
        let kind =
            *[Kind::Speech, Kind::Message, Kind::OpenMessage].get(usize::from(first >> 2 & 3))?;
        let label = Self {
            kind,
            grade: GRADES[usize::from(first & 3)],
            key_id: KeyId::from_bits(key_id & 63),
        };
        (first >> 4 == VERSION).then_some(label)
    }

    pub fn call(self) -> Call {
        let mut call = Call::default();
        call.key = (self.kind != Kind::OpenMessage)
            .then_some(KeyRef { cipher: Cipher::Aes, id: self.key_id });
        call.grade = Some(self.grade);
        call.data = (self.kind != Kind::Speech).then_some(true);
        call
    }

    /// The header of a new call, and the seal for its frames.
    pub fn begin(self, key: &Key, identity: Identity, nonce: u64) -> Result<(Body, Seal), Alarm> {
        let grade = GRADES.iter().position(|&grade| grade == self.grade).unwrap_or(0) as u8;
        let label = [VERSION << 4 | (self.kind as u8) << 2 | grade, self.key_id.get()];
        let identity = identity.to_bytes();
        // Even with the same random bits, calls that differ in unit or time have different salts.
        let salt =
            key.derive::<8>(&nonce.to_be_bytes(), &[b"voxveil sealed salt", &label, &identity]);
        let mut body = Body::default();
        body[..2].copy_from_slice(&label);
        body[2..10].copy_from_slice(&*salt);
        body[10..][..IDENTITY_BYTES].copy_from_slice(&identity);
        header_seal(key, &body).seal(0, &mut body[10..])?;
        Ok((body, frame_seal(key, &body, &identity)))
    }
}

/// Who calls, and the seal for the call's frames; or `None` if the header's tag does not hold.
pub fn open(key: &Key, body: &Body) -> Result<Option<(Identity, Seal)>, Alarm> {
    let mut sealed: [u8; IDENTITY_BYTES + TAG_BYTES] =
        std::array::from_fn(|index| body[10 + index]);
    let identity = header_seal(key, body).open(0, &mut sealed)?.and_then(<[u8]>::first_chunk);
    Ok(identity.map(|bytes| (Identity::from_bytes(*bytes), frame_seal(key, body, bytes))))
}

/// A number that no other call has.
pub fn salt(body: &Body) -> u64 {
    u64::from_be_bytes(std::array::from_fn(|index| body[2 + index]))
}

fn header_seal(key: &Key, body: &Body) -> Seal {
    Seal::new(key, &body[2..10], &[b"voxveil sealed header", &body[..2]])
}

fn frame_seal(key: &Key, body: &Body, identity: &[u8; IDENTITY_BYTES]) -> Seal {
    Seal::new(key, &body[2..10], &[b"voxveil sealed frames", &body[..2], identity])
}

#[cfg(test)]
mod tests {
    use super::*;
    use voxveil_crypto::Entropy;

    const LABEL: Label =
        Label { kind: Kind::Speech, grade: Grade::Mobile, key_id: KeyId::from_bits(9) };
    const IDENTITY: Identity = Identity {
        source_id: 4711,
        destination_id: 12,
        is_individual: true,
        is_emergency: false,
        unix_seconds: 1_800_000_000,
        opening_samples: 12_720,
    };

    fn key() -> Key {
        Key::generate(Cipher::Aes, &mut Entropy::from_seed(1)).unwrap()
    }

    #[test]
    fn a_header_opens_to_what_was_put_in_and_not_with_any_bit_changed() {
        let (body, _) = LABEL.begin(&key(), IDENTITY, 5).unwrap();
        assert_eq!(Label::of(&body), Some(LABEL));
        assert_eq!(open(&key(), &body).unwrap().map(|(identity, _)| identity), Some(IDENTITY));
        for bit in 0..8 * body.len() {
            let mut forged = body;
            forged[bit / 8] ^= 1 << (bit % 8);
            assert!(open(&key(), &forged).unwrap().is_none(), "bit {bit}");
        }
    }

    #[test]
    fn a_salt_repeats_only_if_the_randomness_the_unit_and_the_time_all_do() {
        let salt_of = |identity, nonce| salt(&LABEL.begin(&key(), identity, nonce).unwrap().0);
        let others = [
            salt_of(IDENTITY, 6),
            salt_of(Identity { source_id: 1, ..IDENTITY }, 5),
            salt_of(Identity { unix_seconds: 0, ..IDENTITY }, 5),
        ];
        assert!(!others.contains(&salt_of(IDENTITY, 5)));
    }
}
