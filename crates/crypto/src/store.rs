//! Keyrings on disk: owner-only, replaced atomically, and safe from two writers at once.

use crate::container::{self, Kind, MAGIC};
use crate::{Alarm, Keyring, Passphrase};
use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use zeroize::Zeroizing;

/// Twice the size of a keyring with every slot filled.
const ZEROIZE_PATIENCE_MS: u32 = 2000;
const MAX_FILE_BYTES: u64 = 64 * 1024;

/// What went wrong with a keyring or fill file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant is described by its message")]
pub enum StoreProblem {
    #[error("there is no such file")]
    Missing,
    #[error("this is not a Voxveil keyring")]
    NotKeyring,
    #[error("this is not a fill file; make one with `voxveil keys export`")]
    NotFillFile,
    #[error("this is a fill file, not a keyring; install it with `voxveil keys load`")]
    IsFillFile,
    #[error("the file is damaged; get another copy of it")]
    Damaged,
    #[error("the nonce counter is damaged; delete it, and another will start at random")]
    DamagedCounter,
    #[error("a newer Voxveil wrote this file; upgrade to read it")]
    Newer,
    #[error("the file is over 64 KiB, so it is not a keyring or a fill file")]
    TooLarge,
    #[error("the file is locked with a passphrase")]
    Locked,
    #[error("wrong passphrase")]
    WrongPassphrase,
    #[error("alarm: {0}")]
    Alarm(Alarm),
    #[error("{0}")]
    Io(io::Error),
}

impl From<Alarm> for StoreProblem {
    fn from(alarm: Alarm) -> Self {
        Self::Alarm(alarm)
    }
}

impl From<io::Error> for StoreProblem {
    fn from(error: io::Error) -> Self {
        if error.kind() == ErrorKind::NotFound { Self::Missing } else { Self::Io(error) }
    }
}

/// A problem, and the file that has it.
#[derive(Debug, thiserror::Error)]
#[error("{}: {problem}", path.display())]
#[non_exhaustive]
pub struct StoreError {
    /// The file.
    pub path: PathBuf,
    /// What is wrong.
    pub problem: StoreProblem,
}

pub(crate) fn at<T>(
    path: &Path,
    work: impl FnOnce() -> Result<T, StoreProblem>,
) -> Result<T, StoreError> {
    work().map_err(|problem| StoreError { path: path.to_owned(), problem })
}

/// `voxveil/keyring` in the platform's configuration folder.
pub fn default_keyring_path() -> Option<PathBuf> {
    Some(dirs::config_dir()?.join("voxveil").join("keyring"))
}

impl Keyring {
    /// Reads a keyring and runs the known-answer test for each key in it.
    pub fn open(path: &Path, passphrase: Option<&Passphrase>) -> Result<Self, StoreError> {
        at(path, || Ok(read(path, Kind::Keyring, passphrase)?.0))
    }

    /// Whether `path` is a keyring or a fill file, even a damaged or a locked one.
    pub fn is_key_file(path: &Path) -> bool {
        let mut start = [0; MAGIC.len()];
        File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == *MAGIC
    }

    /// Reads a fill file.
    pub fn open_fill(path: &Path, passphrase: &Passphrase) -> Result<Self, StoreError> {
        at(path, || Ok(read(path, Kind::Fill, Some(passphrase))?.0))
    }

    /// Writes these keys as an encrypted fill file. Only another fill file is ever replaced.
    pub fn save_fill(&self, path: &Path, passphrase: &Passphrase) -> Result<(), StoreError> {
        at(path, || match read(path, Kind::Fill, None) {
            Ok(_) | Err(StoreProblem::Missing | StoreProblem::Locked) => {
                Ok(replace(path, &container::seal(Kind::Fill, self, Some(passphrase))?)?)
            }
            Err(_) => Err(io::Error::other("the file exists; choose another name").into()),
        })
    }
}

/// A keyring opened for changing. Other writers wait until this is dropped.
#[derive(Debug)]
pub struct KeyringFile {
    /// The keys. Changes reach the disk on [`save`](Self::save).
    pub keys: Keyring,
    /// What the keys will be saved under; at first, what they were stored under.
    pub passphrase: Option<Passphrase>,
    path: PathBuf,
    _lock: File,
}

