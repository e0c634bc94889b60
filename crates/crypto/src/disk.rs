//! Replacing and erasing a file of secrets, so that a crash loses nothing and no copy is left.
//!
//! A writer goes through these steps, with hidden files beside `NAME`:
//!
//! 1. It locks `.NAME.lock`, which makes other writers wait.
//! 2. It makes the empty draft `.NAME.new`, and only then reads `NAME`.
//! 3. It fills the draft, links `NAME` as `.NAME.old`, and renames the draft to `NAME`.
//! 4. It overwrites the old file, which a rename alone would leave on the disk.
//!
//! [`erase`] cannot wait for a writer that has stopped. It removes the draft instead, so that the
//! rename fails and what that writer had read can never come back. Under Wine a file keeps its name
//! for as long as it is open, so the writer also gives up if it finds its draft overwritten.

use crate::membership::FileMark;
use crate::owner_only;
use sha2::{Digest, Sha256};
use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

/// How long erasing lets a writer finish its work.
const ERASE_PATIENCE_MS: u32 = 2000;
/// How long a writer on Windows lets a reader finish.
const READER_PATIENCE_MS: u32 = 1000;

/// The next version of a file. Other writers wait until it is committed or dropped.
#[derive(Debug)]
pub(crate) struct Draft {
    /// The file to be replaced, with links resolved so that all writers share one lock.
    pub target: PathBuf,
    /// `None` once it has taken the target's place.
    file: Option<File>,
    /// The time that it must keep, once its mark has been taken.
    marked_at: Option<SystemTime>,
    _lock: Option<File>,
}

impl Draft {
    /// Waits for other writers. Read the target only after this.
    ///
    /// What it makes belongs to the owner of `keyring`, if that exists, whoever writes it.
    pub fn begin(path: &Path, keyring: &Path) -> io::Result<Self> {
        let (target, lock) = open_lock(path, keyring)?;
        lock.lock()?;
        Self::create(target, keyring, Some(lock))
    }

    /// For a file that has one writer, and is carried about: no lock is left beside it.
    pub fn begin_unshared(path: &Path) -> io::Result<Self> {
        check_links(path)?;
        Self::create(resolved(path), path, None)
    }

    fn create(target: PathBuf, owned_like: &Path, lock: Option<File>) -> io::Result<Self> {
        discard_leftovers(&target)?;
        let file = owner_only::create_file(&hidden_sibling(&target, "new"))?;
        let given = owner_only::give_to_owner_of(owned_like, &file);
        let draft = Self { target, file: Some(file), marked_at: None, _lock: lock };
        given.map(|()| draft)
    }

    /// What [`mark_of`] will give for the target, once this has taken its place.
    pub fn mark(&mut self) -> Option<FileMark> {
        let file = self.file.as_ref()?;
        self.marked_at = file.metadata().ok()?.modified().ok();
        mark_of(file)
    }

    /// Puts `bytes` in the target's place. [`ErrorKind::NotFound`] means that it was erased meanwhile.
    pub fn commit(mut self, bytes: &[u8]) -> io::Result<()> {
        if let Some(file) = &mut self.file {
            if file.metadata()?.len() > 0 {
                return Err(ErrorKind::NotFound.into());
            }
            file.write_all(bytes)?;
            // Where it cannot be set, the file only passes for a copy.
            self.marked_at.map(|time| file.set_modified(time));
            file.sync_all()?;
        }
        let mut old = open_to_overwrite(&self.target)?;
        // If we are killed after the rename, this is how the next writer finds the old file. Not
        // every file system has links.
        fs::hard_link(&self.target, hidden_sibling(&self.target, "old")).ok();
        let rename = || fs::rename(hidden_sibling(&self.target, "new"), &self.target);
        let mut renamed = rename();
        // On FAT, Windows cannot replace a file that is open, whether by us or for a moment by a
        // reader. The old one is then only deleted.
        let is_held =
            |error: &io::Error| cfg!(windows) && error.kind() == ErrorKind::PermissionDenied;
        for _ in 0..READER_PATIENCE_MS {
            if !renamed.as_ref().is_err_and(is_held) {
                break;
            }
            old = None;
            std::thread::sleep(Duration::from_millis(1));
            renamed = rename();
        }
        renamed?;
        self.file = None;
        // Until the rename is on the disk, the old file is the only copy that a power cut would spare.
        #[cfg(unix)]
        File::open(folder_of(&self.target))?.sync_all()?;
        old.map_or(Ok(()), |mut old| overwrite(&mut old))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // By its descriptor, since erasing may have taken its name away before we filled it.
        if let Some(mut file) = self.file.take() {
            overwrite(&mut file).ok();
        }
        discard_leftovers(&self.target).ok();
    }
}

