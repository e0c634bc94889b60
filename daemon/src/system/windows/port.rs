//! COM ports, which are the only devices that can key a radio here.

use anyhow::{Result, bail, ensure};
use std::fs::File;
use std::path::{Path, PathBuf};

pub const USUAL_SERIAL_PORT: &str = "COM3";
/// Whether a closed serial port can be told to keep its outputs high.
pub const CAN_HOLD_WHEN_CLOSED: bool = false;

pub fn serial_ports() -> Vec<PathBuf> {
    let ports = serialport::available_ports().unwrap_or_default();
    ports.into_iter().map(|port| true_path(port.port_name.as_ref())).collect()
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

/// The outputs always drop when the port is closed, which unkeys even if this process is killed.
pub fn choose_closing(_path: &Path, _must_hold: bool) -> Result<Option<File>> {
    Ok(None)
}
