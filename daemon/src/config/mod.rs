//! The configuration file. `examples/` explains each field.

mod apart;
mod channel;
mod desk;
mod keys;
mod network;
mod salvage;
mod tables;
mod wiring;

pub use channel::{ChannelConfig, OperatorPorts};
pub use desk::{Certificate, ConsoleConfig, check_console};
pub use keys::{KeySource, Keys, ZEROIZED};
pub use salvage::{Salvage, parse_what_can_be, salvage};
pub use tables::{Frames, Ident, Stale};
pub use wiring::{Carrier, EmergencySwitch, PttTable, Talk, Wiring};

use crate::port::clearance::RadioOutput;
use crate::record::RecordConfig;
use anyhow::{Context, Result, anyhow, ensure};
use apart::check_apart;
use serde::Deserialize;
use std::path::{Path, PathBuf};
use toml::Spanned;
use voxveil_engine::{default_keyring_path, explain_toml, read_text};
use wiring::SerialPorts;
use zeroize::Zeroizing;

const VERSION: u32 = 1;
const MAX_FILE_KIB: usize = 256;
/// Five times what one core has been seen to run.
const MOST_CHANNELS: usize = 1000;
/// Room for that many.
const MOST_CONFIG_KIB: usize = 1024;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct File {
    version: Option<u32>,
    socket: Option<PathBuf>,
    socket_group: Option<String>,
    console: Option<String>,
    console_host: Option<String>,
    console_certificate: Option<PathBuf>,
    console_key: Option<PathBuf>,
    record: Option<PathBuf>,
    record_days: Option<u32>,
    record_mb: Option<u32>,
    realtime: Option<bool>,
    clock: Option<bool>,
    keyring: Option<PathBuf>,
    passphrase_file: Option<PathBuf>,
    #[serde(default)]
    channel: Vec<Spanned<ChannelConfig>>,
}

pub struct Config {
    /// `None` for `loop`.
    pub path: Option<PathBuf>,
    pub socket: Option<PathBuf>,
    /// Its members may use the socket too.
    pub socket_group: Option<String>,
    pub console: Option<ConsoleConfig>,
    pub record: Option<RecordConfig>,
    pub is_realtime: bool,
    /// Whether the time of day is to be believed.
    pub has_clock: bool,
    pub keys: KeySource,
    pub channels: Vec<ChannelConfig>,
    /// Every channel's.
    pub radios: Vec<RadioOutput>,
}

/// For a configuration that names none.
pub fn usual_keyring() -> PathBuf {
    let named = std::env::var_os("VOXVEIL_KEYRING").map(PathBuf::from);
    named.or_else(default_keyring_path).unwrap_or_default()
}

pub fn read_file(path: &Path) -> Result<Zeroizing<String>> {
    Ok(read_text(std::fs::File::open(path)?, MAX_FILE_KIB)?)
}

/// The text of a configuration.
pub fn read_config(path: &Path) -> Result<Zeroizing<String>> {
    Ok(read_text(std::fs::File::open(path)?, MOST_CONFIG_KIB)?)
}

/// A relative path starts from the file's `folder` if a socket can be made there, which under the
/// service it cannot. Then it starts from where the control socket usually is.
fn place_socket(folder: &Path, path: &Path) -> PathBuf {
    let beside = folder.join(path);
    if !crate::system::socket::can_be_made_in(folder) && !beside.exists() {
        crate::system::places::runtime_folder().join(path)
    } else {
        beside
    }
}

/// The socket that a file names, whatever else is wrong with it.
pub fn named_socket(path: &Path) -> Result<Option<PathBuf>> {
    let text = read_config(path).with_context(|| path.display().to_string())?;
    let head =
        text.split("\n[").next().unwrap_or_default().parse::<toml::Table>().unwrap_or_default();
    let folder = std::path::absolute(path)?.with_file_name("");
    Ok(head
        .get("socket")
        .and_then(toml::Value::as_str)
        .map(|name| place_socket(&folder, Path::new(name))))
}

impl Config {
    pub fn load(path: &Path) -> Result<Self> {
        let read =
            || Self::parse(&read_config(path)?, &std::path::absolute(path)?.with_file_name(""));
        let config = read().with_context(|| path.display().to_string())?;
        Ok(Self { path: Some(path.into()), ..config })
    }

