//! The configuration file. `examples/` explains each field.

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Deserialize;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use toml::Spanned;
use voxveil_engine::*;
use zeroize::Zeroizing;

const VERSION: u32 = 1;
const MAX_FILE_BYTES: u64 = 256 * 1024;

/// A device, and which of its channels. Written `ID`, `ID#left`, `ID#right` or `ID#3`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Endpoint {
    pub id: String,
    /// From 0. If it is not given, an input uses the first and an output all.
    pub side: Option<usize>,
}

impl FromStr for Endpoint {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (id, side) =
            text.trim().split_once('#').map_or((text.trim(), None), |(id, side)| (id, Some(side)));
        let side = side.map(|side| match side {
            "left" => Ok(0),
            "right" => Ok(1),
            number => number
                .parse::<usize>()
                .ok()
                .filter(|n| (1..=32).contains(n))
                .map(|n| n - 1)
                .context("after # comes left, right or a number from 1 to 32"),
        });
        crate::audio::check_id(id)?;
        Ok(Self { id: id.into(), side: side.transpose()? })
    }
}

impl TryFrom<String> for Endpoint {
    type Error = anyhow::Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl Endpoint {
    fn overlaps(&self, other: &Self) -> bool {
        self.id == other.id
            && (self.side.zip(other.side)).is_none_or(|(ours, theirs)| ours == theirs)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum OutputPin {
    #[default]
    Rts,
    Dtr,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum InputPin {
    #[default]
    Cts,
    Dsr,
    Dcd,
}

/// How the radio is keyed.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", default)]
pub struct Ptt {
    pub rigctld: Option<String>,
    pub serial: Option<PathBuf>,
    pub line: OutputPin,
    pub cm108: Option<PathBuf>,
    pub lead_ms: u16,
    pub tail_ms: u16,
    pub timeout_s: u16,
}

impl Default for Ptt {
    fn default() -> Self {
        Self {
            rigctld: None,
            serial: None,
            line: OutputPin::Rts,
            cm108: None,
            lead_ms: 150,
            tail_ms: 50,
            timeout_s: 120,
        }
    }
}

/// Where push-to-talk comes from, besides the control socket.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", default)]
pub struct Talk {
    pub vox_db: Option<f32>,
    pub vox_hang_ms: u16,
    pub serial: Option<PathBuf>,
    pub line: InputPin,
    /// For `loop`, which keys no radio.
    #[serde(skip)]
    pub is_endless: bool,
}

impl Default for Talk {
    fn default() -> Self {
        Self {
            vox_db: None,
            vox_hang_ms: 700,
            serial: None,
            line: InputPin::Cts,
            is_endless: false,
        }
    }
}

/// An outside vocoder, in place of the microphone and the speaker.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Frames {
    pub socket: Option<PathBuf>,
    pub input: Option<PathBuf>,
    pub output: Option<PathBuf>,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", default)]
pub struct Channel {
    pub name: String,
    pub microphone: Option<Endpoint>,
    pub radio_out: Option<Endpoint>,
    pub radio_in: Option<Endpoint>,
    pub speaker: Option<Endpoint>,
    /// Receivers to repeat or vote, in place of a microphone.
    pub sites: Vec<Endpoint>,
    pub period_ms: Option<u8>,
    pub preset: Option<PathBuf>,
    /// Once checked, these include the preset's.
    pub settings: Settings,
    pub ptt: Ptt,
    pub talk: Talk,
    pub frames: Option<Frames>,
    #[serde(skip)]
    pub line_number: usize,
}

impl Channel {
    pub fn inputs(&self) -> impl Iterator<Item = &Endpoint> {
        self.microphone.iter().chain(&self.radio_in).chain(&self.sites)
    }

    pub fn outputs(&self) -> impl Iterator<Item = &Endpoint> {
        self.radio_out.iter().chain(&self.speaker)
    }

    fn check(&mut self, folder: &Path) -> Result<()> {
        ensure!(
            !self.name.is_empty() && !self.name.contains(char::is_control),
            "it needs a `name`"
        );
        let own_file =
            self.preset.as_ref().map(|name| folder.join(name)).filter(|path| path.is_file());
        let preset =
            own_file.or(self.preset.clone()).map(Settings::preset).transpose()?.unwrap_or_default();
        let own = std::mem::take(&mut self.settings);
        self.settings = own.over(&preset);
        let mode = self.settings.effective_mode();
        if let Some(name) = own.unused_in(mode).first() {
            bail!("`{name}` means nothing in {mode} mode");
        }

        let (sends, receives) = (self.radio_out.is_some(), self.radio_in.is_some());
        ensure!(sends || receives, "it needs a `radio-out`, a `radio-in` or both");
        if !self.sites.is_empty() {
            ensure!(
                sends && self.microphone.is_none() && self.frames.is_none(),
                "`sites` needs a `radio-out`, and replaces `microphone`"
            );
        }
        if let Some(Frames { socket, input, output }) = &mut self.frames {
            ensure!(mode == Mode::Nxdn, "`frames` is for nxdn mode");
            ensure!(
                self.microphone.is_none() && self.speaker.is_none(),
                "`frames` replaces `microphone` and `speaker`"
            );
            ensure!(
                socket.is_some() != (input.is_some() || output.is_some()),
                "`frames` takes a `socket`, or pipes as `input` and `output`"
            );
            [socket, input, output]
                .into_iter()
                .flatten()
                .for_each(|path| *path = folder.join(&path));
        } else {
            ensure!(sends || self.microphone.is_none(), "a `microphone` needs a `radio-out`");
            ensure!(receives == self.speaker.is_some(), "`radio-in` and `speaker` go together");
        }

        let Ptt { rigctld, serial, cm108, lead_ms, tail_ms, timeout_s, .. } = &self.ptt;
        let ways = [rigctld.is_some(), serial.is_some(), cm108.is_some()];
        ensure!(
            ways.iter().filter(|&&is_given| is_given).count() <= 1,
            "`ptt` takes only one of `rigctld`, `serial` and `cm108`"
        );
        let has_port = |address: &String| {
            address.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok())
        };
        ensure!(
            rigctld.as_ref().is_none_or(has_port),
            "`rigctld` is a host and a port, such as \"127.0.0.1:4532\""
        );
        ensure!(*lead_ms <= 2000 && *tail_ms <= 2000, "`lead-ms` and `tail-ms` are at most 2000");
        ensure!(
            (1..=3600).contains(timeout_s),
            "`timeout-s` is from 1 to 3600; the time-out cannot be switched off"
        );
        ensure!(
            self.talk.vox_db.is_none_or(|db| (-80.0..0.0).contains(&db)),
            "`vox-db` is from -80 to 0"
        );
        ensure!(
            self.period_ms.is_none_or(|ms| (1..=100).contains(&ms)),
            "`period-ms` is from 1 to 100"
        );
        Ok(())
    }

    /// Fails if the channel could not send with these settings and keys.
    pub fn check_engine(&self, settings: &Settings, keyring: &Keyring) -> Result<()> {
        let stream = Stream::offline(48_000);
        let entropy = Entropy::from_os()?;
        if !self.sites.is_empty() {
            return Ok(Relay::new(settings, self.sites.len(), stream).map(drop)?);
        }
        match (&self.frames, &self.microphone) {
            (Some(_), _) if self.radio_out.is_some() => {
                Transmitter::with_frames(settings, keyring, stream, entropy)?
                    .0
                    .check_key()
                    .map(drop)?
            }
            (Some(_), _) => Receiver::with_frames(settings, keyring, stream).map(drop)?,
            (None, Some(_)) => {
                Transmitter::new(settings, keyring, stream, entropy)?.check_key().map(drop)?
            }
            (None, None) => Receiver::new(settings, keyring, stream).map(drop)?,
        }
        Ok(())
    }

    /// A relay holds no key, and a channel that only sends tones and pages may not need one.
    fn needs_keys(&self) -> bool {
        self.settings.needs_keyring()
            && (self.microphone.is_some() || self.radio_in.is_some() || self.frames.is_some())
    }

    fn place(&self) -> String {
        match self.line_number {
            0 => "the settings".into(),
            line => format!("line {line}, channel `{}`", self.name.escape_debug()),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct File {
    version: Option<u32>,
    socket: Option<PathBuf>,
    keyring: Option<PathBuf>,
    passphrase_file: Option<PathBuf>,
    #[serde(default)]
    channel: Vec<Spanned<Channel>>,
}

pub struct Config {
    /// `None` for `loop`.
    pub path: Option<PathBuf>,
    pub socket: Option<PathBuf>,
    pub keyring: PathBuf,
    passphrase_file: Option<PathBuf>,
    pub channels: Vec<Channel>,
}

fn read_text(path: &Path) -> Result<Zeroizing<String>> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(4096));
    std::fs::File::open(path)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_FILE_BYTES, "the file is over 256 KiB");
    Ok(Zeroizing::new(decode_text(&bytes)))
}

/// Only the `ptt` tables, so that a fault elsewhere in the file cannot keep a radio keyed.
pub fn read_key_lines(path: &Path) -> Result<Vec<Ptt>> {
    let read = || {
        let text = read_text(path)?;
        let file: toml::Table =
            toml::from_str(&text).map_err(|error| anyhow!(explain_toml(&text, &error)))?;
        let channels = file
            .get("channel")
            .and_then(toml::Value::as_array)
            .context("there is no [[channel]]")?;
        let tables = channels.iter().filter_map(|channel| channel.get("ptt"));
        tables.map(|ptt| Ok(ptt.clone().try_into()?)).collect::<Result<_>>()
    };
    read().with_context(|| path.display().to_string())
}

impl Config {
    pub fn load(path: &Path) -> Result<Self> {
        let read =
            || Self::parse(&read_text(path)?, &std::path::absolute(path)?.with_file_name(""));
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
        ensure!(!file.channel.is_empty(), "there is no [[channel]]");
        let number = |channel: Spanned<Channel>| {
            let line_number =
                1 + text.get(..channel.span().start).unwrap_or_default().matches('\n').count();
            Channel { line_number, ..channel.into_inner() }
        };
        let [socket, keyring, passphrase_file] = [file.socket, file.keyring, file.passphrase_file]
            .map(|path| path.map(|path| folder.join(path)));
        Self::checked(
            file.channel.into_iter().map(number).collect(),
            folder,
            socket,
            keyring,
            passphrase_file,
        )
    }

    pub fn single(
        channel: Channel,
        keyring: Option<PathBuf>,
        passphrase_file: Option<PathBuf>,
    ) -> Result<Self> {
        Self::checked(vec![channel], Path::new(""), None, keyring, passphrase_file)
    }

    fn checked(
        mut channels: Vec<Channel>,
        folder: &Path,
        socket: Option<PathBuf>,
        keyring: Option<PathBuf>,
        passphrase_file: Option<PathBuf>,
    ) -> Result<Self> {
        for channel in &mut channels {
            channel.check(folder).with_context(|| channel.place())?;
        }
        for (index, channel) in channels.iter().enumerate() {
            check_apart(index, &channels).with_context(|| channel.place())?;
        }
        let keyring = keyring.or_else(|| std::env::var_os("VOXVEIL_KEYRING").map(PathBuf::from));
        let keyring = keyring.or_else(default_keyring_path).unwrap_or_default();
        Ok(Self { path: None, socket, keyring, passphrase_file, channels })
    }

    /// Reads the keyring, and checks that every channel that sends has its key.
    pub fn read_keys(&self) -> Result<Keyring> {
        let passphrase = self
            .passphrase_file
            .as_ref()
            .map(|path| read_text(path).with_context(|| path.display().to_string()));
        let passphrase = passphrase.transpose()?.and_then(|text| Passphrase::new(&text));
        let is_needed = self.channels.iter().any(Channel::needs_keys);
        let keyring = match Keyring::open(&self.keyring, passphrase.as_ref()) {
            Ok(keyring) => keyring,
            Err(_) if !is_needed => Keyring::default(),
            Err(error @ StoreError { problem: StoreProblem::Missing, .. }) => {
                bail!("{error}; make a key with `voxveil keys new`")
            }
            Err(error @ StoreError { problem: StoreProblem::Locked, .. }) => {
                bail!("{error}; give a `passphrase-file`")
            }
            Err(error) => return Err(error.into()),
        };
        for channel in &self.channels {
            channel.check_engine(&channel.settings, &keyring).with_context(|| channel.place())?;
        }
        Ok(keyring)
    }
}

/// Nothing but a channel's own signal may reach its radio, or key it.
fn check_apart(index: usize, channels: &[Channel]) -> Result<()> {
    let (channel, earlier) = (&channels[index], &channels[..index]);
    ensure!(earlier.iter().all(|other| other.name != channel.name), "that name is taken");
    let line = |ptt: &Ptt| {
        (ptt.rigctld.clone(), ptt.serial.clone().map(|port| (port, ptt.line)), ptt.cm108.clone())
    };
    let shares_line = |other: &Channel| {
        line(&other.ptt) == line(&channel.ptt) && line(&channel.ptt) != (None, None, None)
    };
    ensure!(!earlier.iter().any(shares_line), "another channel keys the same radio");
    if let Some(radio) = &channel.radio_out {
        let sharers =
            channels.iter().flat_map(Channel::outputs).filter(|output| output.overlaps(radio));
        ensure!(
            sharers.count() == 1,
            "`radio-out` is also another output, which could put clear speech on the air; add #left to one and #right to the other"
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const GOOD: &str =
        "\n[[channel]]\nname = 'a'\nmicrophone = 'alsa:mic'\nradio-out = 'alsa:card#left'\n";

    #[test]
    fn every_shipped_example_and_the_version_1_fixture_parse() {
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        let examples =
            std::fs::read_dir(root.join("examples")).unwrap().map(|entry| entry.unwrap().path());
        for path in examples.chain([root.join("tests/fixtures/config-v1.toml")]) {
            assert!(!Config::load(&path).unwrap().channels.is_empty());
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
                "radio-in = 'alsa:card'\nspeaker = 'alsa:card'",
                "line 2, channel `a`: `radio-out` is also",
            ),
            (GOOD, "line 2, channel `a`: `radio-out` is also"),
        ] {
            let error = Config::parse(&format!("{GOOD}{more}"), Path::new("")).err().unwrap();
            assert!(format!("{error:#}").starts_with(expected), "{error:#}");
        }
    }
}
