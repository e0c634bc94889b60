//! Keyrings on disk: owner-only, replaced atomically, and safe from two writers at once.

use crate::container::{self, Kind, MAGIC};
use crate::disk::{self, Draft};
use crate::membership::FileMark;
use crate::store_error::at;
use crate::{Advice, Keyring, Passphrase, StoreError, StoreProblem};
use same_file::Handle;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use zeroize::Zeroizing;

/// More than the keyring of the manager of the largest fleet.
const MAX_FILE_BYTES: u64 = 1024 * 1024;
/// Of a file that is replaced each time just as it is read.
const MOST_READS: usize = 100;

/// `voxveil/keyring` in the platform's configuration folder.
pub fn default_keyring_path() -> Option<PathBuf> {
    Some(dirs::config_dir()?.join("voxveil").join("keyring"))
}

impl Keyring {
    /// Reads a keyring, and checks it against the digest that it was saved with.
    pub fn open(path: &Path, passphrase: Option<&Passphrase>) -> Result<Self, StoreError> {
        at(path, || Ok(read(path, Kind::Keyring, passphrase)?.0))
            .map_err(|error| error.given(passphrase).of_keyring())
    }

    /// Whether `path` is a keyring or a fill file, even a damaged or a locked one.
    pub fn is_key_file(path: &Path) -> bool {
        let mut start = [0; MAGIC.len()];
        File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == *MAGIC
    }

    /// Reads a fill file.
    pub fn open_fill(path: &Path, passphrase: &Passphrase) -> Result<Self, StoreError> {
        let passphrase = Some(passphrase);
        at(path, || Ok(read(path, Kind::Fill, passphrase)?.0))
            .map_err(|error| error.given(passphrase))
    }

    /// Writes these keys as an encrypted fill file. Only another fill file is ever replaced. Fails
    /// if a key's terms forbid exporting it.
    pub fn save_fill(&self, path: &Path, passphrase: &Passphrase) -> Result<(), StoreError> {
        at(path, || {
            self.check_exportable()?;
            write_fill(path, &self.to_fill_bytes(passphrase)?)
        })
    }

    /// The same, but whoever loads the file cannot export its keys again.
    pub fn save_final_fill(&self, path: &Path, passphrase: &Passphrase) -> Result<(), StoreError> {
        at(path, || {
            self.check_exportable()?;
            let mut marked = self.clone();
            marked.entries.iter_mut().for_each(|entry| entry.key.terms.forbids_export = true);
            write_fill(path, &marked.to_fill_bytes(passphrase)?)
        })
    }

    /// The bytes of a fill file, whatever its keys' terms: for a fleet's manager to enrol a unit with.
    #[doc(hidden)]
    pub fn to_fill_bytes(&self, passphrase: &Passphrase) -> Result<Vec<u8>, StoreProblem> {
        Ok(container::seal(Kind::Fill, &self.without_record_key(), None, Some(passphrase))?
            .to_vec())
    }

    /// Writes what [`to_fill_bytes`](Self::to_fill_bytes) gave. Only another fill file is ever replaced.
    #[doc(hidden)]
    pub fn save_fill_bytes(path: &Path, bytes: &[u8]) -> Result<(), StoreError> {
        at(path, || write_fill(path, bytes))
    }

    /// Fails if there is something at `path` that a fill file must not replace.
    #[doc(hidden)]
    pub fn check_fill_path(path: &Path) -> Result<(), StoreError> {
        at(path, || check_replaceable(path))
    }

    fn check_exportable(&self) -> Result<(), StoreProblem> {
        match self.entries().find(|entry| entry.key.terms().forbids_export) {
            Some(entry) => Err(StoreProblem::NotExportable(entry.key.cipher(), entry.id)),
            None => Ok(()),
        }
    }
}

fn check_replaceable(path: &Path) -> Result<(), StoreProblem> {
    match read(path, Kind::Fill, None) {
        Ok(_) | Err(StoreProblem::Missing | StoreProblem::Empty | StoreProblem::Locked) => Ok(()),
        Err(_) => Err(io::Error::other("the file exists; choose another name").into()),
    }
}

fn write_fill(path: &Path, bytes: &[u8]) -> Result<(), StoreProblem> {
    check_replaceable(path)?;
    Ok(Draft::begin_unshared(path)?.commit(bytes)?)
}

