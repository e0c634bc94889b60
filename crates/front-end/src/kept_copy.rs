//! Keeping a file under another name, when it may be about to be replaced by mistake.

use anyhow::{Context, Result};
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// Runs `replace` with a copy of `path` safe on the disk, as `NAME.old`, `NAME.old2` and so on. Gives
/// the copy's path. If `replace` fails and has left the file as it was, there is no copy.
///
/// It is no link, since a file of keys is overwritten once it has been replaced.
pub fn keeping_a_copy<T>(path: &Path, replace: impl FnOnce() -> Result<T>) -> Result<(T, PathBuf)> {
    let written_at = || path.metadata().and_then(|about| about.modified()).ok();
    let before = written_at();
    let copy =
        make_copy(path).with_context(|| format!("cannot keep a copy of {}", path.display()))?;
    let replaced = replace();
    if replaced.is_err() && written_at() == before {
        fs::remove_file(&copy).ok();
    }
    Ok((replaced?, copy))
}

fn make_copy(path: &Path) -> io::Result<PathBuf> {
    let mut original = File::open(path)?;
    let (name, mut copy) = create_beside(path)?;
    let mut fill = || {
        // Not every file system has permissions.
        copy.set_permissions(original.metadata()?.permissions()).ok();
        io::copy(&mut original, &mut copy)?;
        copy.sync_all()
    };
    fill().inspect_err(|_| _ = fs::remove_file(&name))?;
    Ok(name)
}

fn create_beside(path: &Path) -> io::Result<(PathBuf, File)> {
    let mut name = path.with_added_extension("old");
    for next in 2.. {
        match File::create_new(&name) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                name = path.with_added_extension(format!("old{next}"));
            }
            made => return Ok((name, made?)),
        }
    }
    Err(ErrorKind::AlreadyExists.into())
}
