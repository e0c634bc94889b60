//! Serial ports and other device files.

use anyhow::{Context, Result, ensure};
use rustix::fs::{Access, Mode, OFlags, access, open};
use rustix::termios::{ControlModes, LocalModes, OptionalActions, tcgetattr, tcsetattr};
use serial2::SerialPort;
use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

pub const USUAL_SERIAL_PORT: &str = "/dev/ttyUSB0";
/// Whether a closed serial port can be told to keep its outputs high.
pub const CAN_HOLD_WHEN_CLOSED: bool = true;

/// By names that stay the same when they are plugged in again.
pub fn serial_ports() -> Vec<PathBuf> {
    let links = std::fs::read_dir("/dev/serial/by-id").into_iter().flatten().flatten();
    links.map(|link| link.path()).collect()
}

/// A device's own path, whichever of its links names it.
pub fn true_path(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}

/// Above all, a mistyped path must not get a file or a disk written to.
pub fn probe_device(path: &Path) -> Result<()> {
    let kind =
        path.metadata().ok().context("there is no such device; is it plugged in?")?.file_type();
    ensure!(
        kind.is_char_device() || kind.is_fifo(),
        "that is an ordinary file, a folder or a disk, not a device"
    );
    access(path, Access::READ_OK | Access::WRITE_OK)
        .ok()
        .context("this user may not open it; join the group that owns it")
}

pub fn open_without_waiting(path: &Path) -> Result<File> {
    Ok(open(path, OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC, Mode::empty())?.into())
}

/// It changes no setting, and keeps no other program out.
pub fn open_serial(path: &Path) -> io::Result<SerialPort> {
    let flags = (OFlags::NOCTTY | OFlags::NONBLOCK).bits() as i32;
    let port = File::options().read(true).write(true).custom_flags(flags).open(path)?;
    Ok(OwnedFd::from(port).into())
}

/// Changes only the settings that could key a radio. Unless it `must_hold` them, the outputs drop when
/// the port is closed, which is how they usually unkey even if this process is killed.
pub fn fit_for_keying(port: &SerialPort, keys_by_rts: bool, must_hold: bool) -> io::Result<()> {
    let mut settings = tcgetattr(port)?;
    let before = (settings.control_modes, settings.local_modes);
    settings.control_modes.set(ControlModes::HUPCL, !must_hold);
    if keys_by_rts {
        settings.control_modes.remove(ControlModes::CRTSCTS);
    }
    // A rig would take its own reports, sent back to it, for commands.
    settings.local_modes.remove(LocalModes::ECHO);
    if (settings.control_modes, settings.local_modes) != before {
        tcsetattr(port, OptionalActions::Now, &settings)?;
    }
    Ok(())
}
