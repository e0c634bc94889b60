//! Each kind of wire. Anything here may block.

pub mod cm108;
#[cfg(target_os = "linux")]
pub mod evdev;
mod gpio;
mod rigctld;
mod serial;

use crate::system::port::probe_device;
use crate::wires::{Contact, PttLine, Switch};
use anyhow::{Context, Result};

/// One way of keying a radio.
pub trait Driver {
    fn set(&mut self, is_on: bool) -> Result<()>;

    /// Why it must not be told to key, though it can still unkey.
    fn objection(&mut self) -> Option<&'static str> {
        None
    }

    /// Fails if the wire has gone. Says whether the radio is keyed, if it can tell.
    fn check(&mut self) -> Result<Option<bool>>;
}

/// Says whether an input is high, or `None` while that is unknown.
pub type Sensor = Box<dyn FnMut() -> Result<Option<bool>>>;

/// The failure of a command whose fate is unknown.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unanswered(pub String);

pub fn open_line(line: &PttLine) -> Result<Box<dyn Driver>> {
    Ok(match line {
        PttLine::Rigctld { address, is_data } => {
            Box::new(rigctld::RigctldPtt::open(address, *is_data)?)
        }
        PttLine::Serial { port, when_on } => Box::new(serial::SerialPtt::open(port, *when_on)?),
        PttLine::Cm108 { path, pin, is_inverted } => {
            Box::new(cm108::Cm108Ptt::open(path, *pin, *is_inverted)?)
        }
        PttLine::Gpio { pin, is_inverted } => Box::new(gpio::GpioPtt::open(pin, *is_inverted)?),
    })
}

pub fn open_switch(switch: &Switch) -> Result<Sensor> {
    match &switch.contact {
        Contact::Rigctld { address } => rigctld::sensor(address),
        Contact::Serial { port, input } => serial::sensor(port, *input),
        Contact::Cm108 { path, button } => cm108::sensor(path, *button),
        Contact::Gpio(pin) => gpio::sensor(pin, switch.is_inverted),
        #[cfg(target_os = "linux")]
        Contact::Evdev { path, button } => evdev::sensor(path, *button),
        #[cfg(not(target_os = "linux"))]
        Contact::Evdev { .. } => anyhow::bail!("`evdev` needs Linux"),
    }
}

/// Fails if it is not there, or may not be used. It keys nothing, and opens no port.
pub fn probe_line(line: &PttLine) -> Result<()> {
    match line {
        PttLine::Rigctld { address, is_data } => rigctld::probe_ptt(address, *is_data),
        PttLine::Serial { port, .. } => probe_device(&port.path),
        PttLine::Cm108 { path, .. } => probe_device(path),
        PttLine::Gpio { pin, .. } => probe_device(&pin.chip),
    }
    .with_context(|| line.to_string())
}

/// The same for a switch.
pub fn probe_switch(switch: &Switch) -> Result<()> {
    match &switch.contact {
        Contact::Rigctld { address } => rigctld::probe(address),
        Contact::Serial { port, .. } => probe_device(&port.path),
        Contact::Cm108 { path, .. } | Contact::Evdev { path, .. } => probe_device(path),
        Contact::Gpio(pin) => probe_device(&pin.chip),
    }
    .with_context(|| switch.to_string())
}
