//! Trying the usual mistakes in reading a recording, to see whether one of them hides a call.

use crate::iq::{Demodulator, Modulation, Tuning};
use crate::{Heard, Lister, Signal};
use std::cmp::Reverse;
use voxveil_dsp::{Converter, fir, level};

/// Of sound cards, and then of software radios.
const USUAL_RATES_HZ: [u32; 14] = [
    48_000, 44_100, 24_000, 22_050, 16_000, 8000, 32_000, 11_025, 12_000, 96_000, 250_000,
    1_024_000, 2_048_000, 2_400_000,
];
/// As the true rate and the stated one. These two mistakes may have been made before a change of rate.
const USUAL_MIX_UPS_HZ: [(u32, u32); 4] = [(160, 147), (147, 160), (2, 1), (1, 2)];
const MOST_SPEED_ERROR: u32 = 6;
/// Every mode's signal fits in this.
const TRIAL_RATE_HZ: u32 = 24_000;
/// A sideband is slow to search for.
const SIDEBAND_SECONDS: usize = 10;
/// Another modem now and then passes for one header, but at less than this.
const CONVINCING_SNR_DB: i16 = 6;

/// What was done wrong.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mistake {
    /// The samples were made at another rate than they were read at.
    Rate {
        /// That rate.
        true_hz: u32,
    },
    /// They are two channels, in turns.
    StereoAsMono,
    /// The signal is in this one of two channels, counting from 0.
    Channel(usize),
    /// They are a software radio's I and Q.
    Iq(Modulation),
}

/// A mistake, and what it hides.
#[derive(Clone, Debug)]
pub struct Diagnosis {
    /// The one that fits.
    pub mistake: Mistake,
    /// Of the signal, as it was read.
    pub speed: f64,
    /// At their times in the recording as it was read.
    pub heard: Vec<Heard>,
}

/// The start of a recording, as it was read.
#[derive(Clone, Debug, Default)]
pub struct Opening {
    /// Of one or two channels, interleaved.
    samples: Vec<f32>,
    channels: usize,
    rate_hz: u32,
    /// What the input was said to be at. That is not the samples' rate if they have been demodulated.
    stated_hz: u32,
    /// The silence that came before them.
    start_seconds: f64,
}

impl Heard {
    /// Whether it could not be chance, nor some other signal that has been misread.
    pub fn is_convincing(&self) -> bool {
        match &self.signal {
            Signal::Keyed(keyed) => {
                keyed.is_closed || keyed.call.snr_db.is_some_and(|db| db >= CONVINCING_SNR_DB)
            }
            Signal::Pager { .. } => true,
            Signal::Speech(_) => false,
        }
    }
}

impl Opening {
    /// This much is tried.
    const SECONDS: usize = 30;

    /// For one or two channels.
    pub fn new(channels: usize, rate_hz: u32, stated_hz: u32) -> Self {
        Self { channels, rate_hz, stated_hz, ..Self::default() }
    }

    /// Whether it wants no more.
    pub fn is_full(&self) -> bool {
        self.samples.len() >= Self::SECONDS * self.rate_hz as usize * self.channels
    }

    /// Keeps a block, if it has our number of channels and there is room.
    pub fn push(&mut self, block: &[f32], channels: usize) {
        if channels != self.channels || self.is_full() {
            return;
        }
        // Pairs are dropped whole, since they may be I and Q.
        if self.samples.is_empty() && block.len().is_multiple_of(2) && level::peak(block) == 0.0 {
            self.start_seconds += (block.len() / channels) as f64 / f64::from(self.rate_hz);
        } else {
            self.samples.extend_from_slice(block);
        }
    }

