//! Finding and opening a keyring, for every instance of the plugin in this process.
//!
//! An instance holds the passphrase that opened its keyring, and others may borrow it for the same file.
//! It is wiped when the last of them lets go.

pub mod changes;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use voxveil_engine::{Keyring, Passphrase, StoreError, StoreProblem, default_keyring_path};
use voxveil_front_end::{passphrase_in, remedy};

static UNLOCKED: Mutex<Vec<(PathBuf, Weak<Passphrase>)>> = Mutex::new(Vec::new());

/// A path as someone typed or pasted it. No shell has been over it.
pub fn typed_path(text: &str) -> PathBuf {
    let path = Path::new(text.trim().trim_matches('"'));
    match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => path.into(),
    }
}

/// The file that a project means by `saved_path`.
pub fn locate(saved_path: &str) -> PathBuf {
    let usual =
        || std::env::var_os("VOXVEIL_KEYRING").map(PathBuf::from).or_else(default_keyring_path);
    let path =
        if saved_path.is_empty() { usual().unwrap_or_default() } else { typed_path(saved_path) };
    path.canonicalize().unwrap_or(path)
}

pub fn passphrase_from_environment() -> Option<std::io::Result<Passphrase>> {
    let file = std::env::var_os("VOXVEIL_PASSPHRASE_FILE").filter(|name| !name.is_empty())?;
    Some(passphrase_in(file.as_ref()))
}

/// Why a keyring cannot be read.
#[derive(Clone, Debug, PartialEq)]
pub enum Problem {
    Missing,
    Empty,
    Locked,
    /// It is locked, and what was given does not open it.
    NotUnlocked(String),
    Unreadable(String),
}

impl Problem {
    pub fn is_locked(&self) -> bool {
        matches!(self, Self::Locked | Self::NotUnlocked(_))
    }
}

impl std::fmt::Display for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Missing => write!(f, "There is no keyring. Press Keys to make one."),
            Self::Empty => {
                write!(f, "The keyring is an empty file. Press Keys to put a key in it.")
            }
            Self::Locked => write!(f, "The keyring is locked with a passphrase."),
            Self::NotUnlocked(why) | Self::Unreadable(why) => write!(f, "Keyring: {why}."),
        }
    }
}

impl From<StoreError> for Problem {
    fn from(error: StoreError) -> Self {
        match error.problem {
            StoreProblem::Missing if error.path.exists() => Self::Empty,
            StoreProblem::Missing => Self::Missing,
            StoreProblem::Locked => Self::Locked,
            StoreProblem::WrongPassphrase => Self::NotUnlocked(error.reason()),
            _ => Self::Unreadable(error.reason() + &remedy(&error)),
        }
    }
}

/// Gives the keys, and the passphrase that opened them. It tries the one that was typed, those that
/// instances hold, and the one in `VOXVEIL_PASSPHRASE_FILE`.
pub fn open(
    path: &Path,
    typed: Option<Passphrase>,
) -> Result<(Keyring, Option<Arc<Passphrase>>), Problem> {
    let mut problem = match Keyring::open(path, None).map_err(Problem::from) {
        Err(Problem::Locked) => Problem::Locked,
        other => return Ok((other?, None)),
    };
    let known = typed.map(Arc::new).into_iter().chain(held_for(path)).map(Ok);
    let from_file = std::iter::once_with(passphrase_from_environment).flatten();
    for candidate in known.chain(from_file.map(|read| read.map(Arc::new))) {
        let opened = match candidate {
            Ok(passphrase) => open_and_share(path, passphrase),
            Err(error) => Err(Problem::NotUnlocked(error.to_string())),
        };
        match opened {
            Ok(opened) => return Ok(opened),
            Err(first) if problem == Problem::Locked => problem = first,
            Err(_) => {}
        }
    }
    Err(problem)
}

fn held_for(path: &Path) -> Option<Arc<Passphrase>> {
    let unlocked = UNLOCKED.lock().unwrap_or_else(PoisonError::into_inner);
    unlocked.iter().find(|(file, _)| file == path)?.1.upgrade()
}

fn open_and_share(
    path: &Path,
    passphrase: Arc<Passphrase>,
) -> Result<(Keyring, Option<Arc<Passphrase>>), Problem> {
    let keys = Keyring::open(path, Some(&passphrase))?;
    // Instances hold one copy between them, so it is there for as long as any of them is.
    let passphrase = held_for(path).filter(|held| *held == passphrase).unwrap_or(passphrase);
    let mut unlocked = UNLOCKED.lock().unwrap_or_else(PoisonError::into_inner);
    unlocked.retain(|(file, held)| file != path && held.strong_count() > 0);
    unlocked.push((path.into(), Arc::downgrade(&passphrase)));
    Ok((keys, Some(passphrase)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tilde_is_the_home_folder_only_at_the_start_and_quotes_are_dropped() {
        let home = std::env::home_dir().unwrap();
        assert_eq!(typed_path(" \"~/keys/crew\" "), home.join("keys/crew"));
        for unchanged in ["~crew", "keys/~/crew"] {
            assert_eq!(typed_path(unchanged), Path::new(unchanged));
        }
    }
}