/// A keyring opened for changing. Other writers wait until this is dropped.
///
/// ```no_run
/// # use voxveil_crypto::*;
/// let mut file = KeyringFile::edit("crew.keyring".as_ref(), Passphrase::new("a long phrase").as_ref())?;
/// file.keys.remove(Cipher::Des, "2".parse()?);
/// file.save()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct KeyringFile {
    /// The keys. Changes reach the disk on [`save`](Self::save).
    pub keys: Keyring,
    /// What the keys will be saved under; at first, what they were stored under.
    pub passphrase: Option<Passphrase>,
    draft: Draft,
}

impl KeyringFile {
    /// Locks and reads a keyring, or starts an empty one under `passphrase` if there is none.
    pub fn edit(path: &Path, passphrase: Option<&Passphrase>) -> Result<Self, StoreError> {
        at(path, || {
            let draft = Draft::begin(path, path)?;
            let (keys, locked_under) = match read(&draft.target, Kind::Keyring, passphrase) {
                Err(StoreProblem::Missing | StoreProblem::Empty) => (Keyring::default(), None),
                other => other?,
            };
            // Zeroizing leaves an empty keyring unlocked, and it must not stay so when keys return.
            let for_first_key = passphrase.filter(|_| keys.entries().len() == 0).cloned();
            Ok(Self { keys, passphrase: locked_under.or(for_first_key), draft })
        })
        .map_err(|error| error.given(passphrase))
    }

    /// Replaces the file in one step, and overwrites the old one. A crash or a full disk leaves the
    /// old keyring whole. Fails if the keyring has been zeroized since it was read.
    pub fn save(mut self) -> Result<(), StoreError> {
        at(&self.draft.target.clone(), || {
            let mark = self.keys.membership().and_then(|_| self.draft.mark());
            let bytes = container::seal(Kind::Keyring, &self.keys, mark, self.passphrase.as_ref())?;
            self.draft.commit(&bytes).map_err(|error| match error.kind() {
                ErrorKind::NotFound => StoreProblem::Zeroized,
                _ => error.into(),
            })
        })
    }

    /// Overwrites every key and leaves an empty keyring. Needs no passphrase, and works on a
    /// damaged keyring and on a full disk.
    pub fn zeroize(path: &Path) -> Result<(), StoreError> {
        at(path, || {
            match read_bytes(path) {
                Ok((bytes, _))
                    if !bytes.starts_with(MAGIC) && bytes.iter().any(|&byte| byte != 0) =>
                {
                    return Err(StoreProblem::NotKeyring);
                }
                // The writer of a first key may be under way.
                Err(StoreProblem::Missing) if disk::hidden_sibling(path, "new").exists() => {}
                other => drop(other?),
            }
            Ok(disk::erase(
                path,
                &container::seal(Kind::Keyring, &Keyring::default(), None, None)?,
            )?)
        })
    }
}

fn read_bytes(path: &Path) -> Result<(Zeroizing<Vec<u8>>, Option<FileMark>), StoreProblem> {
    let (mut bytes, mut mark) = Default::default();
    for _ in 0..MOST_READS {
        let file = File::open(path)?;
        let about = file.metadata()?;
        // With room from the start, so that growing leaves no copy behind. A pipe has no length.
        let room = if about.is_file() { about.len().min(MAX_FILE_BYTES) } else { MAX_FILE_BYTES };
        (bytes, mark) =
            (Zeroizing::new(Vec::with_capacity(room as usize + 1)), disk::mark_of(&file));
        (&file).take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > MAX_FILE_BYTES {
            return Err(StoreProblem::TooLarge);
        }
        // Readers take no lock, so a writer may have replaced and overwritten what we opened.
        if !about.is_file() || Handle::from_file(file)? == Handle::from_path(path)? {
            break;
        }
    }
    Ok((bytes, mark))
}

fn read(
    path: &Path,
    kind: Kind,
    passphrase: Option<&Passphrase>,
) -> Result<(Keyring, Option<Passphrase>), StoreProblem> {
    let (bytes, mark) = read_bytes(path)?;
    if bytes.is_empty() {
        return Err(StoreProblem::Empty);
    }
    let (mut keys, locked_under) = container::open(kind, &bytes, mark, passphrase)?;
    keys.advice = match (&locked_under, kind) {
        (Some(spelling), Kind::Keyring) if spelling.is_outdated() => Some(Advice::ChangePassphrase),
        (Some(spelling), Kind::Fill) if spelling.is_outdated() => Some(Advice::ExportAgain),
        (None, _) if passphrase.is_some() && !keys.is_empty() => Some(Advice::Lock),
        _ => None,
    };
    Ok((keys, locked_under))
}
