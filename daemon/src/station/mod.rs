//! The station: every decision that the daemon makes, with no input or output.
//!
//! ```text
//!            Time ─┐   ┌─────────┐   ┌─ replies and events
//! requests, ticks ─┼──→│ Station │──→┼─ orders for the wires and the devices
//!  what jobs find ─┘   └────┬────┘   └─ jobs and chores, which may wait
//!                           ↕ wait-free
//!                    lanes, in the ports
//! ```
//!
//! It opens nothing, starts no thread and reads no clock. So the same station runs under the daemon's
//! host, and under the tests in virtual time. Each `Channel` decides for one radio. What is here
//! decides for them all: reloads, and which ports are open.

mod amendment;
mod boundary;
mod channel;
mod deeds;
mod fleet;
mod inhibit;
mod jobs;
mod keyring;
mod link_test;
mod memory;
mod patches;
mod ports;
mod record;
mod registry;
mod requests;
mod scribe;
mod workshop;

pub use amendment::Amendment;
pub use boundary::{Attachment, Input, Output, Start, Time};
pub use channel::{FrameQueues, Trial};
pub use inhibit::{ChannelRecord, is_inhibited};
pub use jobs::{Finding, Job, JobId, JobOrder, Service, Ticket};
pub use ports::{DeviceOrder, needs_of};
pub use workshop::Chore;

use crate::config::{ChannelConfig, Config, Keys};
use crate::port::Endpoint;
use crate::protocol::{CrewEvent, EventLine, Happening, Reply, StationEvent};
use crate::wires::{Orders, Readings};
use amendment::Verb;
use anyhow::{Context, Result, bail, ensure};
use channel::{Channel, Commons, Surroundings};
use deeds::Deeds;
use jobs::{Jobs, Pending, Purpose};
use link_test::LinkTest;
use memory::Memory;
use patches::Patches;
use ports::Ports;
use registry::Registry;
use scribe::Scribe;
use std::collections::{BTreeMap, VecDeque};
use std::sync::mpsc::Receiver;
use std::time::Duration;
use voxveil_engine::{Entropy, Keyring};
use workshop::Workshop;

const TICK: Duration = Duration::from_millis(5);
/// A station with more channels than this has a longer tick, so that it is not kept busy by looking.
const CHANNELS_A_TICK: usize = 16;
const LONGEST_TICK: Duration = Duration::from_millis(20);

pub struct Station {
    now: Time,
    config: Config,
    /// It judges its keys' dates by [`Time::date`], and so do the engines' copies.
    keyring: Keyring,
    registry: Registry,
    /// The manager's, while they wait for the disk.
    commands: VecDeque<(Ticket, Verb)>,
    /// Why its file, as it now is, has not been taken up.
    keyring_trouble: Option<String>,
    scribe: Scribe,
    deeds: Deeds,
    is_record_failing: bool,
    memory: Memory,
    entropy: Entropy,
    channels: Vec<Channel>,
    /// For each channel, those whose speakers its microphone can hear.
    neighbours: Vec<Vec<usize>>,
    patches: Patches,
    ports: Ports,
    jobs: Jobs,
    workshop: Workshop,
    chores: Receiver<Chore>,
    /// By the place of the channel that is listened to.
    link_tests: BTreeMap<usize, LinkTest>,
    console_address: Option<String>,
    outputs: Vec<Output>,
}

impl Station {
    pub fn new(
        now: Time,
        Start { config, keys, mut entropy, inhibits, remembered, frames, console_address }: Start,
    ) -> Self {
        let (workshop, chores) = Workshop::new();
        let mut channels = channels_of(&config, frames);
        for channel in &mut channels {
            channel.set_inhibited(is_inhibited(&channel.config.name, &inhibits));
        }
        let mut station = Self {
            now,
            scribe: Scribe::new(&config, &mut entropy),
            deeds: Deeds::default(),
            is_record_failing: false,
            keyring_trouble: None,
            config,
            keyring: Keyring::default(),
            registry: Registry::default(),
            commands: VecDeque::new(),
            memory: Memory::new(&remembered),
            entropy,
            channels,
            neighbours: Vec::new(),
            patches: Patches::default(),
            ports: Ports::default(),
            jobs: Jobs::default(),
            workshop,
            chores,
            link_tests: BTreeMap::new(),
            console_address,
            outputs: Vec::new(),
        };
        station.start_channels(keys);
        station
    }

