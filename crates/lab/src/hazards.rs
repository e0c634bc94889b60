//! What real radios and links do to audio, one thing at a time.

use crate::denoiser::denoise;
use crate::fm::FmLink;
use crate::{Codec, Impairments, Path, RATE_HZ, SimulatedPath};
use crate::{Noise, Reel};
use num_complex::Complex32;
use std::f32::consts::SQRT_2;
use std::f64::consts::TAU;
use std::io;
use voxveil_dsp::iir::{self, Cascade};
use voxveil_dsp::level::{from_db, peak};
use voxveil_dsp::{Converter, Oscillator, SLACK, Shifter};

/// The idle channel before and after a transmission: half a second.
pub(crate) const IDLE: usize = SimulatedPath::RATE_HZ as usize / 2;
const TELEPHONE_RATE_HZ: u32 = 8000;

fn samples_in(seconds: f64) -> usize {
    (seconds * RATE_HZ).round() as usize
}

/// 300 to 3000 Hz.
fn voice_band() -> impl FnMut(f32) -> f32 {
    let (mut high_pass, mut low_pass) =
        (Cascade::<2>::new(iir::high_pass(300.0, RATE_HZ)), splatter_filter());
    move |sample| low_pass.run(high_pass.run(sample))
}

fn splatter_filter() -> Cascade<3> {
    Cascade::new(iir::low_pass(3000.0, RATE_HZ))
}

/// One thing that happens to a transmission. Levels are set against its own RMS.
#[derive(Clone, Copy)]
#[expect(missing_docs, reason = "each variant's own line explains its fields")]
pub enum Hazard {
    /// Noise, this far under the signal in 2700 Hz, and then the voice band.
    Hiss { snr_db: f32 },
    /// A tone squelch that opens this late, and shuts only after a crash of noise.
    Squelch { opens_seconds: f64 },
    /// A handheld's filters: a sharp one against squelch tones, and one against splatter.
    Steep,
    /// A deviation limiter after pre-emphasis, this far above the RMS.
    Limiter { headroom_db: f32 },
    /// Automatic gain at a microphone input, with 15 dB of range.
    AutomaticGain,
    /// The sending half of a 2:1 compander, with no expander at the far end.
    Compressor,
    /// Single sideband, this far off tune.
    Mistuning { hz: f64 },
    /// Narrow FM under Rayleigh fading. 7 Hz is 50 km/h at 150 MHz.
    Fading { carrier_to_noise_db: f32, doppler_hz: f64 },
    /// Narrow FM that does not fade.
    SteadyCarrier { carrier_to_noise_db: f32 },
    /// 20 ms dropped and put in by turns, this often.
    Slips { every_seconds: f64 },
    /// 50 Hz mains and its odd harmonics, 20 dB down.
    Hum,
    /// Digital squelch left in: a 23-bit word at 134.4 bit/s.
    DigitalSquelch,
    /// A telephone line's µ-law coding.
    MuLaw,
    /// A link through a speech codec.
    Coded(Codec),
    /// An overdriven amplifier, which adds about 3% of harmonics to a sine.
    Distortion,
    /// 4 s of Morse at 900 Hz and 20 words a minute, 10 dB down, from 1.5 s into the call.
    Morse,
    /// 25 clicks a second at random, with peaks 6 dB up.
    Ignition,
    /// A noise canceller, which turns what has been steady for 1.5 s down by this much.
    Denoiser { deepest_cut_db: f32 },
    /// The sender's clock runs this much faster.
    Drift { ppm: f64 },
}

impl Hazard {
    /// Puts idle channel round the transmission on `reel`, and sends it through each hazard in turn.
    pub fn play_all(hazards: &[Self], reel: &mut Reel, seed: u64) -> io::Result<()> {
        let mut is_first = true;
        reel.rewrite(|_, block| {
            let idle_before = vec![0.0; if std::mem::take(&mut is_first) { IDLE } else { 0 }];
            let idle_after = vec![0.0; if block.is_empty() { IDLE } else { 0 }];
            [idle_before, block, idle_after].concat()
        })?;
        let mut noise = Noise::new(seed);
        hazards.iter().try_for_each(|hazard| hazard.apply(reel, &mut noise))
    }

