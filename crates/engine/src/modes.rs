//! From settings to a mode's sender or listener. This is the only place that builds the modes.

use crate::{Carrier, Error, FrameReader, FrameWriter, Mode, Settings, Stream, frames};
use voxveil_analog::vsb::{Hopping, VsbListener, VsbSender, VsbSettings};
use voxveil_analog::{FixedInverter, Plan, Side};
use voxveil_crypto::{Cipher, Key, KeyId, Keyring};
use voxveil_digital::guard::{ALL_CALL, GuardListener, GuardSender};
use voxveil_digital::modem::{ModemListener, ModemSender};
use voxveil_digital::nxdn::{
    BitRate, NxdnListener, NxdnSender, NxdnSettings, SpeechSink, VoiceSink, VoiceSource,
};
use voxveil_digital::vocoder::{self, Pace, Speaker, Talker};
use voxveil_link::{KeyRef, Listener, Sender};

const NOT_NXDN: Error = Error::Settings("only nxdn mode carries an outside vocoder's frames");

/// Settings checked against each other, with the defaults filled in.
#[derive(Clone, Copy)]
pub(crate) enum Resolved {
    Fixed(Plan),
    Vsb(VsbSettings),
    Digital { is_robust: bool },
    Nxdn { send: NxdnSettings, receive_ran: u8 },
    Guard { address: u8, receive_address: u8 },
}

impl Resolved {
    /// Does not allocate.
    pub fn new(settings: &Settings) -> Result<Self, Error> {
        if let Some(cipher) = cipher(settings)? {
            cipher.check_id(settings.key_id.unwrap_or_default())?;
        }
        let narrow = settings.narrow.unwrap_or(false);
        Ok(match settings.effective_mode() {
            Mode::Invert => Self::Fixed(Plan::invert(carrier_hz(settings)?)),
            Mode::Split => Self::Fixed(split_plan(settings, narrow)?),
            Mode::Vsb => Self::Vsb(VsbSettings {
                hopping: settings.hop_rate.map_or(Hopping::Fixed(10), |rate| rate.0),
                system: settings.system.map_or(0, |system| system.get()),
                narrow,
            }),
            Mode::Digital => Self::Digital { is_robust: settings.robust.unwrap_or(false) },
            Mode::Guard => Self::Guard {
                address: settings.address.unwrap_or_default().get(),
                receive_address: settings
                    .receive_address
                    .or(settings.address)
                    .unwrap_or_default()
                    .get(),
            },
            Mode::Nxdn => Self::Nxdn {
                send: NxdnSettings {
                    bit_rate: settings.bit_rate.map_or(BitRate::Bps4800, |rate| rate.0),
                    ran: settings.ran.map_or(1, |ran| ran.get()),
                    source_id: settings.source_id.map_or(1, |id| id.get()),
                    destination_id: settings.destination_id.map_or(1, |id| id.get()),
                    is_individual: settings.individual.unwrap_or(false),
                },
                receive_ran: settings.ran.map_or(0, |ran| ran.get()),
            },
        })
    }

    pub fn check_rate(&self, stream: Stream) -> Result<u32, Error> {
        let (rate_hz, least_hz) =
            (stream.sample_rate_hz, if let Self::Guard { .. } = self { 16_000 } else { 8000 });
        let is_usable = (least_hz..=192_000).contains(&rate_hz);
        if is_usable { Ok(rate_hz) } else { Err(Error::SampleRate { rate_hz, least_hz }) }
    }
}

fn carrier_hz(settings: &Settings) -> Result<f64, Error> {
    match settings.carrier {
        Some(Carrier::Hz(carrier)) => Ok(carrier.get().into()),
        Some(Carrier::Auto) => Err(Error::Settings(
            "an automatic carrier works only when descrambling a recording in invert mode; \
             give it in hertz",
        )),
        None => Ok(3300.0),
    }
}

