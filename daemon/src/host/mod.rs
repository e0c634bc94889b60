//! The host: it gives the [`Station`] the time and its inputs, and carries out its outputs.
//!
//! It decides nothing, and waits for nothing but the next input. Devices, wires, clients and jobs are
//! all on other threads.

mod event_log;
mod exit;
mod frames;
mod heard;
mod inhibits;
mod jobs;

pub use inhibits::inhibitor_of;

use crate::config::Config;
use crate::console::Console;
use crate::control::{self, Message, Outbox};
use crate::devices::{Devices, pump};
use crate::keeper::link::{self, Link};
use crate::protocol::{ClientId, Reply};
use crate::record::Recorder;
use crate::stack::without_traces;
use crate::station::{DeviceOrder, Input, JobOrder, Output, Start, Station, Ticket, Time};
use crate::system::socket::listen_privately;
use crate::system::{places, process};
use crate::unit::Unit;
use crate::wires::{Orders, PttOrder};
use anyhow::{Context, Result};
use heard::Heard;
use inhibits::Inhibits;
use jobs::{Services, Workers};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant, SystemTime};
use voxveil_engine::{Date, Entropy, memory};

const RESEEDING: Duration = Duration::from_secs(10);
const MOST_WAITING_MESSAGES: usize = 64;

struct Host {
    station: Station,
    devices: Devices,
    keeper: Link,
    workers: Workers,
    /// `None` for a `loop` with no socket.
    heard: Option<Heard>,
    recorder: Option<Recorder>,
    subscribers: BTreeMap<ClientId, Outbox>,
    /// The places that are kept for replies that have had to wait.
    awaited: BTreeMap<Ticket, mpsc::Sender<Reply>>,
    last_ticket: Ticket,
    epoch: Instant,
    reseed_at: Instant,
}

pub fn run(config: Config, socket: Option<PathBuf>) -> Result<()> {
    crate::log::without_waiting(|| serve(config, socket, None))
}

pub fn run_unit(unit: Unit, socket: PathBuf) -> Result<()> {
    // Only for its sockets: the keys are not opened until the process has been made safe for them.
    let config = unit.bare_config()?;
    crate::log::without_waiting(|| serve(config, Some(socket), Some(unit.into())))
}

fn serve(config: Config, socket: Option<PathBuf>, unit: Option<Arc<Unit>>) -> Result<()> {
    // First, so that a second daemon does not unkey the first one's radio.
    let group = config.socket_group.as_deref();
    let listener = socket.as_deref().map(|path| listen_privately(path, group)).transpose()?;
    let (sender, messages) = mpsc::sync_channel(MOST_WAITING_MESSAGES);
    let known_by = config.path.clone().or(socket.clone());
    let start_console =
        |(console, station)| Console::start(console, config.has_clock, station, sender.clone());
    let console =
        config.console.as_ref().zip(known_by.as_deref()).map(start_console).transpose()?;
    if let Some(named) = config.socket.as_ref().filter(|_| config.socket == socket) {
        places::put_up_signpost(named);
    }
    let is_stopping = exit::release_ptt_on_any_exit()?;
    memory::forbid_core_dumps().context("cannot forbid core dumps")?;
    if let Err(error) = memory::forbid_swapping() {
        tracing::warn!("keys could be swapped to disk: {error}");
    }
    let wants_reload = Arc::new(AtomicBool::new(false));
    process::on_reload(wants_reload.clone())?;
    if let Some(listener) = listener {
        control::serve(listener, sender.clone());
    }

    unit.iter().for_each(|unit| unit.clone().keep_station_current(sender.clone()));

    let result = without_traces(|| Host::new(config, known_by, console, unit)).map(|mut host| {
        while !is_stopping.load(Ordering::SeqCst) {
            let message = messages.recv_timeout(host.station.tick_length()).ok();
            without_traces(|| host.turn(message, wants_reload.swap(false, Ordering::SeqCst)));
        }
        (host.heard.take(), host.recorder.take())
    });
    pump::stop();
    let released = link::release_all_ptt();
    // Only now, as a disk can hang.
    let result = result.map(|(heard, recorder)| {
        heard.into_iter().for_each(Heard::close);
        recorder.into_iter().for_each(Recorder::close);
    });
    if let Some(path) = socket {
        places::remove(&path);
    }
    result.and(released)
}

/// For a daemon that cannot start, in case the last one left a radio keyed. A serial port's lines
/// were dropped as it was closed, and to open it would key the radio for a moment.
fn release_ptt_without_blips(config: &Config, keeper: &mut Link) {
    let lines = config.channels.iter().filter_map(|channel| channel.wiring.ptt_line.clone());
    let lines =
        lines.filter(|line| !line.may_blip_when_opened()).map(|line| (line, PttOrder::new(false)));
    keeper.order(Orders { lines: lines.collect(), ..Orders::default() });
}

fn time_since(epoch: Instant) -> Time {
    let unix_seconds = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
    Time { elapsed: epoch.elapsed(), unix_seconds, date: Date::today() }
}

