//! From settings to a mode's sender or listener. This is the only place that names the modes.

use crate::{Carrier, Error, Mode, Settings, Stream};
use voxveil_analog::vsb::{Hopping, VsbListener, VsbSender, VsbSettings};
use voxveil_analog::{FixedInverter, Plan, Side};
use voxveil_crypto::{Cipher, Key, KeyId, Keyring};
use voxveil_link::{KeyRef, Listener, Sender};

/// Settings checked against each other, with the defaults filled in.
#[derive(Clone, Copy)]
pub(crate) enum Resolved {
    Fixed(Plan),
    Vsb(VsbSettings),
}

impl Resolved {
    /// Does not allocate.
    pub fn new(settings: &Settings) -> Result<Self, Error> {
        let narrow = settings.narrow.unwrap_or(false);
        let carrier_hz = || match settings.carrier {
            Some(Carrier::Hz(carrier)) => Ok(f64::from(carrier.get())),
            Some(Carrier::Auto) => Err(Error::Settings(
                "an automatic carrier works only when descrambling a recording in invert mode; \
                 give it in hertz",
            )),
            None => Ok(3300.0),
        };
        let resolved = match (settings.effective_mode(), settings.split, settings.split_hz) {
            (Mode::Invert, ..) => Self::Fixed(Plan::invert(carrier_hz()?)),
            (Mode::Split, row, None) => {
                Self::Fixed(Plan::row(row.map_or(15, |row| row.get().into()), narrow))
            }
            (Mode::Split, None, Some(split)) if f64::from(split.get()) < carrier_hz()? => {
                Self::Fixed(Plan::free(split.get().into(), carrier_hz()?))
            }
            (Mode::Split, None, _) => {
                return Err(Error::Settings("split-hz must be under the carrier"));
            }
            (Mode::Split, ..) => return Err(Error::Settings("give split or split-hz, not both")),
            (Mode::Vsb, ..) => Self::Vsb(VsbSettings {
                hopping: settings.hop_rate.map_or(Hopping::Fixed(10), |rate| rate.0),
                system: settings.system.map_or(0, |system| system.get()),
                narrow,
            }),
        };
        if let Some(cipher) = resolved.cipher(settings)? {
            cipher.check_id(settings.key_id.unwrap_or_default())?;
        }
        Ok(resolved)
    }

    fn cipher(&self, settings: &Settings) -> Result<Option<Cipher>, Error> {
        match (self, settings.cipher) {
            (Self::Fixed(_), _) => Ok(None),
            (Self::Vsb(_), None | Some(Cipher::Vsb)) => Ok(Some(Cipher::Vsb)),
            (Self::Vsb(_), _) => Err(Error::Settings("vsb mode takes only the vsb cipher")),
        }
    }

    /// The key to send with, which need not exist; `None` if the mode has no key.
    pub fn key(&self, settings: &Settings, keyring: &Keyring) -> Result<Option<KeyRef>, Error> {
        let Some(cipher) = self.cipher(settings)? else { return Ok(None) };
        let mut held = keyring.entries().filter(|entry| entry.key.cipher() == cipher);
        let id = match (settings.key_id, held.next(), held.next()) {
            (Some(id), ..) => id,
            _ if !settings.needs_keyring() => KeyId::default(),
            (None, only, None) => only.map(|entry| entry.id).unwrap_or_default(),
            (None, ..) => return Err(Error::WhichKey(cipher)),
        };
        Ok(Some(KeyRef { cipher, id }))
    }

    fn check_rate(&self, stream: Stream) -> Result<(), Error> {
        let (rate_hz, least_hz) = (stream.sample_rate_hz, 8000);
        let is_usable = (least_hz..=192_000).contains(&rate_hz);
        if is_usable { Ok(()) } else { Err(Error::SampleRate { rate_hz, least_hz }) }
    }
}

pub(crate) fn code_key(settings: &Settings) -> Option<Key> {
    settings.code.map(|code| Key::from_code(code.0))
}

pub(crate) enum AnySender {
    Fixed(Box<FixedInverter>),
    Vsb(Box<VsbSender>),
}

impl AnySender {
    pub fn new(resolved: Resolved, stream: Stream) -> Result<Self, Error> {
        resolved.check_rate(stream)?;
        let rate_hz = stream.sample_rate_hz;
        Ok(match resolved {
            Resolved::Fixed(plan) => {
                Self::Fixed(FixedInverter::new(plan, Side::Scramble, rate_hz).into())
            }
            Resolved::Vsb(settings) => Self::Vsb(VsbSender::new(settings).into()),
        })
    }

    pub fn retune(&mut self, resolved: Resolved) -> Result<(), Error> {
        match (self, resolved) {
            (Self::Fixed(sender), Resolved::Fixed(plan)) => sender.retune(plan),
            (Self::Vsb(sender), Resolved::Vsb(settings)) => sender.settings = settings,
            _ => return Err(Error::NeedsRebuild),
        }
        Ok(())
    }

    pub fn get(&mut self) -> &mut dyn Sender {
        match self {
            Self::Fixed(sender) => &mut **sender,
            Self::Vsb(sender) => &mut **sender,
        }
    }
}

pub(crate) enum AnyListener {
    Fixed(Box<FixedInverter>),
    Vsb(Box<VsbListener>),
}

impl AnyListener {
    pub fn new(resolved: Resolved, stream: Stream) -> Result<Self, Error> {
        resolved.check_rate(stream)?;
        let rate_hz = stream.sample_rate_hz;
        Ok(match resolved {
            Resolved::Fixed(plan) => {
                Self::Fixed(FixedInverter::new(plan, Side::Descramble, rate_hz).into())
            }
            Resolved::Vsb(settings) => Self::Vsb(VsbListener::new(settings.system).into()),
        })
    }

    pub fn retune(&mut self, resolved: Resolved) -> Result<(), Error> {
        match (self, resolved) {
            (Self::Fixed(listener), Resolved::Fixed(plan)) => listener.retune(plan),
            (Self::Vsb(listener), Resolved::Vsb(settings)) => listener.system = settings.system,
            _ => return Err(Error::NeedsRebuild),
        }
        Ok(())
    }

    pub fn get(&mut self) -> &mut dyn Listener {
        match self {
            Self::Fixed(listener) => &mut **listener,
            Self::Vsb(listener) => &mut **listener,
        }
    }
}