    /// Relative paths start from `folder`.
    pub fn parse(text: &str, folder: &Path) -> Result<Self> {
        let file: File =
            toml::from_str(text).map_err(|error| anyhow!(explain_toml(text, &error)))?;
        ensure!(
            file.version.is_none_or(|version| version == VERSION),
            "this Voxveil reads only `version = {VERSION}`"
        );
        ensure!(!text.trim().is_empty(), "the file is empty; `voxveild setup` writes one");
        ensure!(!file.channel.is_empty(), "there is no [[channel]]");
        ensure!(
            file.channel.len() <= MOST_CHANNELS,
            "there are {} channels, and a station runs at most {MOST_CHANNELS}; share them among several daemons",
            file.channel.len()
        );
        let (has_console, has_clock) = (file.console.is_some(), file.clock != Some(false));
        let line_ends = Vec::from_iter(text.match_indices('\n').map(|(place, _)| place));
        let number = |channel: Spanned<ChannelConfig>| {
            let line_number = 1 + line_ends.partition_point(|&end| end < channel.span().start);
            ChannelConfig {
                line_number,
                has_console,
                lacks_clock: !has_clock,
                ..channel.into_inner()
            }
        };
        let [keyring, passphrase_file, chain, key] =
            [file.keyring, file.passphrase_file, file.console_certificate, file.console_key]
                .map(|path| path.map(|path| folder.join(path)));
        Ok(Self {
            socket: file.socket.map(|path| place_socket(folder, &path)),
            socket_group: file.socket_group,
            console: desk::check_console(file.console, file.console_host, [chain, key])?,
            record: desk::check_record(folder, file.record, file.record_days, file.record_mb)?,
            is_realtime: file.realtime.unwrap_or(true),
            has_clock,
            ..Self::checked(
                file.channel.into_iter().map(number).collect(),
                folder,
                keyring,
                passphrase_file,
            )?
        })
    }

    pub fn single(
        channel: ChannelConfig,
        keyring: Option<PathBuf>,
        passphrase_file: Option<PathBuf>,
    ) -> Result<Self> {
        Self::checked(vec![channel], Path::new(""), keyring, passphrase_file)
    }

    /// The console page needs a log of calls even if no `record` is set.
    pub fn keeps_calls(&self) -> bool {
        self.record.is_some() || self.console.is_some()
    }

    /// Those are opened once, at the start.
    pub fn has_the_same_sockets_as(&self, other: &Self) -> bool {
        let frames = |config: &Self| {
            Vec::from_iter(config.channels.iter().filter_map(|channel| channel.frames.clone()))
        };
        frames(self) == frames(other)
            && (&self.socket, &self.socket_group, &self.console, &self.record, self.has_clock)
                == (
                    &other.socket,
                    &other.socket_group,
                    &other.console,
                    &other.record,
                    other.has_clock,
                )
    }

