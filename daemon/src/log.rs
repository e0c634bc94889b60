//! The log, on standard error.
//!
//! Whatever reads it may stop, and a thread that was waiting for it might be holding keys. So once a
//! station runs, one thread does all the writing and no other ever waits.

use std::io::{self, Write};
use std::sync::OnceLock;
use std::sync::mpsc::{self, Sender, SyncSender};
use std::time::Duration;

/// Past this, lines are dropped.
const MOST_WAITING: usize = 1024;
const FLUSHING_PATIENCE: Duration = Duration::from_secs(1);

enum Job {
    Write(Vec<u8>),
    Acknowledge(Sender<()>),
}

static QUEUE: OnceLock<SyncSender<Job>> = OnceLock::new();

struct Writer;

impl Write for Writer {
    /// It is given one whole line at a time, and keeps it one, whatever the names in it hold.
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let text = String::from_utf8_lossy(line.strip_suffix(b"\n").unwrap_or(line));
        let safe = (voxveil_front_end::one_line(text) + "\n").into_bytes();
        match QUEUE.get() {
            Some(queue) => _ = queue.try_send(Job::Write(safe)),
            None => io::stderr().write_all(&safe)?,
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn start() {
    let log = tracing_subscriber::fmt()
        .with_writer(|| Writer)
        .with_target(false)
        .log_internal_errors(false)
        .finish();
    // Not `init`, which would also pass on the sound libraries' own "errors" at every clean exit.
    tracing::subscriber::set_global_default(log).ok();
}

/// Runs `work` with a log that never makes it wait.
pub fn without_waiting<T>(work: impl FnOnce() -> T) -> T {
    let queue = QUEUE.get_or_init(|| {
        let (queue, jobs) = mpsc::sync_channel(MOST_WAITING);
        std::thread::spawn(move || {
            for job in jobs {
                match job {
                    Job::Write(line) => _ = io::stderr().write_all(&line),
                    Job::Acknowledge(asker) => _ = asker.send(()),
                }
            }
        });
        queue
    });
    let result = work();
    let (acknowledge, written) = mpsc::channel();
    queue.try_send(Job::Acknowledge(acknowledge)).ok();
    written.recv_timeout(FLUSHING_PATIENCE).ok();
    result
}