    fn apply(self, reel: &mut Reel, noise: &mut Noise) -> io::Result<()> {
        let level = rms(reel, |sample| sample)?;
        match self {
            Self::Hiss { snr_db } => {
                let (white, mut band) =
                    (level * from_db(-snr_db) * (RATE_HZ / 5400.0).sqrt() as f32, voice_band());
                reel.map(|_, sample| band(sample + white * noise.sample()))
            }
            Self::Squelch { opens_seconds } => {
                let (opens, end, mut band) =
                    (IDLE + samples_in(opens_seconds), reel.sample_count() - IDLE, voice_band());
                let crash = end + samples_in(0.05)..end + samples_in(0.2);
                reel.map(|n, sample| match n {
                    _ if n < opens => 0.0,
                    _ if crash.contains(&n) => sample + 6.0 * level * band(noise.sample()),
                    _ => sample,
                })
            }
            Self::Steep => steep(reel),
            Self::Limiter { headroom_db } => limit(reel, headroom_db),
            Self::AutomaticGain => {
                let mut envelope = follower(0.005, 0.3);
                reel.map(|_, sample| sample * level / envelope(sample).max(level * from_db(-15.0)))
            }
            Self::Compressor => {
                let mut envelope = follower(0.003, 0.0135);
                reel.map(|_, sample| sample * (level / envelope(sample).max(0.01 * level)).sqrt())
            }
            Self::Mistuning { hz } => at_telephone_rate(reel, |reel| mistune(reel, hz)),
            Self::Fading { carrier_to_noise_db, doppler_hz } => {
                over_fm(reel, carrier_to_noise_db, rayleigh(doppler_hz, noise), noise)
            }
            Self::SteadyCarrier { carrier_to_noise_db } => {
                over_fm(reel, carrier_to_noise_db, || Complex32::ONE, noise)
            }
            Self::Slips { every_seconds } => slip(reel, samples_in(every_seconds), noise),
            Self::Hum => {
                let harmonics = || (1..20).step_by(2).map(f64::from);
                let size = harmonics().map(|k| 0.5 / (k * k)).sum::<f64>().sqrt();
                let buzz = |n: usize| {
                    harmonics()
                        .map(|k| (TAU * 50.0 * k * n as f64 / RATE_HZ + k).sin() / k)
                        .sum::<f64>()
                };
                let cycle: Vec<f32> =
                    (0..samples_in(0.02)).map(|n| (buzz(n) / size) as f32).collect();
                reel.map(|n, sample| sample + 0.1 * level * cycle[n % cycle.len()])
            }
            Self::DigitalSquelch => {
                let word = [(); 23].map(|()| noise.sample().signum());
                let mut smooth = Cascade::<2>::new(iir::low_pass(250.0, RATE_HZ));
                reel.map(|n, sample| {
                    sample
                        + 0.5
                            * level
                            * smooth.run(word[(n as f64 * 134.4 / RATE_HZ) as usize % word.len()])
                })
            }
            Self::MuLaw => at_telephone_rate(reel, |reel| reel.map(|_, sample| mu_law(sample))),
            Self::Coded(codec) => codec.pass(reel),
            Self::Distortion => {
                let (crest, mut band) = (SQRT_2 * level, voice_band());
                reel.map(|_, sample| band(crest * overdrive(sample / crest)))
            }
            Self::Morse => identify(reel, SQRT_2 * level * from_db(-10.0), noise),
            Self::Ignition => click(reel, level * from_db(6.0), noise),
            Self::Denoiser { deepest_cut_db } => denoise(reel, deepest_cut_db),
            Self::Drift { ppm } => {
                let mut wire = SimulatedPath::new(
                    &Impairments { path: Path::Wire, clock_ppm: ppm, ..Default::default() },
                    1.0,
                    1.0,
                );
                reel.rewrite(
                    |_, block| if block.is_empty() { wire.finish() } else { wire.push(&block) },
                )
            }
        }
    }
}

/// The RMS of what `filter` makes of the part that is not idle channel. It is never zero.
fn rms(reel: &mut Reel, mut filter: impl FnMut(f32) -> f32) -> io::Result<f32> {
    let (sent, mut energy) = (IDLE..reel.sample_count().saturating_sub(IDLE), 0.0);
    reel.play(|first, block| {
        let filtered = (first..).zip(block).map(|(n, sample)| (n, filter(sample)));
        energy +=
            filtered.filter(|(n, _)| sent.contains(n)).map(|(_, x)| f64::from(x * x)).sum::<f64>();
        io::Result::Ok(())
    })?;
    Ok(((energy / sent.len().max(1) as f64).sqrt() as f32).max(1e-9))
}

