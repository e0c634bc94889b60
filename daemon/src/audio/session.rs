//! One attempt to run a group of channels that share devices, and the watchdog over it.
//!
//! Opening and closing streams can hang for good, so that is done on a thread that nothing waits for.

use super::MAX_FRAMES;
use super::device::{Device, Health, Router};
use super::lane::{self, Clock, Handle};
use crate::config::{Channel, Endpoint};
use anyhow::{Context, Result, anyhow, bail};
use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};
use voxveil_engine::Keyring;

const DEFAULT_PERIOD_MS: u8 = 10;
const STALL: Duration = Duration::from_millis(600);
/// An idle PulseAudio sink can take two seconds to wake.
const OPENING_TIME: Duration = Duration::from_secs(5);

struct Watched {
    id: String,
    health: Arc<Health>,
    callbacks: u64,
    last_heard: Instant,
}

struct Opened {
    handles: Vec<Handle>,
    streams: Vec<Watched>,
}

pub struct Session {
    began: Instant,
    opening: Receiver<Result<Opened>>,
    streams: Vec<Watched>,
    /// Held back until every stream is running.
    handles: Option<Vec<Handle>>,
    is_live: Arc<AtomicBool>,
    /// Dropping it tells the thread to close the streams.
    _closer: Sender<()>,
}

impl Session {
    /// Also gives the thread, so that the caller can tell when too many are stuck.
    pub fn open(channels: Vec<Channel>, keyring: Keyring) -> (Self, JoinHandle<()>) {
        let ((report, opening), (_closer, closed)) = (mpsc::channel(), mpsc::channel());
        let is_live = Arc::new(AtomicBool::new(true));
        let still_live = is_live.clone();
        let thread = std::thread::spawn(move || {
            let mut streams = Vec::new();
            report.send(start(&channels, keyring, &still_live, &mut streams)).ok();
            closed.recv().ok();
        });
        (
            Self {
                began: Instant::now(),
                opening,
                streams: Vec::new(),
                handles: None,
                is_live,
                _closer,
            },
            thread,
        )
    }

    /// Gives the channels' handles once, when all is running. An error ends the session.
    pub fn poll(&mut self, now: Instant) -> Result<Option<Vec<Handle>>> {
        if let Ok(opened) = self.opening.try_recv() {
            let Opened { handles, streams } = opened?;
            (self.handles, self.streams) = (Some(handles), streams);
        } else if self.streams.is_empty() && now - self.began > OPENING_TIME {
            bail!("the sound server does not answer");
        }
        for stream in &mut self.streams {
            let callbacks = stream.health.callbacks.load(Relaxed);
            if std::mem::replace(&mut stream.callbacks, callbacks) != callbacks {
                stream.last_heard = now;
            }
            if stream.health.has_failed.load(Relaxed) {
                bail!("{} failed", stream.id);
            } else if now - stream.last_heard
                > if self.handles.is_some() { OPENING_TIME } else { STALL }
            {
                bail!("{} stopped", stream.id);
            }
        }
        let is_running =
            |stream: &Watched| stream.callbacks > 8 && now - stream.last_heard < STALL / 4;
        Ok(self.handles.take_if(|_| self.streams.iter().all(is_running)))
    }

    pub fn xruns(&self) -> u32 {
        self.streams.iter().map(|stream| stream.health.xruns.load(Relaxed)).sum()
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.is_live.store(false, Relaxed);
    }
}

fn start(
    channels: &[Channel],
    keyring: Keyring,
    is_live: &Arc<AtomicBool>,
    running: &mut Vec<Box<dyn Any>>,
) -> Result<Opened> {
    let period_ms =
        channels.iter().filter_map(|channel| channel.period_ms).max().unwrap_or(DEFAULT_PERIOD_MS);
    let mut least_channels = BTreeMap::new();
    for channel in channels {
        for (endpoint, is_input) in
            channel.inputs().map(|e| (e, true)).chain(channel.outputs().map(|e| (e, false)))
        {
            let least = least_channels.entry((endpoint.id.clone(), is_input)).or_insert(1);
            *least = endpoint.side.map_or(1, |side| side + 1).max(*least);
        }
    }
    let find = |((id, is_input), least): ((String, bool), usize)| {
        let device = Device::find(&id, is_input, least, period_ms).with_context(|| id.clone())?;
        Ok(((id, is_input), device))
    };
    let devices = least_channels.into_iter().map(find).collect::<Result<BTreeMap<_, _>>>()?;

    let epoch = Instant::now();
    let clock: Clock = Arc::new(move || epoch.elapsed().as_secs_f64());
    let timing_of =
        |endpoint: &Endpoint, is_input| devices[&(endpoint.id.clone(), is_input)].timing;
    let (mut handles, mut attachments) = (Vec::new(), Vec::new());
    for channel in channels {
        let (handle, more) = lane::build(channel, &keyring, &timing_of, &clock)
            .map_err(|error| anyhow!("{}: {error}", channel.name))?;
        handles.push(handle);
        attachments.extend(more);
    }

    let mut streams = Vec::new();
    for ((id, is_input), device) in devices {
        let users =
            attachments.extract_if(.., |user| user.endpoint.id == id && user.is_input == is_input);
        let health = Arc::new(Health::default());
        let router = Router {
            channels: device.channels,
            users: users.map(|user| (user.endpoint.side, user.callback)).collect(),
            health: health.clone(),
            is_live: is_live.clone(),
            mono: vec![0.0; MAX_FRAMES],
        };
        running.push(device.start(router).with_context(|| id.clone())?);
        streams.push(Watched { id, health, callbacks: 0, last_heard: Instant::now() });
    }
    Ok(Opened { handles, streams })
}
