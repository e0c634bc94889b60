//! An outside vocoder's frames, as lines of hex on a Unix socket or on named pipes.

use crate::config::Frames;
use crate::control::read_line;
use crate::station::FrameQueues;
use crate::system::socket::{listen_privately, open_fifo};
use anyhow::Result;
use std::io::{BufReader, Read, Write};
use std::sync::mpsc::{self, SyncSender};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use voxveil_engine::bits::Rate;

const QUEUE_FRAMES: usize = 64;

/// `group` may use a socket too. Its threads last as long as the process, so a reload cannot move it.
pub fn open(frames: &Frames, group: Option<&str>) -> Result<FrameQueues> {
    let (arrivals, incoming) = mpsc::sync_channel(QUEUE_FRAMES);
    let (outgoing, departures) = mpsc::sync_channel(QUEUE_FRAMES);
    let peer = Arc::new(Mutex::new(None::<Box<dyn Write + Send>>));
    if let Some(path) = &frames.socket {
        let (listener, peer) = (listen_privately(path, group)?, peer.clone());
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                stream.set_write_timeout(Some(Duration::from_secs(1))).ok();
                *crate::lock(&peer) = stream.try_clone().ok().map(|s| Box::new(s) as _);
                read_frames(stream, &arrivals);
            }
        });
    } else if let Some(input) = frames.input.as_deref().map(open_fifo).transpose()? {
        std::thread::spawn(move || {
            loop {
                read_frames(&input, &arrivals);
            }
        });
    }
    if let Some(output) = frames.output.as_deref().map(open_fifo).transpose()? {
        *crate::lock(&peer) = Some(Box::new(output));
    }
    std::thread::spawn(move || {
        for (rate, frame) in departures {
            let mut peer = crate::lock(&peer);
            peer.take_if(|peer| peer.write_all(to_line(rate, frame).as_bytes()).is_err());
        }
    });
    Ok(FrameQueues { incoming, outgoing })
}

/// A half-rate frame is filled with zeros on the right.
fn to_line(rate: Rate, frame: u128) -> String {
    if rate == Rate::Ehr { format!("{:014X}\n", frame << 7) } else { format!("{frame:022X}\n") }
}

fn read_frames(source: impl Read, arrivals: &SyncSender<(Rate, u128)>) {
    let (mut source, mut has_warned) = (BufReader::new(source), false);
    while let Ok(Some(line)) = read_line(&mut source) {
        let text = line.split('#').next().unwrap_or_default().trim();
        match u128::from_str_radix(text, 16) {
            Ok(filled) if text.len() == 14 && filled.trailing_zeros() >= 7 => {
                _ = arrivals.send((Rate::Ehr, filled >> 7))
            }
            Ok(frame) if text.len() == 22 => _ = arrivals.send((Rate::Efr, frame)),
            _ if text.is_empty() || std::mem::replace(&mut has_warned, true) => {}
            _ => tracing::warn!(
                "skipping lines from the vocoder that are not 49-bit frames in 14 hex digits, or 88-bit ones in 22"
            ),
        }
    }
}