fn steep(reel: &mut Reel) -> io::Result<()> {
    // Sixth order, with 0.5 dB of ripple: elliptic at 300 Hz and 45 dB, and Chebyshev at 3000 Hz.
    const HIGH_PASS: [(f64, f64, f64); 3] =
        [(86.31, 563.55, 0.7215), (205.85, 343.15, 2.6596), (250.05, 297.68, 13.1256)];
    const LOW_PASS: [(f64, f64); 3] = [(1188.69, 0.6836), (2304.36, 1.8104), (3034.34, 6.5128)];
    let mut high_pass = Cascade::new(iir::elliptic_high_pass(HIGH_PASS, RATE_HZ));
    let mut low_pass = Cascade::new(iir::low_pass_with_poles(LOW_PASS, RATE_HZ));
    reel.map(|_, sample| from_db(-1.0) * low_pass.run(high_pass.run(sample)))
}

fn pre_emphasis() -> impl FnMut(f32) -> f32 {
    let mut filter = Cascade::new([iir::pre_emphasis(RATE_HZ)]);
    move |sample| filter.run(sample)
}

fn limit(reel: &mut Reel, headroom_db: f32) -> io::Result<()> {
    let top = rms(reel, pre_emphasis())? * from_db(headroom_db);
    let (mut lift, mut splatter) = (pre_emphasis(), splatter_filter());
    let mut de_emphasis = Cascade::new([iir::de_emphasis(RATE_HZ)]);
    reel.map(|_, sample| de_emphasis.run(splatter.run(lift(sample).clamp(-top, top))))
}

/// The mean size of the signal, worked out once a millisecond, with these time constants.
fn follower(attack_seconds: f32, release_seconds: f32) -> impl FnMut(f32) -> f32 {
    let step = samples_in(0.001);
    let (mut sum, mut count, mut before, mut now) = (0.0, 0, 0.0, 0.0f32);
    move |sample| {
        sum += sample.abs();
        count += 1;
        if count == step {
            let mean = std::mem::take(&mut sum) / step as f32;
            let seconds = if mean > now { attack_seconds } else { release_seconds };
            before = now;
            count = 0;
            now += (mean - now) * (1.0 - (-0.001 / seconds).exp());
        }
        before + (now - before) * count as f32 / step as f32
    }
}

fn at_telephone_rate(
    reel: &mut Reel,
    work: impl FnOnce(&mut Reel) -> io::Result<()>,
) -> io::Result<()> {
    let convert = |reel: &mut Reel, from_hz, to_hz| {
        let mut converter = Converter::new(from_hz, to_hz);
        reel.rewrite(
            |_, block| if block.is_empty() { converter.finish() } else { converter.push(&block) },
        )
    };
    convert(reel, SimulatedPath::RATE_HZ, TELEPHONE_RATE_HZ)?;
    work(reel)?;
    convert(reel, TELEPHONE_RATE_HZ, SimulatedPath::RATE_HZ)
}

fn mistune(reel: &mut Reel, hz: f64) -> io::Result<()> {
    let mut oscillator = Oscillator::new(hz / f64::from(TELEPHONE_RATE_HZ), 0.0);
    let mut pending = vec![0.0; Shifter::REACH];
    reel.rewrite(|_, block| {
        pending.extend(if block.is_empty() { vec![0.0; Shifter::REACH] } else { block });
        let mut shifted = vec![0.0; pending.len().saturating_sub(2 * Shifter::REACH)];
        if !shifted.is_empty() {
            Shifter::default().shift(
                &[&pending[..], &[0.0; SLACK]].concat(),
                oscillator,
                &mut shifted,
            );
        }
        oscillator.advance(shifted.len());
        pending.drain(..shifted.len());
        shifted
    })
}

/// The sum of sixteen rays, each with its own Doppler shift, by Clarke's model.
fn rayleigh(doppler_hz: f64, noise: &mut Noise) -> impl FnMut() -> Complex32 + use<> {
    let mut rays = [(); 16].map(|()| {
        Oscillator::new(doppler_hz * (TAU * noise.share()).cos() / RATE_HZ, noise.share())
    });
    move || {
        let rays = rays.iter_mut().map(Oscillator::tick);
        rays.map(|(sin, cos)| Complex32::new(cos, sin)).sum::<Complex32>() / 4.0
    }
}

fn over_fm(
    reel: &mut Reel,
    carrier_to_noise_db: f32,
    mut fading: impl FnMut() -> Complex32,
    noise: &mut Noise,
) -> io::Result<()> {
    /// The transmitter is set for this share of full deviation at the peaks.
    const DEVIATION: f32 = 0.6;
    let gain = DEVIATION / lifted_peak(reel)?;
    let (mut link, mut splatter) = (FmLink::new(Some(carrier_to_noise_db)), splatter_filter());
    reel.map(|_, sample| splatter.run(link.run(sample * gain, fading(), noise)) / gain)
}