    /// It never waits.
    pub fn handle(&mut self, now: Time, input: Input) -> Vec<Output> {
        if std::mem::replace(&mut self.now, now).date != now.date {
            self.keyring.pretend_today_is(now.date);
            self.channels.iter_mut().for_each(|channel| channel.notice_new_day(&self.keyring));
        }
        match input {
            Input::Tick(readings) => self.tick(&readings),
            Input::Request(ticket, client, request) => {
                requests::answer(self, ticket, &client, request)
            }
            Input::Attach(ticket, client, attachment) => {
                let attached = requests::attach(self, &client, *attachment);
                self.jobs.reply(ticket, attached.map(|()| Reply::DONE));
            }
            Input::ClientStalled(client) => {
                self.channels.iter_mut().for_each(|each| each.cut_off_client(client))
            }
            Input::ClientGone(client) => {
                let channels = self.channels.iter_mut();
                if channels.map(|channel| channel.forget_client(client)).fold(false, |a, b| a | b) {
                    self.provide_ports();
                }
            }
            Input::Reload => self.start_reload(None).unwrap_or_else(log_failed_reload),
            Input::Opened(number, opened) => self.ports.note_opened(number, opened),
            Input::JobDone(id, finding) => self.jobs.note_done(id, finding),
            Input::Recorded(status) => self.scribe.store = status,
            Input::Alarm(alarm) => self.channels.iter_mut().for_each(|each| each.raise(alarm)),
        }
        for order in &self.jobs.orders {
            if let JobOrder::Reply(ticket, reply) = order {
                self.deeds.note_reply(*ticket, reply, now.unix_seconds, &mut self.scribe);
            }
        }
        let mut outputs = std::mem::take(&mut self.outputs);
        outputs.splice(..0, self.jobs.orders.drain(..).map(Output::Job));
        outputs.extend(self.ports.orders.drain(..).map(Output::Device));
        outputs.extend(self.memory.unsaved.drain(..).map(Output::Remember));
        outputs.extend(self.scribe.notes.drain(..).map(|note| Output::Note(note.into())));
        outputs.extend(self.chores.try_iter().map(Output::Chore));
        outputs
    }

    /// The longest that it should be left without a tick.
    pub fn tick_length(&self) -> Duration {
        (TICK * self.channels.len().div_ceil(CHANNELS_A_TICK) as u32).min(LONGEST_TICK)
    }

    /// Whether its audio is to have real-time priority.
    pub fn wants_realtime(&self) -> bool {
        self.config.is_realtime
    }

    fn tick(&mut self, readings: &Readings) {
        while let Some((id, job, finding)) = self.jobs.take_finished(self.now.elapsed) {
            self.finish_job(id, job, finding);
        }
        fleet::tick(self);
        record::tick(self);
        self.ports.tick(self.now.elapsed);
        self.patches.tick(self.now.elapsed, &mut self.channels);

        let mut orders = Orders::default();
        let speaker_peaks: Vec<f32> = self.channels.iter().map(Channel::speaker_peak).collect();
        let browsers_peak =
            self.channels.iter().map(Channel::take_browsers_peak).fold(0.0, f32::max);
        for (channel, neighbours) in self.channels.iter_mut().zip(&self.neighbours) {
            let around = Surroundings {
                now: self.now.elapsed,
                unix_seconds: self.now.unix_seconds,
                ports: &self.ports,
                workshop: &self.workshop,
                readings,
                keyring: &self.keyring,
                nearby_speaker_peak: neighbours
                    .iter()
                    .map(|&n| speaker_peaks[n])
                    .fold(browsers_peak, f32::max),
            };
            let (registry, memory) = (&mut self.registry, &mut self.memory);
            let (entropy, scribe) = (&mut self.entropy, &mut self.scribe);
            for event in channel.tick(
                around,
                &mut Commons { registry, memory, entropy, scribe },
                &mut orders,
            ) {
                let call = if let Happening::Engine(event) = &event { event.call() } else { None };
                let caller_name =
                    call.and_then(|call| Some(self.registry.callers.name_in(&call)?.into()));
                let t = self.now.elapsed.as_millis() as f64 / 1000.0;
                let channel = channel.config.name.clone();
                self.outputs.push(Output::Event(EventLine { t, channel, event, caller_name }));
            }
        }
        self.outputs.push(Output::Wires(orders));

        let taps = Vec::from_iter(self.link_tests.keys().copied());
        for place in taps {
            match self.channels[place].tap().zip(self.link_tests.get_mut(&place)) {
                Some((samples, test)) => test.hear(samples.into_iter(), &mut self.jobs),
                None => self.end_link_test(place, Ok(Reply::refusal(link_test::ENDED))),
            }
        }
    }

