//! COM ports, which are the only devices that can key a radio here.

use anyhow::{Result, bail, ensure};
use serial2::{FlowControl, SerialPort, Settings};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

pub const USUAL_SERIAL_PORT: &str = "COM3";
/// Whether a closed serial port can be told to keep its outputs high.
pub const CAN_HOLD_WHEN_CLOSED: bool = false;

pub fn serial_ports() -> Vec<PathBuf> {
    let ports = SerialPort::available_ports().unwrap_or_default();
    ports.iter().map(|port| true_path(port)).collect()
}

/// `COM3`, for `com3` and `\\.\COM3` too. Asking Windows would open the port, and so key the radio.
pub fn true_path(path: &Path) -> PathBuf {
    path.to_string_lossy().trim_start_matches(r"\\.\").to_uppercase().into()
}

/// Above all, a mistyped path must not get a file or a disk written to.
pub fn probe_device(path: &Path) -> Result<()> {
    let port = true_path(path);
    ensure!(
        port.to_string_lossy().strip_prefix("COM").is_some_and(|n| n.parse::<u16>().is_ok()),
        "on Windows it must be a serial port, such as COM3; for a CM108, key through rigctld"
    );
    ensure!(serial_ports().contains(&port), "there is no such device; is it plugged in?");
    Ok(())
}

pub fn open_without_waiting(_path: &Path) -> Result<File> {
    bail!("a CM108's buttons need Linux")
}

/// It keeps the speed and framing. Flow control is switched off, as it would drive the outputs.
pub fn open_serial(path: &Path) -> io::Result<SerialPort> {
    SerialPort::open(path, |mut settings: Settings| -> io::Result<Settings> {
        settings.set_flow_control(FlowControl::None);
        Ok(settings)
    })
}

/// The outputs always drop when the port is closed, which unkeys even if this process is killed.
pub fn fit_for_keying(_port: &SerialPort, _keys_by_rts: bool, _must_hold: bool) -> io::Result<()> {
    Ok(())
}