/// What one sample in a thousand exceeds after pre-emphasis, to a quarter of a decibel.
fn lifted_peak(reel: &mut Reel) -> io::Result<f32> {
    const TOP_DB: f32 = 40.0;
    let (mut counts, mut lift) = ([0; 640], pre_emphasis());
    reel.play(|_, block| {
        for sample in block {
            let under_top = 4.0 * (TOP_DB - voxveil_dsp::level::to_db(lift(sample).abs()));
            counts[(under_top as usize).min(counts.len() - 1)] += 1;
        }
        io::Result::Ok(())
    })?;
    let mut louder = 0;
    let place = counts.iter().position(|count| {
        louder += count;
        louder > reel.sample_count() / 1000
    });
    Ok(from_db(TOP_DB - place.unwrap_or(0) as f32 / 4.0))
}

fn slip(reel: &mut Reel, every: usize, noise: &mut Noise) -> io::Result<()> {
    let (len, first) = (samples_in(0.02), IDLE + samples_in(1.0 + noise.share()));
    let last = reel.sample_count().saturating_sub(samples_in(1.0));
    reel.rewrite(|start, block| {
        let mut slipped = Vec::with_capacity(block.len() + len);
        for (n, sample) in (start..).zip(block) {
            let since = n.checked_sub(first).filter(|since| first + since / every * every < last);
            match since.map(|since| (since / every % 2, since % every)) {
                Some((0, into)) if into < len => continue,
                Some((1, 0)) => slipped.resize(slipped.len() + len, 0.0),
                _ => {}
            }
            slipped.push(sample);
        }
        slipped
    })
}

/// A soft and lopsided curve. The two shares are of a sine that peaks at one, before the curve flattens.
fn overdrive(sample: f32) -> f32 {
    const SECOND_HARMONIC: f32 = 0.03;
    const THIRD_HARMONIC: f32 = 0.015;
    let (x, drive) = (sample.clamp(-4.0, 4.0), (12.0 * THIRD_HARMONIC).sqrt());
    (drive * x).tanh() / drive + 8.0 * SECOND_HARMONIC * x * x / (4.0 + x * x)
}

/// The key is down at random, for 55% of the dots, so it spells nothing.
fn identify(reel: &mut Reel, amplitude: f32, noise: &mut Noise) -> io::Result<()> {
    let (sent, dot) = (IDLE + samples_in(1.5)..IDLE + samples_in(5.5), samples_in(0.06));
    let dots: Vec<bool> = sent.clone().step_by(dot).map(|_| noise.share() < 0.55).collect();
    let mut smooth = Cascade::<1>::new(iir::low_pass(80.0, RATE_HZ));
    let mut tone = Oscillator::new(900.0 / RATE_HZ, 0.0);
    reel.map(|n, sample| {
        let is_down = sent.contains(&n) && dots[(n - sent.start) / dot];
        sample + amplitude * smooth.run(f32::from(is_down)) * tone.tick().0
    })
}

fn click(reel: &mut Reel, height: f32, noise: &mut Noise) -> io::Result<()> {
    const CLICKS_PER_SECOND: f64 = 25.0;
    // The voice band spreads an impulse out, and so lowers it.
    let response: Vec<f32> =
        (0..samples_in(0.002)).map(|n| f32::from(n == 0)).map(voice_band()).collect();
    let (impulse, mut band) = (height / peak(&response), voice_band());
    reel.map(|_, sample| {
        let has_spark = noise.share() < CLICKS_PER_SECOND / RATE_HZ;
        sample + band(if has_spark { impulse.copysign(noise.sample()) } else { 0.0 })
    })
}

/// Rounds to the nearest of 255 levels on the µ-law curve.
fn mu_law(sample: f32) -> f32 {
    let code = ((255.0 * sample.abs().min(1.0)).ln_1p() / 256f32.ln() * 127.0).round();
    ((256f32.powf(code / 127.0) - 1.0) / 255.0).copysign(sample)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fading_falls_through_its_mean_power_as_often_as_theory_says() {
        for doppler_hz in [7.0, 35.0] {
            let mut falls = 0;
            for seed in 0..10 {
                let mut fading = rayleigh(doppler_hz, &mut Noise::new(seed));
                let powers: Vec<f32> = (0..samples_in(2.0)).map(|_| fading().norm_sqr()).collect();
                falls += powers.windows(2).filter(|pair| pair[0] > 1.0 && pair[1] <= 1.0).count();
            }
            let expected = 20.0 * doppler_hz * TAU.sqrt() / std::f64::consts::E;
            assert!((falls as f64 / expected - 1.0).abs() < 0.15, "{falls} {expected}");
        }
    }
}
