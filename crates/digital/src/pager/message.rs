//! The text of an encrypted page.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_PAD_INDIFFERENT};
use voxveil_crypto::{Alarm, Cipher, Iv, Key, KeyId, Keyring, Keystream};

const PREFIX: &[u8] = b"Encrypted\x00\x02";
const CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);

/// The longest text. Encrypted, it takes about eight seconds at 512 bit/s.
pub const MAX_TEXT_CHARS: usize = 240;

/// Why a page cannot be made.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant is described by its message")]
pub enum PageError {
    #[error("the text is empty")]
    Empty,
    #[error("the text has {0} characters, and a page holds at most {MAX_TEXT_CHARS}")]
    TooLong(usize),
    #[error(
        "character {position} is {character:?}, which 7-bit paging cannot carry; use printable ASCII"
    )]
    NotAscii { position: usize, character: char },
    #[error("a page needs a noekeon key")]
    WrongCipher,
    #[error("a capcode is a number from 8 to 2097151, and not one of those kept for idle and sync")]
    Capcode,
    #[error("the speed is 512, 1200 or 2400 bit/s")]
    Speed,
    #[error("alarm: {0}")]
    Alarm(#[from] Alarm),
}

/// What a received message turned out to be. Its text never holds a control code but newline.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Page {
    /// Decrypted, with a good CRC.
    Good {
        /// The text.
        text: String,
        /// The key that opened it.
        key_id: KeyId,
    },
    /// Encrypted, but damaged or under a key that we lack.
    DecryptError,
    /// Not encrypted, although we hold a key. Anyone could have sent it, so it is not shown.
    PlaintextRejected,
    /// Not encrypted, and we hold no key.
    Plain(String),
    /// A new key for a pager.
    KeyProgramming,
}

fn is_printable(character: char) -> bool {
    matches!(character, ' '..='~' | '\n')
}

fn keystream(key: &Key, nonce: Iv) -> Result<Keystream, PageError> {
    if key.cipher() != Cipher::Noekeon {
        return Err(PageError::WrongCipher);
    }
    key.verify()?;
    Ok(Keystream::new(key, nonce))
}

/// Base64 of the nonce, and of the text and its CRC encrypted.
fn seal(text: &[u8], key: &Key, nonce: Iv) -> Result<String, PageError> {
    let mut keystream = keystream(key, nonce)?;
    let mut bytes = [&nonce.0.to_be_bytes(), text, &CRC.checksum(text).to_le_bytes()].concat();
    keystream.apply(&mut bytes[8..])?;
    Ok(STANDARD.encode(bytes))
}

/// The message for a paging terminal. The nonce must never be used again with this key.
pub fn encrypt(text: &str, key: &Key, nonce: Iv) -> Result<Vec<u8>, PageError> {
    if let Some((character, position)) =
        text.chars().zip(1..).find(|(character, _)| !is_printable(*character))
    {
        return Err(PageError::NotAscii { position, character });
    }
    match text.len() {
        0 => Err(PageError::Empty),
        1..=MAX_TEXT_CHARS => Ok([PREFIX, seal(text.as_bytes(), key, nonce)?.as_bytes()].concat()),
        length => Err(PageError::TooLong(length)),
    }
}

/// The message that gives a pager `new_key`, or with `None` turns its encryption off.
pub fn key_programming(
    new_key: Option<&Key>,
    programming_key: &Key,
    nonce: Iv,
) -> Result<Vec<u8>, PageError> {
    new_key.map(|key| keystream(key, nonce)).transpose()?;
    let sealed =
        voxveil_crypto::with_working_key_text(new_key, |text| seal(text, programming_key, nonce))?;
    Ok(format!("[K{sealed}]").into_bytes())
}

/// Reads a message as a pager would, trying each noekeon key.
pub fn read(message: &[u8], keyring: &Keyring) -> Page {
    let mut keys =
        keyring.entries().filter(|entry| entry.key.cipher() == Cipher::Noekeon).peekable();
    let harmless = |bytes: &[u8]| {
        bytes
            .iter()
            .map(|&byte| char::from(byte))
            .map(|c| if is_printable(c) { c } else { '?' })
            .collect()
    };
    // Encoders fill the last codeword with NUL, ETX or EOT.
    let message = &message
        [..message.iter().rposition(|byte| !byte.is_ascii_control()).map_or(0, |last| last + 1)];
    let Some(encoded) = message.strip_prefix(PREFIX) else {
        let prefix_errors = PREFIX.iter().zip(message).filter(|(a, b)| a != b).count();
        return match keys.peek() {
            _ if message.starts_with(b"[K") && message.ends_with(b"]") => Page::KeyProgramming,
            _ if message.len() > PREFIX.len() && prefix_errors <= 4 && message.contains(&0) => {
                Page::DecryptError
            }
            Some(_) => Page::PlaintextRejected,
            None => Page::Plain(harmless(message)),
        };
    };
    let encoded: Vec<u8> = encoded.iter().copied().filter(|byte| !b"\r\n".contains(byte)).collect();
    let bytes = STANDARD_PAD_INDIFFERENT.decode(encoded).unwrap_or_default();
    let open = |entry: &voxveil_crypto::Entry| {
        let (nonce, sealed) = bytes.split_first_chunk()?;
        let mut plain = sealed.to_vec();
        keystream(&entry.key, Iv(u64::from_be_bytes(*nonce))).ok()?.apply(&mut plain).ok()?;
        let (text, check) = plain.split_last_chunk()?;
        (CRC.checksum(text).to_le_bytes() == *check && text.is_ascii())
            .then(|| Page::Good { text: harmless(text), key_id: entry.id })
    };
    keys.find_map(open).unwrap_or(Page::DecryptError)
}
