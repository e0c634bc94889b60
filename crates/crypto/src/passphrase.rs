//! Passphrases, and the spellings under which one may have locked a file.
//!
//! An accent can be one character or a letter and a mark, and which of them a keyboard gives
//! depends on the system. Files are locked under the composed form, NFC. An older file may be
//! locked under whatever was typed, so opening tries that too, and the decomposed form.

use std::fmt;
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

/// Fewer characters than this fall to guessing, however slow each guess is made.
const SHORT_CHARS: usize = 10;
/// Normalising makes text at most this many times as long.
const MOST_GROWTH: usize = 3;

/// A passphrase. It cannot be printed, and it is wiped when dropped.
#[derive(Clone)]
pub struct Passphrase {
    text: Zeroizing<String>,
    /// Whether a file was found locked under just this spelling, which saving it must then keep.
    is_verbatim: bool,
}

impl Passphrase {
    /// Takes the first line of `text`, without a byte-order mark. `None` if that is empty.
    pub fn new(text: &str) -> Option<Self> {
        let line = text.trim_start_matches('\u{FEFF}').lines().next()?;
        (!line.is_empty()).then(|| Self { text: line.to_owned().into(), is_verbatim: false })
    }

    /// What someone who is about to lock a file with it should know.
    pub fn cautions(&self) -> impl Iterator<Item = &'static str> {
        let is_short = self.text.nfc().count() < SHORT_CHARS;
        [
            is_short
                .then_some("the passphrase is very short, and could be guessed; use several words"),
            self.has_stray_space()
                .then_some("the passphrase starts or ends with a space, which is part of it"),
        ]
        .into_iter()
        .flatten()
    }

    /// What may be amiss with a passphrase that did not open a file.
    pub(crate) fn hint(&self) -> Option<&'static str> {
        if self.has_lost_characters() {
            Some("the one given is not UTF-8 or UTF-16 text; save it as UTF-8")
        } else {
            self.has_stray_space().then_some("the one given starts or ends with a space")
        }
    }

    fn has_stray_space(&self) -> bool {
        self.text.trim().len() != self.text.len()
    }

    /// Decoding turns every byte that is not Unicode into one character, so texts that differ only
    /// in such bytes cannot be told apart.
    fn has_lost_characters(&self) -> bool {
        self.text.contains(char::REPLACEMENT_CHARACTER)
    }

    /// The spelling to lock a file under. `None` if other passphrases would open it too.
    pub(crate) fn for_locking(&self) -> Option<Self> {
        if self.is_verbatim {
            return Some(self.clone());
        }
        (!self.has_lost_characters()).then(|| self.composed())
    }

    /// Each spelling that a file may be locked under, the likeliest first.
    pub(crate) fn spellings(&self) -> Vec<Self> {
        let mut spellings: Vec<Self> = Vec::new();
        for each in
            [self.composed(), self.respelt(self.text.chars()), self.respelt(self.text.nfd())]
        {
            if spellings.iter().all(|known| known.text != each.text) {
                spellings.push(each);
            }
        }
        spellings
    }

    /// Whether no file would be newly locked under this spelling.
    pub(crate) fn is_outdated(&self) -> bool {
        self.has_lost_characters() || self.text != self.composed().text
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        self.text.as_bytes()
    }

    fn composed(&self) -> Self {
        self.respelt(self.text.nfc())
    }

    fn respelt(&self, characters: impl Iterator<Item = char>) -> Self {
        // With room from the start, so that growing leaves no copy behind.
        let mut text = Zeroizing::new(String::with_capacity(MOST_GROWTH * self.text.len()));
        text.extend(characters);
        Self { text, is_verbatim: true }
    }
}

impl PartialEq for Passphrase {
    fn eq(&self, other: &Self) -> bool {
        self.text.nfc().eq(other.text.nfc())
    }
}

impl Eq for Passphrase {}

impl fmt::Debug for Passphrase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Passphrase(..)")
    }
}
