//! Where a station keeps what a restart must not undo.

use anyhow::Result;
use sha2::{Digest, Sha256};
use std::io::Write;
use std::path::{Path, PathBuf};

/// Of a file that [`replace`] is writing, or was when the power went.
pub const DRAFT_PREFIX: &str = ".draft";

/// systemd names one for a service.
pub fn folder() -> PathBuf {
    let from_systemd =
        std::env::var_os("STATE_DIRECTORY").and_then(|all| std::env::split_paths(&all).next());
    let own = || Some(dirs::state_dir().or_else(dirs::data_local_dir)?.join("voxveil"));
    from_systemd.or_else(own).unwrap_or_default()
}

/// `station` is the path that it is known by: its configuration file's, or else its socket's.
pub fn path_for(station: &Path, extension: &str) -> PathBuf {
    // The file may be replaced, or be a link that is, so only its folder is resolved.
    let station = std::path::absolute(station).unwrap_or_else(|_| station.into());
    let (name, parent) = (station.file_name().unwrap_or_default(), station.with_file_name(""));
    let whole = parent.canonicalize().unwrap_or(parent).join(name);
    let digest = Sha256::digest(whole.as_os_str().as_encoded_bytes());
    let tag = data_encoding::HEXLOWER.encode(&digest[..8]);
    folder().join(format!("{}-{tag}.{extension}", name.display()))
}

/// In one step. The file is private to the folder's owner, even if root writes it.
pub fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    let folder = path.with_file_name("");
    std::fs::create_dir_all(&folder)?;
    let mut draft = tempfile::NamedTempFile::with_prefix_in(DRAFT_PREFIX, &folder)?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Only root can give a file away, and only root needs to.
        fchown(draft.as_file(), Some(folder.join(".").metadata()?.uid()), None).ok();
    }
    draft.write_all(bytes)?;
    draft.as_file().sync_all()?;
    draft.persist(path)?;
    Ok(sync_folder(&folder)?)
}

/// Waits until its names are on the disk, where the system lets a program do that.
pub fn sync_folder(folder: &Path) -> std::io::Result<()> {
    if cfg!(unix) { std::fs::File::open(folder.join("."))?.sync_all() } else { Ok(()) }
}
