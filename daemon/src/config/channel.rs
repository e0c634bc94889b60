//! One `[[channel]]` table, and the checks on it.

use super::tables::{Frames, Gains, Ident, Stale};
use super::wiring::SerialPorts;
use super::{Carrier, EmergencySwitch, PttTable, Talk, Wiring};
use crate::port::clearance::{Cleared, Consent, Purpose, RadioOutput, Refusal, clear};
use crate::port::{Endpoint, Flow, PortUse};
use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Deserializer, de};
use std::path::{Path, PathBuf};
use voxveil_engine::page::Charset;
use voxveil_engine::{
    Entropy, GainDb, Grade, GradeChoice, Keyring, Mode, Receiver, Relay, Settings, Stream,
    Transmitter,
};
use voxveil_front_end::weakening;

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", default)]
pub struct ChannelConfig {
    pub name: String,
    pub microphone: Option<Endpoint>,
    pub radio_out: Option<Endpoint>,
    pub radio_in: Option<Endpoint>,
    pub speaker: Option<Endpoint>,
    /// Receivers to repeat or vote. A microphone pre-empts them.
    pub sites: Vec<Endpoint>,
    pub period_ms: Option<u8>,
    pub preset: Option<PathBuf>,
    /// Once checked, these include the preset's.
    pub settings: Settings,
    pub ptt: PttTable,
    pub talk: Talk,
    pub carrier: Carrier,
    pub emergency: EmergencySwitch,
    pub stale: Stale,
    /// Whether a fleet's unit reports to its manager unasked. It does by default.
    pub check_in: Option<bool>,
    /// Whether it says so, unasked, when it could not play a `sealed` call. By default, as `check_in`.
    pub complain: Option<bool>,
    /// Whether clear speech may go to, or come from, another machine.
    pub clear_speech_on_network: bool,
    /// The owner vouches for outputs that are not known to stay on one device.
    pub outputs_are_fixed: bool,
    pub half_duplex: bool,
    pub busy_lockout: bool,
    /// Whether pauses are shortened, to win back the wait at a call's start. They are by default.
    pub catch_up: Option<bool>,
    pub gain: Gains,
    /// Whether the speaker gives cues.
    pub tones: bool,
    /// Whether it also says when the channel is ready, and goes on saying when it is not.
    pub state_tones: bool,
    pub ident: Option<Ident>,
    pub frames: Option<Frames>,
    /// Of the pages that it sends and reads.
    #[serde(deserialize_with = "charset_by_name")]
    pub charset: Charset,
    #[serde(skip)]
    pub line_number: usize,
    /// Browsers can stand in for its microphone and its speaker.
    #[serde(skip)]
    pub has_console: bool,
    #[serde(skip)]
    pub lacks_clock: bool,
    /// Known once it has been checked, as are the rest.
    #[serde(skip)]
    pub wiring: Wiring,
    #[serde(skip)]
    pub ptt_tone: Option<Endpoint>,
    /// `microphone` and `speaker`.
    #[serde(skip)]
    pub own_operator: OperatorPorts,
}

fn charset_by_name<'de, D: Deserializer<'de>>(name: D) -> Result<Charset, D::Error> {
    String::deserialize(name)?.parse().map_err(de::Error::custom)
}

/// Where one operator speaks and listens.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct OperatorPorts {
    pub microphone: Option<Cleared>,
    pub speaker: Option<Cleared>,
}

impl OperatorPorts {
    pub fn port_uses(&self) -> impl Iterator<Item = PortUse<'_>> {
        let [microphone, speaker] =
            [&self.microphone, &self.speaker].map(|port| port.as_ref().map(Cleared::endpoint));
        let speaker = speaker.map(|speaker| PortUse::output(speaker, microphone));
        microphone.map(PortUse::input).into_iter().chain(speaker)
    }
}

