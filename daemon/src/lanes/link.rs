//! The wait-free connection between the station and a channel's callbacks.
//!
//! The station publishes a [`Command`] and reads a [`Progress`]; the callback that feeds the radio
//! does the reverse. Each always sees the whole of the other's latest, so they never disagree about
//! part of a state.

use super::cord::Patch;
use super::elastic::{Inlet, Outlet};
use crate::port::Timing;
use anyhow::{Context, Result};
use ringbuf::traits::{Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use triple_buffer::{Input, Output, triple_buffer};
use voxveil_engine::data::{Packet, ShortData};
use voxveil_engine::{
    Call, Event, FrameReader, FrameWriter, HeardCall, Keyring, LeadInMs, Message, Played, Settings,
    SignalReport,
};
use voxveil_fleet::{MOST_PACKET_BYTES, Rejection};
use voxveil_front_end::{Borrower, Lender, shuttle};

/// How many can share a channel. Each has a seat, which is the place of its cords in the lanes' banks.
pub const MOST_OPERATORS: usize = 32;
/// The seat of the microphone and the speaker that the configuration names.
pub const OWN_SEAT: usize = 0;
/// The seat of another channel, to which this one is patched.
pub const PATCH_SEAT: usize = MOST_OPERATORS;
pub const SEATS: usize = PATCH_SEAT + 1;
/// The longest that a radio may take to acknowledge being keyed. Its signal is held meanwhile.
pub const MOST_ACKNOWLEDGING: Duration = Duration::from_secs(6);
/// With a little for rounding.
pub const MOST_LEAD_IN: Duration = Duration::from_millis(*LeadInMs::RANGE.end() as u64 + 10);
const MOST_WAITING_ORDERS: usize = 16;
const MOST_WAITING_EVENTS: usize = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum PttState {
    /// Nothing may be sent, or held for later.
    #[default]
    Barred,
    /// Whatever there is to send is held until the radio is ready.
    Off,
    /// The radio has yet to acknowledge.
    Asked,
    On,
}

/// What the audio is to do. Counts stand for things that happen once, so none can be missed.
#[derive(Clone, Copy, Debug, Default)]
pub struct Command {
    pub ptt: PttState,
    pub is_pressed: bool,
    /// The press is still so short that it may come to nothing, so nothing is sent yet.
    pub may_be_tap: bool,
    /// Whose microphone is heard.
    pub seat: usize,
    /// An operator has selected clear speech.
    pub is_clear: bool,
    /// A speaker is sounding near the microphone.
    pub is_vox_deaf: bool,
    /// Each drops whatever is being sent, with no closing mark.
    pub cut_offs: u32,
    /// Each drops whatever is being sent, unless it is known to be private.
    pub clear_cut_offs: u32,
    /// Each releases VOX, until the microphone has been quiet.
    pub vox_stops: u32,
    /// It counts the station's ticks. If it stands still, nothing is sent.
    pub heartbeat: u32,
    /// The time that a call gives.
    pub unix_seconds: u32,
}

/// How far the audio has got.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// VOX, a console or a repeater's site is asking to transmit.
    pub wants_ptt: bool,
    /// There is signal that has yet to leave.
    pub is_busy: bool,
    /// It has begun to leave, since the radio was keyed.
    pub has_sounded: bool,
    /// That signal is clear speech, or was when it ended. Nothing else in the daemon keeps this.
    pub is_clear: bool,
    /// The count in the command that it has last obeyed.
    pub clear_cut_offs: u32,
    /// The number of the last clip that has ended, and of the last that was played whole.
    pub clip_ended: u32,
    pub clip_played: u32,
    /// Of the last `sealed` call that was begun.
    pub salt: Option<u64>,
}

/// Audio to send in place of speech.
pub struct Clip {
    /// The station keeps a reference, so that the callback never frees it.
    pub samples: Arc<[f32]>,
    /// From 1.
    pub number: u32,
    /// Whether it is dropped as soon as anyone wants to talk.
    pub gives_way: bool,
}

/// A change for a lane's engines. It has a queue of its own, so that no order can hold it up.
pub struct Tuning {
    pub settings: Settings,
    /// For a `sealed` sender's calls to carry.
    pub reports: Vec<SignalReport>,
    /// The lane hands back its old ones in their place.
    pub keys: Option<Keyring>,
}

#[allow(clippy::large_enum_variant, reason = "the callback may not free a box")]
pub enum Order {
    Clip(Clip),
    Data(ShortData),
}

/// The station's end of a copy of some of a lane's audio.
pub struct AudioTap {
    pub rate_hz: u32,
    pub samples: HeapCons<f32>,
    is_open: Arc<AtomicBool>,
}

impl AudioTap {
    pub fn set_open(&self, is_open: bool) {
        self.is_open.store(is_open, Relaxed);
    }
}

