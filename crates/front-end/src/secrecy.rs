//! How well settings protect speech, so that every front end says the same of them.

use voxveil_engine::{Cipher, Settings};

/// From the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Secrecy {
    /// Inversion.
    Keyless,
    /// A code or a 15-bit key: all can be tried.
    Guessable,
    /// Rolling code. Its key is strong, but the speech can be had without it.
    Analog,
    /// DES, whose keys can be searched.
    Searchable,
    /// AES.
    Secret,
}

impl Secrecy {
    /// Of what is sent with these settings.
    pub fn of(settings: &Settings) -> Self {
        match settings.key_choice().map(|key| key.cipher) {
            _ if settings.effective_mode().ciphers().is_empty() => Self::Keyless,
            Some(Cipher::Aes) => Self::Secret,
            Some(Cipher::Des) => Self::Searchable,
            Some(Cipher::Vsb) => Self::Analog,
            // A new cipher is not trusted until it is listed.
            _ => Self::Guessable,
        }
    }

    /// Whether rolling code would be a step down.
    pub fn is_above_analog(self) -> bool {
        self > Self::Analog
    }
}

/// Why speech under these settings is not secret, unless it is.
pub fn caution(settings: &Settings) -> Option<&'static str> {
    settings.caution().or(match Secrecy::of(settings) {
        Secrecy::Secret => None,
        Secrecy::Keyless => Some("inversion has no key, and anyone can undo it"),
        Secrecy::Analog => Some(
            "analog scrambling stops casual listeners only: words can be recovered with no key",
        ),
        Secrecy::Guessable | Secrecy::Searchable => Some("this cipher is weak; use aes"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_preset_but_those_with_aes_has_a_caution() {
        for (name, text) in Settings::built_in_presets() {
            let settings = Settings::from_toml(text).unwrap();
            let cipher = settings.cipher.or(settings.effective_mode().ciphers().first().copied());
            assert_eq!(caution(&settings).is_none(), cipher == Some(Cipher::Aes), "{name}");
        }
    }
}