/// A built-in preset's name means that preset, as on the command line. Any other is a file, from `folder`.
fn find_preset(name: &Path, folder: &Path) -> Result<Settings> {
    let file = folder.join(name);
    if !Settings::built_in_presets().any(|(known, _)| name.as_os_str().eq_ignore_ascii_case(known))
    {
        return Ok(Settings::preset(if file.is_file() { &file } else { name })?);
    }
    let built_in = Settings::preset(name)?;
    if file.is_file() {
        let clash = format!(
            "`{0}` is a built-in preset, and also a file; write preset = \"./{0}\" to use the file",
            name.display()
        );
        // Its owner may well have meant it.
        let own = Settings::preset(Path::new(".").join(&file));
        ensure!(
            !own.is_ok_and(|own| weakening(&own, &built_in).is_some()),
            "{clash}, or remove it"
        );
        tracing::warn!("{clash}, which is being ignored");
    }
    Ok(built_in)
}

impl ChannelConfig {
    pub fn endpoints(&self) -> impl Iterator<Item = (&Endpoint, Flow)> {
        self.port_uses().map(|used| (used.endpoint, used.flow))
    }

    pub fn port_uses(&self) -> impl Iterator<Item = PortUse<'_>> {
        let inputs = self.microphone.iter().chain(&self.radio_in).chain(&self.sites);
        let radio = self.radio_out.iter().chain(&self.ptt_tone);
        (inputs.map(PortUse::input))
            .chain(radio.map(|output| PortUse::output(output, self.radio_in.as_ref())))
            .chain(self.speaker.iter().map(|it| PortUse::output(it, self.microphone.as_ref())))
            .map(|used| PortUse { period_ms: self.period_ms, ..used })
    }

    pub(super) fn radio_outputs(&self) -> impl Iterator<Item = RadioOutput> {
        let outputs = [(&self.radio_out, false), (&self.ptt_tone, true)];
        outputs.into_iter().filter_map(|(endpoint, is_ptt_tone)| {
            let is_vouched_for = self.outputs_are_fixed;
            Some(RadioOutput { endpoint: endpoint.clone()?, is_ptt_tone, is_vouched_for })
        })
    }

    fn consent(&self) -> Consent {
        Consent {
            on_network: self.clear_speech_on_network,
            on_air: self.settings.forbid_clear != Some(true),
            vouches_for_outputs: self.outputs_are_fixed,
        }
    }

    /// Fails if these ports may not have the channel's clear speech. `radios` are the whole station's.
    pub fn clear_operator(
        &self,
        microphone: Option<&Endpoint>,
        speaker: Option<&Endpoint>,
        radios: &[RadioOutput],
    ) -> Result<OperatorPorts, Refusal> {
        let clear_for = |purpose, port: Option<&Endpoint>| {
            port.map(|port| clear(port, purpose, self.consent())).transpose()
        };
        Ok(OperatorPorts {
            microphone: clear_for(Purpose::Microphone, microphone)?,
            speaker: clear_for(Purpose::Speaker { radios }, speaker)?,
        })
    }

    /// Fails if its radio may not be given clear speech, whoever asks.
    pub fn check_clear_transmission(&self) -> Result<(), Refusal> {
        let mut radio = self.radio_out.iter();
        radio.try_for_each(|out| clear(out, Purpose::ClearTransmission, self.consent()).map(drop))
    }

    pub(super) fn check(&mut self, folder: &Path, ports: &SerialPorts) -> Result<()> {
        ensure!(
            !self.name.is_empty() && !self.name.contains(char::is_control),
            "it needs a `name`"
        );
        self.take_preset(folder)?;
        self.check_paths(folder)?;
        self.check_network()?;
        self.check_wiring(ports)?;
        self.check_sealed_only()?;
        for (path, db) in self.gain.by_path().named() {
            GainDb::new(*db).with_context(|| format!("the {path}'s `gain`"))?;
        }
        if let Some(ident) = &self.ident {
            ensure!(self.radio_out.is_some(), "`ident` needs a `radio-out`");
            ident.check(self.ptt.timeout_s).context("`ident`")?;
            ensure!(
                !ident.ctcss || self.settings.ctcss.is_some(),
                "`ident` has `ctcss`, but the channel sends no such tone; set `settings.ctcss`"
            );
        }
        ensure!(
            self.period_ms.is_none_or(|ms| (1..=100).contains(&ms)),
            "`period-ms` is from 1 to 100"
        );
        Ok(())
    }

    fn take_preset(&mut self, folder: &Path) -> Result<()> {
        let preset = self.preset.as_ref().map(|name| find_preset(name, folder));
        let preset = preset.transpose()?.unwrap_or_default();
        let own = std::mem::take(&mut self.settings);
        self.settings = own.over(&preset);
        let mode = self.settings.effective_mode();
        if let Some(name) = own.unused_in(mode).first() {
            bail!("`{name}` means nothing in {mode} mode");
        }
        Ok(())
    }

    fn check_paths(&mut self, folder: &Path) -> Result<()> {
        let mode = self.settings.effective_mode();
        let (sends, receives) = (self.radio_out.is_some(), self.radio_in.is_some());
        ensure!(sends || receives, "it needs a `radio-out`, a `radio-in` or both");
        if !self.sites.is_empty() {
            ensure!(
                sends && self.frames.is_none(),
                "`sites` needs a `radio-out`, and takes no `frames`"
            );
        } else {
            ensure!(self.settings.repeat_clear != Some(true), "`repeat-clear` needs `sites`");
        }
        if let Some(Frames { socket, input, output }) = &mut self.frames {
            ensure!(
                mode.carries_frames(),
                "`frames` is for nxdn mode; {mode} mode cannot carry them"
            );
            ensure!(
                self.microphone.is_none() && self.speaker.is_none(),
                "`frames` replaces `microphone` and `speaker`"
            );
            ensure!(
                socket.is_some() != (input.is_some() || output.is_some()),
                "`frames` takes a `socket`, or pipes as `input` and `output`"
            );
            *socket = socket.as_ref().map(|path| super::place_socket(folder, path));
            for pipe in [input, output].into_iter().flatten() {
                *pipe = folder.join(&pipe);
            }
        } else {
            ensure!(sends || self.microphone.is_none(), "a `microphone` needs a `radio-out`");
            ensure!(receives || self.speaker.is_none(), "a `speaker` needs a `radio-in`");
            ensure!(
                !receives || self.speaker.is_some() || self.has_console,
                "`radio-in` needs a `speaker`, or a `console` for browsers to listen at"
            );
        }
        Ok(())
    }

    fn check_wiring(&mut self, ports: &SerialPorts) -> Result<()> {
        self.ptt.check()?;
        if self.talk.is_endless {
            self.ptt.tap_ms = Some(0);
        }
        self.wiring = Wiring {
            ptt_line: self.ptt.ptt_line(ports),
            talk_switch: self.talk.checked_switch(ports)?,
            carrier_detect: self.carrier.checked_switch(ports)?,
            emergency_switch: self.emergency.checked_switch(ports)?,
        };
        ensure!(
            self.carrier.ctcss.is_none() || self.radio_in.is_some(),
            "a carrier's `ctcss` needs a `radio-in`"
        );
        ensure!(
            !self.busy_lockout
                || self.sites.is_empty()
                    && (self.radio_in.is_some() || self.wiring.carrier_detect.is_some()),
            "`busy-lockout` needs a `radio-in` or a `carrier`, and is not for a repeater"
        );
        if let Some(side) = self.ptt.tone {
            let radio = self.radio_out.as_mut().context("a keying `tone` needs a `radio-out`")?;
            radio.side.get_or_insert(usize::from(side == 0));
            self.ptt_tone.insert(radio.clone()).side = Some(side);
        }
        Ok(())
    }

    fn check_sealed_only(&self) -> Result<()> {
        let has_switch = self.wiring.emergency_switch.is_some();
        ensure!(
            self.is_sealed()
                || !has_switch
                    && self.stale == Stale::default()
                    && self.check_in.or(self.complain).is_none(),
            "`emergency`, `stale`, `check-in` and `complain` are for sealed mode"
        );
        ensure!(
            !has_switch || self.radio_out.is_some(),
            "an `emergency` switch needs a `radio-out`"
        );
        ensure!(
            !self.lacks_clock || self.stale == Stale::default(),
            "`stale` needs a clock, and the file has `clock = false`"
        );
        ensure!(self.stale.after_s >= 10, "`after-s` under `stale` is at least 10");
        Ok(())
    }

    /// A console's tones must not be cut, a `loop` keeps time, and frames have no pauses to find.
    pub fn catches_up(&self) -> bool {
        self.catch_up != Some(false) && !self.is_line() && self.frames.is_none()
    }

    /// Whether its microphone is a line that is never free for another.
    fn is_line(&self) -> bool {
        self.settings.tone_remote == Some(true) || self.talk.is_endless
    }

    pub fn is_sealed(&self) -> bool {
        self.settings.effective_mode() == Mode::Sealed
    }

    /// Whether its calls are `sealed`, and under the key of the keyring's fleet.
    pub fn is_in_fleet(&self, keyring: &Keyring) -> bool {
        let choice = self.settings.key_choice().filter(|_| self.is_sealed());
        let id = choice.and_then(|choice| {
            Some((choice.cipher, keyring.sending_id(choice.cipher, choice.id)?))
        });
        id.is_some_and(|(cipher, id)| keyring.fleet_of(cipher, id).is_some())
    }

    /// Fails if the channel could not send with these settings and keys.
    pub fn check_engine(&self, settings: &Settings, keyring: &Keyring) -> Result<()> {
        let radios = self.radio_out.iter().chain(&self.radio_in).chain(&self.sites);
        let rates = radios.filter_map(|radio| Some(radio.network.as_ref()?.rate_hz));
        let stream = Stream::offline(rates.min().unwrap_or(48_000));
        let entropy = Entropy::from_os()?;
        if !self.sites.is_empty() {
            Relay::new(settings, self.sites.len(), stream)?;
        }
        match (&self.frames, self.is_for_talking()) {
            (Some(_), _) if self.radio_out.is_some() => {
                Transmitter::with_frames(settings, keyring, stream, entropy)?
                    .0
                    .check_key()
                    .map(drop)?
            }
            (Some(_), _) => Receiver::with_frames(settings, keyring, stream).map(drop)?,
            (None, true) => {
                Transmitter::new(settings, keyring, stream, entropy)?.check_key().map(drop)?
            }
            (None, false) => Receiver::new(settings, keyring, stream).map(drop)?,
        }
        Ok(())
    }

    /// Why the channel's speech is weakly protected, if it is.
    pub fn caution(&self) -> Option<&'static str> {
        voxveil_front_end::caution(&self.settings)
    }

    /// `None` if it is left to the sender.
    pub fn fixed_grade(&self) -> Option<Grade> {
        match self.settings.grade? {
            GradeChoice::Fixed(grade) => Some(grade),
            _ => None,
        }
    }

    pub fn sends_speech(&self) -> bool {
        self.is_for_talking() || self.check_takes_other_microphones().is_ok()
    }

    /// Whether it is of no use without a key to send with. One that has a speaker but no microphone,
    /// or only a `radio-out`, may be there to send pages.
    pub fn is_for_talking(&self) -> bool {
        let is_for_browsers =
            self.radio_in.is_some() && self.speaker.is_none() && self.sites.is_empty();
        self.radio_out.is_some()
            && (self.microphone.is_some() || self.frames.is_some() || is_for_browsers)
    }

    pub fn check_takes_other_microphones(&self) -> Result<(), Refusal> {
        let could_have_one =
            self.radio_out.is_some() && self.frames.is_none() && self.sites.is_empty();
        if self.microphone.is_none() && !(self.has_console && could_have_one) {
            return Err(Refusal::NoMicrophones);
        }
        // Tones in a microphone's audio could ask for clear speech.
        if self.is_line() { Err(Refusal::IsLine) } else { Ok(()) }
    }

    pub fn plays_speech(&self) -> bool {
        self.radio_in.is_some() && self.frames.is_none()
    }

    /// A relay holds no key, and a channel that only sends tones and pages may not need one.
    pub(super) fn needs_keys(&self) -> bool {
        self.settings.needs_keyring()
            && (self.microphone.is_some() || self.radio_in.is_some() || self.frames.is_some())
    }

    pub fn place(&self) -> String {
        match self.line_number {
            0 => "the settings".into(),
            line => format!("line {line}, channel `{}`", self.name),
        }
    }
}
