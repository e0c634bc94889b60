//! The recordings that a command's files and folders stand for.

use crate::audio::InputArgs;
use crate::output::is_standard_stream;
use crate::sniff::is_recording;
use anyhow::{Context, Result, ensure};
use std::path::{Path, PathBuf};

/// A recording that was named, or is in a folder that was.
pub struct Found {
    pub path: PathBuf,
    /// Its path within that folder, or else its file name.
    pub name: PathBuf,
}

/// How to look through folders. Hidden files and links to folders are passed over.
pub struct Search<'a> {
    /// A raw file can have any name and any contents, so then every file is taken.
    pub reading: &'a InputArgs,
    /// A folder to pass over too, such as the one that the outputs go to.
    pub except: Option<&'a Path>,
}

impl Search<'_> {
    /// Each file, and what each folder holds. There is at least one.
    pub fn among(&self, inputs: &[PathBuf]) -> Result<Vec<Found>> {
        let mut found = Vec::new();
        for input in inputs {
            ensure!(
                !is_standard_stream(input),
                "standard input cannot be one of several; give it a command of its own"
            );
            if input.is_dir() {
                found.extend(self.within(input)?);
            } else {
                let name = input.file_name().unwrap_or_default().into();
                found.push(Found { path: input.clone(), name });
            }
        }
        ensure!(!found.is_empty(), "there are no sound files there");
        Ok(found)
    }

    /// What a folder holds, at any depth, in order of name.
    pub fn within(&self, folder: &Path) -> Result<Vec<Found>> {
        let listed = folder.read_dir().and_then(Iterator::collect::<Result<Vec<_>, _>>);
        let mut entries = listed.with_context(|| format!("cannot read {}", folder.display()))?;
        entries.retain(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
        entries.sort_by_key(std::fs::DirEntry::file_name);
        let mut found = Vec::new();
        for entry in entries {
            let (path, name) = (entry.path(), PathBuf::from(entry.file_name()));
            let is_the_same = |other| same_file::is_same_file(&path, other).unwrap_or(false);
            if entry.file_type()?.is_dir() && !self.except.is_some_and(is_the_same) {
                let deeper = self.within(&path)?.into_iter();
                found.extend(deeper.map(|inner| Found { name: name.join(inner.name), ..inner }));
            } else if path.is_file() && (self.reading.is_raw() || is_recording(&path)) {
                found.push(Found { path, name });
            }
        }
        Ok(found)
    }
}
