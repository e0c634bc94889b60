//! Reading the keyring and building engines, away from the audio thread.

use crate::family::Family;
use crate::keyring::{self, Problem, changes};
use crate::latency::ReceiverPlan;
use crate::ticker::Ticker;
use nice_plug::params::persist::PersistentField;
use ringbuf::traits::{Consumer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use voxveil_engine::*;
use voxveil_front_end::{BETWEEN_LOOKS, Borrower, Callers, FileWatch, Lender, Stamp, shuttle};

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
    /// Counts the engines that have been built.
    pub build: u64,
}

/// Keys for engines that are running. Engines that are built later have newer ones of their own.
pub struct NewKeys {
    pub keyring: Keyring,
    pub build: u64,
}

/// The audio thread's end. `None` means that there can be no engine.
pub struct Mailbox {
    pub fresh: HeapCons<Option<Box<Engines>>>,
    /// Replaced engines go back, to be freed elsewhere.
    pub spent: HeapProd<Option<Box<Engines>>>,
    /// For the engines that are running, when the keyring's file has changed.
    pub sending_keys: Borrower<NewKeys>,
    pub receiving_keys: Borrower<NewKeys>,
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
    pub callers: Callers,
    pub keyring_problem: Option<Problem>,
    /// What is amiss with a keyring that could be read.
    pub advice: Option<String>,
    /// What came of the last change to the keyring's file.
    pub news: Option<String>,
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
    plan: ReceiverPlan,
    fresh: HeapProd<Option<Box<Engines>>>,
    spent: HeapCons<Option<Box<Engines>>>,
    builds: u64,
    watch: FileWatch,
    /// To the transmitter, and to the receiver.
    key_lenders: [Lender<NewKeys>; 2],
}

/// Every instance, so that what is done to a keyring in one reaches the others.
static INSTANCES: Mutex<Vec<Weak<Mutex<State>>>> = Mutex::new(Vec::new());

