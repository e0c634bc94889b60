//! The bytes of an input whose kind is not yet known.

use super::{Format, Source};
use anyhow::{Context, Result, ensure};
use std::io::{self, Cursor, Read};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use tempfile::NamedTempFile;

/// A header is seldom this long, so beyond it no other decoder will be tried.
const MOST_REPLAYED_BYTES: usize = 4 << 20;
/// A pipe may never end, so it has only this much in which to reach its audio. Tags with pictures in
/// them take a few megabytes.
const MOST_SKIPPED_MB: usize = 40;
/// Of a kind that can only be read as a whole file.
const MOST_SPOOLED_MB: usize = 1000;

/// An input that keeps its opening, so that a second decoder can have it even from a pipe.
#[derive(Clone)]
pub struct Replayable(Arc<Mutex<Kept>>);

struct Kept {
    input: Box<dyn Read + Send>,
    /// Until it has outgrown its limit, or a decoder has found audio in it.
    opening: Option<Vec<u8>>,
    /// Until a pipe has given some audio. At zero, it seems to the decoder to have ended.
    bytes_allowed: Option<usize>,
}

impl Replayable {
    pub fn new(input: impl Read + Send + 'static, is_pipe: bool) -> Self {
        let bytes_allowed = is_pipe.then_some(MOST_SKIPPED_MB << 20);
        Self(Arc::new(Mutex::new(Kept {
            input: Box::new(input),
            opening: Some(Vec::new()),
            bytes_allowed,
        })))
    }

    fn kept(&self) -> MutexGuard<'_, Kept> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// From its start.
    pub fn replay(&self) -> io::Result<impl Read + Send + Sync + use<>> {
        let Some(opening) = self.kept().opening.clone() else {
            return Err(io::Error::other(
                "its header is too long for a pipe; save it as a file first",
            ));
        };
        Ok(Cursor::new(opening).chain(self.clone()))
    }

    /// All of it, in a temporary file.
    pub fn spool(&self) -> Result<NamedTempFile> {
        self.check_allowance()?;
        self.kept().bytes_allowed = None;
        let (failed, most_bytes) =
            ("cannot keep it in a temporary file", (MOST_SPOOLED_MB as u64) << 20);
        let mut file = NamedTempFile::new().context(failed)?;
        let copied = self.replay().and_then(|all| io::copy(&mut all.take(most_bytes), &mut file));
        ensure!(
            copied.context(failed)? < most_bytes,
            "its kind can be read only when it is whole, and it is over {MOST_SPOOLED_MB} MB; save it as a \
             file first, or send it as WAV"
        );
        Ok(file)
    }

    /// Whatever a decoder makes of an input that was cut off, this is the true cause.
    pub fn check_allowance(&self) -> Result<()> {
        ensure!(
            self.kept().bytes_allowed != Some(0),
            "there is no audio in its first {MOST_SKIPPED_MB} MB, so its header must be wrong; if it is \
             not, save it as a file first"
        );
        Ok(())
    }

    /// Has `source`, which is decoding this input, lift the limit once it has audio.
    pub fn limiting(self, source: Box<dyn Source>) -> Box<dyn Source> {
        Box::new(Limited { source, input: Some(self) })
    }
}

impl Read for Replayable {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Kept { input, opening, bytes_allowed } = &mut *self.kept();
        let room = bytes_allowed.unwrap_or(usize::MAX).min(buffer.len());
        let count = if room == 0 { 0 } else { input.read(&mut buffer[..room])? };
        *bytes_allowed = bytes_allowed.map(|bytes| bytes - count);
        opening.take_if(|opening| opening.len() + count >= MOST_REPLAYED_BYTES);
        if let Some(opening) = opening {
            opening.extend_from_slice(&buffer[..count]);
        }
        Ok(count)
    }
}

struct Limited {
    source: Box<dyn Source>,
    /// Until the first read.
    input: Option<Replayable>,
}

impl Source for Limited {
    fn read(&mut self, samples: &mut Vec<f32>) -> Result<()> {
        let outcome = self.source.read(samples);
        if let Some(input) = self.input.take() {
            input.check_allowance()?;
            let kept = &mut *input.kept();
            (kept.bytes_allowed, kept.opening) = (None, None);
        }
        outcome
    }

    fn format(&self) -> Format {
        self.source.format()
    }

    fn complaint(&self) -> Option<String> {
        self.source.complaint()
    }
}
