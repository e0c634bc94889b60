//! All that goes into a station, and all that comes out.

use super::channel::FrameQueues;
use super::inhibit::ChannelRecord;
use super::jobs::{Finding, JobId, JobOrder, Ticket};
use super::ports::DeviceOrder;
use super::workshop::Chore;
use crate::config::{Config, Keys};
use crate::port::{Endpoint, Opened};
use crate::protocol::{Client, ClientId, EventLine, RecordStatus, Request};
use crate::record::Note;
use crate::wires::{Orders, Readings};
use anyhow::Result;
use std::time::Duration;
use voxveil_engine::{Alarm, Date, Entropy};

#[derive(Clone, Copy)]
pub struct Time {
    /// Since the station started. It never goes back.
    pub elapsed: Duration,
    /// For the call log, and for calls to carry.
    pub unix_seconds: u64,
    /// By which keys take over and expire.
    pub date: Date,
}

/// What a station starts from.
pub struct Start {
    pub config: Config,
    pub keys: Keys,
    /// For the IVs of data, and all that a fleet draws.
    pub entropy: Entropy,
    /// As they were last stored.
    pub inhibits: Vec<ChannelRecord>,
    /// What [`Output::Remember`] has given, the oldest first.
    pub remembered: Vec<u64>,
    /// One for each channel that has `frames`, in order.
    pub frames: Vec<FrameQueues>,
    /// With its secret.
    pub console_address: Option<String>,
}

/// Ports of a client's own, to be joined to a channel beside those in the configuration. They stay
/// until the client goes, or attaches others in their place.
pub struct Attachment {
    pub channel: Option<String>,
    pub microphone: Option<Endpoint>,
    pub speaker: Option<Endpoint>,
    /// Of the speaker.
    pub volume_db: f32,
}

pub enum Input {
    /// Time has passed, and this is how the wires stand. Give one every [`Station::tick_length`](super::Station::tick_length).
    Tick(Readings),
    /// Each gets one reply, at once or later.
    Request(Ticket, Client, Request),
    Attach(Ticket, Client, Box<Attachment>),
    /// A browser has fallen silent, or gone. Whatever it is sending is cut off.
    ClientStalled(ClientId),
    /// Whatever it held is let go.
    ClientGone(ClientId),
    /// As the request, but with nobody to answer.
    Reload,
    /// What came of the opening of this number.
    Opened(u64, Result<Opened>),
    JobDone(JobId, Result<Finding>),
    /// How the record's store now stands.
    Recorded(RecordStatus),
    /// The system's randomness has failed.
    Alarm(Alarm),
}

pub enum Output {
    Event(EventLine),
    /// The client that has just asked is to be sent every event from now on.
    Subscribed(ClientId),
    /// There is one for each tick. Each renews the radios' leases.
    Wires(Orders),
    Device(DeviceOrder),
    Job(JobOrder),
    /// To be stored, so that no call or message is taken again after a restart.
    Remember(u64),
    /// For the record.
    Note(Box<Note>),
    /// They are to be done one at a time, in order.
    Chore(Chore),
}