/// The lane's end.
pub struct AudioCopier {
    samples: HeapProd<f32>,
    is_open: Arc<AtomicBool>,
}

impl AudioCopier {
    pub fn copy(&mut self, audio: &[f32]) {
        if self.is_open.load(Relaxed) {
            self.samples.push_slice(audio);
        }
    }
}

/// It holds a second, for a station that is late.
pub fn audio_tap(Timing { rate_hz, .. }: Timing) -> (AudioCopier, AudioTap) {
    let ((copied, samples), is_open) = (HeapRb::new(rate_hz as usize).split(), Arc::default());
    let copier = AudioCopier { samples: copied, is_open: Arc::clone(&is_open) };
    (copier, AudioTap { rate_hz, samples, is_open })
}

/// The station's end of a sending lane.
pub struct SendingHandle {
    pub timing: Timing,
    pub command: Input<Command>,
    pub progress: Output<Progress>,
    pub tunings: Lender<Tuning>,
    orders: HeapProd<Order>,
    pub events: HeapCons<Event>,
    pub frames: Option<FrameWriter>,
    pub microphones: Lender<Patch<Outlet>>,
    pub sites: Lender<Patch<Outlet>>,
    pub intercom: Lender<Patch<Inlet>>,
    /// What is said into the microphone that is on the air.
    pub speech: AudioTap,
}

impl SendingHandle {
    pub fn order(&mut self, order: Order) -> Result<()> {
        self.orders.try_push(order).ok().context("the channel is busy; try again")
    }
}

impl Drop for SendingHandle {
    /// The lane may run on for a moment.
    fn drop(&mut self) {
        self.command.write(Command::default());
    }
}

/// The end of the callback that feeds the radio.
pub struct FeedLink {
    pub command: Output<Command>,
    pub progress: Input<Progress>,
    pub tunings: Borrower<Tuning>,
    pub orders: HeapCons<Order>,
    pub events: HeapProd<Event>,
}

pub fn event_queue() -> (HeapProd<Event>, HeapCons<Event>) {
    HeapRb::new(MOST_WAITING_EVENTS).split()
}

pub fn connect_feed(
    timing: Timing,
    microphones: Lender<Patch<Outlet>>,
    sites: Lender<Patch<Outlet>>,
    intercom: Lender<Patch<Inlet>>,
    speech: AudioTap,
) -> (SendingHandle, FeedLink) {
    let (command_in, command_out) = triple_buffer(&Command::default());
    let (progress_in, progress_out) = triple_buffer(&Progress::default());
    let (orders_in, orders_out) = HeapRb::new(MOST_WAITING_ORDERS).split();
    let (tunings_in, tunings_out) = shuttle();
    let (events_in, events_out) = event_queue();
    (
        SendingHandle {
            timing,
            command: command_in,
            progress: progress_out,
            tunings: tunings_in,
            orders: orders_in,
            events: events_out,
            frames: None,
            microphones,
            sites,
            intercom,
            speech,
        },
        FeedLink {
            command: command_out,
            progress: progress_in,
            tunings: tunings_out,
            orders: orders_out,
            events: events_in,
        },
    )
}

/// A `sealed` call's message, in a form that needs no allocation.
pub struct Delivery {
    pub call: Call,
    kind: u8,
    is_open: bool,
    /// With room for a byte too many, which shows that it was too long.
    bytes: [u8; MOST_PACKET_BYTES + 1],
    length: usize,
}

impl Delivery {
    pub fn new(call: Call, Message { kind, is_open, bytes: whole }: Message) -> Self {
        let mut bytes = [0; MOST_PACKET_BYTES + 1];
        let length = whole.len().min(bytes.len());
        bytes[..length].copy_from_slice(&whole[..length]);
        Self { call, kind, is_open, bytes, length }
    }

    pub fn packet(&self) -> Result<voxveil_fleet::Packet, Rejection> {
        voxveil_fleet::Packet::arrived(self.kind, self.is_open, &self.bytes[..self.length])
    }
}

/// The station's end of a receiving lane.
pub struct ReceivingHandle {
    pub timing: Timing,
    pub events: HeapCons<Event>,
    pub tunings: Lender<Tuning>,
    pub frames: Option<FrameReader>,
    pub packets: HeapCons<Packet>,
    pub deliveries: HeapCons<Delivery>,
    pub heard_calls: HeapCons<HeardCall>,
    /// How far each `sealed` call has been played; and those that are not to be.
    pub played: HeapCons<Played>,
    pub not_to_play: Lender<Vec<Played>>,
    pub speakers: Lender<Patch<Inlet>>,
    pub intercom: Lender<Patch<Outlet>>,
    /// The radio's audio, while [`Panel::is_tapped`](super::Panel::is_tapped).
    pub tap: HeapCons<f32>,
    /// The same, less its silences and whatever the station is deaf to.
    pub radio: AudioTap,
    /// What is for the speakers.
    pub speech: AudioTap,
}
