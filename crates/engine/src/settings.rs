//! Everything that a user can choose. Flags, presets and daemon channels share this one list.

use crate::setting_values::*;
use crate::{Accepted, Error, FunctionTones, Key, KeyChoice, KeyIds, Mode};
use serde::{Deserialize, Deserializer, de};
use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;
use voxveil_crypto::{Cipher, KeyId};

/// Gives a flag its value: by name, or none if it is a switch, which can still be `=false`.
#[cfg(feature = "clap")]
trait Flag {
    fn flag(self, value_name: Option<&'static str>) -> Self;
}

#[cfg(feature = "clap")]
impl Flag for clap::Arg {
    fn flag(self, value_name: Option<&'static str>) -> Self {
        match value_name {
            None => self.num_args(0..=1).require_equals(true).default_missing_value("true"),
            Some("MODE") => {
                let help = self.get_help().map(ToString::to_string).unwrap_or_default();
                self.value_name("MODE").help(format!("{help}: {}", Mode::names()))
            }
            Some(name) => self.value_name(name).allow_negative_numbers(name == "DB"),
        }
    }
}

#[cfg(feature = "clap")]
macro_rules! flag {
    (switch) => {
        None
    };
    ($value_name:literal) => {
        Some($value_name)
    };
}

/// Declares each setting once: its [`Setting`], its field, and its flag, which is also its TOML key.
/// Each mode says which it uses.
macro_rules! settings {
    ($(
        $(#[doc = $doc:literal])*
        $variant:ident => $field:ident: $type:ty, $name:literal, $value:tt;
    )*) => {
        /// One of the [`Settings`], whatever its value.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Setting {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
        }

        impl Setting {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its flag, which is also its TOML key.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }

        /// A choice of settings. What is `None` takes its default; the mode is then inferred.
        ///
        /// ```
        /// # use voxveil_engine::*;
        /// let mut ours = Settings::default();
        /// ours.hop_rate = Some(HopRate::new(20)?);
        /// let settings = ours.over(&Settings::preset("radio")?);
        /// assert_eq!(settings.effective_mode(), Mode::Vsb);
        /// # Ok::<(), Error>(())
        /// ```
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
                #[cfg_attr(feature = "clap", arg(long = $name, help_heading = "Settings", flag = flag!($value)))]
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
                    merged.test_key = self.test_key;
                }
                if self.split.is_some() || self.split_hz.is_some() {
                    merged.split = self.split;
                    merged.split_hz = self.split_hz;
                }
                merged
            }

            /// Only the settings that mean something in the mode. Does not allocate.
            fn relevant(&self) -> Self {
                let mode = self.effective_mode();
                let kept = Self { $($field: self.$field.filter(|_| mode.has(Setting::$variant)),)* ..Self::default() };
                Self { mode: Some(mode), ..kept }
            }

            /// The names of the settings that are given but mean nothing in `mode`.
            pub fn unused_in(&self, mode: Mode) -> Vec<&'static str> {
                let given = [$(self.$field.is_some().then_some(Setting::$variant)),*];
                given.into_iter().flatten().filter(|&setting| !mode.has(setting)).map(Setting::name).collect()
            }
        }
    };
}

