//! Why a keyring, a fill file or a nonce counter could not be read or written.

use crate::{Alarm, Cipher, KeyId, Passphrase};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// What went wrong with a keyring or fill file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant is described by its message")]
pub enum StoreProblem {
    #[error("there is no such file")]
    Missing,
    /// Of a fill file. An empty keyring is [`Missing`](Self::Missing), since one can be started in it.
    #[error("the file is empty")]
    Empty,
    #[error("this is not a Voxveil keyring")]
    NotKeyring,
    #[error("this is not a fill file")]
    NotFillFile,
    #[error("this is a fill file, not a keyring")]
    IsFillFile,
    #[error("the file is damaged; get another copy of it")]
    Damaged,
    #[error("the nonce counter is damaged; delete it, and another will start at random")]
    DamagedCounter,
    #[error("a newer Voxveil wrote this file; upgrade to read it")]
    Newer,
    #[error("the file is over 1 MiB, so it is not a keyring or a fill file")]
    TooLarge,
    #[error("the file is locked with a passphrase")]
    Locked,
    #[error("wrong passphrase")]
    WrongPassphrase,
    #[error(
        "the passphrase is not UTF-8 or UTF-16, but in an older encoding such as Windows-1251 or \
         Windows-1252, and its letters would be lost; save it, or set the terminal, as UTF-8"
    )]
    NotUnicode,
    #[error("the keyring was zeroized while this change was being made, so it was not saved")]
    Zeroized,
    #[error("{0} key {1} is marked as not to be exported; get it from whoever issued it")]
    NotExportable(Cipher, KeyId),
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
#[error("{}: {}", path.display(), self.reason())]
#[non_exhaustive]
pub struct StoreError {
    /// The file.
    pub path: PathBuf,
    /// What is wrong.
    pub problem: StoreProblem,
    hint: Option<&'static str>,
    /// It is `Missing` only in that nothing is stored in it.
    is_empty: bool,
}

impl StoreError {
    /// The message without the file's name.
    pub fn reason(&self) -> String {
        let problem = if self.is_empty { &StoreProblem::Empty } else { &self.problem };
        match self.hint {
            Some(hint) => format!("{problem}; {hint}"),
            None => problem.to_string(),
        }
    }

    /// An empty file is what `mktemp` leaves, so callers treat it as they do no keyring.
    pub(crate) fn of_keyring(self) -> Self {
        match self.problem {
            StoreProblem::Empty => Self { problem: StoreProblem::Missing, is_empty: true, ..self },
            _ => self,
        }
    }

    pub(crate) fn given(self, passphrase: Option<&Passphrase>) -> Self {
        let is_wrong = matches!(self.problem, StoreProblem::WrongPassphrase);
        Self { hint: passphrase.filter(|_| is_wrong).and_then(Passphrase::hint), ..self }
    }
}

pub(crate) fn at<T>(
    path: &Path,
    work: impl FnOnce() -> Result<T, StoreProblem>,
) -> Result<T, StoreError> {
    work().map_err(|problem| StoreError {
        path: path.to_owned(),
        problem,
        hint: None,
        is_empty: false,
    })
}
