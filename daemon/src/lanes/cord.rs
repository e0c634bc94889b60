//! Cords: each joins a port to a lane that runs on another's clock.
//!
//! One end is plugged into the port. The other is lent to the lane, which keeps it in a [`Bank`].

use super::elastic::{self, Inlet, Outlet};
use super::panel::{Panel, PeerPtt};
use super::speaker_ptt::{Heard, SpeakerPtt};
use crate::port::clearance::Cleared;
use crate::port::{Endpoint, Plug, Port, Ptt, Timing, headset_owner};
use crate::protocol::AudioPath;
use crate::tones::cues::{Cue, CuePlayer};
use anyhow::Result;
use ringbuf::HeapProd;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use voxveil_dsp::level::{self, Gain};
use voxveil_front_end::{Borrower, Lender, shuttle};

const AUDIBLE: f32 = 1e-3;

/// A cord's end, and its place in a bank. The lane hands back what was there.
pub type Patch<End> = (usize, Option<Box<End>>);

/// The ends of a lane's cords.
pub struct Bank<End> {
    ends: Vec<Option<Box<End>>>,
    patches: Borrower<Patch<End>>,
}

impl<End> Bank<End> {
    pub fn new(places: usize) -> (Lender<Patch<End>>, Self) {
        let (lender, patches) = shuttle();
        (lender, Self { ends: (0..places).map(|_| None).collect(), patches })
    }

    /// By place, with the latest patches.
    pub fn ends(&mut self) -> &mut [Option<Box<End>>] {
        self.patches.serve(|(place, end)| {
            if let Some(old) = self.ends.get_mut(*place) {
                std::mem::swap(old, end);
            }
        });
        &mut self.ends
    }
}

/// The station's hold on a cord.
pub struct Cord<End> {
    /// Until it has been lent to the lane.
    pub end: Option<Box<End>>,
    /// What an input says of push-to-talk.
    pub ptt: Arc<PeerPtt>,
    /// For a speaker.
    pub cues: Option<HeapProd<Cue>>,
    /// With its gain: the channel's, or one of its own.
    pub meters: Arc<Panel>,
}

/// What a cord is to join.
pub struct Span {
    pub port: Port,
    pub port_timing: Timing,
    pub lane_timing: Timing,
    pub panel: Arc<Panel>,
    /// Whether the channel's own gain, meter and counts are for this port.
    pub is_metered: bool,
}

impl Span {
    fn meters(&self) -> Arc<Panel> {
        if self.is_metered { self.panel.clone() } else { Arc::default() }
    }

    pub fn microphone(self, microphone: &Cleared) -> Result<(Cord<Outlet>, Vec<Plug>)> {
        self.input(microphone.endpoint(), AudioPath::Microphone)
    }

    /// One of a repeater's receivers.
    pub fn site(self, site: &Endpoint) -> Result<(Cord<Outlet>, Vec<Plug>)> {
        self.input(site, AudioPath::RadioIn)
    }

    fn input(self, input: &Endpoint, path: AudioPath) -> Result<(Cord<Outlet>, Vec<Plug>)> {
        let (meters, ptt) = (self.meters(), Arc::new(PeerPtt::default()));
        let (mut inlet, mut outlet) =
            elastic::connect(self.port_timing, self.lane_timing, meters.sending.clone())?;
        // A browser says the same to every channel, and its last words may have been for another.
        outlet.keeps_nothing_idle = headset_owner(&input.id).is_some();
        let (mut ramp, shown) = (Gain::new(self.port_timing.rate_hz), ptt.clone());
        let cord = Cord { end: Some(outlet.into()), ptt, cues: None, meters: meters.clone() };
        let plug = self.port.plug(input.side, move |block| {
            shown.show(block.ptt);
            meters.faders.of(path).pass(&mut ramp, block.samples);
            inlet.push(block.samples, block.at_seconds);
        });
        Ok((cord, vec![plug]))
    }

    pub fn speaker(self, speaker: &Cleared) -> Result<(Cord<Inlet>, Vec<Plug>)> {
        let (meters, rate_hz) = (self.meters(), self.port_timing.rate_hz);
        let (inlet, mut outlet) =
            elastic::connect(self.lane_timing, self.port_timing, meters.receiving.clone())?;
        let ((cues, mut player), mut ramp) = (CuePlayer::new(rate_hz), Gain::new(rate_hz));
        let (panel, mut keying) = (self.panel, SpeakerPtt::default());
        let is_usrp = speaker.endpoint().is_usrp();
        let (ptt, cues) = (Arc::default(), Some(cues));
        let cord = Cord { end: Some(inlet.into()), ptt, cues, meters: meters.clone() };
        let plug = self.port.plug(speaker.endpoint().side, move |block| {
            outlet.pull(block.samples, block.at_seconds);
            player.mix_into(block.samples);
            let heard = Heard {
                is_call: panel.is_playing_call.load(Relaxed),
                is_audible: level::peak(block.samples) > AUDIBLE,
            };
            let timeout_s = is_usrp.then(|| panel.timeout_s.load(Relaxed).into());
            block.ptt = Ptt::pressed_if(keying.follow(block.at_seconds, heard, timeout_s));
            meters.faders.speaker.pass(&mut ramp, block.samples);
        });
        Ok((cord, vec![plug]))
    }
}
