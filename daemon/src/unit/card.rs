//! The boot partition, which any computer can write: moving what has been put there to the state folder.
//!
//! Only root may write that partition, so this runs by itself before the daemon does. It opens no secret.
//! Each file is safely in its new place before the old one is erased, so it can be cut short and run again.

use super::erase::{erase, erase_leftovers};
use super::{Places, UnitSettings, hotspot};
use crate::config::read_file;
use crate::console::{CERTIFICATE_EXTENSION, PEOPLE_EXTENSION};
use crate::state_file::{self, path_for};
use anyhow::{Context, Result, ensure};
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use zeroize::Zeroizing;

pub const SETTINGS: &str = "voxveil.toml";
pub const FILL_PASSPHRASE: &str = "voxveil-passphrase.txt";
pub const CERTIFICATE: &str = "voxveil.pem";
pub const PEOPLE: &str = "voxveil.people";
pub const FILL_EXTENSION: &str = "fill";
const PROBLEM: &str = "voxveil-problem.txt";
/// As much as any fill file has.
const MOST_BYTES: u64 = 1024 * 1024;

/// Where Raspberry Pi OS mounts it.
pub fn usual_folder() -> PathBuf {
    let since_2023 = Path::new("/boot/firmware");
    if since_2023.is_dir() { since_2023 } else { Path::new("/boot") }.into()
}

/// The files in a boot partition's folder.
pub struct Card(Vec<PathBuf>);

impl Card {
    pub fn open(folder: &Path) -> Result<Self> {
        let entries = fs::read_dir(folder).with_context(|| folder.display().to_string())?;
        let mut paths = Vec::from_iter(entries.flatten().map(|entry| entry.path()));
        // macOS leaves a hidden twin beside each file.
        paths.retain(|path| path.is_file() && !plain_name(path).starts_with('.'));
        paths.sort();
        Ok(Self(paths))
    }

    pub fn find(&self, name: &str) -> Result<Option<&Path>> {
        let name = plain_name(Path::new(name));
        self.only(|found| found == name)
    }

    pub fn fill(&self) -> Result<Option<&Path>> {
        self.only(|name| name.rsplit_once('.').is_some_and(|(_, end)| end == FILL_EXTENSION))
    }

    fn only(&self, is_wanted: impl Fn(&str) -> bool) -> Result<Option<&Path>> {
        let mut found = self.0.iter().filter(|path| is_wanted(&plain_name(path)));
        let first = found.next();
        if let Some((first, second)) = first.zip(found.next()) {
            let [first, second] = [first, second].map(|path| path.file_name().unwrap_or_default());
            anyhow::bail!(
                "the memory card has both {} and {}; leave only one",
                first.display(),
                second.display()
            );
        }
        Ok(first.map(PathBuf::as_path))
    }
}

/// In lower case, and without the `.txt` that Notepad adds unseen.
fn plain_name(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.trim_end_matches(".txt").into()
}

/// A failure is also left on the card for its owner, and in the state folder for the daemon to show. `root` is
/// where `run` is.
pub fn collect(folder: &Path, places: &Places, root: &Path) -> Result<()> {
    let moved = move_files(folder, places);
    let (settings, mistake) = UnitSettings::read(&places.settings);
    let started = settings.hotspot.map_or(Ok(()), |wanted| hotspot::start(&wanted, root));
    leave_word(&places.card_trouble, &moved);
    let collected = moved.and(mistake.map_or(Ok(()), Err).context(SETTINGS)).and(started);
    leave_word(&folder.join(PROBLEM), &collected);
    collected
}

/// The file is written only when it would change, since a power cut can harm a FAT partition.
fn leave_word(path: &Path, outcome: &Result<()>) {
    match outcome.as_ref().map_err(|why| format!("{why:#}")) {
        Ok(()) => _ = fs::remove_file(path),
        Err(words) if read_file(path).is_ok_and(|old| *old == words) => {}
        Err(words) => _ = state_file::replace(path, words.as_bytes()),
    }
}

fn move_files(folder: &Path, places: &Places) -> Result<()> {
    let card = Card::open(folder)?;
    match card.find(SETTINGS)? {
        Some(settings) => copy(settings, &places.settings)?,
        None => _ = fs::remove_file(&places.settings),
    }
    let for_once = [
        (card.fill()?, places.fill.clone()),
        (card.find(FILL_PASSPHRASE)?, places.fill_passphrase.clone()),
        (card.find(CERTIFICATE)?, path_for(&places.station, CERTIFICATE_EXTENSION)),
        (card.find(PEOPLE)?, path_for(&places.station, PEOPLE_EXTENSION)),
    ];
    let for_once = Vec::from_iter(for_once.iter().filter_map(|(from, to)| Some(((*from)?, to))));
    let cannot_erase = |path: &Path| format!("{} cannot be erased", path.display());
    for (from, _) in &for_once {
        // What stays on the card would be taken again at every start.
        File::options().write(true).open(from).with_context(|| cannot_erase(from))?;
    }
    for_once.iter().try_for_each(|(from, to)| copy(from, to))?;
    erase_leftovers(folder)?;
    for_once.iter().try_for_each(|(from, _)| erase(from).with_context(|| cannot_erase(from)))
}

fn copy(from: &Path, to: &Path) -> Result<()> {
    let mut bytes = Zeroizing::new(Vec::new());
    File::open(from)?.take(MOST_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MOST_BYTES, "{} is too large", from.display());
    state_file::replace(to, &bytes).with_context(|| format!("cannot write {}", to.display()))
}
