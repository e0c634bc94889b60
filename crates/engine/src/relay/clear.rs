//! Voting on **clear speech**: of the sites that hear a talker, the one with the least noise is passed on.
//!
//! Each site has a squelch, which knows speech from hiss and modems. Its noise is measured twice over:
//! above the voice band, which follows a fade at once, and in the talker's pauses, for a site whose audio
//! is filtered. The audio is delayed, so that a guarded call is known before any of it can get out.

use crate::Event;
use crate::squelch::Squelch;
use voxveil_digital::guard::AIR_RATE_HZ;
use voxveil_dsp::iir::{self, Cascade};
use voxveil_dsp::level::Fade;
use voxveil_dsp::{Tape, fir};
use voxveil_mode_core::{Report, Reports, SPEECH_RATE_HZ, Timing};

const OVERSAMPLING: usize = (AIR_RATE_HZ / SPEECH_RATE_HZ) as usize;
/// A decision is made once in this many samples: 16 ms.
const FRAME: usize = 768;
/// 208 ms, as for a guarded call.
const DELAY: usize = 13 * FRAME;
/// Noise is measured this far ahead of the output.
const FORESIGHT: usize = 2 * FRAME;
const FADE: usize = FRAME / 2;
/// The transmitter stays on for this many frames, half a second, after the last squelch has shut.
const HANG: u32 = 32;
const ABOVE_VOICE_HZ: f64 = 4500.0;
/// Another site must be this much better to take over: 2 dB.
const MARGIN: f32 = 1.6;
/// For each frame. The floor rises by 5 dB a second, and the talker's level falls by 1.4.
const FLOOR_RISE: f32 = 1.02;
const LEVEL_FALL: f32 = 0.995;
const SMOOTHING: f32 = 0.4;
/// A frame with this much more power than the noise is speech.
const SPEECH_OVER_NOISE: f32 = 6.0;
const SILENCE_POWER: f32 = 1e-9;

struct Site {
    air: Tape,
    squelch: Squelch,
    hears_speech: bool,
    above_voice: Cascade<2>,
    /// Powers.
    hiss: f32,
    floor: f32,
    speech: f32,
    fade: Fade,
}

impl Site {
    fn new() -> Self {
        let timing = Timing {
            speech_rate_hz: SPEECH_RATE_HZ,
            oversampling: OVERSAMPLING,
            latency_samples: DELAY / OVERSAMPLING,
        };
        let mut squelch = Squelch::new(timing);
        squelch.is_on = true;
        squelch.takes_any_voice = true;
        Self {
            air: Tape::new(DELAY + 2 * FRAME),
            squelch,
            hears_speech: false,
            above_voice: Cascade::new(iir::high_pass(ABOVE_VOICE_HZ, AIR_RATE_HZ.into())),
            hiss: 0.0,
            floor: 1.0,
            speech: 0.0,
            fade: Fade::new(FADE, false),
        }
    }

    /// At the end of each frame. `reports` are only room to work in.
    fn listen(&mut self, [asked, allowed]: &mut [Reports; 2]) {
        let now = self.air.end();
        if now == FRAME as i64 {
            asked.push(0, Report::PassClear(true));
        }
        self.squelch.filter(
            self.air.read(now - FRAME as i64, FRAME),
            FRAME / OVERSAMPLING,
            asked,
            allowed,
        );
        if let Some((_, report)) = allowed.drain().last() {
            self.hears_speech = matches!(report, Report::PassClear(true));
        }

        let (frame, mut hiss) =
            (self.air.read(now - (DELAY - FORESIGHT) as i64, FRAME), [0.0; FRAME]);
        self.above_voice.filter(frame, &mut hiss);
        let power = fir::power(frame) + SILENCE_POWER;
        self.hiss += SMOOTHING * (fir::power(&hiss) + SILENCE_POWER - self.hiss);
        self.floor = power.min(FLOOR_RISE * self.floor);
        let spoken = if power > SPEECH_OVER_NOISE * self.noise() { power } else { SILENCE_POWER };
        self.speech = spoken.max(LEVEL_FALL * self.speech);
    }

    fn noise(&self) -> f32 {
        self.hiss + self.floor
    }

    /// `None` if it hears no talker.
    fn quality(&self) -> Option<f32> {
        self.hears_speech.then(|| self.speech / self.noise())
    }
}

pub(super) struct ClearVoter {
    sites: Vec<Site>,
    reports: [Reports; 2],
    chosen: Option<usize>,
    /// Frames for which the transmitter is still to be on.
    hang: u32,
    now: i64,
}

impl ClearVoter {
    pub fn new(sites: usize) -> Self {
        let sites = (0..sites).map(|_| Site::new()).collect();
        Self { sites, reports: Default::default(), chosen: None, hang: 0, now: 0 }
    }

    pub fn is_on_air(&self) -> bool {
        self.hang > 0
    }

    pub fn snr_db(&self, site: usize) -> Option<i16> {
        Some((10.0 * self.sites.get(site)?.quality()?.log10()).max(0.0) as i16)
    }

    /// The most samples that the next [`mix_into`](Self::mix_into) may take.
    pub fn room(&self) -> usize {
        FRAME - self.now as usize % FRAME
    }

    /// Ends any transmission, and gives the event that says so.
    pub fn stop(&mut self) -> Option<Event> {
        self.choose(None);
        (std::mem::take(&mut self.hang) > 0).then_some(Event::TransmitEnd)
    }

    pub fn mix_into<'a>(
        &mut self,
        input: impl Fn(usize) -> &'a [f32],
        output: &mut [f32],
        is_guarded: bool,
        mut on_event: impl FnMut(i64, Event),
    ) {
        for (index, site) in self.sites.iter_mut().enumerate() {
            site.air.push(input(index));
            if !site.fade.is_shut() {
                let delayed = site.air.read(self.now - DELAY as i64, output.len());
                output
                    .iter_mut()
                    .zip(delayed)
                    .for_each(|(sum, sample)| *sum += sample * site.fade.tick());
            }
        }
        self.now += output.len() as i64;
        if self.room() == FRAME {
            self.sites.iter_mut().for_each(|site| site.listen(&mut self.reports));
            let event = if is_guarded { self.stop() } else { self.decide() };
            event.into_iter().for_each(|event| on_event(self.now, event));
        }
    }

    fn decide(&mut self) -> Option<Event> {
        let favoured = |index: usize| {
            let favour = if self.chosen == Some(index) { MARGIN } else { 1.0 };
            Some((index, self.sites[index].quality()? * favour))
        };
        let best = (0..self.sites.len()).filter_map(favoured).max_by(|a, b| a.1.total_cmp(&b.1));
        self.choose(best.map(|(index, _)| index));
        let was_on_air = self.is_on_air();
        self.hang = if best.is_some() { HANG } else { self.hang.saturating_sub(1) };
        (self.is_on_air() != was_on_air).then_some(if was_on_air {
            Event::TransmitEnd
        } else {
            Event::TransmitClear
        })
    }

    fn choose(&mut self, chosen: Option<usize>) {
        self.chosen = chosen;
        for (index, site) in self.sites.iter_mut().enumerate() {
            site.fade.set_open(chosen == Some(index));
        }
    }
}
