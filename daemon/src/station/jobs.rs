//! Work that may wait, for Argon2, a disk or a file's lock. The station asks its host for it, and goes
//! on meanwhile: a radio's lease would run out if it waited.

use super::amendment::{Amendment, Outcome};
use super::channel::Label;
use super::inhibit::ChannelRecord;
use crate::config::{Config, KeySource, Keys};
use crate::protocol::{ClientId, Filter, Reply, Role, Wanted};
use crate::record::Query;
use anyhow::Result;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use voxveil_engine::{Iv, KeyChoice, Keyring, Passphrase, RecordKey, page};
use voxveil_front_end::Stamp;
use voxveil_linktest::Report;

/// A job that has not read its keys in this time is stuck on a file, and so holds none.
const READING_PATIENCE: Duration = Duration::from_secs(5);

pub type JobId = u64;
/// The host's name for a request, which comes back with the reply.
pub type Ticket = u64;

pub enum Job {
    /// Gives [`Finding::Config`].
    ReadConfig(PathBuf),
    /// Waits until the keyring is no longer as it was, and gives [`Finding::Keyring`].
    WatchKeyring { source: KeySource, since: Stamp },
    /// Locks, reads, amends and replaces it. Gives [`Finding::Amended`].
    AmendKeyring { source: KeySource, amendment: Amendment },
    /// Leaves an empty keyring, even where there was none. Gives [`Finding::Warning`].
    EraseKeyring(PathBuf),
    /// They must reach the disk in the order in which they are given.
    StoreInhibits(Vec<ChannelRecord>),
    /// For a page under a key of this keyring's. Gives [`Finding::Nonce`].
    DrawNonce(PathBuf),
    /// Gives [`Finding::LinkTest`].
    FindLinkTest { audio: Vec<f32>, rate_hz: u32 },
    /// Gives [`Finding::Reply`].
    Serve(Service),
}

/// A request that the host answers by itself, once the station has allowed it.
pub enum Service {
    Read(Query, Option<RecordKey>),
    Export(Filter, Option<RecordKey>),
    Invite { name: String, role: Role, minutes: f64 },
    Revoke(String),
    ListPeople,
    Unlock(Wanted, Passphrase),
}

/// What comes of a job.
pub enum Finding {
    Nothing,
    Config(Box<(Config, Keys)>),
    Keyring(Result<Keyring>, Stamp),
    /// With the keyring as it was saved.
    Amended(Box<(Keyring, Outcome)>),
    /// It was done, but not wholly.
    Warning(String),
    Reply(Box<Reply>),
    Nonce(Iv),
    LinkTest(Option<Box<Report>>),
}

/// A page that is waiting for its nonce.
pub struct Page {
    pub channel: Option<String>,
    pub key: KeyChoice,
    pub capcode: page::Capcode,
    pub speed: page::Speed,
    pub text: String,
    pub label: Label,
}

/// Why a job was asked for.
pub enum Purpose {
    Reload,
    Watch,
    Zeroize {
        /// Set once the engines have been destroyed.
        are_lanes_gone: Arc<AtomicBool>,
        /// The keyring is to be watched from this, if it is known to be empty.
        stamp: Stamp,
    },
    Learn,
    /// A manager's command, and any unit that it orders to zeroize.
    Manage {
        ordered: Option<u16>,
    },
    StoreRecordKey,
    StoreInhibits,
    /// For this client, with the record's key.
    ReadRecord(ClientId),
    /// Who may use the console.
    Admit,
    Unlock,
    Page(Page),
    LinkTest,
}

impl Purpose {
    pub fn amends_keyring(&self) -> bool {
        matches!(self, Self::Learn | Self::Manage { .. } | Self::StoreRecordKey)
    }
}

pub struct Pending {
    pub purpose: Purpose,
    /// `None` if no client is waiting for it.
    pub ticket: Option<Ticket>,
    /// Since then, what it reads has been out of date.
    overtaken_at: Option<Duration>,
    finding: Option<Result<Finding>>,
}

/// What the station asks of its host, besides its devices and its wires.
pub enum JobOrder {
    Start(JobId, Job),
    /// It may end early. It must still be reported, once it holds no key.
    Cancel(JobId),
    Reply(Ticket, Box<Reply>),
}

#[derive(Default)]
pub struct Jobs {
    pending: BTreeMap<JobId, Pending>,
    started: JobId,
    pub orders: Vec<JobOrder>,
}

impl Jobs {
    /// With no `job`, there is only the purpose's own condition to wait for.
    pub fn start(&mut self, purpose: Purpose, ticket: Option<Ticket>, job: Option<Job>) -> JobId {
        self.started += 1;
        let finding = job.is_none().then_some(Ok(Finding::Nothing));
        self.pending.insert(self.started, Pending { purpose, ticket, overtaken_at: None, finding });
        self.orders.extend(job.map(|job| JobOrder::Start(self.started, job)));
        self.started
    }

    pub fn reply(&mut self, ticket: Ticket, reply: Result<Reply>) {
        let reply = reply.unwrap_or_else(|error| Reply::refusal(crate::explain(&error)));
        self.orders.push(JobOrder::Reply(ticket, reply.into()));
    }

    pub fn count(&self, is_kind: impl Fn(&Purpose) -> bool) -> usize {
        let counts = |job: &&Pending| job.overtaken_at.is_none() && is_kind(&job.purpose);
        self.pending.values().filter(counts).count()
    }

    /// What those jobs find will be thrown away.
    pub fn overtake(&mut self, now: Duration, is_kind: impl Fn(&Purpose) -> bool) {
        for (id, job) in &mut self.pending {
            if job.overtaken_at.is_none() && is_kind(&job.purpose) {
                job.overtaken_at = Some(now);
                self.orders.push(JobOrder::Cancel(*id));
            }
        }
    }

    pub fn note_done(&mut self, id: JobId, finding: Result<Finding>) {
        if let Some(job) = self.pending.get_mut(&id) {
            job.finding = Some(finding);
        }
    }

    /// Takes the oldest job that is over. Act on it before taking another, which it may overtake.
    pub fn take_finished(&mut self, now: Duration) -> Option<(JobId, Pending, Result<Finding>)> {
        let is_void =
            |_: &JobId, job: &mut Pending| job.overtaken_at.and(job.finding.as_ref()).is_some();
        for (_, job) in Vec::from_iter(self.pending.extract_if(.., is_void)) {
            if let Some(ticket) = job.ticket {
                self.reply(ticket, Ok(Reply::refusal("the keys have been zeroized, or replaced")));
            }
        }
        // An overtaken job may hold keys, so a zeroize is not over until that is.
        let mut overtaken = self.pending.values().filter_map(|job| job.overtaken_at);
        let may_hold_keys = overtaken.any(|at| now - at < READING_PATIENCE);
        let is_over = |_: &JobId, job: &mut Pending| match &job.purpose {
            Purpose::Zeroize { are_lanes_gone, .. } => {
                job.finding.is_some() && are_lanes_gone.load(Ordering::SeqCst) && !may_hold_keys
            }
            _ => job.finding.is_some(),
        };
        let (id, mut job) = self.pending.extract_if(.., is_over).next()?;
        let finding = job.finding.take()?;
        Some((id, job, finding))
    }
}