/// The audio thread never takes this lock.
pub struct Loader {
    state: Arc<Mutex<State>>,
    /// While the plugin is active.
    watcher: Mutex<Option<Ticker>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Loader {
    pub fn new(family: &Family) -> (Self, Mailbox) {
        let (fresh_in, fresh) = HeapRb::new(MAILBOX_CAPACITY).split();
        let (spent, spent_out) = HeapRb::new(MAILBOX_CAPACITY + 1).split();
        let [(to_sender, sending_keys), (to_receiver, receiving_keys)] = [shuttle(), shuttle()];
        let state = Arc::new(Mutex::new(State {
            mode: family.modes[0],
            listing: Listing::default(),
            passphrase: None,
            stream: None,
            plan: ReceiverPlan::default(),
            fresh: fresh_in,
            spent: spent_out,
            builds: 0,
            watch: FileWatch::default(),
            key_lenders: [to_sender, to_receiver],
        }));
        let mut instances = lock(&INSTANCES);
        instances.retain(|instance| instance.strong_count() > 0);
        instances.push(Arc::downgrade(&state));
        (
            Self { state, watcher: Mutex::default() },
            Mailbox { fresh, spent, sending_keys, receiving_keys },
        )
    }

    pub fn listing(&self) -> Listing {
        let mut state = lock(&self.state);
        state.spent.clear();
        state.listing.clone()
    }

    pub fn activate(&self, stream: Stream, plan: ReceiverPlan) -> Option<Box<Engines>> {
        let watched = self.state.clone();
        *lock(&self.watcher) =
            Some(Ticker::start(BETWEEN_LOOKS, move || lock(&watched).follow_file()));
        let mut state = lock(&self.state);
        (state.stream, state.plan) = (Some(stream), plan);
        state.build(None)
    }

    /// `stop_audio` is to hand back all that it has been sent.
    pub fn deactivate(&self, stop_audio: impl FnOnce()) {
        *lock(&self.watcher) = None;
        stop_audio();
        let mut state = lock(&self.state);
        state.stream = None;
        state.drop_spent();
    }

    /// Reads a keyring, and hands the audio thread new engines. Any transmission starts afresh.
    pub fn load(&self, path: &str) {
        let mut state = lock(&self.state);
        state.listing.path = path.into();
        state.reload(None);
    }

    /// Hands the audio thread new engines, unless the last were built to this plan.
    pub fn follow_plan(&self, plan: ReceiverPlan) {
        let mut state = lock(&self.state);
        if std::mem::replace(&mut state.plan, plan) != plan {
            state.reload(None);
        }
    }

    /// Unlocks the keyring, for each instance that is waiting for it.
    pub fn unlock(&self, passphrase: Passphrase) {
        lock(&self.state).reload(Some(passphrase));
        if !self.listing().is_locked() {
            self.for_others(|other| {
                if other.listing.is_locked() {
                    other.reload(None);
                }
            });
        }
    }

    /// Adds keys to the keyring, for each instance that uses it. A new one is locked with `first_passphrase`.
    /// Says what was left alone.
    pub fn add(
        &self,
        incoming: &Keyring,
        first_passphrase: Option<Passphrase>,
    ) -> anyhow::Result<Vec<String>> {
        let mut state = lock(&self.state);
        let passphrase = match state.passphrase.as_deref().cloned().or(first_passphrase) {
            None => keyring::passphrase_from_environment().transpose()?,
            known => known,
        };
        let left_alone =
            changes::add(incoming, &keyring::locate(&state.listing.path), passphrase.as_ref())?;
        state.take_up_keys(passphrase);
        drop(state);
        self.for_others(|other| other.take_up_keys(None));
        Ok(left_alone)
    }

    /// Those that use the same keyring.
    fn for_others(&self, act: fn(&mut State)) {
        let file = self.listing().file;
        let instances: Vec<_> = lock(&INSTANCES).iter().filter_map(Weak::upgrade).collect();
        for other in instances.iter().filter(|other| !Arc::ptr_eq(other, &self.state)) {
            let mut other = lock(other);
            let has_keyring = !other.mode.ciphers().is_empty();
            if has_keyring && keyring::locate(&other.listing.path) == file {
                act(&mut other);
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

    /// Frees, and so wipes, all that the audio thread has handed back.
    fn drop_spent(&mut self) {
        self.spent.clear();
        for lender in &mut self.key_lenders {
            lender.collect();
        }
    }

    fn follow_file(&mut self) {
        self.drop_spent();
        if !self.mode.ciphers().is_empty() && self.watch.is_due(self.stamp()) {
            self.take_up_keys(None);
        }
    }

    /// Hands the running engines the keys of a file that has changed. One that cannot be read leaves
    /// them the keys that they have.
    fn take_up_keys(&mut self, typed: Option<Passphrase>) {
        let (listing, passphrase) = (self.listing.clone(), self.passphrase.clone());
        let keyring = self.read_keyring(typed);
        let build = self.builds;
        let new_keys = || NewKeys { keyring: keyring.clone(), build };
        let news = match self.listing.keyring_problem.clone() {
            _ if self.stream.is_none() => return,
            Some(_) if listing.keyring_problem.is_some() => return,
            Some(problem) => {
                (self.listing, self.passphrase) = (listing, passphrase);
                format!("The old keys are still in use. {problem}")
            }
            // Only new engines are sure to hold no copy of an erased key.
            None if keyring.is_empty() => {
                self.reload(None);
                "The keys have been erased.".into()
            }
            None if self.key_lenders.iter_mut().all(|lender| lender.lend(new_keys)) => {
                "The keyring has changed.".into()
            }
            // The host is not running the plugin just now, so this is tried again.
            None => {
                self.watch = FileWatch::default();
                return;
            }
        };
        nice_plug::nice_log!("Voxveil: {news}");
        self.listing.news = Some(news);
    }

    fn stamp(&self) -> Stamp {
        Stamp::of([keyring::locate(&self.listing.path).as_path()])
    }

    fn build(&mut self, typed: Option<Passphrase>) -> Option<Box<Engines>> {
        self.spent.clear();
        self.builds += 1;
        let keyring = self.read_keyring(typed);
        let mut settings = Settings::default();
        settings.mode = Some(self.mode);
        settings.key_id = Some(KeyId::default());
        let build = |stream| {
            let transmitter = Transmitter::new(&settings, &keyring, stream, Entropy::from_os()?)?;
            Ok(Box::new(Engines {
                transmitter,
                receiver: self.plan.build(&settings, &keyring, stream)?,
                build: self.builds,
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
        self.watch = FileWatch::since(self.stamp());
        self.listing.news = None;
        let opened = keyring::open(&self.listing.file, typed);
        self.listing.keyring_problem = opened.as_ref().err().cloned();
        let (keyring, passphrase) = opened.unwrap_or_default();
        self.passphrase = passphrase;
        self.listing.callers = Callers::of(&keyring);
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
        read(&Saved { version: STATE_VERSION, path: lock(&self.state).listing.path.clone() })
    }
}