settings! {
    /// The way of hiding speech (default: what the other settings imply, or else vsb)
    Mode => mode: Mode, "mode", "MODE";
    /// Inversion carrier, 2000 to 4200 Hz (default 3300); or "auto" when descrambling a recording
    Carrier => carrier: Carrier, "carrier", "HZ";
    /// Row of the split table, 0 to 31 (default 15)
    Split => split: SplitRow, "split", "ROW";
    /// A free split, as deinvert's -s; the carrier is then deinvert's -f
    SplitHz => split_hz: SplitHz, "split-hz", "HZ";
    /// Make the free split's bands meet 300 Hz under it, for a receiver of the first release
    OldSplit => old_split: bool, "old-split", switch;
    /// The vsb signal to send: 1, which every release plays (the default), or 2, for real radios. Both are received
    AirVersion => air_version: AirVersion, "air-version", "N";
    /// Hops a second, 4 to 60, or "random" (default 10)
    HopRate => hop_rate: HopRate, "hop-rate", "RATE";
    /// System address, 0 to 127 (default 0); or "any" when receiving
    System => system: SystemAddress, "system", "N";
    /// Keep the signal under 3000 Hz
    Narrow => narrow: bool, "narrow", switch;
    /// A weak stand-in for a vsb key, 1 to 65535, for people with no keyring
    Code => code: Code, "code", "N";
    /// In a digital mode, use a published key and no keyring. For tests: it hides nothing
    TestKey => test_key: bool, "test-key", switch;
    /// The cipher of the key to send with: vsb, aes (the default in digital modes), des or scramble
    Cipher => cipher: Cipher, "cipher", "C";
    /// The ID of the key to send with; may be left out if there is only one
    KeyId => key_id: KeyId, "key-id", "N";
    /// Sealed mode's rate: best, normal, mobile, weak, or auto (the default). Every grade is received
    Grade => grade: GradeChoice, "grade", "GRADE";
    /// Half the speech bits, with error correction, for weak signals
    Robust => robust: bool, "robust", switch;
    /// Hold the speech this long while the far radio's squelch opens, 0 to 1500, or to 500 in vsb (default 0)
    LeadInMs => lead_in_ms: LeadInMs, "lead-in-ms", "MS";
    /// NXDN's speed: 4800 (the default) or 9600
    BitRate => bit_rate: BitRate, "bit-rate", "BPS";
    /// Send NXDN's full-rate voice, of 88 bits a frame, which needs 9600 bit/s
    FullRate => full_rate: bool, "full-rate", switch;
    /// NXDN's radio access number, 0 to 63 (default: send 1, and receive any)
    Ran => ran: Ran, "ran", "N";
    /// Our unit number, in sealed and nxdn modes (default 1)
    SourceId => source_id: UnitId, "source-id", "ID";
    /// The group or unit to call (default 1)
    DestinationId => destination_id: UnitId, "destination-id", "ID";
    /// Call one unit, not a group
    Individual => individual: bool, "individual", switch;
    /// Mark sealed calls as an emergency
    Emergency => emergency: bool, "emergency", switch;
    /// Guard mode's outside address to send, in hex (default 55); AC calls everyone
    Address => address: Address, "address", "HEX";
    /// The outside address to listen for (default: the one sent); AC hears everyone
    ReceiveAddress => receive_address: Address, "receive-address", "HEX";
    /// The outside address to send when a console keys with its F2 tones (default: the usual one)
    F2Address => f2_address: Address, "f2-address", "HEX";
    /// Take no call that is sent to everyone, with address AC
    IgnoreAllCall => ignore_all_call: bool, "ignore-all-call", switch;
    /// Let a repeater or a voter pass clear speech too
    RepeatClear => repeat_clear: bool, "repeat-clear", switch;
    /// Gain for what comes in, -40 to 40
    InputGain => input_gain: GainDb, "input-gain", "DB";
    /// Gain for what goes out, -40 to 40
    OutputGain => output_gain: GainDb, "output-gain", "DB";
    /// Send with the polarity inverted, for a data port that inverts it again
    Flip => flip: bool, "flip", switch;
    /// Bring a quiet or a loud talker to an ordinary level
    AutoLevel => auto_level: bool, "auto-level", switch;
    /// Take push-to-talk, and the choice of clear or secure, from a console's 2175 Hz tones
    ToneRemote => tone_remote: bool, "tone-remote", switch;
    /// A console's function tones that are to mean a private transmission, besides 1850 and 1250
    PrivateTones => private_tones: FunctionTones, "private-tones", "HZ,...";
    /// Those that are to mean clear speech, besides 1950 and 1350
    ClearTones => clear_tones: FunctionTones, "clear-tones", "HZ,...";
    /// Answer only a console's F1 tones (1950 and 1850), or only its F2 tones (1350 and 1250): 1 or 2
    ConsoleChannel => console_channel: ConsoleChannel, "console-channel", "N";
    /// Never send clear speech, whatever asks for it
    ForbidClear => forbid_clear: bool, "forbid-clear", switch;
    /// Play only these calls: any of aes, des, scramble, vsb and clear (default: all)
    Accept => accept: Accepted, "accept", "KIND,...";
    /// Play only calls under these key IDs, such as 1,2,10-15, or the keys that replace them
    AcceptKeyIds => accept_key_ids: KeyIds, "accept-key-ids", "N,...";
    /// Play no call twice
    RejectReplays => reject_replays: bool, "reject-replays", switch;
    /// Send the console's tones again, ahead of and under the signal
    ResendTones => resend_tones: bool, "resend-tones", switch;
    /// Mute the receiver in standby, instead of passing clear speech
    MuteClear => mute_clear: bool, "mute-clear", switch;
    /// In standby, pass only what sounds like clear speech: no hiss, crash, modem or garble
    Squelch => squelch: bool, "squelch", switch;
    /// Add this squelch tone to the scrambled signal, 67 to 254.1 Hz
    Ctcss => ctcss: CtcssHz, "ctcss", "HZ";
    /// Lift the scrambled signal by 6 dB an octave, for a transmitter that does not
    PreEmphasis => pre_emphasis: bool, "pre-emphasis", switch;
    /// Cut the received signal by 6 dB an octave, for a receiver that does not
    DeEmphasis => de_emphasis: bool, "de-emphasis", switch;
}

