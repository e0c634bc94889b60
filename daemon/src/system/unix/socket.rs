//! Unix sockets and named pipes.

use anyhow::{Context, Result, ensure};
use std::fs::{self, DirBuilder, File, Permissions};
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, PermissionsExt, chown, symlink};
pub use std::os::unix::net::{UnixListener as Listener, UnixStream as Stream};
use std::path::{Path, PathBuf};

pub fn group_id(name: &str) -> Result<u32> {
    let group = nix::unistd::Group::from_name(name)?
        .with_context(|| format!("`socket-group`: there is no group {name:?}"))?;
    Ok(group.gid.as_raw())
}

/// Makes a socket that no user but us, and the members of any `group`, can reach, even for a moment.
pub fn listen_privately(path: &Path, group: Option<&str>) -> Result<Listener> {
    let listen = || {
        let group_id = group.map(group_id).transpose()?;
        if let Ok(found) = fs::symlink_metadata(path) {
            ensure!(found.file_type().is_socket(), "a file of that name is in the way");
            ensure!(Stream::connect(path).is_err(), "another daemon is using it");
        }
        let porch = path.with_file_name(format!(".{}", std::process::id()));
        fs::remove_dir_all(&porch).ok();
        DirBuilder::new().recursive(true).mode(0o700).create(&porch)?;
        let draft = porch.join("s");
        let listener = Listener::bind(&draft).map_err(anyhow::Error::from).and_then(|listener| {
            chown(&draft, None, group_id)
                .context("the daemon's own user must be in `socket-group`")?;
            fs::set_permissions(
                &draft,
                Permissions::from_mode(if group.is_some() { 0o660 } else { 0o600 }),
            )?;
            fs::rename(&draft, path)?;
            Ok(listener)
        });
        fs::remove_dir_all(&porch).ok();
        listener
    };
    listen().with_context(|| format!("cannot make the socket {}", path.display()))
}

/// For when the daemon has stopped listening.
pub fn remove(path: &Path) {
    fs::remove_file(path).ok();
}

pub fn hang_up(stream: &Stream) {
    stream.shutdown(std::net::Shutdown::Both).ok();
}

pub fn can_be_made_in(folder: &Path) -> bool {
    !folder.is_dir() || rustix::fs::access(folder, rustix::fs::Access::WRITE_OK).is_ok()
}

pub fn write_link(link: &Path, socket: &Path) -> std::io::Result<()> {
    symlink(socket, link)
}

pub fn read_link(link: &Path) -> Option<PathBuf> {
    fs::read_link(link).ok()
}

/// A pipe that is opened both ways neither waits for its other end nor closes with it.
pub fn open_fifo(path: &Path) -> Result<File> {
    let is_pipe = path.metadata().is_ok_and(|found| found.file_type().is_fifo());
    ensure!(is_pipe, "{} is not a named pipe; make it with mkfifo", path.display());
    Ok(File::options().read(true).write(true).open(path)?)
}
