//! Serial ports and other device files.

use anyhow::{Context, Result, ensure};
use rustix::fs::{Access, Mode, OFlags, access, open};
use rustix::termios::{ControlModes, OptionalActions, tcgetattr, tcsetattr};
use std::fs::File;
use std::os::unix::fs::FileTypeExt;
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

/// Says whether the outputs drop when the port is closed, which is how they usually unkey even if
/// this process is killed. Gives a handle to keep until the port has been opened for good.
pub fn choose_closing(path: &Path, must_hold: bool) -> Result<Option<File>> {
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let port = open(path, flags, Mode::empty())?;
    let mut settings = tcgetattr(&port)?;
    settings.control_modes.set(ControlModes::HUPCL, !must_hold);
    tcsetattr(&port, OptionalActions::Now, &settings)?;
    Ok(Some(port.into()))
}
