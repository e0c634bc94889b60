//! What the sounding shows: timing, the response, and all that does not repeat.

use crate::search::{Arrival, compare};
use crate::signal::*;
use crate::spectra::*;
use num_complex::Complex32;
use std::f32::consts::TAU;

/// A period is there if it is this like the best one. Chance gives about 0.15.
const LEAST_STRENGTH: f32 = 0.3;
/// And the signal is, if the best is this like what was sent, in this many periods.
const LEAST_BEST_STRENGTH: f32 = 0.22;
const LEAST_PERIODS: usize = 6;
/// A change of lag from one period to the next that no clock explains: 1 ms, or 4000 ppm.
const LEAST_SLIP: f32 = 16.0;
/// A burst of noise is 8 ms with this many times the usual misfit, and this share of the signal.
const BURST: (usize, f32, f32) = (samples_in(8), 12.0, 0.01);

/// The sounding has begun where it has this share of its usual amplitude.
const LEAST_PRESENCE: f32 = 0.4;

/// One period as it was heard.
struct Heard {
    number: usize,
    /// In samples, against the arrival's own timing.
    lag: f32,
    /// With the lag, and any turn of phase, taken out.
    aligned: Vec<Complex32>,
    turn: Complex32,
}

pub(crate) struct Sounding {
    pub lost_start_samples: usize,
    /// How much faster the sender's clock runs.
    pub clock_ppm: f32,
    /// In samples; negative where time was dropped.
    pub slips: Vec<f32>,
    pub lag_at_silence: i64,
    /// The mean power in each bin, noise and all.
    pub powers: Vec<f32>,
    /// The power of what repeats, which holds far less noise, but also none of what a codec has changed.
    pub repeating_powers: Vec<f32>,
    /// The usual power, in the core of the band, of what does not repeat.
    pub misfit: f32,
    /// The share of periods that hold a burst of noise.
    pub burst_share: f32,
}

impl Sounding {
    pub fn measure(arrival: &Arrival) -> Option<Self> {
        let periods = hear(arrival)?;
        let (slips, drift, steady) = follow_timing(&periods);
        let count = steady.len() as f32;
        let mean: Vec<Complex32> = (0..PERIOD)
            .map(|bin| steady.iter().map(|heard| heard.aligned[bin]).sum::<Complex32>() / count)
            .collect();
        let powers = (0..PERIOD)
            .map(|bin| {
                steady.iter().map(|heard| heard.aligned[bin].norm_sqr()).sum::<f32>() / count
            })
            .collect();
        let (misfit, burst_share) = misfit(&steady, &mean);
        let before_silence = periods.iter().rfind(|heard| heard.number < SILENCE.start);
        Some(Self {
            lost_start_samples: lost_start(arrival, &periods[0], &mean),
            clock_ppm: -1e6 * drift / PERIOD as f32,
            slips,
            lag_at_silence: before_silence.unwrap_or(&periods[0]).lag as i64,
            powers,
            repeating_powers: mean.iter().map(Complex32::norm_sqr).collect(),
            misfit,
            burst_share,
        })
    }
}

/// The periods that came through, but for those at the ends of each part, which a slip may have
/// moved into what lies beyond.
fn hear(arrival: &Arrival) -> Option<Vec<Heard>> {
    let numbers = SOUNDINGS.iter().flat_map(|part| part.start + 1..part.end - 1);
    let spectra: Vec<_> =
        numbers.map(|number| (number, arrival.spectrum_at((number * PERIOD) as i64))).collect();
    let (best, strength) =
        greatest(spectra.iter().map(|(_, heard)| compare(heard, &SPECTRUM).strength));
    // The path smears the peak against what was sent. Against another period that it has had, it does not.
    let best = &spectra[best].1;
    let model = delayed(best, -compare(best, &SPECTRUM).lag as f32);
    let align = |(number, spectrum): &(usize, Vec<Complex32>)| {
        let likeness = compare(spectrum, &model);
        let lag = refine_lag(spectrum, &model, likeness.lag as f32);
        let mut aligned = delayed(spectrum, -lag);
        let turn = Complex32::cis(core_product(&aligned, &model).arg());
        for bin in &mut aligned {
            *bin /= turn;
        }
        (likeness.strength > LEAST_STRENGTH).then_some(Heard {
            number: *number,
            lag,
            aligned,
            turn,
        })
    };
    let periods: Vec<_> = spectra.iter().filter_map(align).collect();
    (strength > LEAST_BEST_STRENGTH && periods.len() >= LEAST_PERIODS).then_some(periods)
}

fn delayed(spectrum: &[Complex32], samples: f32) -> Vec<Complex32> {
    let turn = |bin: usize| Complex32::cis(-TAU * (bin as f32 * samples / PERIOD as f32).fract());
    spectrum.iter().enumerate().map(|(bin, value)| value * turn(bin)).collect()
}

