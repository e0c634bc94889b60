//! How well settings protect speech, so that every front end says the same of them.

use voxveil_engine::{Cipher, Settings};

/// From the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Secrecy {
    /// The test key, which looks like encryption and is known to all.
    Published,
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
            _ if settings.uses_test_key() => Self::Published,
            _ if settings.effective_mode().ciphers().is_empty() => Self::Keyless,
            cipher => cipher.map_or(Self::Guessable, Self::of_cipher),
        }
    }

    /// Of speech under a keyring's key.
    pub fn of_cipher(cipher: Cipher) -> Self {
        match cipher {
            Cipher::Aes => Self::Secret,
            Cipher::Des => Self::Searchable,
            Cipher::Vsb => Self::Analog,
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
        Secrecy::Published | Secrecy::Guessable | Secrecy::Searchable => {
            Some("this cipher is weak; use aes")
        }
    })
}

/// How `new` protects speech less than `old` does, if it does.
pub fn weakening(old: &Settings, new: &Settings) -> Option<String> {
    let protection = |settings: &Settings| {
        let mode = settings.effective_mode();
        match settings.key_choice() {
            _ if settings.uses_test_key() => {
                format!("{mode} with the published test key")
            }
            Some(key) if mode.ciphers().len() > 1 => format!("{mode} with {}", key.cipher),
            None if !mode.ciphers().is_empty() => format!("{mode} with a code"),
            _ => mode.to_string(),
        }
    };
    let forbids_clear = |settings: &Settings| settings.forbid_clear == Some(true);
    let losses = [
        (Secrecy::of(new) < Secrecy::of(old))
            .then(|| format!("{} takes the place of {}", protection(new), protection(old))),
        (forbids_clear(old) && !forbids_clear(new)).then(|| "clear speech is allowed".into()),
    ];
    losses.into_iter().flatten().reduce(|first, second| format!("{first}, and {second}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_step_down_is_a_weakening_and_no_step_up_or_across() {
        let ladder = [
            "mode = 'sealed'\ntest-key = true",
            "carrier = 3300",
            "code = 1",
            "mode = 'vsb'",
            "cipher = 'des'",
            "mode = 'guard'",
        ]
        .map(|text| Settings::from_toml(text).unwrap());
        for (from, old) in ladder.iter().enumerate() {
            for (to, new) in ladder.iter().enumerate() {
                assert_eq!(weakening(old, new).is_some(), to < from, "{from} to {to}");
            }
        }
        let [digital, robust, vsb] =
            ["radio-digital", "radio-robust", "vsb"].map(|name| Settings::preset(name).unwrap());
        assert_eq!(weakening(&digital, &robust), None);
        assert_eq!(
            weakening(&digital, &vsb).unwrap(),
            "vsb takes the place of digital with aes, and clear speech is allowed"
        );
    }

    #[test]
    fn every_preset_but_those_with_aes_has_a_caution() {
        for (name, text) in Settings::built_in_presets() {
            let settings = Settings::from_toml(text).unwrap();
            let cipher = settings.cipher.or(settings.effective_mode().ciphers().first().copied());
            assert_eq!(caution(&settings).is_none(), cipher == Some(Cipher::Aes), "{name}");
        }
    }
}