    /// A mistake under which there is a call with sync, or a page.
    /// `None` too if there is one as it was read, which was from this channel.
    pub fn diagnose(&self, channel: usize) -> Option<Diagnosis> {
        let pairs = Some(self.samples.as_chunks::<2>().0).filter(|pairs| !pairs.is_empty())?;
        let [first, second] = [0, 1].map(|n| Vec::from_iter(pairs.iter().map(|pair| pair[n])));
        let louder = if fir::power(&second) > 2.0 * fir::power(&first) { &second } else { &first };
        let as_read = match (self.channels, channel) {
            (1, _) => &self.samples,
            (_, 0) => &first,
            _ => &second,
        };
        if self.try_as(Mistake::Channel(channel), as_read, [self.rate_hz, 1], 1.0).is_some() {
            return None;
        }
        // One channel that is taken as pairs has half the length.
        let pair_speed = self.channels as f64 / 2.0;

        let as_iq = |modulation| {
            let seconds =
                if modulation == Modulation::Fm { Self::SECONDS } else { SIDEBAND_SECONDS };
            let pairs = &pairs[..pairs.len().min(seconds * self.rate_hz as usize)];
            let audio = Demodulator::new(self.rate_hz, Tuning::searching(modulation)).run(pairs);
            self.try_as(Mistake::Iq(modulation), &audio, [Demodulator::RATE_HZ, 1], pair_speed)
        };
        let as_channel = |(index, audio): (usize, &Vec<f32>)| {
            let mistake =
                if self.channels == 1 { Mistake::StereoAsMono } else { Mistake::Channel(index) };
            self.try_as(mistake, audio, [self.rate_hz, 1], pair_speed)
        };
        let at_speed = |(true_part, stated_part): (u32, u32)| {
            let speed = f64::from(stated_part) / f64::from(true_part);
            let true_hz = (f64::from(self.stated_hz) / speed).round() as u32;
            let audio = if self.channels == 1 { &self.samples } else { louder };
            let rate = [self.rate_hz.checked_mul(true_part)?, stated_part];
            self.try_as(Mistake::Rate { true_hz }, audio, rate, speed)
        };
        let modulations = Modulation::ALL.into_iter().filter(|_| could_be_iq(&first, &second));
        let are_channels = self.channels == 2 || are_two_channels(&first, &second);
        let channels = [&first, &second].into_iter().enumerate().filter(|_| are_channels);
        // One channel can pass for a sideband, and I alone for a channel, but less clearly.
        let fits = channels.filter_map(as_channel).chain(modulations.filter_map(as_iq));
        fits.min_by_key(|fit| Reverse(fit.heard[0].snr_db()))
            .or_else(|| self.speeds().into_iter().find_map(at_speed))
    }

    /// Each as a true rate and the stated one, in lowest terms.
    fn speeds(&self) -> Vec<(u32, u32)> {
        let usual = USUAL_RATES_HZ.map(|true_hz| (true_hz, self.stated_hz));
        let mut speeds = Vec::new();
        for (true_hz, stated_hz) in USUAL_MIX_UPS_HZ.into_iter().chain(usual) {
            let ratio = voxveil_dsp::Ratio::between(true_hz, stated_hz);
            let (true_part, stated_part) = (ratio.inputs, ratio.outputs);
            let error = true_part.max(stated_part).div_ceil(true_part.min(stated_part).max(1));
            if (2..=MOST_SPEED_ERROR).contains(&error)
                && !speeds.contains(&(true_part, stated_part))
            {
                speeds.push((true_part, stated_part));
            }
        }
        speeds
    }

    /// The audio's true rate is the first of `rate` over the second.
    fn try_as(
        &self,
        mistake: Mistake,
        audio: &[f32],
        rate: [u32; 2],
        speed: f64,
    ) -> Option<Diagnosis> {
        let [rate_hz, divisor] = rate;
        let audio = &audio[..audio.len().min(Self::SECONDS * (rate_hz / divisor) as usize)];
        let mut lister = Lister::new(TRIAL_RATE_HZ).ok()?.without_speech();
        lister.push(&Converter::convert(rate_hz, TRIAL_RATE_HZ.checked_mul(divisor)?, audio));
        let (mut heard, _) = lister.finish();
        heard.retain(Heard::is_convincing);
        for Heard { seconds, .. } in &mut heard {
            *seconds = self.start_seconds + seconds.start / speed
                ..self.start_seconds + seconds.end / speed;
        }
        (!heard.is_empty()).then_some(Diagnosis { mistake, speed, heard })
    }
}

/// I and Q both carry the signal, and are not copies of each other.
fn could_be_iq(i: &[f32], q: &[f32]) -> bool {
    let changes = |part: &[f32]| Vec::from_iter(part.windows(2).map(|pair| pair[1] - pair[0]));
    let (i, q) = (changes(i), changes(q));
    let (i_power, q_power) = (fir::dot(&i, &i), fir::dot(&q, &q));
    i_power.min(q_power) > 0.01 * i_power.max(q_power)
        && fir::dot(&i, &q).abs() < 0.5 * (i_power * q_power).sqrt()
}

/// In one channel, a sample is as like the one before it as the one after, and as loud.
fn are_two_channels(even: &[f32], odd: &[f32]) -> bool {
    let later_even = even.get(1..).unwrap_or_default();
    let (even_power, odd_power) = (fir::dot(even, even), fir::dot(odd, odd));
    let unevenness =
        (even_power - odd_power).abs() + (fir::dot(odd, even) - fir::dot(odd, later_even)).abs();
    unevenness > 0.003 * (even_power + odd_power)
}
