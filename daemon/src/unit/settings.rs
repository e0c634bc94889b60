//! `voxveil.toml`, the short file on a unit's boot partition. `docs/unit.md` describes it.

use super::hotspot::{self, Hotspot};
use super::parts::Choice;
use crate::config::{ChannelConfig, ConsoleConfig, check_console, parse_what_can_be, read_file};
use anyhow::{Result, anyhow, ensure};
use serde::Deserialize;
use std::path::Path;
use voxveil_engine::explain_toml;

const VERSION: u32 = 1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", default)]
pub struct UnitSettings {
    version: u32,
    /// Whether the keyring must have a passphrase, which is then asked for at each start.
    pub locked: bool,
    pub(super) cable: Choice,
    pub(super) headset: Choice,
    pub hotspot: Option<Hotspot>,
    pub console: String,
    console_host: Option<String>,
    /// Fields of the daemon's `[[channel]]`, which replace the unit's own.
    pub channel: toml::Table,
}

impl Default for UnitSettings {
    fn default() -> Self {
        Self {
            version: VERSION,
            locked: false,
            cable: Choice::Any,
            headset: Choice::None,
            hotspot: None,
            console: "0.0.0.0:8750".into(),
            console_host: None,
            channel: toml::Table::new(),
        }
    }
}

/// The same file, read only so that a mistake under `[channel]` is placed by its line.
#[derive(Deserialize)]
struct WithChannel {
    #[serde(default, rename = "channel")]
    _channel: ChannelConfig,
}

impl UnitSettings {
    pub fn parse(text: &str) -> Result<Self> {
        let explain = |error| anyhow!(explain_toml(text, &error));
        let settings: Self = toml::from_str(text).map_err(explain)?;
        ensure!(settings.version == VERSION, "this Voxveil reads only `version = {VERSION}`");
        toml::from_str::<WithChannel>(text).map_err(explain)?;
        settings.console_config()?;
        if let Some(Hotspot { name, password }) = &settings.hotspot {
            ensure!((1..=32).contains(&name.len()), "the hotspot's `name` has 1 to 32 bytes");
            let is_printable = password.bytes().all(|byte| (b' '..=b'~').contains(&byte));
            ensure!(
                is_printable && (8..=63).contains(&password.len()),
                "the hotspot's `password` has 8 to 63 characters, all of them ASCII"
            );
        }
        Ok(settings)
    }

    /// The defaults, if there is no such file. One with a mistake gives that, and every field that is sound, so
    /// that the unit still has its Wi-Fi and its headset to say what is wrong.
    pub fn read(path: &Path) -> (Self, Option<anyhow::Error>) {
        match path.exists().then(|| read_file(path)).transpose() {
            Ok(None) => (Self::default(), None),
            Ok(Some(text)) => match Self::parse(&text) {
                Ok(settings) => (settings, None),
                Err(mistake) => (Self::salvage(&text), Some(mistake)),
            },
            Err(why) => (Self::default(), Some(why)),
        }
    }

    fn salvage(text: &str) -> Self {
        let (mut fields, _) = parse_what_can_be(text.lines().collect());
        fields.retain(|name, value| {
            Self::parse(&toml::Table::from_iter([(name.into(), value.clone())]).to_string()).is_ok()
        });
        Self::parse(&fields.to_string()).unwrap_or_default()
    }

    pub fn console_config(&self) -> Result<Option<ConsoleConfig>> {
        check_console(Some(self.console.clone()), self.host().map(String::from), [None, None])
    }

    /// Whether `[channel]` names the sound card of that name as the radio's.
    pub fn gives_radio(&self, card: &str) -> bool {
        let devices = ["radio-in", "radio-out"].map(|field| self.channel.get(field)?.as_str());
        let mut words =
            devices.into_iter().flatten().flat_map(|id| id.split([':', '=', ',', '#', '"']));
        words.any(|word| word == card)
    }

    pub fn has_headset(&self) -> bool {
        self.headset != Choice::None
    }

    /// The name or the address at which a phone finds the unit, if that is known beforehand.
    pub fn host(&self) -> Option<&str> {
        self.console_host.as_deref().or(self.hotspot.as_ref().map(|_| hotspot::ADDRESS))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn version_1_is_read() {
        let settings =
            UnitSettings::parse(include_str!("../../tests/fixtures/unit-v1.toml")).unwrap();
        assert_eq!((settings.locked, settings.host()), (true, Some("10.42.0.1")));
        assert_eq!((settings.cable, settings.headset), (Choice::Id(0x0d8c, 0x013c), Choice::Any));
        assert_eq!(settings.channel["gain"]["radio-out"].as_integer(), Some(-6));
    }

    #[test]
    fn a_mistake_costs_only_its_own_field() {
        let good = include_str!("../../tests/fixtures/unit-v1.toml");
        for (right, wrong) in
            [("locked", "lokced"), ("= true", "= yes"), ("radio-out", "radio_out")]
        {
            let settings = UnitSettings::salvage(&good.replacen(right, wrong, 1));
            assert!(settings.hotspot.is_some() && settings.has_headset(), "{wrong}");
        }
    }

    #[test]
    fn a_mistake_is_named_and_no_password_is() {
        for (text, expected) in [
            ("lokced = true", "line 1: unknown field `lokced`"),
            ("locked = 'yes'", "line 1, `locked`"),
            ("headset = 'usb'", "line 1, `headset`: expected true, false or a USB ID"),
            ("version = 2", "this Voxveil reads only"),
            ("\n[channel]\ntone = true", "line 3: unknown field `tone`"),
            ("console-host = 'https://a'", "`console-host` is a name"),
            ("hotspot = { name = 'a', password = 'hunter2' }", "the hotspot's `password`"),
            ("[hotspot]\nname = 'a'\npassword = hunter2", "line 3"),
        ] {
            let error = format!("{:#}", UnitSettings::parse(text).err().unwrap());
            assert!(error.starts_with(expected) && !error.contains("hunter2"), "{error}");
        }
    }
}
