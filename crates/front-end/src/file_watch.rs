//! Noticing that a keyring has been changed, by looking: that works on every kind of disk.

use std::fs::Metadata;
use std::path::Path;
use std::time::{Duration, SystemTime};

/// How often to look.
pub const BETWEEN_LOOKS: Duration = Duration::from_millis(200);

/// What can be known of some files without reading them. Take it before they are read.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Stamp(Vec<Option<(u64, Option<SystemTime>, Identity)>>);

/// Times are coarse on some disks, but a file that has been replaced is another file.
#[cfg(unix)]
type Identity = [i64; 3];
#[cfg(not(unix))]
type Identity = Option<SystemTime>;

#[cfg(unix)]
fn identity(file: &Metadata) -> Identity {
    use std::os::unix::fs::MetadataExt;
    [file.ino().cast_signed(), file.ctime(), file.ctime_nsec()]
}

#[cfg(not(unix))]
fn identity(file: &Metadata) -> Identity {
    file.created().ok()
}

impl Stamp {
    /// Links are followed. Anything but an ordinary file counts as absent.
    pub fn of<'a>(paths: impl IntoIterator<Item = &'a Path>) -> Self {
        let look = |path: &Path| {
            let file = path.metadata().ok().filter(Metadata::is_file)?;
            Some((file.len(), file.modified().ok(), identity(&file)))
        };
        Self(paths.into_iter().map(look).collect())
    }
}

/// Tells when files have changed and then stayed as they are, so that none is read half erased.
#[derive(Default)]
pub struct FileWatch {
    as_read: Stamp,
    as_last_seen: Stamp,
}

impl FileWatch {
    /// For files that were read as they stood at this stamp.
    pub fn since(as_read: Stamp) -> Self {
        Self { as_last_seen: as_read.clone(), as_read }
    }

    /// Whether they are to be read again, given how they stand now.
    pub fn is_due(&mut self, now: Stamp) -> bool {
        let is_due = now != self.as_read && now == self.as_last_seen;
        self.as_last_seen = now;
        is_due
    }
}
