//! A station's files, in memory, and the jobs that are done on them.

use anyhow::{Context, Result, bail, ensure};
use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;
use voxveil_daemon::config::{Config, Keys};
use voxveil_daemon::record::Store;
use voxveil_daemon::station::{ChannelRecord, Finding, Job, JobId, Service};
use voxveil_engine::{Cipher, Date, Entropy, Iv, Key, Keyring, Terms};
use voxveil_front_end::{BETWEEN_LOOKS, FileWatch, Stamp};

/// It has `vsb` key 3, DES key 2 and AES key 63, among others.
pub fn fixture_keyring() -> Keyring {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../crates/cli/tests/fixtures/keyring-v1");
    Keyring::open(path.as_ref(), None).unwrap()
}

/// Adds the same key each time, in place of any of that ID.
pub fn new_key(keyring: &mut Keyring, cipher: Cipher, id: u8, set_terms: impl FnOnce(&mut Terms)) {
    let mut key = Key::generate(cipher, &mut Entropy::from_seed(id.into())).unwrap();
    let mut terms = Terms::default();
    set_terms(&mut terms);
    key.set_terms(terms).unwrap();
    keyring.insert(id.try_into().unwrap(), "", key).unwrap();
}

pub struct Disk {
    pub config: String,
    pub(super) inhibits: Vec<ChannelRecord>,
    pub(super) remembered: Vec<u64>,
    pub record: Store,
    /// The keyring cannot be replaced meanwhile.
    pub is_full: bool,
    /// No job is done meanwhile.
    pub is_stuck: bool,
    /// `None` if it is damaged.
    keyring: Option<Keyring>,
    keyring_writes: usize,
    jobs: BTreeMap<JobId, Job>,
    /// And when each is next to look.
    watches: BTreeMap<JobId, (FileWatch, Duration)>,
    cancelled: Vec<JobId>,
}

impl Disk {
    pub(super) fn new(config: &str, keyring: Keyring) -> Self {
        Self {
            config: config.into(),
            inhibits: Vec::new(),
            remembered: Vec::new(),
            record: Store::in_memory().unwrap(),
            is_full: false,
            is_stuck: false,
            keyring: Some(keyring),
            keyring_writes: 1,
            jobs: BTreeMap::new(),
            watches: BTreeMap::new(),
            cancelled: Vec::new(),
        }
    }

    pub fn edit_keyring(&mut self, edit: impl FnOnce(&mut Keyring)) {
        edit(self.keyring.get_or_insert_default());
        self.keyring_writes += 1;
    }

    pub fn damage_keyring(&mut self) {
        self.keyring = None;
        self.keyring_writes += 1;
    }

    pub fn keyring(&self) -> Keyring {
        self.keyring.clone().unwrap()
    }

    pub fn jobs_waiting(&self) -> usize {
        self.jobs.len()
    }

    pub fn has_keys(&self) -> bool {
        self.keyring.iter().any(|keyring| keyring.entries().len() > 0)
    }

    pub(super) fn read_config(&self, today: Date) -> Result<(Config, Keys)> {
        let config = Config::parse(&self.config, Path::new(""))?;
        let keys = config.check_keys(self.read_keyring(today), self.stamp())?;
        Ok((Config { path: Some("radio.toml".into()), ..config }, keys))
    }

    pub(super) fn start(&mut self, id: JobId, job: Job) {
        self.jobs.insert(id, job);
    }

    pub(super) fn cancel(&mut self, id: JobId) {
        self.cancelled.extend(self.watches.remove(&id).map(|_| id));
    }

    /// For a daemon that has died.
    pub(super) fn forget_jobs(&mut self) {
        (self.jobs, self.watches, self.cancelled) = Default::default();
    }

    /// Gives the jobs that have finished.
    pub(super) fn work(&mut self, now: Duration, today: Date) -> Vec<(JobId, Result<Finding>)> {
        if self.is_stuck {
            return Vec::new();
        }
        let mut done =
            Vec::from_iter(self.cancelled.drain(..).map(|id| (id, Ok(Finding::Nothing))));
        for (id, job) in std::mem::take(&mut self.jobs) {
            done.extend(self.perform(id, job, now, today).transpose().map(|found| (id, found)));
        }
        for (id, (mut watch, mut look_at)) in std::mem::take(&mut self.watches) {
            if now >= look_at {
                look_at = now + BETWEEN_LOOKS;
                if watch.is_due(self.stamp()) {
                    done.push((id, Ok(Finding::Keyring(self.read_keyring(today), self.stamp()))));
                    continue;
                }
            }
            self.watches.insert(id, (watch, look_at));
        }
        done
    }

    /// Gives `None` for a job that goes on.
    fn perform(
        &mut self,
        id: JobId,
        job: Job,
        now: Duration,
        today: Date,
    ) -> Result<Option<Finding>> {
        Ok(Some(match job {
            Job::ReadConfig(_) => Finding::Config(self.read_config(today)?.into()),
            Job::WatchKeyring { since, .. } => {
                self.watches.insert(id, (FileWatch::since(since), now + BETWEEN_LOOKS));
                return Ok(None);
            }
            Job::AmendKeyring { amendment, .. } => {
                let mut keyring = self.read_keyring(today)?;
                let outcome = amendment.apply(&mut keyring)?;
                ensure!(!self.is_full, "no space left on device");
                self.edit_keyring(|stored| *stored = keyring.clone());
                Finding::Amended(Box::new((keyring, outcome)))
            }
            Job::EraseKeyring(_) => {
                self.edit_keyring(|keyring| *keyring = Keyring::default());
                Finding::Nothing
            }
            Job::StoreInhibits(records) => {
                self.inhibits = records;
                Finding::Nothing
            }
            Job::Serve(Service::Read(query, key)) => {
                Finding::Reply(self.record.answer(query, key.as_ref())?.into())
            }
            Job::Serve(_) => bail!("only a real host serves that"),
            Job::DrawNonce(_) => Finding::Nonce(Iv::random(&mut Entropy::from_seed(id))?),
            Job::FindLinkTest { audio, rate_hz } => {
                Finding::LinkTest(voxveil_linktest::read(&audio, rate_hz).map(Box::new))
            }
        }))
    }

    fn read_keyring(&self, today: Date) -> Result<Keyring> {
        let mut keyring = self.keyring.clone().context("the keyring is damaged")?;
        keyring.pretend_today_is(today);
        Ok(keyring)
    }

    /// Stamps of different numbers of absent files differ, which is all that is asked of them.
    fn stamp(&self) -> Stamp {
        Stamp::of(std::iter::repeat_n(Path::new(""), self.keyring_writes))
    }
}
