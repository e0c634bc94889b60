//! Which channels are inhibited, on the disk, so that no restart or crash permits them.
//!
//! Each configuration file has a record in the user's state folder, for as long as any of its
//! channels is inhibited. `docs/formats/files.md` gives the format.

use crate::config::read_file;
use crate::state_file;
use crate::station::ChannelRecord;
use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, Sender};

const VERSION: u32 = 1;
const EXTENSION: &str = "inhibit";

#[derive(Serialize, Deserialize)]
struct Record {
    version: u32,
    channel: Vec<ChannelRecord>,
}

/// The name of a channel, of any of this user's stations, that is inhibited and has this key line.
pub fn inhibitor_of(ptt_line: &str) -> Option<String> {
    let files =
        state_file::folder().read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let records = files.filter(|path| path.extension() == Some(EXTENSION.as_ref()));
    (records.flat_map(|path| read(&path).unwrap_or_default()))
        .find(|channel| channel.inhibited && channel.ptt_line.as_deref() == Some(ptt_line))
        .map(|channel| channel.name)
}

fn read(path: &Path) -> Result<Vec<ChannelRecord>> {
    if path
        .metadata()
        .is_err_and(|error| [ErrorKind::NotFound, ErrorKind::NotADirectory].contains(&error.kind()))
    {
        return Ok(Vec::new());
    }
    let record: Record = toml::from_str(&read_file(path)?).ok().context("it is damaged")?;
    ensure!(record.version == VERSION, "a newer Voxveil wrote it");
    Ok(record.channel)
}

fn write(path: &Path, channel: Vec<ChannelRecord>) -> Result<()> {
    if !channel.iter().any(|each| each.inhibited) {
        if path.exists() {
            std::fs::remove_file(path)?;
        }
        return Ok(());
    }
    state_file::replace(path, toml::to_string(&Record { version: VERSION, channel })?.as_bytes())
}

/// One station's record. A thread of its own writes it, so that no disk can hold up an inhibit.
pub struct Inhibits {
    path: PathBuf,
    writer: Sender<(Vec<ChannelRecord>, Sender<Result<()>>)>,
}

impl Inhibits {
    pub fn of(station: &Path) -> Self {
        let path = state_file::path_for(station, EXTENSION);
        let ((writer, jobs), target) = (mpsc::channel::<(_, Sender<_>)>(), path.clone());
        std::thread::spawn(move || {
            for (channels, done) in jobs {
                done.send(write(&target, channels).with_context(|| target.display().to_string()))
                    .ok();
            }
        });
        Self { path, writer }
    }

    /// One that cannot be read inhibits every channel.
    pub fn recall(&self) -> Vec<ChannelRecord> {
        read(&self.path).unwrap_or_else(|error| {
            tracing::warn!("{}: {error:#}, so every channel is inhibited", self.path.display());
            vec![ChannelRecord { name: String::new(), inhibited: true, ptt_line: None }]
        })
    }

    /// Gives where the outcome will come.
    pub fn store(&self, channels: Vec<ChannelRecord>) -> Receiver<Result<()>> {
        let (done, outcome) = mpsc::channel();
        self.writer.send((channels, done)).ok();
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::station::is_inhibited;

    #[test]
    fn a_version_1_record_is_read_and_written_again_as_it_was() {
        let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/inhibit-v1.toml");
        let channels = read(&fixture).unwrap();
        let verdicts = ["dispatch", "yard", "new"].map(|name| is_inhibited(name, &channels));
        assert_eq!(verdicts, [true, false, true]);

        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/record");
        write(&path, channels).unwrap();
        assert_eq!(read_file(&path).unwrap(), read_file(&fixture).unwrap());
        write(&path, Vec::new()).unwrap();
        assert!(!path.exists());
    }
}
