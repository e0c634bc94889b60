//! I and Q, at any rate and tuning that the command line takes. The pairs repeat, to fill a second or so.
#![no_main]

use voxveil_scanner::iq::{Demodulator, Modulation, Tuning};

const RATES_HZ: [u32; 6] = [8000, 11_025, 24_000, 48_000, 96_001, 250_000];
const MOST_PAIRS: usize = 30_000;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&[kind, rate, offset, width, gain], rest)) = bytes.split_first_chunk() else {
        return;
    };
    let rate_hz = RATES_HZ[usize::from(rate) % RATES_HZ.len()];
    let share = f64::from(offset.cast_signed()) / 257.0;
    let tuning = Tuning {
        modulation: Modulation::ALL[usize::from(kind) % Modulation::ALL.len()],
        offset_hz: (offset != 0).then_some(share * f64::from(rate_hz)),
        fm_width_hz: (width != 0).then_some(5000.0 + 98.0 * f64::from(width)),
    };
    let scale = 0.5f32.powi((7 + gain % 100).into());
    let pairs =
        rest.as_chunks().0.iter().map(|pair| pair.map(|it| scale * f32::from(it.cast_signed())));
    let pairs = Vec::from_iter(pairs.cycle().take(MOST_PAIRS));
    let audio = Demodulator::new(rate_hz, tuning).run(&pairs);
    assert!(audio.iter().all(|sample| sample.is_finite()));
    let expected = pairs.len() * Demodulator::RATE_HZ as usize / rate_hz as usize;
    assert!(audio.len().abs_diff(expected) < 8);
});
