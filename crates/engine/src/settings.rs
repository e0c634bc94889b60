//! Everything that a user can choose. Flags, presets and daemon channels share this one list.

use crate::values::*;
use serde::{Deserialize, Deserializer, de};
use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;
use voxveil_crypto::{Cipher, KeyId};

/// Declares each setting once: its field, its flag, its TOML key and the modes that use it.
macro_rules! settings {
    ($(
        $(#[doc = $doc:literal])*
        $field:ident: $type:ty, $name:literal, ($($arg:tt)*), [$modes:pat];
    )*) => {
        /// A choice of settings. What is `None` takes its default; the mode is then inferred.
        #[derive(Clone, Debug, Default, PartialEq, Deserialize)]
        #[cfg_attr(feature = "clap", derive(clap::Args))]
        #[cfg_attr(feature = "clap", command(about = None, long_about = None))]
        #[serde(deny_unknown_fields)]
        #[non_exhaustive]
        pub struct Settings {
            /// A preset's format version.
            #[cfg_attr(feature = "clap", arg(skip))]
            pub(crate) version: Option<u32>,
            /// What a preset is for.
            #[cfg_attr(feature = "clap", arg(skip))]
            pub description: Option<String>,
            $(
                $(#[doc = $doc])*
                #[cfg_attr(feature = "clap", arg(long = $name, help_heading = "Settings", $($arg)*))]
                #[serde(rename = $name, default, deserialize_with = "parsed")]
                pub $field: Option<$type>,
            )*
        }

        impl Settings {
            /// These settings, with whatever they leave open taken from `preset`.
            #[must_use]
            pub fn over(&self, preset: &Self) -> Self {
                let mut merged = Self { $($field: self.$field.or(preset.$field),)* ..preset.clone() };
                // Choosing one of two alternatives puts aside the preset's choice of the other.
                if self.key_id.is_some() {
                    merged.code = self.code;
                }
                if self.split.is_some() || self.split_hz.is_some() {
                    (merged.split, merged.split_hz) = (self.split, self.split_hz);
                }
                merged
            }

            /// Only the settings that mean something in the mode. Does not allocate.
            pub(crate) fn relevant(&self) -> Self {
                let mode = self.effective_mode();
                let kept = Self { $($field: self.$field.filter(|_| mode.uses($name)),)* ..Self::default() };
                Self { mode: Some(mode), ..kept }
            }

            /// The names of the settings that are given but mean nothing in `mode`.
            pub fn unused_in(&self, mode: Mode) -> Vec<&'static str> {
                let given = [$(self.$field.is_some().then_some($name)),*];
                given.into_iter().flatten().filter(|name| !mode.uses(name)).collect()
            }
        }

        impl Mode {
            /// Whether the setting with this flag name, such as `hop-rate`, means anything here.
            pub fn uses(self, setting: &str) -> bool {
                use Mode::*;
                matches!((setting, self), $(($name, $modes))|*)
            }
        }
    };
}

settings! {
    /// invert, split, vsb, digital, nxdn or guard (default: what the other settings imply, or else vsb)
    mode: Mode, "mode", (value_name = "MODE"), [_];
    /// Inversion carrier, 2000 to 4200 Hz (default 3300); or "auto" when descrambling a recording
    carrier: Carrier, "carrier", (value_name = "HZ"), [Invert | Split];
    /// Row of the split table, 0 to 31 (default 15)
    split: SplitRow, "split", (value_name = "ROW"), [Split];
    /// A free split, as deinvert's -s; the carrier is then deinvert's -f
    split_hz: SplitHz, "split-hz", (value_name = "HZ"), [Split];
    /// Hops a second, 4 to 60, or "random" (default 10)
    hop_rate: HopRate, "hop-rate", (value_name = "RATE"), [Vsb];
    /// System address, 0 to 127 (default 0)
    system: SystemAddress, "system", (value_name = "N"), [Vsb];
    /// Keep the signal under 3000 Hz
    narrow: bool, "narrow",
        (num_args = 0..=1, require_equals = true, default_missing_value = "true"), [Split | Vsb];
    /// A weak stand-in for a vsb key, 1 to 65535, for people with no keyring
    code: Code, "code", (value_name = "N"), [Vsb];
    /// The cipher of the key to send with: vsb, aes (the default in digital modes), des or scramble
    cipher: Cipher, "cipher", (value_name = "C"), [Vsb | Digital | Nxdn | Guard];
    /// The ID of the key to send with; may be left out if there is only one
    key_id: KeyId, "key-id", (value_name = "N"), [Vsb | Digital | Nxdn | Guard];
    /// Half the speech bits, with error correction, for weak signals
    robust: bool, "robust",
        (num_args = 0..=1, require_equals = true, default_missing_value = "true"), [Digital];
    /// NXDN's speed: 4800 (the default) or 9600
    bit_rate: BitRate, "bit-rate", (value_name = "BPS"), [Nxdn];
    /// NXDN's radio access number, 0 to 63 (default: send 1, and receive any)
    ran: Ran, "ran", (value_name = "N"), [Nxdn];
    /// Our NXDN unit ID (default 1)
    source_id: UnitId, "source-id", (value_name = "ID"), [Nxdn];
    /// The NXDN group or unit to call (default 1)
    destination_id: UnitId, "destination-id", (value_name = "ID"), [Nxdn];
    /// Call an NXDN unit, not a group
    individual: bool, "individual",
        (num_args = 0..=1, require_equals = true, default_missing_value = "true"), [Nxdn];
    /// Guard mode's outside address to send, in hex (default 55); AC calls everyone
    address: Address, "address", (value_name = "HEX"), [Guard];
    /// The outside address to listen for (default: the one sent); AC hears everyone
    receive_address: Address, "receive-address", (value_name = "HEX"), [Guard];
    /// Take push-to-talk, and the choice of clear or secure, from a console's 2175 Hz tones
    tone_remote: bool, "tone-remote",
        (num_args = 0..=1, require_equals = true, default_missing_value = "true"), [_];
    /// Send the console's tones again, ahead of and under the signal
    resend_tones: bool, "resend-tones",
        (num_args = 0..=1, require_equals = true, default_missing_value = "true"), [_];
    /// Mute the receiver in standby, instead of passing clear speech
    mute_clear: bool, "mute-clear",
        (num_args = 0..=1, require_equals = true, default_missing_value = "true"), [Vsb | Digital | Guard];
    /// Add this squelch tone to the scrambled signal, 67 to 254.1 Hz
    ctcss: CtcssHz, "ctcss", (value_name = "HZ"), [Invert | Split | Vsb | Digital];
    /// Lift the scrambled signal by 6 dB an octave, for a transmitter that does not
    pre_emphasis: bool, "pre-emphasis",
        (num_args = 0..=1, require_equals = true, default_missing_value = "true"), [Invert | Split | Vsb | Digital];
    /// Cut the received signal by 6 dB an octave, for a receiver that does not
    de_emphasis: bool, "de-emphasis",
        (num_args = 0..=1, require_equals = true, default_missing_value = "true"), [Invert | Split | Vsb | Digital];
}

impl Settings {
    /// The mode that is named, or else the one that the other settings imply.
    ///
    /// Any mention of a key implies a keyed mode, so that no one gets less privacy than they meant.
    pub fn effective_mode(&self) -> Mode {
        let names_key = self.code.is_some() || self.key_id.is_some() || self.cipher.is_some();
        match self.mode {
            Some(mode) => mode,
            None if self.address.or(self.receive_address).is_some() => Mode::Guard,
            None if self.robust.is_some() || self.cipher.is_some_and(|c| c != Cipher::Vsb) => {
                Mode::Digital
            }
            None if names_key => Mode::Vsb,
            None if self.split.is_some() || self.split_hz.is_some() => Mode::Split,
            None if self.carrier.is_some() => Mode::Invert,
            None => Mode::Vsb,
        }
    }

    /// Whether the mode takes its keys from a keyring.
    pub fn needs_keyring(&self) -> bool {
        match self.effective_mode() {
            Mode::Invert | Mode::Split => false,
            Mode::Vsb => self.code.is_none(),
            _ => true,
        }
    }
}

/// Reads a TOML string, number or boolean as a flag's text would be read.
fn parsed<'de, D, T>(deserializer: D) -> Result<Option<T>, D::Error>
where
    D: Deserializer<'de>,
    T: FromStr<Err: fmt::Display>,
{
    struct Text<T>(PhantomData<T>);

    impl<T: FromStr<Err: fmt::Display>> de::Visitor<'_> for Text<T> {
        type Value = T;

        fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
            f.write_str("a number, a word in quotes, true or false")
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
            text.parse().map_err(E::custom)
        }

        fn visit_bool<E: de::Error>(self, value: bool) -> Result<T, E> {
            self.visit_str(&value.to_string())
        }

        /// With its sign, which lets a hex setting refuse a bare number: TOML hides its base.
        fn visit_i64<E: de::Error>(self, value: i64) -> Result<T, E> {
            self.visit_str(&format!("{value:+}"))
        }

        fn visit_u64<E: de::Error>(self, value: u64) -> Result<T, E> {
            self.visit_str(&value.to_string())
        }

        fn visit_f64<E: de::Error>(self, value: f64) -> Result<T, E> {
            self.visit_str(&value.to_string())
        }
    }

    deserializer.deserialize_any(Text(PhantomData)).map(Some)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settings(text: &str) -> Settings {
        Settings::from_toml(text).unwrap()
    }

    #[test]
    fn a_flag_overrides_the_preset_and_leaves_the_rest() {
        let merged = settings("hop-rate = 20").over(&settings("hop-rate = 4\nsystem = 9"));
        assert_eq!(merged, settings("hop-rate = 20\nsystem = 9"));
    }

    #[test]
    fn a_chosen_key_displaces_a_presets_weak_code() {
        assert_eq!(settings("key-id = 2").over(&settings("code = 77")).code, None);
    }

    #[test]
    fn naming_a_key_never_implies_an_unkeyed_mode() {
        let settings = settings("carrier = 3300\ncode = 5");
        assert_eq!(settings.effective_mode(), Mode::Vsb);
        assert_eq!(settings.unused_in(Mode::Vsb), ["carrier"]);
    }

    #[test]
    fn debug_output_hides_the_code() {
        assert!(!format!("{:?}", settings("code = 54321")).contains("54321"));
    }
}
