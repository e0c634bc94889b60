//! Against signals that are made from their definitions.

use super::*;
use std::f64::consts::TAU;
use voxveil_dsp::{fir, level};

const RATE_HZ: u32 = 240_000;
const AUDIO_HZ: f64 = Demodulator::RATE_HZ as f64;

/// One second of the sum of some signals, each a function of time, over noise at -60 dBFS.
fn band(signals: &[&dyn Fn(f64) -> Complex32]) -> Vec<[f32; 2]> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut noise = move || 1e-3 * ((0..12).map(|_| random.f32()).sum::<f32>() - 6.0);
    let pair = |n| {
        let sum: Complex32 = signals.iter().map(|at| at(f64::from(n) / f64::from(RATE_HZ))).sum();
        [sum.re + noise(), sum.im + noise()]
    };
    (0..RATE_HZ).map(pair).collect()
}

fn carrier(size: f32, cycles: f64) -> Complex32 {
    Complex32::from_polar(size, (TAU * cycles.fract()) as f32)
}

/// Its audio is a cosine.
fn fm(size: f32, offset_hz: f64, tone_hz: f64) -> impl Fn(f64) -> Complex32 {
    move |t| carrier(size, offset_hz * t + 2500.0 / (TAU * tone_hz) * (TAU * tone_hz * t).sin())
}

/// The size of a tone in a stretch of audio, and how far under it all else is, in dB.
fn tone_in(audio: &[f32], hz: f64) -> (f32, f32) {
    let turned = |(n, &x): (usize, &f32)| carrier(x, hz * n as f64 / AUDIO_HZ);
    let size =
        2.0 * audio.iter().enumerate().map(turned).sum::<Complex32>().norm() / audio.len() as f32;
    let mean = audio.iter().sum::<f32>() / audio.len() as f32;
    let rest = (fir::power(audio) - size * size / 2.0 - mean * mean).max(1e-12);
    (size, level::to_db(size / (2.0 * rest).sqrt()))
}

fn given(modulation: Modulation, offset_hz: f64) -> Demodulator {
    Demodulator::new(
        RATE_HZ,
        Tuning { offset_hz: Some(offset_hz), ..Tuning::searching(modulation) },
    )
}

#[test]
fn fm_comes_out_at_its_deviation_beside_a_neighbour_that_is_40_db_stronger() {
    let pairs = band(&[&fm(0.009, -50_000.0, 1000.0), &fm(0.9, -25_000.0, 700.0)]);
    let audio = given(Modulation::Fm, -50_000.0).run(&pairs);
    assert_eq!(audio.len(), 48_000);
    let (size, purity_db) = tone_in(&audio[4800..43_200], 1000.0);
    assert!((size - 2500.0 / 6250.0).abs() < 0.005 && purity_db > 20.0, "{size} {purity_db}");
}

#[test]
fn each_sideband_is_heard_and_the_other_is_not() {
    let pairs = band(&[&|t| carrier(0.3, 31_000.0 * t), &|t| carrier(0.3, 29_500.0 * t)]);
    for (modulation, hz) in [(Modulation::Usb, 1000.0), (Modulation::Lsb, 500.0)] {
        let (size, purity_db) = tone_in(&given(modulation, 30_000.0).run(&pairs)[4800..9600], hz);
        assert!((size - 0.3).abs() < 0.003 && purity_db > 45.0, "{size} {purity_db}");
    }
}

#[test]
fn a_call_is_found_from_its_start_past_a_stronger_spike_a_spur_and_a_weaker_signal() {
    let call = fm(0.1, 71_300.0, 1000.0);
    let pairs = band(&[
        &|_| Complex32::new(0.3, 0.1),
        &|t| carrier(2.0, -28_711.0 * t),
        &fm(0.03, -90_000.0, 400.0),
        &|t| if t < 0.495 { Complex32::ZERO } else { call(t) },
    ]);
    let mut demodulator = Demodulator::new(RATE_HZ, Tuning::searching(Modulation::Fm));
    let audio = [demodulator.push(&pairs), demodulator.finish()].concat();
    assert!((demodulator.found_hz().unwrap() - 71_300.0).abs() < FM_SLACK_HZ);
    assert!(tone_in(&audio[4800..19_200], 400.0).1 > 25.0);
    assert!(tone_in(&audio[23_808..][..4800], 1000.0).1 > 25.0);
}

#[test]
fn the_spike_in_the_middle_is_taken_out_of_a_channel_but_a_carrier_there_is_not() {
    for (spike, offset_hz) in [(0.1, 2300.0), (0.0, 0.0)] {
        let pairs = band(&[&|_| Complex32::new(0.0, spike), &fm(0.3, offset_hz, 1000.0)]);
        let audio = Demodulator::new(RATE_HZ, Tuning::searching(Modulation::Fm)).run(&pairs);
        assert!(tone_in(&audio[24_000..43_200], 1000.0).1 > 35.0, "{offset_hz}");
    }
}

#[test]
fn a_strong_bare_carrier_does_not_hold_the_tuning_when_a_call_begins() {
    let call = fm(0.1, 71_300.0, 1000.0);
    let late_call = |t| if t < 0.5 { Complex32::ZERO } else { call(t) };
    let pairs = band(&[&|t| carrier(2.0, -28_711.0 * t), &late_call]);
    let audio = Demodulator::new(RATE_HZ, Tuning::searching(Modulation::Fm)).run(&pairs);
    assert!(tone_in(&audio[24_480..][..4800], 1000.0).1 > 25.0);
}

#[test]
fn fm_with_no_carrier_is_silent() {
    let audio = Demodulator::new(RATE_HZ, Tuning::searching(Modulation::Fm)).run(&band(&[]));
    assert_eq!((audio.len(), level::peak(&audio)), (48_000, 0.0));
}

#[test]
fn the_size_of_a_block_changes_nothing_and_a_flush_loses_nothing() {
    let (pairs, mut random) = (band(&[&fm(0.5, 9000.0, 1000.0)]), fastrand::Rng::with_seed(2));
    for modulation in Modulation::ALL {
        let start = || Demodulator::new(RATE_HZ, Tuning::searching(modulation));
        let (mut in_blocks, mut flushed) = (start(), start());
        let (mut audio, mut flushed_count, mut rest) = (Vec::new(), 0, &pairs[..]);
        while let Some(block) = rest.split_off(..random.usize(1..30_000).min(rest.len()))
            && !block.is_empty()
        {
            audio.extend(in_blocks.push(block));
            flushed_count += flushed.push(block).len() + flushed.flush().len();
        }
        audio.extend(in_blocks.finish());
        assert_eq!(audio, start().run(&pairs));
        assert!(flushed_count > 47_500 && flushed_count + flushed.finish().len() == 48_000);
    }
}