fn split_plan(settings: &Settings, narrow: bool) -> Result<Plan, Error> {
    match (settings.split, settings.split_hz.map(|split| f64::from(split.get()))) {
        (row, None) => Ok(Plan::row(row.map_or(15, |row| row.get().into()), narrow)),
        (None, Some(split_hz)) if split_hz < carrier_hz(settings)? => {
            Ok(Plan::free(split_hz, carrier_hz(settings)?))
        }
        (None, Some(_)) => Err(Error::Settings("split-hz must be under the carrier")),
        (Some(_), Some(_)) => Err(Error::Settings("give split or split-hz, not both")),
    }
}

fn cipher(settings: &Settings) -> Result<Option<Cipher>, Error> {
    let mode = settings.effective_mode();
    let Some(&usual) = mode.ciphers().first() else { return Ok(None) };
    let cipher = settings.cipher.unwrap_or(usual);
    if mode.ciphers().contains(&cipher) {
        Ok(Some(cipher))
    } else {
        Err(Error::CipherForMode { mode, cipher })
    }
}

/// The key to send with, which need not exist; `None` if the mode has no key.
pub(crate) fn sending_key(settings: &Settings, keyring: &Keyring) -> Result<Option<KeyRef>, Error> {
    let Some(cipher) = cipher(settings)? else { return Ok(None) };
    let id = match settings.key_id {
        Some(id) => id,
        None if settings.needs_keyring() => {
            keyring.only_id(cipher).ok_or(Error::WhichKey(cipher))?
        }
        None => KeyId::default(),
    };
    Ok(Some(KeyRef { cipher, id }))
}

pub(crate) fn code_key(settings: &Settings) -> Option<Key> {
    settings.code.map(|code| Key::from_code(code.0))
}

/// Starts one half of the vocoder.
fn vocoder<T>(start: fn(Pace) -> std::io::Result<T>, stream: Stream) -> Result<T, Error> {
    if !vocoder::IS_BUILT_IN {
        return Err(Error::NoCodec2);
    }
    start(stream.pace()).map_err(|error| Error::Thread(error.kind()))
}

pub(crate) enum AnySender {
    Fixed(Box<FixedInverter>),
    Vsb(Box<VsbSender>),
    Digital(Box<ModemSender>),
    Nxdn(Box<NxdnSender>),
    Guard(Box<GuardSender>),
}

impl AnySender {
    pub fn new(resolved: Resolved, stream: Stream) -> Result<Self, Error> {
        let rate_hz = resolved.check_rate(stream)?;
        let talker = || vocoder(Talker::new, stream);
        Ok(match resolved {
            Resolved::Fixed(plan) => {
                Self::Fixed(FixedInverter::new(plan, Side::Scramble, rate_hz).into())
            }
            Resolved::Vsb(settings) => Self::Vsb(VsbSender::new(settings).into()),
            Resolved::Guard { address, .. } => Self::Guard(GuardSender::new(address).into()),
            Resolved::Digital { is_robust } => {
                Self::Digital(ModemSender::new(is_robust, talker()?).into())
            }
            Resolved::Nxdn { send, .. } => {
                Self::Nxdn(NxdnSender::new(send, VoiceSource::Speech(talker()?.into())).into())
            }
        })
    }

    pub fn with_frames(resolved: Resolved, stream: Stream) -> Result<(Self, FrameWriter), Error> {
        resolved.check_rate(stream)?;
        let Resolved::Nxdn { send, .. } = resolved else { return Err(NOT_NXDN) };
        let (writer, reader) = frames::queue();
        Ok((
            Self::Nxdn(NxdnSender::new(send, VoiceSource::Frames(reader)).into()),
            FrameWriter(writer),
        ))
    }

