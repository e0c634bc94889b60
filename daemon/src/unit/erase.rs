//! Erasing a file so that a power cut leaves it either whole or gone.

use crate::state_file::{DRAFT_PREFIX, sync_folder};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::Path;

/// A file takes this name before it is overwritten, so that none is ever found half erased under its own.
const BEING_ERASED: &str = "voxveil.erasing";

/// Overwrites and removes it, if it is there. Flash memory may keep an old copy all the same.
pub fn erase(path: &Path) -> io::Result<()> {
    let folder = path.with_file_name("");
    finish_erasing(&folder)?;
    match fs::rename(path, folder.join(BEING_ERASED)) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        renamed => renamed?,
    }
    sync_folder(&folder)?;
    finish_erasing(&folder)
}

/// Erases what a power cut has left half written or half erased. Nothing else may be writing there.
pub fn erase_leftovers(folder: &Path) -> io::Result<()> {
    for entry in fs::read_dir(folder)?.flatten() {
        if entry.file_name().to_string_lossy().starts_with(DRAFT_PREFIX) {
            erase(&entry.path())?;
        }
    }
    finish_erasing(folder)
}

fn finish_erasing(folder: &Path) -> io::Result<()> {
    let path = folder.join(BEING_ERASED);
    let Ok(about) = path.symlink_metadata() else { return Ok(()) };
    if about.is_file() {
        let mut file = File::options().write(true).open(&path)?;
        io::copy(&mut io::repeat(0).take(about.len()), &mut file)?;
        file.sync_all()?;
    }
    fs::remove_file(path)?;
    sync_folder(folder)
}
