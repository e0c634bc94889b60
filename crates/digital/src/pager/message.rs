//! The text of an encrypted page.

use super::charset::Charset;
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_PAD_INDIFFERENT};
use voxveil_crypto::{Alarm, Cipher, Iv, Key, KeyId, Keyring, Keystream};
use zeroize::Zeroizing;

const PREFIX: &[u8] = b"Encrypted\x00\x02";
/// A nonce, one character and a CRC.
const LEAST_ENCODED_CHARS: usize = 16;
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
        "character {position} is {character:?}, which 7-bit paging cannot carry; use printable ASCII, or name the pager's charset"
    )]
    NotAscii { position: usize, character: char },
    #[error(
        "character {position} is {character:?}, which the charset `{charset}` lacks; leave it out, or name another"
    )]
    NotInCharset { position: usize, character: char, charset: Charset },
    #[error("a page needs a noekeon key")]
    WrongCipher,
    #[error("that is a pager's programming key, which never encrypts a page; choose another")]
    ProgrammingKey,
    #[error("the key is marked as not to be exported, and this message would export it")]
    NotExportable,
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

/// The text that [`seal`] was given, if the key is right and it is undamaged.
fn unseal(encoded: &[u8], key: &Key) -> Option<Zeroizing<Vec<u8>>> {
    let encoded: Vec<u8> = encoded.iter().copied().filter(|byte| !b"\r\n".contains(byte)).collect();
    let bytes = STANDARD_PAD_INDIFFERENT.decode(encoded).ok()?;
    let (nonce, sealed) = bytes.split_first_chunk()?;
    let mut plain = Zeroizing::new(sealed.to_vec());
    keystream(key, Iv(u64::from_be_bytes(*nonce))).ok()?.apply(&mut plain).ok()?;
    let (text, check) = plain.split_last_chunk()?;
    (CRC.checksum(text).to_le_bytes() == *check && text.is_ascii())
        .then(|| Zeroizing::new(text.to_vec()))
}

/// Encoders fill the last codeword with NUL, ETX or EOT.
pub(super) fn trimmed(message: &[u8]) -> &[u8] {
    trimmed_in(message, Charset::default())
}

fn trimmed_in(message: &[u8], charset: Charset) -> &[u8] {
    let is_shown =
        |&code: &u8| !code.is_ascii_control() || code != b'\n' && charset.character(code).is_some();
    &message[..message.iter().rposition(is_shown).map_or(0, |last| last + 1)]
}

pub(super) fn is_encrypted(message: &[u8]) -> bool {
    message.starts_with(PREFIX)
}

/// Whether it is the start of an encrypted page, whose base64 comes in fours.
pub(super) fn is_cut_short(message: &[u8]) -> bool {
    let encoded = message.strip_prefix(PREFIX);
    let length = |encoded: &[u8]| encoded.iter().filter(|byte| byte.is_ascii_graphic()).count();
    encoded.is_some_and(|encoded| length(encoded) < LEAST_ENCODED_CHARS || length(encoded) % 4 != 0)
}

/// Whether 7-bit characters are likely to be what was sent.
pub(super) fn is_text(message: &[u8]) -> bool {
    let is_plain = |byte: &u8| matches!(byte, b' '..=b'~' | b'\n' | b'\r');
    is_encrypted(message) || !trimmed(message).is_empty() && trimmed(message).iter().all(is_plain)
}

/// The key that a [`Page::KeyProgramming`] message gives, or `Some(None)` if it turns encryption off.
/// `None` if it is damaged, or under another programming key.
pub fn programmed_key(message: &[u8], programming_key: &Key) -> Option<Option<Key>> {
    let encoded = trimmed(message).strip_prefix(b"[K")?.strip_suffix(b"]")?;
    voxveil_crypto::key_from_working_key_text(&unseal(encoded, programming_key)?)
}

/// The message for a paging terminal. The nonce must never be used again with this key.
pub fn encrypt(text: &str, key: &Key, nonce: Iv) -> Result<Vec<u8>, PageError> {
    encrypt_in(text, Charset::default(), key, nonce)
}

/// As [`encrypt`], for a pager that has another character set than ASCII.
pub fn encrypt_in(
    text: &str,
    charset: Charset,
    key: &Key,
    nonce: Iv,
) -> Result<Vec<u8>, PageError> {
    if key.terms().is_for_programming {
        return Err(PageError::ProgrammingKey);
    }
    let code = |(character, position)| {
        charset.code(character).ok_or(match charset == Charset::default() {
            true => PageError::NotAscii { position, character },
            false => PageError::NotInCharset { position, character, charset },
        })
    };
    let codes = text.chars().zip(1..).map(code).collect::<Result<Vec<_>, _>>()?;
    match codes.len() {
        0 => Err(PageError::Empty),
        1..=MAX_TEXT_CHARS => Ok([PREFIX, seal(&codes, key, nonce)?.as_bytes()].concat()),
        length => Err(PageError::TooLong(length)),
    }
}

/// The message that gives a pager `new_key`, or with `None` turns its encryption off.
pub fn key_programming(
    new_key: Option<&Key>,
    programming_key: &Key,
    nonce: Iv,
) -> Result<Vec<u8>, PageError> {
    if let Some(key) = new_key {
        keystream(key, nonce)?;
        if key.terms().is_for_programming {
            return Err(PageError::ProgrammingKey);
        }
        if key.terms().forbids_export {
            return Err(PageError::NotExportable);
        }
    }
    let sealed =
        voxveil_crypto::with_working_key_text(new_key, |text| seal(text, programming_key, nonce))?;
    Ok(format!("[K{sealed}]").into_bytes())
}

/// Reads a message as a pager would, trying each noekeon key that is for pages and has not expired.
pub fn read(message: &[u8], keyring: &Keyring) -> Page {
    read_in(message, Charset::default(), keyring)
}

/// As [`read`], for a pager that has another character set than ASCII.
pub fn read_in(message: &[u8], charset: Charset, keyring: &Keyring) -> Page {
    let is_for_pages =
        |key: &Key| key.cipher() == Cipher::Noekeon && !key.terms().is_for_programming;
    let mut keys = keyring.entries().filter(|entry| is_for_pages(&entry.key)).peekable();
    let message = trimmed_in(message, charset);
    let Some(encoded) = message.strip_prefix(PREFIX) else {
        let prefix_errors = PREFIX.iter().zip(message).filter(|(a, b)| a != b).count();
        return match keys.peek() {
            _ if message.starts_with(b"[K") && message.ends_with(b"]") => Page::KeyProgramming,
            _ if message.len() > PREFIX.len() && prefix_errors <= 4 && message.contains(&0) => {
                Page::DecryptError
            }
            Some(_) => Page::PlaintextRejected,
            None => Page::Plain(charset.decode(message)),
        };
    };
    let open = |entry: &voxveil_crypto::Entry| {
        Some(Page::Good {
            text: charset.decode(&unseal(trimmed(encoded), &entry.key)?),
            key_id: entry.id,
        })
    };
    let today = keyring.today();
    keys.filter(|entry| !entry.key.terms().has_expired(today))
        .find_map(open)
        .unwrap_or(Page::DecryptError)
}
