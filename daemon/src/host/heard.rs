//! The calls and messages that a station has heard, on the disk, so that a restart lets in no replay.
//! `docs/formats/files.md` gives the format.

use crate::state_file;
use anyhow::{Context, Result};
use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Sender};
use std::thread::JoinHandle;
use voxveil_engine::MOST_REMEMBERED;

const HEADING: &[u8; 16] = b"voxveil-heard 1\n";
/// Numbers are added at its end, until it has this many. Then the older half is dropped.
const MOST_STORED: usize = 2 * MOST_REMEMBERED;

/// A thread of its own writes it, from when there is first something to write.
pub struct Heard {
    path: PathBuf,
    pub recalled: Vec<u64>,
    writer: Option<(Sender<u64>, JoinHandle<()>)>,
}

impl Heard {
    pub fn of(station: &Path) -> Self {
        Self::at(state_file::path_for(station, "heard"))
    }

    fn at(path: PathBuf) -> Self {
        let recalled = read(&path).unwrap_or_else(|error| {
            tracing::warn!(
                "{}: {error:#}, so calls from before now could be replayed",
                path.display()
            );
            Vec::new()
        });
        Self { path, recalled, writer: None }
    }

    pub fn add(&mut self, number: u64) {
        let (numbers, _) = self.writer.get_or_insert_with(|| {
            let (numbers, queue) = mpsc::channel();
            let mut log = Log {
                path: self.path.clone(),
                numbers: std::mem::take(&mut self.recalled),
                file: None,
                has_failed: false,
            };
            let work = move || {
                queue.iter().for_each(|first| log.add([first].into_iter().chain(queue.try_iter())))
            };
            (numbers, std::thread::spawn(work))
        });
        numbers.send(number).ok();
    }

    /// Waits for what has been added to reach the disk.
    pub fn close(self) {
        if let Some((numbers, thread)) = self.writer {
            drop(numbers);
            thread.join().ok();
        }
    }
}

fn read(path: &Path) -> Result<Vec<u64>> {
    let mut bytes = Vec::new();
    match File::open(path) {
        Err(error) if [ErrorKind::NotFound, ErrorKind::NotADirectory].contains(&error.kind()) => {
            return Ok(Vec::new());
        }
        opened => opened?.take((HEADING.len() + 8 * MOST_STORED) as u64).read_to_end(&mut bytes)?,
    };
    let body = bytes.strip_prefix(HEADING).context("it is damaged, or a newer Voxveil wrote it")?;
    // A crash may have left part of one at the end.
    Ok(body.as_chunks().0.iter().copied().map(u64::from_be_bytes).collect())
}

struct Log {
    path: PathBuf,
    numbers: Vec<u64>,
    /// `None` until the file is known to hold just those.
    file: Option<File>,
    has_failed: bool,
}

impl Log {
    fn add(&mut self, new: impl Iterator<Item = u64>) {
        let stored = self.numbers.len();
        self.numbers.extend(new);
        let written = self.write(stored);
        if let (false, Err(error)) =
            (std::mem::replace(&mut self.has_failed, written.is_err()), written)
        {
            tracing::warn!(
                "{}: {error:#}, so after a restart calls could be replayed",
                self.path.display()
            );
        }
    }

    fn write(&mut self, stored: usize) -> Result<()> {
        let bytes = |numbers: &[u64]| {
            Vec::from_iter(numbers.iter().flat_map(|number| number.to_be_bytes()))
        };
        self.file = Some(match self.file.take().filter(|_| self.numbers.len() <= MOST_STORED) {
            Some(mut file) => {
                file.write_all(&bytes(&self.numbers[stored..]))?;
                file.sync_data().map(|()| file)?
            }
            None => {
                self.numbers.drain(..self.numbers.len().saturating_sub(MOST_REMEMBERED));
                state_file::replace(&self.path, &[&HEADING[..], &bytes(&self.numbers)].concat())?;
                File::options().append(true).open(&self.path)?
            }
        });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_version_1_file_with_a_torn_end_is_read_and_added_to() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("heard");
        std::fs::write(&path, include_bytes!("../../tests/fixtures/heard-v1")).unwrap();
        let mut heard = Heard::at(path.clone());
        assert_eq!(heard.recalled, [0x0123_4567_89AB_CDEF, 2]);
        [3, 4].into_iter().for_each(|number| heard.add(number));
        heard.close();
        assert_eq!(read(&path).unwrap(), [0x0123_4567_89AB_CDEF, 2, 3, 4]);
    }

    #[test]
    fn it_keeps_the_latest_and_stays_small() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/heard");
        let mut log =
            Log { path: path.clone(), numbers: Vec::new(), file: None, has_failed: false };
        for batch in 1..=20 {
            log.add(5000 * (batch - 1)..5000 * batch);
            let (read, end) = (read(&path).unwrap(), 5000 * batch);
            assert!(read.len() >= MOST_REMEMBERED.min(end as usize) && read.len() <= MOST_STORED);
            assert!(read.iter().copied().eq(end - read.len() as u64..end));
        }
    }
}
