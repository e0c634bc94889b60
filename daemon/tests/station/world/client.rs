//! A client of one station, and a test's hold on that station.

use super::disk::Disk;
use super::host::{Host, Vocoder};
use super::{Contents, World};
use serde_json::{Map, Value};
use std::cell::RefMut;
use voxveil_daemon::protocol::{
    self, AudioState, CallRecord, ChannelStatus, Origin, Reply, Request, Role,
};
use voxveil_daemon::station::{Attachment, Input, Ticket};

pub struct Client {
    world: World,
    /// Its station's.
    place: usize,
    identity: protocol::Client,
}

/// From `ptt channel=desk on=true` and the like. A value that is not JSON is a string.
fn request(line: &str) -> Request {
    let field = |word: &str| {
        let (name, text) = word.split_once('=').unwrap_or(("cmd", word));
        (name.into(), text.parse().unwrap_or_else(|_| Value::from(text)))
    };
    serde_json::from_value(Map::from_iter(line.split_whitespace().map(field)).into()).unwrap()
}

/// Asking.
impl Client {
    pub(super) fn new(world: World, place: usize, role: Role) -> Self {
        let mut client = Self {
            world,
            place,
            identity: protocol::Client { id: 0, role, origin: Origin::Socket, is_here: true },
        };
        client.identity.id = client.next_number();
        client
    }

    /// Another client of the same station.
    pub fn another(&self, role: Role) -> Self {
        Self::new(self.world.clone(), self.place, role)
    }

    /// Someone who has been invited to the same station.
    pub fn browser(&self, name: &str, role: Role) -> Self {
        let mut client = self.another(role);
        client.identity.origin = Origin::Invited(name.into());
        client
    }

    /// The cables that stand for its browser's microphone and its speaker.
    pub fn headset(&self) -> [String; 2] {
        ["In", "Out"].map(|flow| format!("headset:{} {flow}", self.identity.id))
    }

    pub fn stall(&self) {
        self.give(Input::ClientStalled(self.identity.id));
    }

    /// Does not wait for the reply.
    pub fn send(&self, line: &str) -> Ticket {
        self.send_request(request(line))
    }

    pub fn send_request(&self, request: Request) -> Ticket {
        let ticket = self.next_number();
        self.give(Input::Request(ticket, self.identity.clone(), request));
        ticket
    }

    /// Asks for ports of its own, by their IDs. Does not wait for the reply.
    pub fn send_ports(&self, microphone: Option<&str>, speaker: Option<&str>) -> Ticket {
        let [microphone, speaker] =
            [microphone, speaker].map(|id| id.map(|id| id.parse().unwrap()));
        let (ticket, ports) =
            (self.next_number(), Attachment { channel: None, microphone, speaker, volume_db: 0.0 });
        self.give(Input::Attach(ticket, self.identity.clone(), ports.into()));
        ticket
    }

    pub fn take_reply(&self, ticket: Ticket) -> Option<Reply> {
        self.host().replies.remove(&ticket)
    }

    #[track_caller]
    pub fn await_reply(&self, ticket: Ticket) -> Reply {
        self.world.wait_until(|| self.host().replies.contains_key(&ticket));
        self.take_reply(ticket).unwrap()
    }

    /// It must be obeyed.
    #[track_caller]
    pub fn ask(&self, line: &str) -> Reply {
        let reply = self.await_reply(self.send(line));
        assert!(reply.ok, "{line}: {:?}", reply.error);
        reply
    }

    /// It must be refused, for a reason that has these words.
    #[track_caller]
    pub fn is_refused(&self, line: &str, words: &str) {
        let reason = self.await_reply(self.send(line)).error.unwrap_or_default();
        assert!(reason.contains(words), "{line}: {reason:?}");
    }

    pub fn hang_up(&self) {
        self.give(Input::ClientGone(self.identity.id));
    }

    /// Reloads with another file, and waits for the audio.
    #[track_caller]
    pub fn reload(&self, config: &str) -> Reply {
        self.disk().config = config.into();
        let reply = self.ask("reload");
        self.await_audio();
        reply
    }
}

/// Watching.
impl Client {
    pub fn statuses(&self) -> Vec<ChannelStatus> {
        self.ask("status").channels.unwrap()
    }

    /// Of the first channel.
    pub fn status(&self) -> ChannelStatus {
        self.statuses().swap_remove(0)
    }

    /// Of the channel of that name.
    pub fn calls(&self, channel: &str) -> Vec<CallRecord> {
        self.ask("calls").calls.unwrap().remove(channel).unwrap()
    }

    /// Gives how many seconds it took.
    #[track_caller]
    pub fn await_status(&self, is_so: impl Fn(ChannelStatus) -> bool) -> f64 {
        self.world.wait_until(|| is_so(self.status()))
    }

    #[track_caller]
    pub fn await_audio(&self) {
        let runs = |status: &ChannelStatus| status.audio == AudioState::Running;
        self.world.wait_until(|| self.statuses().iter().all(runs));
    }

    /// The name of every event so far, as the control socket gives it.
    pub fn story(&self) -> Vec<String> {
        self.host().events.iter().map(|line| line["event"].as_str().unwrap().into()).collect()
    }

    pub fn events(&self, name: &str) -> Vec<Value> {
        self.host().events.iter().filter(|line| line["event"] == name).cloned().collect()
    }

    pub fn count(&self, name: &str) -> usize {
        self.events(name).len()
    }

    /// Waits for the next of that name.
    #[track_caller]
    pub fn await_event(&self, name: &str) -> Value {
        let before = self.count(name);
        self.world.wait_until(|| self.count(name) > before);
        self.events(name).swap_remove(before)
    }

    pub fn forget_events(&self) {
        self.host().events.clear();
    }
}

/// What no client could do.
impl Client {
    pub fn disk(&self) -> RefMut<'_, Disk> {
        RefMut::map(self.host(), |host| &mut host.disk)
    }

    /// Of the first channel that has one.
    pub fn vocoder(&self) -> RefMut<'_, Vocoder> {
        RefMut::map(self.host(), |host| &mut host.vocoders[0])
    }

    pub fn set_stalled(&self, is_stalled: bool) {
        self.host().is_stalled = is_stalled;
    }

    pub fn set_clock_error(&self, seconds: i64) {
        self.host().clock_error_s = seconds;
    }

    pub fn kill(&self) {
        let Contents { around, hosts, .. } = &mut *self.world.0.borrow_mut();
        hosts[self.place].kill(around);
    }

    /// Starts a station that has been killed.
    pub fn restart(&self) -> anyhow::Result<()> {
        let Contents { around, hosts, .. } = &mut *self.world.0.borrow_mut();
        hosts[self.place].start(around)
    }

    pub fn give(&self, input: Input) {
        let Contents { around, hosts, .. } = &mut *self.world.0.borrow_mut();
        hosts[self.place].give(input, around);
    }

    fn host(&self) -> RefMut<'_, Host> {
        RefMut::map(self.world.0.borrow_mut(), |contents| &mut contents.hosts[self.place])
    }

    fn next_number(&self) -> u64 {
        let mut host = self.host();
        host.numbers_used += 1;
        host.numbers_used
    }
}
