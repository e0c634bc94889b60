//! Finding where a sideband's carrier would be, since none is sent.
//!
//! A receiver takes out only 100 Hz of error, and the signal's spectrum does not place it so well. So
//! the dial is turned in steps, with a survey listening at each for a burst or a header, and is left in
//! the middle of where one is heard. Speech with no sync is placed by the edges of its band.

use super::detector::Detector;
use super::finder::Analyser;
use super::tuner::Tuner;
use super::{Demodulator, FRAMES_PER_SECOND, Frame, Modulation};
use super::{SIDEBAND_MIDDLE_HZ, SIDEBAND_WIDTH_HZ};
use num_complex::Complex32;
use voxveil_engine::Survey;

/// How much is listened to for each try.
pub(super) const FRAMES: usize = FRAMES_PER_SECOND;
/// Where our modems have the middle of their power.
const MODEM_MIDDLE_HZ: f64 = 1600.0;
/// The dial's steps, and how many it makes to each side: in the search, and then around a find.
const COARSE: (f64, i32) = (150.0, 4);
const FINE: (f64, i32) = (40.0, 6);
/// A radio's speech fills this band, whose edges are taken to be 20 dB under its peak.
const SPEECH_HZ: std::ops::Range<f64> = 250.0..3050.0;
const EDGE_SHARE: f32 = 0.01;
/// The edges cannot show that the dial is wrong by less than this.
const EDGE_DOUBT_HZ: f64 = 500.0;
/// After this long with no signal, the next may be another station's.
const GAP_FRAMES: usize = FRAMES_PER_SECOND / 4;
/// It is short enough that a burst at the end of one try is whole in the next.
const RETRY_FRAMES: usize = 3 * FRAMES / 4;
/// Enough to reach the next burst of a call that was joined late.
const MOST_TRIES: usize = 5;

#[derive(Default)]
pub(super) struct Search {
    /// Whether the dial was last set by a call's sync.
    is_exact: bool,
    /// The middle of the signal at the last try.
    signal_hz: f64,
    tries: usize,
    silent_frames: usize,
    frames_until_retry: usize,
}

impl Search {
    /// Takes each frame's signal.
    pub fn is_due(&mut self, signal_hz: Option<f64>) -> bool {
        self.frames_until_retry = self.frames_until_retry.saturating_sub(1);
        let Some(hz) = signal_hz else {
            self.silent_frames += 1;
            return false;
        };
        let has_moved = (hz - self.signal_hz).abs() > SIDEBAND_WIDTH_HZ;
        if std::mem::take(&mut self.silent_frames) >= GAP_FRAMES || has_moved {
            *self =
                Self { is_exact: self.is_exact && !has_moved, signal_hz: hz, ..Self::default() };
        }
        self.frames_until_retry == 0 && self.tries < MOST_TRIES
    }

    /// The carrier of the signal that is in the first of `frames`. It may stay at `dial_hz`.
    pub fn find(
        &mut self,
        frames: &[Frame],
        rate_hz: u32,
        modulation: Modulation,
        dial_hz: f64,
    ) -> f64 {
        (self.tries, self.frames_until_retry) = (self.tries + 1, RETRY_FRAMES);
        let middle_hz = frames.iter().find_map(|frame| frame.signal_hz).unwrap_or(self.signal_hz);
        let mut tuner = Tuner::new(rate_hz, 2.0 * SIDEBAND_WIDTH_HZ);
        tuner.tune(middle_hz);
        let near: Vec<_> = frames.iter().flat_map(|frame| tuner.push(&frame.samples)).collect();

        let (found_hz, doubt_hz) = match by_sync(&near, modulation) {
            Some(hz) => {
                self.tries = MOST_TRIES;
                // A pause in a call brings a new search, which must not move the dial under it.
                let was_exact = std::mem::replace(&mut self.is_exact, true);
                (Some(hz), if was_exact { 1.5 * FINE.0 } else { 0.0 })
            }
            None if self.tries == 1 && !self.is_exact => {
                (by_band(&near, modulation.side()), EDGE_DOUBT_HZ)
            }
            None => return dial_hz,
        };
        let carrier_hz = found_hz.map(|hz| middle_hz + hz);
        carrier_hz.filter(|hz| (hz - dial_hz).abs() > doubt_hz).unwrap_or(dial_hz)
    }
}

/// The carrier, if there is a call.
fn by_sync(samples: &[Complex32], modulation: Modulation) -> Option<f64> {
    // A survey is slow to build, and is as good as new until it hears something.
    let mut unused: Option<Survey> = None;
    let mut is_heard_at = |dial_hz: &f64| {
        let new = || Survey::new(Demodulator::RATE_HZ).ok().map(Survey::without_carrier);
        let Some(mut survey) = unused.take().or_else(new) else { return false };
        let mut tuner = Tuner::new(Demodulator::RATE_HZ, SIDEBAND_WIDTH_HZ);
        tuner.tune(dial_hz + modulation.side() * SIDEBAND_MIDDLE_HZ);
        survey.push(&Detector::new(modulation).push(&tuner.push(samples)));
        // What is found late must not be put down to the next step.
        survey.flush();
        let events = survey.take_events();
        unused = events.is_empty().then_some(survey);
        events.iter().any(|(.., event)| event.call().is_some_and(|call| call.key.is_some()))
    };
    let around = |hz: f64, (step_hz, steps): (f64, i32)| {
        (-steps..=steps).map(move |step| hz + f64::from(step) * step_hz)
    };
    let first_hz = around(-modulation.side() * MODEM_MIDDLE_HZ, COARSE).find(&mut is_heard_at)?;
    let heard_hz: Vec<f64> = around(first_hz, FINE).filter(is_heard_at).collect();
    Some(heard_hz.first()?.midpoint(*heard_hz.last()?))
}

/// The carrier, to within a few hundred hertz.
fn by_band(samples: &[Complex32], side: f64) -> Option<f64> {
    let spectrum = Analyser::new(Demodulator::RATE_HZ, 50.0).spectrum(samples)?;
    let least = EDGE_SHARE * voxveil_dsp::level::peak(&spectrum.powers);
    let strong = spectrum.powers.iter().enumerate().filter(|(_, power)| **power > least);
    let moment: f32 = strong.clone().map(|(bin, power)| bin as f32 * power).sum();
    let total: f32 = strong.clone().map(|(_, power)| power).sum();
    let middle_hz = side * spectrum.hz_at((moment / total).into());
    let audio_hz = strong.map(|(bin, _)| side * spectrum.hz_at(bin as f64));
    let (bottom_hz, top_hz) = (audio_hz.clone().reduce(f64::min)?, audio_hz.reduce(f64::max)?);
    // Speech ends sharply on the side where its power is: the bottom, unless it is inverted.
    let is_inverted = top_hz - middle_hz < middle_hz - bottom_hz;
    Some(side * if is_inverted { top_hz - SPEECH_HZ.end } else { bottom_hz - SPEECH_HZ.start })
}