    fn finish_job(&mut self, id: JobId, job: Pending, finding: Result<Finding>) {
        let log_failure =
            if matches!(job.purpose, Purpose::Reload) { log_failed_reload } else { log_error };
        let reply = match (job.purpose, finding) {
            (Purpose::Reload, Ok(Finding::Config(read))) => self.adopt(read.0, read.1),
            (Purpose::Watch, Ok(Finding::Keyring(read, stamp))) => {
                return self.take_up(read, stamp);
            }
            (Purpose::Zeroize { stamp, .. }, erased) => self.finish_zeroize(erased, stamp),
            (Purpose::StoreRecordKey, found) => return record::finish_storing_key(self, found),
            (_, Ok(Finding::Reply(reply))) => Ok(*reply),
            (Purpose::Learn, found) => return fleet::finish_learning(self, found),
            (Purpose::Manage { ordered }, found) => fleet::finish_managing(self, ordered, found),
            (Purpose::StoreInhibits, Err(why)) => {
                let warning = format!("a restart will undo this: {why:#}");
                tracing::warn!("{warning}");
                Ok(Reply::warning([warning]))
            }
            (Purpose::Page(page), Ok(Finding::Nonce(nonce))) => {
                requests::send_page(self, page, nonce)
            }
            (Purpose::LinkTest, finding) => return self.follow_link_test(id, finding),
            (_, finding) => finding.map(|_| Reply::DONE),
        };
        match job.ticket {
            Some(ticket) => self.jobs.reply(ticket, reply),
            None => reply.map(drop).unwrap_or_else(log_failure),
        }
    }

    fn follow_link_test(&mut self, id: JobId, finding: Result<Finding>) {
        let mut tests = self.link_tests.iter_mut();
        let Some((&place, test)) = tests.find(|(_, test)| test.job == Some(id)) else { return };
        let found = if let Ok(Finding::LinkTest(found)) = finding { found } else { None };
        if let Some(reply) = test.judge(found, &self.channels[place].config.settings).transpose() {
            self.end_link_test(place, reply);
        }
    }

    fn end_link_test(&mut self, place: usize, reply: Result<Reply>) {
        if let Some(test) = self.link_tests.remove(&place) {
            self.channels[place].close_tap();
            self.jobs.reply(test.ticket, reply);
        }
    }

    fn provide_ports(&mut self) {
        let needed = needs_of(self.channels.iter().flat_map(Channel::port_uses));
        self.ports.provide(self.now.elapsed, needed);
    }

    fn store_inhibits(&mut self, ticket: Option<Ticket>) {
        let records = self.channels.iter().map(Channel::record).collect();
        self.jobs.start(Purpose::StoreInhibits, ticket, Some(Job::StoreInhibits(records)));
    }

    /// For channels that have just been made.
    fn start_channels(&mut self, Keys { keyring, is_zeroized, stamp, waiting }: Keys) {
        self.neighbours = neighbours(&self.config.channels);
        self.provide_ports();
        self.set_keyring(keyring);
        let is_held_back = waiting.is_some() && self.keyring.is_empty();
        if is_zeroized || is_held_back {
            self.channels.iter_mut().for_each(Channel::forget_keys);
        }
        self.channels.iter_mut().for_each(|channel| channel.show_waiting(waiting.clone()));
        if is_held_back {
            // The unit has us reload once it has keys, and may not want its keyring used as it is.
            return self.stop_watching_keyring();
        } else if is_zeroized {
            self.report_to_all(StationEvent::Zeroized);
        }
        self.channels.iter_mut().for_each(|channel| channel.review_key(&self.keyring));
        self.watch_keyring(stamp);
    }

