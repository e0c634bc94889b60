//! The configuration file. `examples/` explains each field.

mod channel;

pub use channel::{Channel, Endpoint, Frames, InputPin, OutputPin, Ptt, Talk};

use anyhow::{Context, Result, anyhow, bail, ensure};
use channel::check_apart;
use serde::Deserialize;
use std::io::Read;
use std::path::{Path, PathBuf};
use toml::Spanned;
use voxveil_engine::*;
use zeroize::Zeroizing;

const VERSION: u32 = 1;
const MAX_FILE_BYTES: u64 = 256 * 1024;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct File {
    version: Option<u32>,
    socket: Option<PathBuf>,
    keyring: Option<PathBuf>,
    passphrase_file: Option<PathBuf>,
    #[serde(default)]
    channel: Vec<Spanned<Channel>>,
}

pub struct Config {
    /// `None` for `loop`.
    pub path: Option<PathBuf>,
    pub socket: Option<PathBuf>,
    pub keyring: PathBuf,
    passphrase_file: Option<PathBuf>,
    pub channels: Vec<Channel>,
}

fn read_text(path: &Path) -> Result<Zeroizing<String>> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(4096));
    std::fs::File::open(path)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= MAX_FILE_BYTES, "the file is over 256 KiB");
    Ok(Zeroizing::new(decode_text(&bytes)))
}

/// Only the `ptt` tables, so that a fault elsewhere in the file cannot keep a radio keyed.
pub fn read_key_lines(path: &Path) -> Result<Vec<Ptt>> {
    let read = || {
        let text = read_text(path)?;
        let file: toml::Table =
            toml::from_str(&text).map_err(|error| anyhow!(explain_toml(&text, &error)))?;
        let channels = file
            .get("channel")
            .and_then(toml::Value::as_array)
            .context("there is no [[channel]]")?;
        let tables = channels.iter().filter_map(|channel| channel.get("ptt"));
        tables.map(|ptt| Ok(ptt.clone().try_into()?)).collect::<Result<_>>()
    };
    read().with_context(|| path.display().to_string())
}

impl Config {
    pub fn load(path: &Path) -> Result<Self> {
        let read =
            || Self::parse(&read_text(path)?, &std::path::absolute(path)?.with_file_name(""));
        let config = read().with_context(|| path.display().to_string())?;
        Ok(Self { path: Some(path.into()), ..config })
    }

    /// Relative paths start from `folder`.
    pub fn parse(text: &str, folder: &Path) -> Result<Self> {
        let file: File =
            toml::from_str(text).map_err(|error| anyhow!(explain_toml(text, &error)))?;
        ensure!(
            file.version.is_none_or(|version| version == VERSION),
            "this Voxveil reads only `version = {VERSION}`"
        );
        ensure!(!file.channel.is_empty(), "there is no [[channel]]");
        let number = |channel: Spanned<Channel>| {
            let line_number =
                1 + text.get(..channel.span().start).unwrap_or_default().matches('\n').count();
            Channel { line_number, ..channel.into_inner() }
        };
        let [socket, keyring, passphrase_file] = [file.socket, file.keyring, file.passphrase_file]
            .map(|path| path.map(|path| folder.join(path)));
        Self::checked(
            file.channel.into_iter().map(number).collect(),
            folder,
            socket,
            keyring,
            passphrase_file,
        )
    }

    pub fn single(
        channel: Channel,
        keyring: Option<PathBuf>,
        passphrase_file: Option<PathBuf>,
    ) -> Result<Self> {
        Self::checked(vec![channel], Path::new(""), None, keyring, passphrase_file)
    }

    fn checked(
        mut channels: Vec<Channel>,
        folder: &Path,
        socket: Option<PathBuf>,
        keyring: Option<PathBuf>,
        passphrase_file: Option<PathBuf>,
    ) -> Result<Self> {
        for channel in &mut channels {
            channel.check(folder).with_context(|| channel.place())?;
        }
        for (index, channel) in channels.iter().enumerate() {
            check_apart(index, &channels).with_context(|| channel.place())?;
        }
        let keyring = keyring.or_else(|| std::env::var_os("VOXVEIL_KEYRING").map(PathBuf::from));
        let keyring = keyring.or_else(default_keyring_path).unwrap_or_default();
        Ok(Self { path: None, socket, keyring, passphrase_file, channels })
    }

    /// Reads the keyring, and checks that every channel that sends has its key.
    pub fn read_keys(&self) -> Result<Keyring> {
        let passphrase = self
            .passphrase_file
            .as_ref()
            .map(|path| read_text(path).with_context(|| path.display().to_string()));
        let passphrase = passphrase.transpose()?.and_then(|text| Passphrase::new(&text));
        let is_needed = self.channels.iter().any(Channel::needs_keys);
        let keyring = match Keyring::open(&self.keyring, passphrase.as_ref()) {
            Ok(keyring) => keyring,
            Err(_) if !is_needed => Keyring::default(),
            Err(error @ StoreError { problem: StoreProblem::Missing, .. }) => {
                bail!("{error}; make a key with `voxveil keys new`")
            }
            Err(error @ StoreError { problem: StoreProblem::Locked, .. }) => {
                bail!("{error}; give a `passphrase-file`")
            }
            Err(error) => return Err(error.into()),
        };
        for channel in &self.channels {
            channel.check_engine(&channel.settings, &keyring).with_context(|| channel.place())?;
        }
        Ok(keyring)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GOOD: &str =
        "\n[[channel]]\nname = 'a'\nmicrophone = 'alsa:mic'\nradio-out = 'alsa:card#left'\n";

    #[test]
    fn every_shipped_example_and_the_version_1_fixture_parse() {
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        let examples =
            std::fs::read_dir(root.join("examples")).unwrap().map(|entry| entry.unwrap().path());
        for path in examples.chain([root.join("tests/fixtures/config-v1.toml")]) {
            assert!(!Config::load(&path).unwrap().channels.is_empty());
        }
    }

    #[test]
    fn a_fault_is_placed_by_line() {
        for (more, expected) in [
            ("colour = 1", "line 6: unknown field `colour`"),
            ("[channel.settings]\nhop-rate = 99", "line 7, `hop-rate`: expected 4 to 60"),
            ("speaker = 'card'", "line 6, `speaker`:"),
            ("speaker = 'alsa:pulse'", "line 6, `speaker`: alsa:pulse can be moved"),
            ("[channel.ptt]\ntimeout-s = 0", "line 2, channel `a`: `timeout-s`"),
            (
                "radio-in = 'alsa:card'\nspeaker = 'alsa:card'",
                "line 2, channel `a`: `radio-out` is also",
            ),
            (GOOD, "line 2, channel `a`: `radio-out` is also"),
        ] {
            let error = Config::parse(&format!("{GOOD}{more}"), Path::new("")).err().unwrap();
            assert!(format!("{error:#}").starts_with(expected), "{error:#}");
        }
    }
}
