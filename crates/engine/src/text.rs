//! Text as editors and shells really save it.

use std::io::{self, Read};
use zeroize::Zeroizing;

/// Reads and [decodes](decode_text) a text of up to `most_kib`, and leaves no copy of it in memory.
pub fn read_text(source: impl Read, most_kib: usize) -> io::Result<Zeroizing<String>> {
    let most_bytes = 1024 * most_kib;
    let mut bytes = Zeroizing::new(Vec::with_capacity(most_bytes + 1));
    source.take(most_bytes as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > most_bytes {
        return Err(io::Error::other(format!("it is over {most_kib} KiB, which is far too long")));
    }
    Ok(Zeroizing::new(decode_text(&bytes)))
}

/// Decodes UTF-8, or UTF-16 as Windows writes it, without its byte-order mark.
///
/// Bytes that are neither become U+FFFD, so a stray accent in a comment does no harm and one in a
/// value is refused by whatever reads that value. Old Macintosh line ends become newlines.
pub fn decode_text(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units = bytes.as_chunks().0.iter().map(|&pair| unit(pair));
        // The text may be a secret, so it must not grow and leave a copy behind.
        let mut text = String::with_capacity(2 * bytes.len());
        text.extend(char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)));
        text
    };
    let mut text: String = match bytes {
        [0xFF, 0xFE, ..] | [1..0x80, 0, 1..0x80, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..0x80, 0, 1..0x80, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.retain(|character| character != '\u{FEFF}');
    if text.contains('\r') && !text.contains('\n') {
        Zeroizing::new(text).replace('\r', "\n")
    } else {
        text
    }
}

/// A TOML error by line and key. The value is left out, in case someone has pasted a key there.
pub fn explain_toml(text: &str, error: &toml::de::Error) -> String {
    let message = error.message().trim();
    let Some(before) = error.span().and_then(|span| text.get(..span.start)) else {
        return message.to_owned();
    };
    let line = 1 + before.matches('\n').count();
    let culprit = text.lines().nth(line - 1).unwrap_or_default();
    if culprit.contains(['\u{A0}', '“', '”', '‘', '’']) && text.parse::<toml::Table>().is_err()
    {
        return format!(
            "line {line} has a no-break space or a curly quote; retype it in a plain text editor"
        );
    }
    match before.rsplit('\n').next().and_then(|start| start.split_once('=')) {
        Some((key, _)) => format!("line {line}, `{}`: {message}", key.trim()),
        None => format!("line {line}: {message}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_processors_characters_are_named() {
        for text in ["a = 1\nb\u{A0}= 1", "a = 1\nb = 'x'\u{A0}"] {
            let error = toml::from_str::<toml::Table>(text).unwrap_err();
            assert!(
                explain_toml(text, &error).starts_with("line 2 has a no-break space"),
                "{error}"
            );
        }
    }

    #[test]
    fn every_usual_encoding_gives_the_same_text() {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(order).collect()
        };
        for bytes in [
            b"\xEF\xBB\xBFa = 1\n".to_vec(),
            b"a = 1\r".to_vec(),
            utf16("\u{FEFF}a = 1\n", u16::to_le_bytes),
            utf16("\u{FEFF}a = 1\n", u16::to_be_bytes),
            utf16("a = 1\n", u16::to_le_bytes),
        ] {
            assert_eq!(decode_text(&bytes), "a = 1\n");
        }
    }
}
