//! The settings by which a station says what it will send and accept. Each is a list, written
//! with commas.

use crate::tone_remote::{FUNCTIONS_HZ, Privacy, ToneMeanings};
use crate::{Cipher, Error, KeyId, Settings};
use std::str::FromStr;
use voxveil_mode_core::Policy;

/// The kinds of call that a receiver plays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Accepted {
    ciphers: u8,
    clear: bool,
}

impl Accepted {
    const REFUSAL: Error =
        Error::Value("any of aes, des, scramble, vsb and clear, with commas between");

    /// Calls under these ciphers, and perhaps clear ones.
    pub fn new(ciphers: &[Cipher], clear: bool) -> Self {
        Self { ciphers: ciphers.iter().fold(0, |bits, &cipher| bits | 1 << cipher as u8), clear }
    }

    /// Whether calls that have no key are among them.
    #[doc(hidden)]
    pub fn takes_clear(self) -> bool {
        self.clear
    }
}

impl FromStr for Accepted {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (mut ciphers, mut clear) = (Vec::new(), false);
        for word in text.split(',') {
            match word.parse() {
                _ if word.trim().eq_ignore_ascii_case("clear") => clear = true,
                Ok(Cipher::Noekeon) | Err(_) => return Err(Self::REFUSAL),
                Ok(cipher) => ciphers.push(cipher),
            }
        }
        Ok(Self::new(&ciphers, clear))
    }
}

/// Some key IDs, such as `1,2,10-15`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyIds(u64);

impl KeyIds {
    const REFUSAL: Error = Error::Value("key IDs from 0 to 63, such as 1,2,10-15");

    /// These IDs.
    pub fn new(ids: &[KeyId]) -> Self {
        Self(ids.iter().fold(0, |bits, id| bits | 1 << id.get()))
    }
}

impl FromStr for KeyIds {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut ids = Vec::new();
        for range in text.split(',') {
            let (first, last) = range.split_once('-').unwrap_or((range, range));
            match (first.parse::<KeyId>(), last.parse::<KeyId>()) {
                (Ok(first), Ok(last)) if first <= last => {
                    ids.extend((first.get()..=last.get()).map(KeyId::from_bits));
                }
                _ => return Err(Self::REFUSAL),
            }
        }
        Ok(Self::new(&ids))
    }
}

/// Some of a console's function tones, in hertz.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FunctionTones([bool; FUNCTIONS_HZ.len()]);

impl FunctionTones {
    const REFUSAL: Error =
        Error::Value("any of 1250, 1350, 1450, 1550, 1850, 1950 and 2050, with commas between");

    /// Refuses a frequency that is no function tone.
    pub fn new(tones_hz: &[u16]) -> Result<Self, Error> {
        let are_known = tones_hz.iter().all(|hz| FUNCTIONS_HZ.contains(hz));
        are_known.then(|| Self(FUNCTIONS_HZ.map(|hz| tones_hz.contains(&hz)))).ok_or(Self::REFUSAL)
    }

    /// Each tone, in hertz.
    pub fn iter(self) -> impl Iterator<Item = u16> {
        FUNCTIONS_HZ.into_iter().zip(self.0).filter_map(|(hz, is_listed)| is_listed.then_some(hz))
    }
}

impl FromStr for FunctionTones {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let tones: Result<Vec<u16>, _> = text.split(',').map(|hz| hz.trim().parse()).collect();
        Self::new(&tones.map_err(|_| Self::REFUSAL)?)
    }
}

impl Settings {
    pub(crate) fn receiving_policy(&self) -> Policy {
        let open = Policy::default();
        Policy {
            ciphers: self.accept.map_or(open.ciphers, |accepted| accepted.ciphers),
            accepts_clear: self.accept.is_none_or(|accepted| accepted.clear),
            key_ids: self.accept_key_ids.map_or(open.key_ids, |ids| ids.0),
            rejects_replays: self.reject_replays.unwrap_or(false),
        }
    }

    /// A tone that is not listed keeps its usual meaning.
    pub(crate) fn tone_meanings(&self) -> Result<ToneMeanings, Error> {
        let listed = |tones: Option<FunctionTones>| tones.into_iter().flat_map(FunctionTones::iter);
        let mut meanings = ToneMeanings::default();
        for hz in listed(self.clear_tones) {
            if listed(self.private_tones).any(|private_hz| private_hz == hz) {
                return Err(Error::Settings(
                    "a tone cannot be in both private-tones and clear-tones",
                ));
            }
            meanings.set(hz, Privacy::Clear);
        }
        for hz in listed(self.private_tones) {
            meanings.set(hz, Privacy::Private);
        }
        if let Some(channel) = self.console_channel {
            meanings.keep_only_channel(channel.get());
        }
        Ok(meanings)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_a_text_with_commas_or_a_toml_array() {
        let [text, array] = [
            "accept = 'AES, clear'\naccept-key-ids = '0,2-4,63'\nprivate-tones = '1950'",
            "accept = ['aes', 'clear']\naccept-key-ids = [0, '2-4', 63]\nprivate-tones = 1950",
        ]
        .map(|toml| Settings::from_toml(toml).unwrap());
        assert_eq!(text, array);
        assert_eq!(text.receiving_policy().key_ids, 1 << 63 | 0b11101);
    }

    #[test]
    fn a_list_that_is_empty_or_has_a_stranger_is_refused() {
        for toml in [
            "accept = []",
            "accept = 'aes,'",
            "accept = 'noekeon'",
            "accept-key-ids = '5-2'",
            "accept-key-ids = [64]",
            "clear-tones = 2175",
        ] {
            assert!(
                Settings::from_toml(toml).unwrap_err().to_string().contains("expected"),
                "{toml}"
            );
        }
    }
}
