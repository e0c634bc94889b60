//! What Ctrl-C and its like do.
//!
//! Work on a file is abandoned, and leaves nothing behind. But a pipe has no other end, so there the
//! first signal only ends the input, and the outputs are finished as usual.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, Once, OnceLock, PoisonError};
use std::time::{Duration, Instant};

const BLOCK_BYTES: usize = 64 * 1024;
/// How often a waiting reader looks for a signal.
const POLL: Duration = Duration::from_millis(50);
/// After a signal, it goes on for this long with what is still in the pipe.
const GRACE: Duration = Duration::from_millis(300);

static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
static HAS_PIPE: AtomicBool = AtomicBool::new(false);
static SIGNALLED: OnceLock<Instant> = OnceLock::new();

fn drafts() -> MutexGuard<'static, Vec<PathBuf>> {
    DRAFTS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn listen() {
    static HANDLER: Once = Once::new();
    let on_signal = || {
        // A closing terminal and a shell may each send one, so only a later one is a second.
        if HAS_PIPE.load(SeqCst) && SIGNALLED.get_or_init(Instant::now).elapsed() < GRACE {
            return;
        }
        for draft in drafts().iter() {
            std::fs::remove_file(draft).ok();
        }
        std::process::exit(130);
    };
    // Without it, a signal only leaves a hidden draft behind.
    HANDLER.call_once(|| _ = ctrlc::set_handler(on_signal));
}

/// Has this unfinished file removed if the work is abandoned.
pub fn remove_if_abandoned(draft: &Path) {
    let mut drafts = drafts();
    // A pipe can bring calls for months, each with a file.
    drafts.retain(|earlier| earlier.exists());
    drafts.push(draft.into());
    listen();
}

/// A pipe that ends at a signal, even if its writer stays.
pub struct Pipe {
    /// The lock is only to make it `Sync`, as the decoders ask.
    blocks: Mutex<Receiver<io::Result<Vec<u8>>>>,
    block: io::Cursor<Vec<u8>>,
}

impl Pipe {
    pub fn new(mut source: impl Read + Send + 'static) -> Self {
        HAS_PIPE.store(true, SeqCst);
        listen();
        let (sender, blocks) = mpsc::sync_channel(1);
        std::thread::spawn(move || {
            let mut buffer = vec![0; BLOCK_BYTES];
            loop {
                let block = match source.read(&mut buffer) {
                    Ok(0) => break,
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                    read => read.map(|count| buffer[..count].to_vec()),
                };
                if sender.send(block).is_err() {
                    break;
                }
            }
        });
        Self { blocks: blocks.into(), block: io::Cursor::default() }
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let blocks = self.blocks.get_mut().unwrap_or_else(PoisonError::into_inner);
        while self.block.position() == self.block.get_ref().len() as u64 {
            if SIGNALLED.get().is_some_and(|then| then.elapsed() > GRACE) {
                return Ok(0);
            }
            match blocks.recv_timeout(POLL) {
                Ok(block) => self.block = io::Cursor::new(block?),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(0),
            }
        }
        self.block.read(buffer)
    }
}
