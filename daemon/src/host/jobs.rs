//! Doing the station's jobs and chores, on threads that it does not wait for.

use super::inhibits::Inhibits;
use crate::config::{Config, KeySource};
use crate::console::Console;
use crate::lanes::Tools;
use crate::protocol::Reply;
use crate::record::{NOT_KEPT, Recorder, export};
use crate::stack::without_traces;
use crate::station::{Chore, Finding, Job, JobId, Service};
use crate::system::{Priority, process};
use crate::unit::Unit;
use anyhow::{Context, Result, anyhow};
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::Duration;
use voxveil_engine::{Iv, KeyringFile};
use voxveil_front_end::{BETWEEN_LOOKS, FileWatch, Stamp};

const DISK_PATIENCE: Duration = Duration::from_secs(3);

struct Running {
    thread: JoinHandle<Result<Finding>>,
    /// Dropping it ends a job that would otherwise wait for ever.
    keep_on: Option<Sender<()>>,
}

/// What answers a [`Service`]. The station asks only for what its configuration has.
#[derive(Clone)]
pub struct Services {
    pub recorder: Option<Recorder>,
    pub console: Option<Arc<Console>>,
    pub unit: Option<Arc<Unit>>,
}

impl Services {
    fn serve(&self, service: Service) -> Result<Reply> {
        let recorder = || self.recorder.as_ref().context(NOT_KEPT);
        let console = || self.console.as_ref().context("there is no console page");
        match service {
            Service::Invite { name, role, minutes } => console()?.invite(&name, role, minutes),
            Service::Revoke(name) => console()?.revoke(&name),
            Service::ListPeople => Ok(console()?.list_people()),
            Service::Unlock(answers, passphrase) => self
                .unit
                .as_ref()
                .context("only a field unit is unlocked so")?
                .unlock(answers, passphrase),
            Service::Read(query, key) => recorder()?.answer(query, key.as_ref()),
            Service::Export(filter, key) => {
                export::as_zip(filter, |query| recorder()?.answer(query, key.as_ref()))
            }
        }
    }
}

pub struct Workers {
    services: Services,
    /// `None` for a `loop` with no socket, which nobody can inhibit.
    inhibits: Option<Inhibits>,
    running: BTreeMap<JobId, Running>,
    /// Each with whether a vocoder that it starts is to have real-time priority.
    chores: Sender<(Chore, bool)>,
}

impl Workers {
    pub fn start(inhibits: Option<Inhibits>, services: Services) -> Self {
        let (chores, queue) = mpsc::channel();
        std::thread::spawn(move || queue.into_iter().for_each(do_chore));
        Self { services, inhibits, running: BTreeMap::new(), chores }
    }

    pub fn add_chore(&self, chore: Chore, wants_realtime: bool) {
        self.chores.send((chore, wants_realtime)).ok();
    }

    pub fn start_job(&mut self, id: JobId, job: Job) {
        let (keep_on, cancelled) = mpsc::channel();
        // Queued from here, so that records reach the disk in order.
        let storing = match (&job, &self.inhibits) {
            (Job::StoreInhibits(records), Some(inhibits)) => Some(inhibits.store(records.clone())),
            _ => None,
        };
        let services = self.services.clone();
        let work = move || match storing {
            Some(stored) => await_disk(&stored),
            None => perform(job, &services, &cancelled),
        };
        let thread = std::thread::spawn(move || without_traces(work));
        self.running.insert(id, Running { thread, keep_on: Some(keep_on) });
    }

    pub fn cancel(&mut self, id: JobId) {
        self.running.entry(id).and_modify(|job| job.keep_on = None);
    }

    /// A job is over once its thread has wiped its stack.
    pub fn take_finished(&mut self) -> Option<(JobId, Result<Finding>)> {
        let (id, job) = self.running.extract_if(.., |_, job| job.thread.is_finished()).next()?;
        Some((id, job.thread.join().unwrap_or_else(|_| Err(anyhow!("it failed unexpectedly")))))
    }
}

/// On a thread of its own, since a vocoder's thread inherits its priority, and that cannot be lowered.
fn do_chore((chore, wants_realtime): (Chore, bool)) {
    let thread = std::thread::spawn(move || {
        if wants_realtime {
            process::raise_priority(Priority::Vocoder);
        }
        without_traces(|| chore(&Tools::LIVE));
    });
    thread.join().ok();
}

fn await_disk(stored: &Receiver<Result<()>>) -> Result<Finding> {
    stored.recv_timeout(DISK_PATIENCE).context("the disk does not answer")??;
    Ok(Finding::Nothing)
}

fn perform(job: Job, services: &Services, cancelled: &Receiver<()>) -> Result<Finding> {
    Ok(match job {
        Job::ReadConfig(_) if let Some(unit) = &services.unit => {
            Finding::Config(unit.configure()?.into())
        }
        Job::ReadConfig(path) => {
            let config = Config::load(&path)?;
            let keys = config.read_keys()?;
            Finding::Config(Box::new((config, keys)))
        }
        Job::WatchKeyring { source, since } => watch(&source, since, cancelled),
        Job::AmendKeyring { source, amendment } => {
            let mut file = source.edit()?;
            let outcome = amendment.apply(&mut file.keys)?;
            let keyring = file.keys.clone();
            file.save()?;
            Finding::Amended(Box::new((keyring, outcome)))
        }
        Job::EraseKeyring(path) => match &services.unit {
            Some(unit) => unit.forget_and(|| erase(&path))?,
            None => erase(&path)?,
        },
        Job::Serve(service) => Finding::Reply(services.serve(service)?.into()),
        Job::StoreInhibits(_) => Finding::Nothing,
        Job::DrawNonce(keyring) => Finding::Nonce(Iv::next_for_keyring(&keyring)?),
        Job::FindLinkTest { audio, rate_hz } => {
            Finding::LinkTest(voxveil_linktest::read(&audio, rate_hz).map(Box::new))
        }
    })
}

fn watch(source: &KeySource, since: Stamp, cancelled: &Receiver<()>) -> Finding {
    let mut watch = FileWatch::since(since);
    while cancelled.recv_timeout(BETWEEN_LOOKS) == Err(RecvTimeoutError::Timeout) {
        let stamp = source.stamp();
        if watch.is_due(stamp.clone()) {
            return Finding::Keyring(source.read(), stamp);
        }
    }
    Finding::Nothing
}

/// Leaves an empty keyring even where there was none, as on a station that has only a code.
fn erase(keyring: &Path) -> Result<Finding> {
    if keyring.exists() {
        KeyringFile::zeroize(keyring).context("the keys in memory are gone, but not the file")?;
        return Ok(Finding::Nothing);
    }
    Ok(match KeyringFile::edit(keyring, None).and_then(KeyringFile::save) {
        Ok(_) => Finding::Nothing,
        Err(why) => Finding::Warning(format!(
            "the keyring cannot be reached, so any keys in it remain, and a restart \
             will not know of this zeroize: {why}"
        )),
    })
}