impl KeyringFile {
    /// Locks and reads a keyring, or starts an empty one under `passphrase` if there is none.
    pub fn edit(path: &Path, passphrase: Option<&Passphrase>) -> Result<Self, StoreError> {
        at(path, || {
            let (path, lock) = lock(path)?;
            let (keys, protected) = match read(&path, Kind::Keyring, passphrase) {
                Err(StoreProblem::Missing) => (Keyring::default(), true),
                other => other?,
            };
            // Zeroizing leaves an empty keyring unlocked, and it must not stay so when keys return.
            let protected = protected || keys.entries().len() == 0;
            Ok(Self {
                keys,
                passphrase: passphrase.filter(|_| protected).cloned(),
                path,
                _lock: lock,
            })
        })
    }

    /// Replaces the file in one step: a crash or a full disk leaves the old keyring whole.
    pub fn save(self) -> Result<(), StoreError> {
        at(&self.path, || {
            let bytes = container::seal(Kind::Keyring, &self.keys, self.passphrase.as_ref())?;
            Ok(replace(&self.path, &bytes)?)
        })
    }

    /// Overwrites every key and leaves an empty keyring. Needs no passphrase, and works on a
    /// damaged keyring and on a full disk.
    pub fn zeroize(path: &Path) -> Result<(), StoreError> {
        at(path, || {
            let bytes = read_bytes(path)?;
            if !bytes.starts_with(MAGIC) && bytes.iter().any(|&byte| byte != 0) {
                return Err(StoreProblem::NotKeyring);
            }
            // The lock is only a courtesy here: nothing may stand in the way of erasing.
            let held = open_lock(path).ok();
            for _ in 0..ZEROIZE_PATIENCE_MS {
                if held.as_ref().is_none_or(|(_, lock)| lock.try_lock().is_ok()) {
                    break;
                }
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
            let path = held.as_ref().map_or(path, |(resolved, _)| resolved);
            discard_draft(path)?;
            let mut file = overwrite(path)?;
            let empty = container::seal(Kind::Keyring, &Keyring::default(), None)?;
            io::Seek::rewind(&mut file)?;
            file.write_all(&empty)?;
            file.set_len(empty.len() as u64)?;
            Ok(file.sync_all()?)
        })
    }
}

fn read_bytes(path: &Path) -> Result<Zeroizing<Vec<u8>>, StoreProblem> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(MAX_FILE_BYTES as usize + 1));
    File::open(path)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE_BYTES { Err(StoreProblem::TooLarge) } else { Ok(bytes) }
}

fn read(
    path: &Path,
    kind: Kind,
    passphrase: Option<&Passphrase>,
) -> Result<(Keyring, bool), StoreProblem> {
    let bytes = read_bytes(path)?;
    if bytes.is_empty() {
        // As `mktemp` leaves it: nothing is stored, so nothing can be lost.
        return Err(StoreProblem::Missing);
    }
    let (keys, protected) = container::open(kind, &bytes, passphrase)?;
    keys.entries().try_for_each(|entry| entry.key.verify())?;
    Ok((keys, protected))
}

pub(crate) fn hidden_sibling(path: &Path, suffix: &str) -> PathBuf {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    path.with_file_name(format!(".{name}.{suffix}"))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn owner_only() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.write(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
}

/// Takes the writers' lock, and gives the path with links resolved so that they all share it.
pub(crate) fn lock(path: &Path) -> io::Result<(PathBuf, File)> {
    let (path, lock) = open_lock(path)?;
    lock.lock().map(|()| (path, lock))
}

fn open_lock(path: &Path) -> io::Result<(PathBuf, File)> {
    let mut folder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut folder, 0o700);
    folder.recursive(true).create(folder_of(path))?;
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let lock = owner_only().create(true).open(hidden_sibling(&path, "lock"))?;
    Ok((path, lock))
}

pub(crate) fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    discard_draft(path)?;
    let draft = hidden_sibling(path, "new");
    let written = owner_only().create_new(true).open(&draft).and_then(|mut file| {
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(&draft, path)
    });
    if written.is_err() {
        discard_draft(path).ok();
    }
    written?;
    #[cfg(unix)]
    File::open(folder_of(path))?.sync_all()?;
    Ok(())
}

/// A writer that was killed leaves its draft, with keys in it, under a name that we can find.
fn discard_draft(path: &Path) -> io::Result<()> {
    let draft = hidden_sibling(path, "new");
    match fs::symlink_metadata(&draft) {
        Ok(found) if found.is_file() => overwrite(&draft).and_then(|_| fs::remove_file(&draft)),
        Ok(_) => fs::remove_file(&draft),
        Err(_) => Ok(()),
    }
}

fn overwrite(path: &Path) -> io::Result<File> {
    let mut file = OpenOptions::new().write(true).open(path)?;
    io::copy(&mut io::repeat(0).take(file.metadata()?.len()), &mut file)?;
    file.sync_all()?;
    Ok(file)
}