    fn check_reloadable(&self) -> Result<()> {
        let zeroizes = self.jobs.count(|purpose| matches!(purpose, Purpose::Zeroize { .. }));
        ensure!(zeroizes == 0, "the keys are being zeroized");
        ensure!(
            !self.channels.iter().any(Channel::is_in_use),
            "a channel is transmitting; try again when it has finished"
        );
        Ok(())
    }

    fn start_reload(&mut self, ticket: Option<Ticket>) -> Result<()> {
        self.check_reloadable()?;
        let reloads = self.jobs.count(|purpose| matches!(purpose, Purpose::Reload));
        ensure!(reloads == 0, "another reload is under way; try again");
        let path = self.config.path.clone().context("`loop` has no file to reload")?;
        self.jobs.start(Purpose::Reload, ticket, Some(Job::ReadConfig(path)));
        Ok(())
    }

    /// All is checked before anything changes.
    fn adopt(&mut self, config: Config, keys: Keys) -> Result<Reply> {
        self.check_reloadable()?;
        if !config.has_the_same_sockets_as(&self.config) {
            bail!(
                "a change of `socket`, `socket-group`, `console`, `record`, `clock` or `frames` needs a restart"
            );
        }
        for place in 0..self.channels.len() {
            self.end_link_test(place, Ok(Reply::refusal(link_test::ENDED)));
        }
        if config.keys.keyring != self.config.keys.keyring {
            self.jobs.overtake(self.now.elapsed, Purpose::amends_keyring);
            self.registry = Registry::default();
        }
        self.patches.part(&mut self.channels, None, Some("the configuration was reloaded"));
        let mut old = std::mem::take(&mut self.channels);
        self.channels =
            channels_of(&config, old.iter_mut().filter_map(Channel::take_frames).collect());
        let warnings: Vec<_> =
            self.channels.iter_mut().filter_map(|new| new.succeed(&old, &config.radios)).collect();
        self.config = config;
        self.store_inhibits(None);
        self.start_channels(keys);
        Ok(Reply::warning(warnings))
    }

    fn report_to_all(&mut self, event: StationEvent) {
        self.channels.iter_mut().for_each(|channel| channel.report(event.clone()));
    }

    fn report_to_sealed(&mut self, event: CrewEvent) {
        let sealed = self.channels.iter_mut().filter(|channel| channel.config.is_sealed());
        sealed.for_each(|channel| channel.report(event.clone()));
    }
}

fn log_failed_reload(error: anyhow::Error) {
    tracing::error!("not reloaded: {}", crate::explain(&error));
}

fn log_error(error: anyhow::Error) {
    tracing::error!("{}", crate::explain(&error));
}

fn channels_of(config: &Config, frames: Vec<FrameQueues>) -> Vec<Channel> {
    let mut frames = frames.into_iter();
    let open = |channel: &ChannelConfig| {
        Channel::new(channel.clone(), channel.frames.as_ref().and_then(|_| frames.next()))
    };
    config.channels.iter().map(open).collect()
}

/// Channels that share a microphone or a speaker are taken to be at one desk.
fn neighbours(channels: &[ChannelConfig]) -> Vec<Vec<usize>> {
    let is_shared = |one: &Option<Endpoint>, other: &Option<Endpoint>| {
        one.as_ref()
            .zip(other.as_ref())
            .is_some_and(|(one, other)| one.hardware() == other.hardware())
    };
    let near = |ours: &ChannelConfig| {
        let is_near = |theirs: &ChannelConfig| {
            is_shared(&ours.speaker, &theirs.speaker)
                || is_shared(&ours.microphone, &theirs.microphone)
        };
        (0..channels.len())
            .filter(|&index| ours.talk.vox_db.is_some() && is_near(&channels[index]))
            .collect()
    };
    channels.iter().map(near).collect()
}