impl Host {
    fn new(
        config: Config,
        known_by: Option<PathBuf>,
        console: Option<Arc<Console>>,
        unit: Option<Arc<Unit>>,
    ) -> Result<Self> {
        let (config, unit_keys) = match unit.as_deref().map(Unit::configure).transpose()? {
            Some((config, keys)) => (config, Some(keys)),
            None => (config, None),
        };
        let console_address = console.as_ref().map(|console| console.own_address());
        let mut keeper = Link::start();
        let (record, heard) = known_by.map(|path| (Inhibits::of(&path), Heard::of(&path))).unzip();
        let remembered = heard.as_ref().map(|heard| heard.recalled.clone()).unwrap_or_default();
        let inhibits = record.as_ref().map(Inhibits::recall).unwrap_or_default();
        let prepare = || {
            let keys = unit_keys.map_or_else(|| config.read_keys(), Ok)?;
            let vocoders = config.channels.iter().filter_map(|channel| channel.frames.as_ref());
            let frames = vocoders.map(|each| frames::open(each, config.socket_group.as_deref()));
            let recorder = config
                .keeps_calls()
                .then(|| Recorder::start(config.record.as_ref()))
                .transpose()?;
            anyhow::Ok((keys, Entropy::from_os()?, frames.collect::<Result<_>>()?, recorder))
        };
        let (keys, entropy, frames, recorder) =
            prepare().inspect_err(|_| release_ptt_without_blips(&config, &mut keeper))?;
        let (epoch, start) = (
            Instant::now(),
            Start { config, keys, entropy, inhibits, remembered, frames, console_address },
        );
        Ok(Self {
            station: Station::new(time_since(epoch), start),
            devices: Devices::start(),
            keeper,
            workers: Workers::start(record, Services { recorder: recorder.clone(), console, unit }),
            recorder,
            heard,
            subscribers: BTreeMap::new(),
            awaited: BTreeMap::new(),
            last_ticket: 0,
            epoch,
            reseed_at: epoch,
        })
    }

    fn turn(&mut self, message: Option<Message>, wants_reload: bool) {
        match message {
            Some(Message::Request(client, request, outbox)) => {
                self.last_ticket += 1;
                self.give(Input::Request(self.last_ticket, client, request), Some(&outbox));
            }
            Some(Message::Refusal(refusal, outbox)) => outbox.reply(&refusal),
            Some(Message::Stalled(client)) => self.give(Input::ClientStalled(client), None),
            Some(Message::Gone(client)) => {
                self.subscribers.remove(&client);
                self.give(Input::ClientGone(client), None);
            }
            None => {}
        }
        if wants_reload {
            self.give(Input::Reload, None);
        }
        while let Some((id, finding)) = self.workers.take_finished() {
            self.give(Input::JobDone(id, finding), None);
        }
        while let Some((number, opened)) = self.devices.take_report() {
            self.give(Input::Opened(number, opened), None);
        }
        if Instant::now() >= self.reseed_at {
            self.reseed_at = Instant::now() + RESEEDING;
            if let Err(alarm) = Entropy::reseed_all() {
                self.give(Input::Alarm(alarm), None);
            }
        }
        if let Some(status) = self.recorder.as_ref().map(Recorder::status) {
            self.give(Input::Recorded(status), None);
        }
        self.give(Input::Tick(self.keeper.readings()), None);
    }

    /// If the input is a request, its `asker` is sent the reply, or has a place kept for it.
    fn give(&mut self, input: Input, asker: Option<&Outbox>) {
        let mut unanswered = asker;
        for output in self.station.handle(time_since(self.epoch), input) {
            match output {
                Output::Event(line) => {
                    // A subscriber that does not keep up is cut off.
                    self.subscribers.retain(|_, outbox| outbox.send_event(&line));
                    event_log::log(line);
                }
                Output::Subscribed(client) => {
                    self.subscribers.extend(asker.map(|outbox| (client, outbox.clone())));
                }
                Output::Wires(orders) => self.keeper.order(orders),
                Output::Device(DeviceOrder::Open(opening)) => {
                    self.devices.open(opening, self.station.wants_realtime());
                }
                Output::Device(DeviceOrder::Close(number)) => self.devices.close(number),
                Output::Job(JobOrder::Start(id, job)) => self.workers.start_job(id, job),
                Output::Job(JobOrder::Cancel(id)) => self.workers.cancel(id),
                Output::Job(JobOrder::Reply(ticket, reply)) => match self.awaited.remove(&ticket) {
                    Some(place) => _ = place.send(*reply),
                    None => _ = unanswered.take().map(|outbox| outbox.reply(&reply)),
                },
                Output::Remember(number) => {
                    self.heard.iter_mut().for_each(|heard| heard.add(number))
                }
                Output::Note(note) => _ = self.recorder.as_ref().map(|it| it.add(note)),
                Output::Chore(chore) => {
                    self.workers.add_chore(chore, self.station.wants_realtime())
                }
            }
        }
        if let Some(outbox) = unanswered {
            self.awaited.insert(self.last_ticket, outbox.reply_later());
        }
    }
}
