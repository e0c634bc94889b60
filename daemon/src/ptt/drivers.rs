//! The ways of keying a radio, and of reading a push-to-talk switch. All of these may block.

use crate::config::{InputPin, OutputPin, Ptt, Talk};
use anyhow::{Context, Result, ensure};
use serialport::SerialPort;
use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(1);

/// Keys or unkeys.
pub type Driver = Box<dyn FnMut(bool) -> Result<()>>;

pub fn open(ptt: &Ptt) -> Result<Driver> {
    if let Some(address) = &ptt.rigctld {
        rigctld(address).with_context(|| format!("rigctld at {address}"))
    } else if let Some(path) = &ptt.serial {
        let (port, pin) = (serial_port(path)?, ptt.line);
        Ok(Box::new(move |is_keyed| {
            let mut lines = port.lock().unwrap_or_else(PoisonError::into_inner);
            let result = match pin {
                OutputPin::Rts => lines.write_request_to_send(is_keyed),
                OutputPin::Dtr => lines.write_data_terminal_ready(is_keyed),
            };
            Ok(result.inspect_err(|_| forget(&port))?)
        }))
    } else if let Some(path) = &ptt.cm108 {
        let mut device = std::fs::File::options()
            .write(true)
            .open(path)
            .with_context(|| path.display().to_string())?;
        // An output report that drives GPIO 3.
        Ok(Box::new(move |is_keyed| {
            Ok(device.write_all(&[0, 0, if is_keyed { 4 } else { 0 }, 4, 0])?)
        }))
    } else {
        Ok(Box::new(|_| Ok(())))
    }
}

fn rigctld(address: &str) -> Result<Driver> {
    let connect = |address| TcpStream::connect_timeout(&address, PATIENCE).ok();
    let stream = address.to_socket_addrs()?.find_map(connect).context("cannot connect")?;
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.set_write_timeout(Some(PATIENCE))?;
    stream.set_nodelay(true)?;
    let mut link = BufReader::new(stream);
    let mut ask = move |command: &str| {
        let mut answer = String::new();
        link.get_mut().write_all(format!("{command}\n").as_bytes())?;
        link.by_ref().take(256).read_line(&mut answer).context("rigctld does not answer")?;
        anyhow::Ok(answer.trim().to_owned())
    };
    // Started with --vfo, it wants a VFO in every command.
    let vfo = if ["1", "CHKVFO 1"].contains(&ask("\\chk_vfo")?.as_str()) { "currVFO " } else { "" };
    Ok(Box::new(move |is_keyed| {
        let answer = ask(&format!("T {vfo}{}", u8::from(is_keyed)))?;
        ensure!(answer == "RPRT 0", "rigctld answered {answer:?}");
        Ok(())
    }))
}

type Port = Mutex<Box<dyn SerialPort>>;

static OPEN: Mutex<BTreeMap<PathBuf, Weak<Port>>> = Mutex::new(BTreeMap::new());

/// After a failure, so that a replugged port is opened afresh even if another channel holds the old.
fn forget(failed: &Arc<Port>) {
    OPEN.lock()
        .unwrap_or_else(PoisonError::into_inner)
        .retain(|_, port| port.as_ptr() != Arc::as_ptr(failed));
}

/// Opening a port raises its lines, so each is opened only once, and they are lowered at once.
fn serial_port(path: &Path) -> Result<Arc<Port>> {
    let mut open = OPEN.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(port) = open.get(path).and_then(Weak::upgrade) {
        return Ok(port);
    }
    let opened = serialport::new(path.to_string_lossy(), 9600).open().and_then(|mut port| {
        let results = [port.write_request_to_send(false), port.write_data_terminal_ready(false)];
        results.into_iter().collect::<Result<(), _>>().map(|()| port)
    });
    let port = Arc::new(Mutex::new(opened.with_context(|| path.display().to_string())?));
    open.insert(path.into(), Arc::downgrade(&port));
    Ok(port)
}

/// A switch on a serial port's input. One that cannot be read is not pressed.
pub struct Button(Arc<AtomicBool>);

impl Button {
    pub fn watch(talk: &Talk) -> Option<Self> {
        let (path, pin) = (talk.serial.clone()?, talk.line);
        let is_pressed = Arc::new(AtomicBool::new(false));
        let state = is_pressed.clone();
        let follow = move |state: &Arc<AtomicBool>, has_warned: &mut bool| {
            let port = serial_port(&path)?;
            while Arc::strong_count(state) > 1 {
                let mut lines = port.lock().unwrap_or_else(PoisonError::into_inner);
                let is_high = match pin {
                    InputPin::Cts => lines.read_clear_to_send(),
                    InputPin::Dsr => lines.read_data_set_ready(),
                    InputPin::Dcd => lines.read_carrier_detect(),
                }
                .inspect_err(|_| forget(&port))?;
                drop(lines);
                state.store(is_high, Ordering::SeqCst);
                *has_warned = false;
                std::thread::sleep(Duration::from_millis(10));
            }
            anyhow::Ok(())
        };
        std::thread::spawn(move || {
            let mut has_warned = false;
            while let Err(error) = follow(&state, &mut has_warned) {
                state.store(false, Ordering::SeqCst);
                if Arc::strong_count(&state) == 1 {
                    break;
                } else if !std::mem::replace(&mut has_warned, true) {
                    tracing::warn!("cannot read the push-to-talk switch: {error:#}");
                }
                std::thread::sleep(PATIENCE);
            }
        });
        Some(Self(is_pressed))
    }

    pub fn is_pressed(&self) -> bool {
        self.0.load(Ordering::SeqCst)
    }
}
