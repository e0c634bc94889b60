//! The thread that writes the record, and what it does when the disk is full.

use super::note::Note;
use super::query::Query;
use super::store::{Limits, Store};
use crate::lock;
use crate::protocol::{RecordStatus, Reply};
use anyhow::{Context, Result};
use rusqlite::ErrorCode::{DatabaseCorrupt, DiskFull, NotADatabase, SystemIoFailure};
use std::io::ErrorKind::{QuotaExceeded, StorageFull};
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use voxveil_engine::RecordKey;

/// With the station's own 250 ms between notes, it bounds what a crash can lose.
const BETWEEN_WRITES: Duration = Duration::from_millis(200);
const BETWEEN_RETRIES: Duration = Duration::from_secs(2);
const BETWEEN_PRUNINGS: Duration = Duration::from_secs(60);
const CLOSING_PATIENCE: Duration = Duration::from_secs(3);
/// About 8 minutes of speech, in 8 MB.
const MOST_WAITING: usize = 2000;
/// A station with no `record` keeps this much of a log.
const IN_MEMORY: Limits = Limits { days: 7, megabytes: 2 };

#[derive(Clone, Debug, PartialEq)]
pub struct RecordConfig {
    pub folder: PathBuf,
    pub limits: Limits,
}

struct Shared {
    /// `None` for a store in memory.
    folder: Option<PathBuf>,
    /// `None` until it has been opened.
    store: Mutex<Option<Store>>,
    status: Mutex<RecordStatus>,
}

impl Shared {
    fn with_store<T>(&self, work: impl FnOnce(&mut Store) -> Result<T>) -> Result<T> {
        let mut store = lock(&self.store);
        match &mut *store {
            Some(store) => work(store),
            None => work(
                store.insert(self.folder.as_deref().map_or_else(Store::in_memory, Store::open)?),
            ),
        }
    }

    fn name(&self) -> String {
        let on_disk = |folder: &PathBuf| format!("the record in {}", folder.display());
        self.folder.as_ref().map_or("the log".into(), on_disk)
    }
}

/// Only [`answer`](Self::answer) and [`close`](Self::close) wait.
#[derive(Clone)]
pub struct Recorder {
    shared: Arc<Shared>,
    queue: SyncSender<Order>,
}

enum Order {
    Add(Box<Note>),
    /// The sender is dropped once all before it is written.
    Close(mpsc::Sender<()>),
}

impl Recorder {
    /// A full or damaged disk is no error, as the radios must work regardless.
    pub fn start(config: Option<&RecordConfig>) -> Result<Self> {
        let status = RecordStatus { on_disk: config.is_some(), ..RecordStatus::default() };
        let folder = config.map(|config| config.folder.clone());
        let shared = Arc::new(Shared { folder, store: Mutex::default(), status: status.into() });
        match shared.with_store(|_| Ok(())) {
            Err(error) if !is_the_disk_s_fault(&error) => return Err(error.context(shared.name())),
            _ => {}
        }
        let (queue, orders) = mpsc::sync_channel(MOST_WAITING);
        let (theirs, limits) = (shared.clone(), config.map_or(IN_MEMORY, |config| config.limits));
        std::thread::spawn(move || write(&theirs, limits, &orders));
        Ok(Self { shared, queue })
    }

    pub fn add(&self, note: Box<Note>) {
        if self.queue.try_send(Order::Add(note)).is_err() {
            let trouble =
                format!("{} is missing calls: the disk does not answer", self.shared.name());
            lock(&self.shared.status).trouble = Some(trouble);
        }
    }

    pub fn status(&self) -> RecordStatus {
        lock(&self.shared.status).clone()
    }

    pub fn answer(&self, query: Query, key: Option<&RecordKey>) -> Result<Reply> {
        self.shared.with_store(|store| store.answer(query, key))
    }

    pub fn close(self) {
        let (done, written) = mpsc::channel();
        self.queue.try_send(Order::Close(done)).ok();
        written.recv_timeout(CLOSING_PATIENCE).ok();
    }
}

fn is_the_disk_s_fault(error: &anyhow::Error) -> bool {
    let code = error.downcast_ref().and_then(rusqlite::Error::sqlite_error_code);
    let kind = error.downcast_ref().map(std::io::Error::kind);
    matches!(code, Some(DiskFull | SystemIoFailure | DatabaseCorrupt | NotADatabase))
        || matches!(kind, Some(StorageFull | QuotaExceeded))
}

/// Without SQLite's own repetitions, and its code numbers.
fn describe(error: &anyhow::Error) -> String {
    let told = Vec::from_iter(error.chain().take(2).map(ToString::to_string)).join(": ");
    match error.downcast_ref().and_then(rusqlite::Error::sqlite_error_code) {
        Some(SystemIoFailure) => told + "; the disk may be full",
        Some(DatabaseCorrupt | NotADatabase) => told + "; move it away, and restart",
        _ => told,
    }
}

fn write(shared: &Shared, limits: Limits, orders: &Receiver<Order>) {
    let (mut waiting, mut pause) = (Vec::new(), Duration::ZERO);
    loop {
        let (started_at, mut closer) = (Instant::now(), None);
        let first = match orders.recv_timeout(pause) {
            Err(RecvTimeoutError::Disconnected) => return,
            first => first.ok(),
        };
        std::thread::sleep(pause.min(BETWEEN_WRITES).saturating_sub(started_at.elapsed()));
        for order in first.into_iter().chain(orders.try_iter()) {
            match order {
                Order::Add(note) => waiting.push(*note),
                Order::Close(done) => closer = Some(done),
            }
        }
        let (has_news, written) = (!waiting.is_empty(), write_once(shared, limits, &mut waiting));
        pause = match written {
            Ok(false) => BETWEEN_PRUNINGS,
            Ok(true) => BETWEEN_WRITES,
            Err(_) => BETWEEN_RETRIES,
        };
        let mut status = lock(&shared.status);
        status.revision += u64::from(has_news && waiting.is_empty() || matches!(written, Ok(true)));
        status.trouble = written.err().map(|error| describe(&error));
        drop(status);
        if closer.is_some() {
            shared.with_store(|store| store.flush()).ok();
            return;
        }
        shed(&mut waiting);
    }
}

/// Says whether it removed anything, and so may have more to remove.
fn write_once(shared: &Shared, limits: Limits, waiting: &mut Vec<Note>) -> Result<bool> {
    let written = shared.with_store(|store| {
        let added = store.add(waiting).map(|()| waiting.clear());
        // Even after a failure, for which it may make room.
        let pruned = store.prune(limits, jiff::Timestamp::now().as_second());
        added.and(pruned)
    });
    written.with_context(|| format!("{} cannot be written", shared.name()))
}

/// While nothing can be written, speech makes way for the list of calls, and then old calls for new.
fn shed(waiting: &mut Vec<Note>) {
    if waiting.len() > MOST_WAITING {
        waiting.retain(|note| note.is_last);
        waiting.drain(..waiting.len().saturating_sub(MOST_WAITING / 2));
    }
}