fn core_product(heard: &[Complex32], model: &[Complex32]) -> Complex32 {
    bins(CORE_HZ, PERIOD).map(|bin| heard[bin] * model[bin].conj()).sum()
}

/// The top of a parabola through the correlation at `lag` and on each side of it.
fn refine_lag(heard: &[Complex32], model: &[Complex32], lag: f32) -> f32 {
    let [before, at, after] =
        [-1.0, 0.0, 1.0].map(|step| core_product(heard, &delayed(model, lag + step)).norm());
    let curvature = 2.0 * at - before - after;
    if curvature > 0.0 { lag + (0.5 * (after - before) / curvature).clamp(-1.0, 1.0) } else { lag }
}

/// The slips, the drift in samples a period, and the periods that no slip or lost start has touched.
fn follow_timing(periods: &[Heard]) -> (Vec<f32>, f32, Vec<&Heard>) {
    let step =
        |pair: &[Heard]| (pair[1].lag - pair[0].lag, (pair[1].number - pair[0].number) as f32);
    let rough_drift = median(periods.windows(2).map(step).map(|(change, apart)| change / apart));
    let (mut slips, mut is_touched) = (Vec::new(), vec![false; periods.len()]);
    is_touched[0] = true;
    for (index, (change, apart)) in periods.windows(2).map(step).enumerate() {
        let unexplained = change - rough_drift * apart;
        if unexplained.abs() > LEAST_SLIP {
            slips.push(unexplained);
            is_touched[index..=index + 1].fill(true);
        }
    }
    let (mut moved, mut elapsed) = (0.0, 0.0);
    for (pair, touched) in periods.windows(2).zip(is_touched.windows(2)) {
        if touched == [false; 2] {
            moved += step(pair).0;
            elapsed += step(pair).1;
        }
    }
    let mut steady: Vec<_> =
        periods.iter().zip(is_touched).filter(|(_, is)| !is).map(|(heard, _)| heard).collect();
    if steady.is_empty() {
        steady = periods.iter().collect();
    }
    (slips, if elapsed > 0.0 { moved / elapsed } else { rough_drift }, steady)
}

/// The usual misfit, and the share of periods that hold a burst far above it.
fn misfit(periods: &[&Heard], mean: &[Complex32]) -> (f32, f32) {
    let (burst_samples, least_rise, least_share) = BURST;
    let core = bins(CORE_HZ, PERIOD);
    let signal: f32 = mean[core.clone()].iter().map(Complex32::norm_sqr).sum();
    let misfits = |heard: &&Heard| {
        // Each period's own level is allowed for, since a slow change of gain is no distortion.
        let gain = core_product(&heard.aligned, mean).re / signal;
        let mut error = vec![Complex32::ZERO; PERIOD];
        for bin in core.clone() {
            error[bin] = heard.aligned[bin] - gain * mean[bin];
        }
        inverse(&error).chunks(burst_samples).map(power).collect::<Vec<_>>()
    };
    let misfits: Vec<_> = periods.iter().map(misfits).collect();
    let usual = median(misfits.iter().flatten().copied());
    let is_burst = |misfit: &f32| *misfit > (least_rise * usual).max(least_share * signal);
    let bursts = misfits.iter().filter(|period| period.iter().any(is_burst)).count();
    (usual, bursts as f32 / periods.len() as f32)
}

/// Finds where the sounding is first heard, as the likeliest change point: from there to the end
/// of the `first` whole period, it fits better than silence does by the most.
fn lost_start(arrival: &Arrival, first: &Heard, mean: &[Complex32]) -> usize {
    let in_core = |(bin, value): (usize, &Complex32)| {
        if bins(CORE_HZ, PERIOD).contains(&bin) { value * first.turn } else { Complex32::ZERO }
    };
    let model = inverse(&mean.iter().enumerate().map(in_core).collect::<Vec<_>>());
    let heard = arrival.read(first.lag.round() as i64, (first.number + 1) * PERIOD);
    // Each stretch is matched in a phase of its own, which a little mistuning has been turning.
    const STRETCH: usize = samples_in(8);
    let gains = heard.chunks(STRETCH).rev().zip(model.chunks(STRETCH).rev().cycle()).map(
        |(heard, model)| {
            let product: Complex32 = heard.iter().zip(model).map(|(x, m)| x * m.conj()).sum();
            product.norm() / STRETCH as f32 / power(model) - LEAST_PRESENCE
        },
    );
    let totals = gains.scan(0.0, |total, gain| {
        *total += gain.min(1.0 - LEAST_PRESENCE);
        Some(*total)
    });
    heard.len() - (greatest(totals).0 + 1) * STRETCH
}
