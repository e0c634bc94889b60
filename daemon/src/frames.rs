//! An outside vocoder's frames, as lines of hex on a Unix socket or on named pipes.

use crate::config::Frames;
use crate::control::{listen_privately, read_line};
use anyhow::Result;
use std::fs::File;
use std::io::{BufReader, Read, Write};
use std::os::unix::fs::FileTypeExt;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

const QUEUE_FRAMES: usize = 64;

/// Its threads last as long as the process, so a reload cannot move it.
pub struct FramePort {
    pub incoming: Receiver<u64>,
    /// Frames are dropped if the vocoder does not read them.
    pub outgoing: SyncSender<u64>,
}

impl FramePort {
    pub fn open(frames: &Frames) -> Result<Self> {
        let (arrivals, incoming) = mpsc::sync_channel(QUEUE_FRAMES);
        let (outgoing, departures) = mpsc::sync_channel::<u64>(QUEUE_FRAMES);
        let peer = Arc::new(Mutex::new(None::<Box<dyn Write + Send>>));
        // A pipe opened both ways neither waits for its other end nor closes with it.
        let pipe = |path: &std::path::PathBuf| {
            let is_pipe = path.metadata().is_ok_and(|found| found.file_type().is_fifo());
            anyhow::ensure!(is_pipe, "{} is not a named pipe; make it with mkfifo", path.display());
            Ok(File::options().read(true).write(true).open(path)?)
        };
        if let Some(path) = &frames.socket {
            let (listener, peer) = (listen_privately(path)?, peer.clone());
            std::thread::spawn(move || {
                for stream in listener.incoming().flatten() {
                    stream.set_write_timeout(Some(Duration::from_secs(1))).ok();
                    *peer.lock().unwrap_or_else(PoisonError::into_inner) =
                        stream.try_clone().ok().map(|s| Box::new(s) as _);
                    read_frames(stream, &arrivals);
                }
            });
        } else if let Some(input) = frames.input.as_ref().map(pipe).transpose()? {
            std::thread::spawn(move || {
                loop {
                    read_frames(&input, &arrivals);
                }
            });
        }
        if let Some(output) = frames.output.as_ref().map(pipe).transpose()? {
            *peer.lock().unwrap_or_else(PoisonError::into_inner) = Some(Box::new(output));
        }
        std::thread::spawn(move || {
            for frame in departures {
                let mut peer = peer.lock().unwrap_or_else(PoisonError::into_inner);
                peer.take_if(|peer| {
                    peer.write_all(format!("{:014X}\n", frame << 7).as_bytes()).is_err()
                });
            }
        });
        Ok(Self { incoming, outgoing })
    }
}

fn read_frames(source: impl Read, arrivals: &SyncSender<u64>) {
    let (mut source, mut has_warned) = (BufReader::new(source), false);
    while let Ok(Some(line)) = read_line(&mut source) {
        let text = line.split('#').next().unwrap_or_default().trim();
        match u64::from_str_radix(text, 16) {
            Ok(filled) if text.len() == 14 && filled.trailing_zeros() >= 7 => {
                _ = arrivals.send(filled >> 7)
            }
            _ if text.is_empty() || std::mem::replace(&mut has_warned, true) => {}
            _ => tracing::warn!(
                "skipping lines from the vocoder that are not 49-bit frames in 14 hex digits"
            ),
        }
    }
}
