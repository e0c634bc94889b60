//! One `[[channel]]` table, and the checks on it.

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use voxveil_engine::*;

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

impl Ptt {
    /// How many ways of keying are given. With none, the radio keys itself.
    pub fn ways(&self) -> usize {
        [self.rigctld.is_some(), self.serial.is_some(), self.cm108.is_some()]
            .map(usize::from)
            .iter()
            .sum()
    }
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

    pub(super) fn check(&mut self, folder: &Path) -> Result<()> {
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

        let Ptt { rigctld, lead_ms, tail_ms, timeout_s, .. } = &self.ptt;
        ensure!(self.ptt.ways() <= 1, "`ptt` takes only one of `rigctld`, `serial` and `cm108`");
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
    pub(super) fn needs_keys(&self) -> bool {
        self.settings.needs_keyring()
            && (self.microphone.is_some() || self.radio_in.is_some() || self.frames.is_some())
    }

    pub(super) fn place(&self) -> String {
        match self.line_number {
            0 => "the settings".into(),
            line => format!("line {line}, channel `{}`", self.name.escape_debug()),
        }
    }
}

/// Nothing but a channel's own signal may reach its radio, or key it.
pub(super) fn check_apart(index: usize, channels: &[Channel]) -> Result<()> {
    let (channel, earlier) = (&channels[index], &channels[..index]);
    ensure!(earlier.iter().all(|other| other.name != channel.name), "that name is taken");
    let line = |ptt: &Ptt| {
        (ptt.rigctld.clone(), ptt.serial.clone().map(|port| (port, ptt.line)), ptt.cm108.clone())
    };
    let shares_line =
        |other: &Channel| line(&other.ptt) == line(&channel.ptt) && channel.ptt.ways() > 0;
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