    fn checked(
        mut channels: Vec<ChannelConfig>,
        folder: &Path,
        keyring: Option<PathBuf>,
        passphrase_file: Option<PathBuf>,
    ) -> Result<Self> {
        let serial_ports = SerialPorts::of(channels.iter().map(|channel| &channel.ptt));
        for channel in &mut channels {
            channel.check(folder, &serial_ports).with_context(|| channel.place())?;
        }
        check_apart(&channels, &serial_ports)?;
        let radios: Vec<_> = channels.iter().flat_map(ChannelConfig::radio_outputs).collect();
        for channel in &mut channels {
            let (microphone, speaker) = (channel.microphone.as_ref(), channel.speaker.as_ref());
            channel.own_operator = channel
                .clear_operator(microphone, speaker, &radios)
                .with_context(|| channel.place())?;
        }
        let keyring = keyring.unwrap_or_else(usual_keyring);
        Ok(Self {
            path: None,
            socket: None,
            socket_group: None,
            console: None,
            record: None,
            is_realtime: true,
            has_clock: true,
            keys: KeySource { keyring, passphrase_file, given: None },
            channels,
            radios,
        })
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    const GOOD: &str =
        "\n[[channel]]\nname = 'a'\nmicrophone = 'alsa:mic'\nradio-out = 'alsa:hw:card#left'\n";

    #[test]
    fn every_shipped_example_and_the_version_1_fixtures_parse() {
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        let examples =
            std::fs::read_dir(root.join("examples")).unwrap().map(|entry| entry.unwrap().path());
        let fixtures = ["config-v1.toml", "config-v1-station.toml"]
            .map(|name| root.join("tests/fixtures").join(name));
        for path in examples.chain(fixtures) {
            assert!(!Config::load(&path).unwrap().channels.is_empty());
        }
    }

    #[test]
    fn a_file_with_a_built_in_preset_s_name_neither_weakens_it_nor_is_weakened_by_it() {
        let folder = tempfile::tempdir().unwrap();
        let mode_of = |preset: &str| {
            let config = Config::parse(&format!("{GOOD}preset = '{preset}'"), folder.path());
            config.map(|config| config.channels[0].settings.effective_mode().name()).ok()
        };
        std::fs::write(folder.path().join("radio-digital"), "mode = 'invert'").unwrap();
        std::fs::write(folder.path().join("radio"), "mode = 'guard'").unwrap();
        assert_eq!(
            ["radio-digital", "./radio-digital", "radio", "./radio"].map(mode_of),
            [Some("digital"), Some("invert"), None, Some("guard")]
        );
    }

    #[test]
    fn an_output_must_be_known_to_be_fixed_or_be_vouched_for() {
        let is_taken = |fields: String| {
            Config::parse(&format!("[[channel]]\nname = 'a'\n{fields}"), Path::new("")).is_ok()
        };
        let verdicts = |id: &str| {
            let listening = "radio-in = 'jack:input'\nspeaker";
            [
                format!("{listening} = '{id}'"),
                format!("{listening} = 'alsa:hw:Desk'\nradio-out = '{id}'"),
                format!("{listening} = '{id}'\noutputs-are-fixed = true"),
                format!("radio-out = '{id}'"),
            ]
            .map(is_taken)
        };
        for name in ["jack", "upmix", "samplerate", "sysdefault", "plug:dmix", "vdownmix:hw", "new"]
        {
            assert_eq!(verdicts(&format!("alsa:{name}")), [false, false, true, true], "{name}");
        }
        assert_eq!(verdicts("JACK:output#left"), [false, false, true, true]);
        for id in ["alsa:plughw:CARD=X,DEV=0", "alsa:plug:dmix:X", "jack:desk", "pulseaudio:x"] {
            assert_eq!(verdicts(id), [true; 4], "{id}");
        }
    }

    #[test]
    fn a_radio_that_another_channel_s_speaker_could_reach_is_placed_at_its_own_channel() {
        for (radio, words) in [("alsa:rig", "not known to stay"), ("alsa:hw:desk", "is also")] {
            let text = format!(
                "[[channel]]\nname = 'b'\nradio-in = 'alsa:in'\nspeaker = 'alsa:hw:desk'\n\
                 [[channel]]\nname = 'a'\nradio-out = '{radio}'"
            );
            let error = format!("{:#}", Config::parse(&text, Path::new("")).err().unwrap());
            assert!(error.starts_with("line 5, channel `a`") && error.contains(words), "{error}");
        }
    }

    #[test]
    fn a_record_s_folder_is_neither_blank_nor_under_a_tilde() {
        let folder_of = |path: &str| {
            let config = Config::parse(&format!("record = '{path}'{GOOD}"), Path::new("/etc"));
            Some(config.ok()?.record?.folder)
        };
        assert_eq!(
            ["", "~/calls", "calls"].map(folder_of),
            [None, None, Some("/etc/calls".into())]
        );
    }

    #[test]
    fn a_thousand_channels_are_taken_and_more_are_refused_before_any_is_checked() {
        let channel = |n| {
            format!(
                "[[channel]]\nname = '{n}'\nradio-out = 'alsa:hw:card{n}'\nptt.serial = 'tty{n}'\n"
            )
        };
        let most = String::from_iter((0..1000).map(channel));
        let config = Config::parse(&most, Path::new("")).unwrap();
        assert_eq!((config.channels.len(), config.channels[999].line_number), (1000, 3997));
        let error = Config::parse(&(most + "[[channel]]"), Path::new("")).err().unwrap();
        assert!(
            error
                .to_string()
                .starts_with("there are 1001 channels, and a station runs at most 1000")
        );
    }

    #[test]
    fn an_empty_file_is_called_empty() {
        let folder = tempfile::tempdir().unwrap();
        let empty = folder.path().join("empty");
        std::fs::write(&empty, "").unwrap();
        assert!(format!("{:#}", Config::load(&empty).err().unwrap()).contains("is empty"));

        let locked = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("../crates/cli/tests/fixtures/keyring-v1-locked");
        for keyring in [empty.clone(), locked] {
            let keys = KeySource { keyring, passphrase_file: Some(empty.clone()), given: None };
            let error = keys.read().unwrap_err().to_string();
            assert!(error.contains("is empty; ") && !error.contains("no such"), "{error}");
        }
    }

    #[test]
    fn a_fault_is_placed_by_line() {
        for (more, expected) in [
            ("colour = 1", "line 6: unknown field `colour`"),
            ("[channel.settings]\nhop-rate = 99", "line 7, `hop-rate`: expected 4 to 60"),
            ("speaker = 'card'", "line 6, `speaker`:"),
            ("speaker = 'alsa:pulse'", "line 6, `speaker`: alsa:pulse can be moved"),
            ("[channel.ptt]\ntimeout-s = 0", "line 2, channel `a`: `timeout-s`"),
            (
                "radio-in = 'alsa:hw:card'\nspeaker = 'alsa:hw:card'",
                "line 2, channel `a`: `radio-out` is also",
            ),
            (
                "radio-in = 'alsa:x'\nspeaker = 'ALSA:plug:hw:card'",
                "line 2, channel `a`: `radio-out` is also",
            ),
            ("ptt = { serial = 'x', line = 'rts,cts' }", "line 6, `ptt`: expected rts, dtr or"),
            ("ptt = { serial = 'x', hold-high = 'rts' }", "line 2, channel `a`: `hold-high` is"),
            ("ptt = { serial = 'x', data = true }", "line 2, channel `a`: `data` is for `rigctld`"),
            ("ptt = { cm108 = 'x', pin = 9 }", "line 2, channel `a`: `pin`"),
            ("talk = { cm108 = 'x', button = 'play-mute' }", "line 6, `talk`: a CM108 reports"),
            ("talk = { evdev = 'x', button = 'F13' }", "line 6, `talk`: expected volume-down or"),
            ("talk.evdev = 'x'", "line 2, channel `a`: an `evdev` device goes with a `button`"),
            ("talk = { cm108 = 'x', button = 'KEY_A' }", "line 2, channel `a`: an `evdev` device"),
            ("charset = 'latin'", "line 6, `charset`: expected one of us, de,"),
            ("ptt.tone = 'left'", "line 2, channel `a`: `radio-out` is also"),
            (
                "carrier = { gpio = 4, serial = 'x' }",
                "line 2, channel `a`: `carrier` takes only one",
            ),
            ("speaker = 'rtp:5004'", "line 6, `speaker`: expected rtp:HOST:PORT"),
            ("speaker = 'usrp:a:1?codec=alaw'", "line 6, `speaker`: USRP has no option"),
            ("speaker = 'rtp:a:1?rate=16000'", "line 6, `speaker`: G.711 is always"),
            ("talk.packets = true", "line 2, channel `a`: `packets` under `talk` needs"),
            ("gain.speaker = nan", "line 2, channel `a`: the speaker's `gain`"),
            ("ident = { call = 'A', ctcss = true }", "line 2, channel `a`: `ident` has `ctcss`"),
            ("ident.call = 'A*B'", "line 2, channel `a`: `ident`: Morse has no"),
            (GOOD, "line 2, channel `a`: `radio-out` is also"),
        ] {
            let error = Config::parse(&format!("{GOOD}{more}"), Path::new("")).err().unwrap();
            assert!(format!("{error:#}").starts_with(expected), "{error:#}");
        }
    }
}
