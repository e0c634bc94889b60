//! Reading the keyring and building engines, away from the audio thread.

use crate::family::Family;
use nice_plug::params::persist::PersistentField;
use ringbuf::traits::{Consumer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};
use voxveil_engine::*;

const STATE_VERSION: u32 = 1;
/// Rebuilds that can wait for an audio thread that is not being called.
const MAILBOX_CAPACITY: usize = 32;

/// All that a project stores about keys, besides their numbers.
#[derive(Clone, Serialize, Deserialize)]
pub struct Saved {
    version: u32,
    /// Empty for the default keyring.
    path: String,
}

/// Both directions, so that the parameter can switch between them at once.
pub struct Engines {
    pub transmitter: Transmitter,
    pub receiver: Receiver,
}

/// The audio thread's end. `None` means that there can be no engine.
pub struct Mailbox {
    pub fresh: HeapCons<Option<Box<Engines>>>,
    /// Replaced engines go back, to be freed elsewhere.
    pub spent: HeapProd<Option<Box<Engines>>>,
}

/// What the editor may know of the keyring.
#[derive(Clone, Default)]
pub struct Listing {
    pub path: String,
    /// Each key's name and check value.
    pub keys: Vec<(KeyRef, String, CheckValue)>,
    pub is_locked: bool,
    /// Why the keyring cannot be read.
    pub keyring_problem: Option<String>,
    /// Why there is no engine.
    pub engine_problem: Option<String>,
}

struct State {
    listing: Listing,
    passphrase: Option<Passphrase>,
    stream: Option<Stream>,
    fresh: HeapProd<Option<Box<Engines>>>,
    spent: HeapCons<Option<Box<Engines>>>,
}

/// The audio thread never takes this lock.
pub struct Loader {
    mode: Mode,
    state: Mutex<State>,
}

impl Loader {
    pub fn new(family: &Family) -> (Self, Mailbox) {
        let (fresh_in, fresh) = HeapRb::new(MAILBOX_CAPACITY).split();
        let (spent, spent_out) = HeapRb::new(MAILBOX_CAPACITY + 1).split();
        let state = State {
            listing: Listing::default(),
            passphrase: None,
            stream: None,
            fresh: fresh_in,
            spent: spent_out,
        };
        (Self { mode: family.modes[0], state: Mutex::new(state) }, Mailbox { fresh, spent })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn listing(&self) -> Listing {
        let mut state = self.state();
        state.spent.clear();
        state.listing.clone()
    }

    pub fn activate(&self, sample_rate_hz: u32, max_block: usize) -> Option<Box<Engines>> {
        let mut state = self.state();
        state.stream = Some(Stream::live(sample_rate_hz, max_block));
        state.build(self.mode)
    }

    pub fn deactivate(&self) {
        let mut state = self.state();
        state.stream = None;
        state.spent.clear();
    }

    /// Reads a keyring, and hands the audio thread new engines. Any transmission starts afresh.
    pub fn load(&self, path: &str, passphrase: Option<Passphrase>) {
        let mut state = self.state();
        if passphrase.is_some() || path != state.listing.path {
            state.passphrase = passphrase;
        }
        state.listing.path = path.into();
        let engines = state.build(self.mode);
        if state.stream.is_some() {
            state.fresh.try_push(engines).ok();
        }
    }
}

impl State {
    fn build(&mut self, mode: Mode) -> Option<Box<Engines>> {
        self.spent.clear();
        let keyring = self.read_keyring(mode);
        let mut settings = Settings::default();
        (settings.mode, settings.key_id) = (Some(mode), Some(KeyId::default()));
        let build = |stream| {
            let transmitter = Transmitter::new(&settings, &keyring, stream, Entropy::from_os()?)?;
            Ok(Box::new(Engines {
                transmitter,
                receiver: Receiver::new(&settings, &keyring, stream)?,
            }))
        };
        let built: Result<_, Error> = build(self.stream?);
        self.listing.engine_problem = built.as_ref().err().map(Error::to_string);
        built.ok()
    }

    /// A keyring that cannot be read counts as empty, so that the engine is silent for want of a key.
    fn read_keyring(&mut self, mode: Mode) -> Keyring {
        if mode.ciphers().is_empty() {
            return Keyring::default();
        }
        let path = match self.listing.path.as_str() {
            "" => {
                std::env::var_os("VOXVEIL_KEYRING").map(PathBuf::from).or_else(default_keyring_path)
            }
            path => Some(path.into()),
        };
        let opened = Keyring::open(&path.unwrap_or_default(), self.passphrase.as_ref());
        let problem = opened.as_ref().err().map(|error| &error.problem);
        self.listing.is_locked =
            matches!(problem, Some(StoreProblem::Locked | StoreProblem::WrongPassphrase));
        self.listing.keyring_problem = problem.map(|problem| match problem {
            StoreProblem::Missing => "There is no keyring; `voxveil keys new` makes one.".into(),
            other => format!("Keyring: {other}."),
        });
        let keyring = opened.unwrap_or_default();
        let usable = keyring.entries().filter(|entry| mode.ciphers().contains(&entry.key.cipher()));
        let describe = |entry: &Entry| {
            (
                KeyRef { cipher: entry.key.cipher(), id: entry.id },
                entry.name.clone(),
                entry.key.check_value(),
            )
        };
        self.listing.keys = usable.map(describe).collect();
        keyring
    }
}

impl PersistentField<'_, Saved> for Loader {
    /// A host that loads state into a running plugin does not activate it again, so this rebuilds.
    fn set(&self, saved: Saved) {
        self.load(&saved.path, None);
    }

    fn map<F: Fn(&Saved) -> R, R>(&self, read: F) -> R {
        read(&Saved { version: STATE_VERSION, path: self.state().listing.path.clone() })
    }
}
