//! A serial port's control lines.
//!
//! Opening a port raises both of its outputs. So each port is opened only once, whoever uses it,
//! and its outputs are put at rest at once. Its speed and framing are left alone, and so is its data,
//! since a CAT program may be using it too.

use super::{Driver, Sensor};
use crate::keeper::lock;
use crate::system::port::{fit_for_keying, open_serial, probe_device, true_path};
use crate::wires::{Levels, Outputs, SerialInput, SerialPort};
use anyhow::{Result, anyhow};
use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, Weak};

struct Opened {
    /// `None` once it has been closed under its users.
    lines: Option<serial2::SerialPort>,
    at_rest: Outputs<bool>,
}

static OPEN: Mutex<BTreeMap<PathBuf, Weak<Mutex<Opened>>>> = Mutex::new(BTreeMap::new());

struct Port(Arc<Mutex<Opened>>);

impl Port {
    fn open(wanted: &SerialPort) -> Result<Self> {
        probe_device(&wanted.path)?;
        let (path, mut open) = (true_path(&wanted.path), lock(&OPEN));
        let at_rest = Levels { rts: Some(wanted.at_rest.rts), dtr: Some(wanted.at_rest.dtr) };
        let fit = |lines: &serial2::SerialPort| {
            fit_for_keying(lines, wanted.keys_by_rts, wanted.must_hold_when_closed)
        };
        if let Some(shared) = open.get(&path).and_then(Weak::upgrade) {
            drop(open);
            let port = Self(shared);
            port.with(fit)?;
            if std::mem::replace(&mut lock(&port.0).at_rest, wanted.at_rest) != wanted.at_rest {
                port.with(|lines| drive(lines, at_rest))?;
            }
            return Ok(port);
        }
        let lines = open_serial(&path)?;
        fit(&lines)?;
        drive(&lines, at_rest)?;
        let shared = Arc::new(Mutex::new(Opened { lines: Some(lines), at_rest: wanted.at_rest }));
        open.insert(path, Arc::downgrade(&shared));
        Ok(Self(shared))
    }

    fn with<T>(&self, work: impl FnOnce(&serial2::SerialPort) -> io::Result<T>) -> Result<T> {
        let result = match &lock(&self.0).lines {
            Some(lines) => work(lines).map_err(anyhow::Error::from),
            None => Err(anyhow!("the port has been closed, after a fault")),
        };
        // So that a replugged port is opened afresh, even if another user still holds the old one.
        if result.is_err() {
            lock(&OPEN).retain(|_, port| port.as_ptr() != Arc::as_ptr(&self.0));
        }
        result
    }
}

/// Tries both, even if the first fails.
fn drive(lines: &serial2::SerialPort, levels: Levels) -> io::Result<()> {
    let rts = levels.rts.map_or(Ok(()), |is_high| lines.set_rts(is_high));
    let dtr = levels.dtr.map_or(Ok(()), |is_high| lines.set_dtr(is_high));
    rts.and(dtr)
}

pub struct SerialPtt {
    port: Port,
    when_on: Levels,
    is_on: bool,
}

impl SerialPtt {
    pub fn open(port: &SerialPort, when_on: Levels) -> Result<Self> {
        Ok(Self { port: Port::open(port)?, when_on, is_on: false })
    }
}

impl Driver for SerialPtt {
    fn set(&mut self, is_on: bool) -> Result<()> {
        self.is_on = is_on;
        let levels = if is_on { self.when_on } else { self.when_on.inverted() };
        // While a switch still held the port, it could not be opened again to unkey.
        self.port
            .with(|lines| drive(lines, levels))
            .inspect_err(|_| lock(&self.port.0).lines = None)
    }

    fn check(&mut self) -> Result<Option<bool>> {
        // Another program raises the outputs whenever it opens the port. An unplugged one fails this.
        self.set(self.is_on).map(|()| None)
    }
}

pub fn sensor(port: &SerialPort, input: SerialInput) -> Result<Sensor> {
    let port = Port::open(port)?;
    Ok(Box::new(move || {
        port.with(|lines| match input {
            SerialInput::Cts => lines.read_cts(),
            SerialInput::Dsr => lines.read_dsr(),
            SerialInput::Dcd => lines.read_cd(),
        })
        .map(Some)
    }))
}
