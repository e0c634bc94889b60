//! Where results go. A file appears whole or not at all, and never in place of an input.

use anyhow::{Context, Result, bail};
use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, Once, PoisonError};
use tempfile::TempPath;

/// Unfinished files, for the signal handler to remove.
static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Files that were read on the way, such as a passphrase, and so must not become an output.
static PROTECTED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

pub fn protect(path: &Path) {
    PROTECTED.lock().unwrap_or_else(PoisonError::into_inner).push(path.into());
}

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub fn tell(message: impl Display) {
    writeln!(io::stderr(), "{message}").ok();
}

pub fn warn(message: impl Display) {
    tell(format_args!("warning: {message}"));
}

/// Writes a line to standard output.
pub fn print(message: impl Display) -> Result<()> {
    Ok(writeln!(io::stdout(), "{message}")?)
}

pub fn is_standard_stream(path: &Path) -> bool {
    path == Path::new("-")
}

/// A file being written, or standard output.
pub struct Output {
    path: PathBuf,
    /// `None` for standard output.
    file: Option<File>,
    /// The file's name until it is committed; `None` for devices and pipes.
    draft: Option<TempPath>,
}

impl Output {
    /// Opens `path`, which must not be one of `others`: the command's inputs and other outputs.
    pub fn create(path: &Path, others: &[&Path]) -> Result<Self> {
        if is_standard_stream(path) {
            return Ok(Self { path: "standard output".into(), file: None, draft: None });
        }
        let failed = || format!("cannot write {}", path.display());
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|found| !found.is_file()) {
            let file = File::options().write(true).open(path).with_context(failed)?;
            return Ok(Self { path: path.into(), file: Some(file), draft: None });
        }
        let protected = PROTECTED.lock().unwrap_or_else(PoisonError::into_inner).clone();
        if others
            .iter()
            .copied()
            .chain(protected.iter().map(PathBuf::as_path))
            .any(|other| is_same_file(path, other))
        {
            bail!("{} is already in use by this command; choose another name", path.display());
        }
        if existing.is_some() && voxveil_engine::Keyring::is_key_file(path) {
            bail!("{} holds keys, so it is not overwritten; choose another name", path.display());
        }

        // Through a link, it is the target that is replaced.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        let folder = std::path::absolute(&target)?.with_file_name("");
        if !folder.is_dir() {
            bail!("{}: its folder does not exist", failed());
        }
        let create = |draft: &Path| File::options().write(true).create_new(true).open(draft);
        let draft = tempfile::Builder::new().prefix(".voxveil-").make_in(folder, create);
        let (file, draft) = draft.with_context(failed)?.into_parts();
        if let Some(existing) = existing {
            file.set_permissions(existing.permissions()).with_context(failed)?;
        }
        remove_on_interrupt(&draft);
        Ok(Self { path: target, file: Some(file), draft: Some(draft) })
    }

    /// The file, if it is an ordinary one that can be rewound.
    pub fn seekable(&mut self) -> Option<&mut File> {
        self.file.as_mut().filter(|_| self.draft.is_some())
    }

    /// Whether this is a terminal, where binary output would be a nuisance.
    pub fn is_terminal(&self) -> bool {
        self.file.is_none() && io::IsTerminal::is_terminal(&io::stdout())
    }

    /// Writes all of `bytes`, at once.
    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        let written = match &mut self.file {
            Some(file) => file.write_all(bytes),
            None => io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()),
        };
        written.with_context(|| format!("cannot write {}", self.path.display()))
    }

    /// Puts the file in its place. Dropping it instead leaves whatever was there.
    pub fn commit(self) -> Result<()> {
        drop(self.file);
        let Some(draft) = self.draft else { return Ok(()) };
        let failed = || format!("cannot write {}", self.path.display());
        draft.persist(&self.path).map_err(|error| error.error).with_context(failed)
    }
}

fn is_same_file(path: &Path, other: &Path) -> bool {
    use same_file::Handle;
    if is_standard_stream(other) {
        return matches!((Handle::from_path(path), Handle::stdin()), (Ok(a), Ok(b)) if a == b);
    }
    // Opening a named pipe to compare it could block.
    let absolute = |path| std::path::absolute(path).ok();
    absolute(path) == absolute(other)
        || other.is_file() && same_file::is_same_file(path, other).unwrap_or(false)
}

fn remove_on_interrupt(draft: &Path) {
    static HANDLER: Once = Once::new();
    let drafts = || DRAFTS.lock().unwrap_or_else(PoisonError::into_inner);
    drafts().push(draft.into());
    HANDLER.call_once(|| {
        let handler = move || {
            drafts().iter().for_each(|draft| drop(fs::remove_file(draft)));
            std::process::exit(130);
        };
        // Without it, an interrupt only leaves a hidden draft behind.
        ctrlc::set_handler(handler).ok();
    });
}