    pub fn retune(&mut self, resolved: Resolved) -> Result<(), Error> {
        match (self, resolved) {
            (Self::Fixed(sender), Resolved::Fixed(plan)) => sender.retune(plan),
            (Self::Guard(sender), Resolved::Guard { address, .. }) => sender.address = address,
            (Self::Vsb(sender), Resolved::Vsb(settings)) => sender.settings = settings,
            (Self::Digital(sender), Resolved::Digital { is_robust }) => {
                sender.is_robust = is_robust
            }
            (Self::Nxdn(sender), Resolved::Nxdn { send, .. }) => sender.settings = send,
            _ => return Err(Error::NeedsRebuild),
        }
        Ok(())
    }

    pub fn get(&mut self) -> &mut dyn Sender {
        match self {
            Self::Fixed(sender) => &mut **sender,
            Self::Vsb(sender) => &mut **sender,
            Self::Digital(sender) => &mut **sender,
            Self::Nxdn(sender) => &mut **sender,
            Self::Guard(sender) => &mut **sender,
        }
    }
}

pub(crate) enum AnyListener {
    Fixed(Box<FixedInverter>),
    Vsb(Box<VsbListener>),
    Digital(Box<ModemListener>),
    Nxdn(Box<NxdnListener>),
    Guard(Box<GuardListener>),
}

impl AnyListener {
    pub fn new(resolved: Resolved, stream: Stream) -> Result<Self, Error> {
        let rate_hz = resolved.check_rate(stream)?;
        let speaker = || vocoder(Speaker::new, stream);
        Ok(match resolved {
            Resolved::Fixed(plan) => {
                Self::Fixed(FixedInverter::new(plan, Side::Descramble, rate_hz).into())
            }
            Resolved::Vsb(settings) => Self::Vsb(VsbListener::new(settings.system).into()),
            Resolved::Guard { receive_address, .. } => {
                Self::Guard(GuardListener::new(receive_address).into())
            }
            Resolved::Digital { .. } => Self::Digital(ModemListener::new(Some(speaker()?)).into()),
            Resolved::Nxdn { receive_ran, .. } => {
                let sink = VoiceSink::Speech(SpeechSink::new(speaker()?).into());
                Self::Nxdn(NxdnListener::new(receive_ran, sink).into())
            }
        })
    }

    pub fn with_frames(resolved: Resolved, stream: Stream) -> Result<(Self, FrameReader), Error> {
        resolved.check_rate(stream)?;
        let Resolved::Nxdn { receive_ran, .. } = resolved else { return Err(NOT_NXDN) };
        let (writer, reader) = frames::queue();
        Ok((
            Self::Nxdn(NxdnListener::new(receive_ran, VoiceSink::Frames(writer)).into()),
            FrameReader(reader),
        ))
    }

    pub fn retune(&mut self, resolved: Resolved) -> Result<(), Error> {
        match (self, resolved) {
            (Self::Fixed(listener), Resolved::Fixed(plan)) => listener.retune(plan),
            (Self::Guard(listener), Resolved::Guard { receive_address, .. }) => {
                listener.address = receive_address
            }
            (Self::Vsb(listener), Resolved::Vsb(settings)) => listener.system = settings.system,
            (Self::Digital(_), Resolved::Digital { .. }) => {}
            (Self::Nxdn(listener), Resolved::Nxdn { receive_ran, .. }) => {
                listener.ran = receive_ran
            }
            _ => return Err(Error::NeedsRebuild),
        }
        Ok(())
    }

    pub fn get(&mut self) -> &mut dyn Listener {
        match self {
            Self::Fixed(listener) => &mut **listener,
            Self::Vsb(listener) => &mut **listener,
            Self::Digital(listener) => &mut **listener,
            Self::Nxdn(listener) => &mut **listener,
            Self::Guard(listener) => &mut **listener,
        }
    }
}

/// A listener for each digital mode that hears every address and plays nothing.
pub(crate) fn keyless_listeners() -> Vec<(Mode, Box<dyn Listener>)> {
    vec![
        (Mode::Digital, Box::new(ModemListener::new(None))),
        (Mode::Nxdn, Box::new(NxdnListener::new(0, VoiceSink::Nothing))),
        (Mode::Guard, Box::new(GuardListener::new(ALL_CALL))),
    ]
}
