//! Everything of a lane's that holds a key, kept where it can be destroyed from outside.
//!
//! A stream that hangs never lets go of its callback. So a callback only borrows its engines, from
//! a [`Slot`] that the vault can empty.

use super::Callback;
use super::lane::Attachment;
use anyhow::{Result, bail};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError, Weak};
use std::time::Duration;
use voxveil_engine::{Keyring, memory};

static VAULTS: Mutex<Vec<Weak<Vault>>> = Mutex::new(Vec::new());

/// One of a device's callbacks.
pub struct User {
    /// The channel of the device that it uses.
    pub side: Option<usize>,
    pub callback: Callback,
    /// The number of the vault that it belongs to.
    owner: u64,
}

/// One device's callbacks. Neither side ever waits on the lock, so it is only a flag.
#[derive(Clone, Default)]
pub struct Slot(Arc<Mutex<Vec<User>>>);

impl Slot {
    /// Lends the callbacks to the audio thread, unless one is being added or taken away.
    pub fn with_users(&self, run: impl FnOnce(&mut Vec<User>)) {
        if let Ok(mut users) = self.0.try_lock() {
            call_below(|| run(&mut users));
            memory::wipe_stack();
        }
    }

    fn edit(&self) -> MutexGuard<'_, Vec<User>> {
        loop {
            match self.0.try_lock() {
                Ok(users) => return users,
                Err(TryLockError::Poisoned(users)) => return users.into_inner(),
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(1)),
            }
        }
    }

    /// For a callback that holds no key, and lasts as long as the slot.
    pub fn add_for_good(&self, side: Option<usize>, callback: Callback) {
        self.edit().push(User { side, callback, owner: u64::MAX });
    }
}

/// Keeps what `work` puts on the stack below the caller's frame, where it can be wiped.
#[inline(never)]
pub fn call_below<T>(work: impl FnOnce() -> T) -> T {
    work()
}

enum Contents {
    Keys(Keyring),
    Engines(Vec<Slot>),
    Nothing,
}

pub struct Vault {
    number: u64,
    contents: Mutex<Contents>,
}

impl Vault {
    pub fn new(keyring: Keyring) -> Arc<Self> {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let number = NEXT.fetch_add(1, Ordering::Relaxed);
        let vault = Arc::new(Self { number, contents: Mutex::new(Contents::Keys(keyring)) });
        let mut vaults = VAULTS.lock().unwrap_or_else(PoisonError::into_inner);
        vaults.retain(|vault| vault.strong_count() > 0);
        vaults.push(Arc::downgrade(&vault));
        vault
    }

    fn contents(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Trades the keys for callbacks, and puts each in its device's slot. `build` must not touch a device.
    pub fn build<T>(
        &self,
        build: impl FnOnce(&Keyring) -> Result<(T, Vec<Attachment>)>,
        slot_of: impl Fn(&Attachment) -> Slot,
    ) -> Result<T> {
        let mut contents = self.contents();
        let Contents::Keys(keyring) = &*contents else { bail!("the lane is no longer wanted") };
        let built = call_below(|| build(keyring));
        memory::wipe_stack();
        let (handle, attachments) = built?;
        let install = |attachment: Attachment| {
            let slot = slot_of(&attachment);
            let Attachment { endpoint, callback, .. } = attachment;
            slot.edit().push(User { side: endpoint.side, callback, owner: self.number });
            slot
        };
        *contents = Contents::Engines(attachments.into_iter().map(install).collect());
        Ok(handle)
    }

    /// Returns once the keys and the engines are gone.
    pub fn destroy(&self) {
        let mut contents = self.contents();
        if let Contents::Engines(slots) = &*contents {
            for slot in slots {
                // Freed once the slot has been let go, as other lanes miss their audio until then.
                let ours: Vec<_> =
                    slot.edit().extract_if(.., |user| user.owner == self.number).collect();
                drop(ours);
            }
        }
        *contents = Contents::Nothing;
    }

    /// Every lane's, whether it is running, being built or hung.
    pub fn all() -> Vec<Arc<Self>> {
        let vaults = VAULTS.lock().unwrap_or_else(PoisonError::into_inner);
        vaults.iter().filter_map(Weak::upgrade).collect()
    }
}