impl Settings {
    /// The mode that is named, or else the one that the other settings imply.
    ///
    /// Any mention of a key implies a keyed mode, so that no one gets less privacy than they meant.
    pub fn effective_mode(&self) -> Mode {
        self.mode.unwrap_or_else(|| Mode::implied_by(self))
    }

    /// What to tell someone who sends with these settings, if they protect less than they seem to.
    pub fn caution(&self) -> Option<&'static str> {
        if self.relevant().code.is_some() {
            return Some("a code is weak, as there are only 65535; use a key from a keyring");
        }
        if self.uses_test_key() {
            return Some(
                "the test key is published, so ANYONE can listen; use a key from a keyring",
            );
        }
        let names_a_key = self.code.is_some() || self.cipher.is_some() || self.key_id.is_some();
        if names_a_key && self.effective_mode().ciphers().is_empty() {
            return Some("this mode has no key, so the one in the settings protects nothing");
        }
        let cipher = self.key_choice()?.cipher;
        let mut in_this_mode = self.effective_mode().description().cautions.iter();
        in_this_mode.find(|(weak, _)| *weak == cipher).map(|(_, why)| *why).or(cipher.caution())
    }

    /// Which key of the keyring a sender takes; `None` if it takes none.
    pub fn key_choice(&self) -> Option<KeyChoice> {
        self.announced_key().filter(|_| self.needs_keyring())
    }

    /// Whether the mode takes its keys from a keyring.
    pub fn needs_keyring(&self) -> bool {
        !self.effective_mode().ciphers().is_empty() && !self.has_stand_in_key()
    }

    /// Whether the published test key stands in for the keyring's.
    #[doc(hidden)]
    pub fn uses_test_key(&self) -> bool {
        self.test_key == Some(true) && self.effective_mode().has(Setting::TestKey)
    }

    fn has_stand_in_key(&self) -> bool {
        self.relevant().code.is_some() || self.uses_test_key()
    }

    /// The key that a signal names, whether or not a code or the test key stands in for it.
    pub(crate) fn announced_key(&self) -> Option<KeyChoice> {
        let usual = self.effective_mode().ciphers().first()?;
        // A stand-in answers to every number.
        let id = self.key_id.or(self.has_stand_in_key().then(KeyId::default));
        Some(KeyChoice { cipher: self.cipher.unwrap_or(*usual), id })
    }

    /// What a sender's signal is multiplied by.
    pub(crate) fn sending_factor(&self) -> f32 {
        GainDb::factor(self.output_gain) * if self.flip == Some(true) { -1.0 } else { 1.0 }
    }

    pub(crate) fn code_key(&self) -> Option<Key> {
        self.code.map(|code| Key::from_code(code.0))
    }

    pub(crate) fn test_keys(&self) -> Option<[Key; 3]> {
        self.uses_test_key()
            .then(|| [Cipher::Aes, Cipher::Des, Cipher::Scramble].map(Key::published))
    }

    /// The key that a sender takes in place of the keyring's.
    pub(crate) fn stand_in_key(&self) -> Option<Key> {
        let announced = self.announced_key().filter(|_| self.uses_test_key());
        self.code_key().or(announced.map(|key| Key::published(key.cipher)))
    }

    /// Only the settings that mean something in the mode, if their cipher and key ID suit it. Does
    /// not allocate.
    pub(crate) fn checked(&self) -> Result<Self, Error> {
        let mode = self.effective_mode();
        if let Some(KeyChoice { cipher, id }) = self.announced_key() {
            if !mode.ciphers().contains(&cipher) {
                return Err(Error::CipherForMode { mode, cipher });
            }
            cipher.check_id(id.unwrap_or_default())?;
        }
        Ok(self.relevant())
    }
}

/// Reads a TOML string, number, boolean or array as a flag's text would be read.
fn parsed<'de, D, T>(deserializer: D) -> Result<Option<T>, D::Error>
where
    D: Deserializer<'de>,
    T: FromStr<Err: fmt::Display>,
{
    struct Text<T>(PhantomData<T>);

    impl<'de, T: FromStr<Err: fmt::Display>> de::Visitor<'de> for Text<T> {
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

        /// A list is its items with commas between.
        fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<T, A::Error> {
            let mut words = Vec::new();
            while let Some(item) = items.next_element::<toml::Value>()? {
                words.push(match item {
                    toml::Value::String(word) => word,
                    toml::Value::Integer(number) => format!("{number:+}"),
                    other => other.to_string(),
                });
            }
            self.visit_str(&words.join(","))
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
    fn each_variant_is_named_after_its_flag() {
        for setting in Setting::ALL {
            assert_eq!(format!("{setting:?}").to_lowercase(), setting.name().replace('-', ""));
        }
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
