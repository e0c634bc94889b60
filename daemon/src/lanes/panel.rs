//! A channel's knobs and lamps, which the station and the callbacks share.

use super::elastic::Gauges;
use crate::port::Ptt;
use crate::protocol::Paths;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI16, AtomicU32, AtomicUsize};
use voxveil_dsp::level::{self, Gain};
use voxveil_engine::Relay;

/// A sample this loud has probably been clipped.
const CLIPPING: f32 = 0.995;

/// One audio path's gain and its meter.
#[derive(Default)]
pub struct Fader {
    /// The bits of the gain in decibels.
    gain_db: AtomicU32,
    /// The bits of the peak since it was last taken.
    peak: AtomicU32,
    pub clipped_blocks: AtomicU32,
}

impl Fader {
    pub fn gain_db(&self) -> f32 {
        f32::from_bits(self.gain_db.load(Relaxed))
    }

    pub fn set_gain_db(&self, db: f32) {
        self.gain_db.store(db.to_bits(), Relaxed);
    }

    /// Applies the gain, and measures what comes of it. `ramp` is the callback's own.
    pub fn pass(&self, ramp: &mut Gain, samples: &mut [f32]) {
        let before = level::peak(samples);
        ramp.set(level::from_db(self.gain_db()));
        ramp.apply(samples);
        let peak = level::peak(samples);
        self.peak.fetch_max(peak.to_bits(), Relaxed);
        self.clipped_blocks.fetch_add((peak.max(before) > CLIPPING).into(), Relaxed);
    }

    pub fn take_peak(&self) -> f32 {
        f32::from_bits(self.peak.swap(0, Relaxed))
    }
}

/// It outlasts the channel's lanes.
#[derive(Default)]
pub struct Panel {
    pub faders: Paths<Fader>,
    pub sending: Arc<Gauges>,
    pub receiving: Arc<Gauges>,
    /// The bits of the amplitude of the test tone being received, or zero.
    pub test_tone: AtomicU32,
    /// Set by the station: the receiver hears silence.
    pub is_deaf: AtomicBool,
    /// Set by the station: the speaker is shut, once what is on its way has played.
    pub lacks_carrier: AtomicBool,
    /// Set by the station: the radio's audio is copied to the tap.
    pub is_tapped: AtomicBool,
    pub hears_ctcss: AtomicBool,
    /// The radio's audio is neither silence nor its idle sound.
    pub senses_carrier: AtomicBool,
    /// Set by the station: it knows of no transmission, so that sound can be learnt.
    pub may_be_idle: AtomicBool,
    /// What the receiver gives the speakers is not silence.
    pub is_sounding: AtomicBool,
    /// The radio's own audio is being let through to the speaker, and is not silence.
    pub is_playing_clear: AtomicBool,
    /// And it sounds like speech.
    pub is_playing_speech: AtomicBool,
    /// Set by the station: a call is being played, though it may be silent just now.
    pub is_playing_call: AtomicBool,
    /// Set by the station: the speaker needs no squelch tone.
    pub is_monitoring: AtomicBool,
    /// Set by the station: no call from the sites is sent on.
    pub is_repeater_off: AtomicBool,
    /// Set by the station: the time by which a call is stale.
    pub unix_seconds: AtomicU32,
    /// Set by the station: the longest that a USRP speaker holds its peer keyed.
    pub timeout_s: AtomicU32,
    /// Whose microphone was last sent.
    pub talking_seat: AtomicUsize,
    pub radio_ptt: PeerPtt,
    pub sites: [SiteLamp; Relay::MAX_SITES],
}

/// One of a voter's receivers.
#[derive(Default)]
pub struct SiteLamp {
    /// Set by the station: the voter hears silence from it.
    pub is_disabled: AtomicBool,
    hears_call: AtomicBool,
    snr_db: AtomicI16,
}

impl SiteLamp {
    pub fn show(&self, snr_db: Option<i16>) {
        snr_db.inspect(|&db| self.snr_db.store(db, Relaxed));
        self.hears_call.store(snr_db.is_some(), Relaxed);
    }

    pub fn snr_db(&self) -> Option<i16> {
        self.hears_call.load(Relaxed).then(|| self.snr_db.load(Relaxed))
    }
}

/// The push-to-talk of an input's far end.
#[derive(Default)]
pub struct PeerPtt {
    is_pressed: AtomicBool,
    has_vanished: AtomicBool,
}

impl PeerPtt {
    pub fn show(&self, ptt: Ptt) {
        self.has_vanished.fetch_or(ptt == Ptt::Vanished, Relaxed);
        self.is_pressed.store(ptt == Ptt::Pressed, Relaxed);
    }

    pub fn is_pressed(&self) -> bool {
        self.is_pressed.load(Relaxed)
    }

    /// Whether it has vanished since this was last asked.
    pub fn take_vanishing(&self) -> bool {
        self.has_vanished.swap(false, Relaxed)
    }
}
