//! Where results go. A file appears whole or not at all, and never in place of an input.

use crate::{interrupt, sniff};
use anyhow::{Context, Result, bail, ensure};
use same_file::Handle;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use tempfile::TempPath;

/// A file takes the kernel a third of the time if it is written in whole blocks of this size.
const BLOCK_BYTES: usize = 256 * 1024;

/// Files that were read on the way, such as a passphrase, and so must not become an output.
static PROTECTED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

pub fn protect(path: &Path) {
    PROTECTED.lock().unwrap_or_else(PoisonError::into_inner).push(path.into());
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
    /// Less than a block, from [`put_later`](Self::put_later).
    unwritten: Vec<u8>,
}

impl Output {
    /// Opens `path` for anything but audio. It must not be one of `others`: the command's inputs and
    /// other outputs.
    pub fn create(path: &Path, others: &[&Path]) -> Result<Self> {
        let output = Self::for_audio(path, others)?;
        let is_recording = output.draft.is_some() && path.is_file() && sniff::holds_sound(path);
        ensure!(
            !is_recording,
            "{} is a recording, so it is not overwritten; choose another name",
            path.display()
        );
        Ok(output)
    }

    /// The same, but it may replace a recording.
    pub fn for_audio(path: &Path, others: &[&Path]) -> Result<Self> {
        if is_standard_stream(path) {
            return Ok(Self::around("standard output".into(), None, None));
        }
        let failed = || format!("cannot write {}", path.display());
        let existing = fs::metadata(path).ok();
        let is_file = existing.as_ref().is_none_or(|found| found.is_file());
        let protected = PROTECTED.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let mut in_use = others.iter().copied().chain(protected.iter().map(PathBuf::as_path));
        if is_file && in_use.any(|other| is_same_file(path, other)) {
            bail!("{} is already in use by this command; choose another name", path.display());
        }
        if is_file && voxveil_engine::Keyring::is_key_file(path) {
            bail!("{} holds keys, so it is not overwritten; choose another name", path.display());
        }
        if !is_file || is_open_stream(path) {
            let file =
                File::options().write(true).append(is_file).open(path).with_context(failed)?;
            return Ok(Self::around(path.into(), Some(file), None));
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
        interrupt::remove_if_abandoned(&draft);
        Ok(Self::around(target, Some(file), Some(draft)))
    }

    fn around(path: PathBuf, file: Option<File>, draft: Option<TempPath>) -> Self {
        Self { path, file, draft, unwritten: Vec::new() }
    }

    /// Puts the file in its place now, so that it can be followed as it grows.
    pub fn publish(&mut self) -> Result<()> {
        let Some(draft) = self.draft.take() else { return Ok(()) };
        let failed = || format!("cannot write {}", self.path.display());
        draft.persist(&self.path).map_err(|error| error.error).with_context(failed)
    }

    /// Changes the place that it will be put in.
    pub fn rename(&mut self, path: &Path) {
        self.path = path.into();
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

    /// As [`put`](Self::put), but a file that nobody sees yet may lack the last of `bytes` until it is
    /// [flushed](Self::flush).
    pub fn put_later(&mut self, mut bytes: &[u8]) -> Result<()> {
        if self.draft.is_none() {
            return self.put(bytes);
        }
        while let Some(filling) = bytes.split_off(..BLOCK_BYTES - self.unwritten.len()) {
            self.unwritten.extend_from_slice(filling);
            self.flush()?;
        }
        self.unwritten.extend_from_slice(bytes);
        Ok(())
    }

    /// Writes what [`put_later`](Self::put_later) has held back.
    pub fn flush(&mut self) -> Result<()> {
        let mut block = std::mem::take(&mut self.unwritten);
        self.put(&block)?;
        block.clear();
        self.unwritten = block;
        Ok(())
    }

    /// Puts the file in its place. Dropping it instead leaves whatever was there.
    pub fn commit(mut self) -> Result<()> {
        self.file = None;
        self.publish()
    }
}

/// Whether it names something that a shell has opened for us, such as a log behind `/dev/stderr`.
fn is_open_stream(path: &Path) -> bool {
    let is_descriptor = ["/dev/fd", "/proc/self/fd", "/dev/stdout", "/dev/stderr"]
        .iter()
        .any(|name| path.starts_with(name));
    is_descriptor || matches!((Handle::from_path(path), Handle::stderr()), (Ok(a), Ok(b)) if a == b)
}

fn is_same_file(path: &Path, other: &Path) -> bool {
    if is_standard_stream(other) {
        return matches!((Handle::from_path(path), Handle::stdin()), (Ok(a), Ok(b)) if a == b);
    }
    // Opening a named pipe to compare it could block.
    let absolute = |path| std::path::absolute(path).ok();
    absolute(path) == absolute(other)
        || other.is_file() && same_file::is_same_file(path, other).unwrap_or(false)
}
