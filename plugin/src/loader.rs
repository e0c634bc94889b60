//! Reading the keyring and building engines, away from the audio thread.

use crate::family::Family;
use crate::keyring::{self, Problem, changes};
use nice_plug::params::persist::PersistentField;
use ringbuf::traits::{Consumer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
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
    /// As the project has it, and the file that it stands for.
    pub path: String,
    pub file: PathBuf,
    /// Whether it has a key of any kind.
    pub has_keys: bool,
    /// Each key's name and check value.
    pub keys: Vec<(KeyRef, String, CheckValue)>,
    /// Each key that another has taken over from, and that other's number.
    pub replaced: Vec<(KeyRef, KeyId)>,
    pub keyring_problem: Option<Problem>,
    /// What is amiss with a keyring that could be read.
    pub advice: Option<String>,
    /// Why there is no engine.
    pub engine_problem: Option<String>,
}

impl Listing {
    pub fn is_locked(&self) -> bool {
        self.keyring_problem.as_ref().is_some_and(Problem::is_locked)
    }
}

struct State {
    mode: Mode,
    listing: Listing,
    passphrase: Option<Arc<Passphrase>>,
    stream: Option<Stream>,
    fresh: HeapProd<Option<Box<Engines>>>,
    spent: HeapCons<Option<Box<Engines>>>,
}

/// Every instance, so that what is done to a keyring in one reaches the others.
static INSTANCES: Mutex<Vec<Weak<Mutex<State>>>> = Mutex::new(Vec::new());

/// The audio thread never takes this lock.
pub struct Loader(Arc<Mutex<State>>);

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Loader {
    pub fn new(family: &Family) -> (Self, Mailbox) {
        let (fresh_in, fresh) = HeapRb::new(MAILBOX_CAPACITY).split();
        let (spent, spent_out) = HeapRb::new(MAILBOX_CAPACITY + 1).split();
        let state = Arc::new(Mutex::new(State {
            mode: family.modes[0],
            listing: Listing::default(),
            passphrase: None,
            stream: None,
            fresh: fresh_in,
            spent: spent_out,
        }));
        let mut instances = lock(&INSTANCES);
        instances.retain(|instance| instance.strong_count() > 0);
        instances.push(Arc::downgrade(&state));
        (Self(state), Mailbox { fresh, spent })
    }

    pub fn listing(&self) -> Listing {
        let mut state = lock(&self.0);
        state.spent.clear();
        state.listing.clone()
    }

    pub fn activate(&self, sample_rate_hz: u32, max_block: usize) -> Option<Box<Engines>> {
        let mut state = lock(&self.0);
        state.stream = Some(Stream::live(sample_rate_hz, max_block));
        state.build(None)
    }

    pub fn deactivate(&self) {
        let mut state = lock(&self.0);
        state.stream = None;
        state.spent.clear();
    }

    /// Reads a keyring, and hands the audio thread new engines. Any transmission starts afresh.
    pub fn load(&self, path: &str) {
        let mut state = lock(&self.0);
        state.listing.path = path.into();
        state.reload(None);
    }

    /// Unlocks the keyring, for each instance that is waiting for it.
    pub fn unlock(&self, passphrase: Passphrase) {
        lock(&self.0).reload(Some(passphrase));
        if !self.listing().is_locked() {
            self.reload_others(Listing::is_locked);
        }
    }

    /// Adds keys to the keyring, for each instance that uses it. A new one is locked with `first_passphrase`.
    /// Says what was left alone.
    pub fn add(
        &self,
        incoming: &Keyring,
        first_passphrase: Option<Passphrase>,
    ) -> anyhow::Result<Vec<String>> {
        let mut state = lock(&self.0);
        let passphrase = match state.passphrase.as_deref().cloned().or(first_passphrase) {
            None => keyring::passphrase_from_environment().transpose()?,
            known => known,
        };
        let left_alone =
            changes::add(incoming, &keyring::locate(&state.listing.path), passphrase.as_ref())?;
        state.reload(passphrase);
        drop(state);
        self.reload_others(|_| true);
        Ok(left_alone)
    }

    fn reload_others(&self, is_due: fn(&Listing) -> bool) {
        let file = self.listing().file;
        let instances: Vec<_> = lock(&INSTANCES).iter().filter_map(Weak::upgrade).collect();
        for other in instances.iter().filter(|other| !Arc::ptr_eq(other, &self.0)) {
            let mut other = lock(other);
            let has_keyring = !other.mode.ciphers().is_empty();
            if has_keyring && keyring::locate(&other.listing.path) == file && is_due(&other.listing)
            {
                other.reload(None);
            }
        }
    }
}

impl State {
    fn reload(&mut self, typed: Option<Passphrase>) {
        let engines = self.build(typed);
        if self.stream.is_some() {
            self.fresh.try_push(engines).ok();
        }
    }

    fn build(&mut self, typed: Option<Passphrase>) -> Option<Box<Engines>> {
        self.spent.clear();
        let keyring = self.read_keyring(typed);
        let mut settings = Settings::default();
        settings.mode = Some(self.mode);
        settings.key_id = Some(KeyId::default());
        let build = |stream| {
            let transmitter = Transmitter::new(&settings, &keyring, stream, Entropy::from_os()?)?;
            Ok(Box::new(Engines {
                transmitter,
                receiver: Receiver::new(&settings, &keyring, stream)?,
            }))
        };
        let built: Result<_, Error> = build(self.stream?);
        self.listing.engine_problem = built.as_ref().err().map(Error::to_string);
        if let Some(problem) = &self.listing.engine_problem {
            nice_plug::nice_error!("Voxveil is silent: {problem}");
        }
        built.ok()
    }

    /// A keyring that cannot be read counts as empty, so that the engine is silent for want of a key.
    fn read_keyring(&mut self, typed: Option<Passphrase>) -> Keyring {
        let mode = self.mode;
        if mode.ciphers().is_empty() {
            return Keyring::default();
        }
        self.listing.file = keyring::locate(&self.listing.path);
        let opened = keyring::open(&self.listing.file, typed);
        self.listing.keyring_problem = opened.as_ref().err().cloned();
        let (keyring, passphrase) = opened.unwrap_or_default();
        self.passphrase = passphrase;
        self.listing.has_keys = keyring.entries().len() > 0;
        self.listing.advice = keyring.advice().map(voxveil_front_end::explain_advice);
        let usable = keyring.entries().filter(|entry| mode.ciphers().contains(&entry.key.cipher()));
        let describe = |entry: &Entry| {
            (
                KeyRef { cipher: entry.key.cipher(), id: entry.id },
                entry.name.clone(),
                entry.key.check_value(),
            )
        };
        self.listing.keys = usable.map(describe).collect();
        let successor = |(key, ..): &(KeyRef, _, _)| {
            Some((*key, keyring.sending_id(key.cipher, Some(key.id)).filter(|&id| id != key.id)?))
        };
        self.listing.replaced = self.listing.keys.iter().filter_map(successor).collect();
        keyring
    }
}

impl PersistentField<'_, Saved> for Loader {
    /// A host that loads state into a running plugin does not activate it again, so this rebuilds.
    fn set(&self, saved: Saved) {
        self.load(&saved.path);
    }

    fn map<F: Fn(&Saved) -> R, R>(&self, read: F) -> R {
        read(&Saved { version: STATE_VERSION, path: lock(&self.0).listing.path.clone() })
    }
}