/// Overwrites `path` where it lies, and leaves `remains` in it. Works on a full disk.
pub(crate) fn erase(path: &Path, remains: &[u8]) -> io::Result<()> {
    // The lock is only a courtesy here: nothing may stand in the way of erasing.
    let held = open_lock(path, path).ok();
    if let Some((_, lock)) = &held {
        for _ in (0..ERASE_PATIENCE_MS).take_while(|_| lock.try_lock().is_err()) {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
    let path = held.as_ref().map_or(path, |(resolved, _)| resolved);
    // A writer may rename its draft at any moment before we remove it, so look again afterwards.
    loop {
        let discarded = discard_leftovers(path);
        if fs::read(path)? == remains {
            return discarded;
        }
        let mut file = open_to_overwrite(path)?.ok_or(ErrorKind::NotFound)?;
        overwrite(&mut file)?;
        file.rewind()?;
        file.write_all(remains)?;
        file.set_len(remains.len() as u64)?;
        file.sync_all()?;
    }
}

/// It lasts through a rename, a link and a change of owner, and no copy has it. Each of its parts
/// covers for the others: a file's number is used again, and a copy can be given the same time.
pub(crate) fn mark_of(file: &File) -> Option<FileMark> {
    let about = file.metadata().ok()?;
    #[cfg(unix)]
    let (number, born) = (std::os::unix::fs::MetadataExt::ino(&about), about.created().ok());
    // Windows gives a renamed file the birth time of the one that it replaces.
    #[cfg(windows)]
    let (number, born) = (winapi_util::file::information(file).ok()?.file_index(), None);
    let mut digest = Sha256::new_with_prefix(number.to_be_bytes());
    for time in [born, about.modified().ok()] {
        let since_1970 = time.and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok());
        digest.update(since_1970.unwrap_or_default().as_nanos().to_be_bytes());
    }
    digest.finalize().first_chunk().copied()
}

pub(crate) fn hidden_sibling(path: &Path, suffix: &str) -> PathBuf {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    path.with_file_name(format!(".{name}.{suffix}"))
}

pub(crate) fn resolved(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}

/// A link that leads nowhere is most likely to a disk that is not mounted. Writing would replace
/// the link, and following it would put secrets on the disk under the mount point.
fn check_links(path: &Path) -> io::Result<()> {
    let dangling = |link: &Path| fs::read_link(link).ok().filter(|_| !link.exists());
    match path.ancestors().find_map(dangling) {
        Some(target) => Err(io::Error::other(format!(
            "a link leads to {}, which is not there; mount its disk, or remove the link",
            target.display()
        ))),
        None => Ok(()),
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn open_lock(path: &Path, owned_like: &Path) -> io::Result<(PathBuf, File)> {
    check_links(path)?;
    owner_only::create_folders(folder_of(path))?;
    let path = resolved(path);
    let lock_path = hidden_sibling(&path, "lock");
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    // Only a file that we have made is given away: one that was there may be a link to any other.
    let lock = match options.write(true).create_new(true).open(&lock_path) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            options.create_new(false).open(&lock_path)?
        }
        made => {
            made.and_then(|lock| owner_only::give_to_owner_of(owned_like, &lock).map(|()| lock))?
        }
    };
    Ok((path, lock))
}

/// A writer that was killed leaves keys in its draft, or in the file that it had just replaced.
fn discard_leftovers(path: &Path) -> io::Result<()> {
    for leftover in ["new", "old"].map(|suffix| hidden_sibling(path, suffix)) {
        let Ok(found) = fs::symlink_metadata(&leftover) else { continue };
        // Before the rename, the "old" file is still the one in use, under whatever name it now has.
        let is_spent = found.is_file() && count_names(&leftover).is_ok_and(|count| count == 1);
        let spent = if is_spent { open_to_overwrite(&leftover)? } else { None };
        // The name goes first, so that a draft is never renamed half overwritten.
        match fs::remove_file(&leftover) {
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            removed => {
                spent.map_or(Ok(()), |mut file| overwrite(&mut file))?;
                removed?;
            }
        }
    }
    Ok(())
}

#[cfg(unix)]
fn count_names(path: &Path) -> io::Result<u64> {
    Ok(std::os::unix::fs::MetadataExt::nlink(&path.metadata()?))
}

#[cfg(windows)]
fn count_names(path: &Path) -> io::Result<u64> {
    Ok(winapi_util::file::information(File::open(path)?)?.number_of_links())
}

/// `None` if there is no such file.
fn open_to_overwrite(path: &Path) -> io::Result<Option<File>> {
    let open = || OpenOptions::new().write(true).open(path);
    match open() {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) if error.kind() == ErrorKind::PermissionDenied => {
            // Its owner may have made it read-only.
            owner_only::allow_writing(path).map_err(|_| error)?;
            open().map(Some)
        }
        opened => opened.map(Some),
    }
}

fn overwrite(file: &mut File) -> io::Result<()> {
    let length = file.metadata()?.len();
    file.rewind()?;
    io::copy(&mut io::repeat(0).take(length), file)?;
    // So that an empty draft shows it too. A full disk may not allow that, and must not stop erasing.
    file.set_len(length.max(1)).ok();
    file.sync_all()
}
