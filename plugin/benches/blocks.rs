//! The `vsb` plugin as a host drives it: stereo, 48 kHz, 64 samples at a time.

use std::time::Instant;
use voxveil_engine::*;
use voxveil_plugin::Voxveil;

const RATE_HZ: u32 = 48_000;
const BLOCK: usize = 64;
const SECONDS: usize = 120;

/// Times each call of `process` on a copy of `input`, and gives the output.
fn measure(name: &str, input: &[f32], mut process: impl FnMut(&mut [f32])) -> Vec<f32> {
    let mut audio = input.to_vec();
    let time = |block: &mut [f32]| {
        let start = Instant::now();
        process(block);
        100.0 * start.elapsed().as_secs_f64() * f64::from(RATE_HZ) / BLOCK as f64
    };
    let mut percents: Vec<f64> = audio.chunks_exact_mut(BLOCK).map(time).collect();
    percents.sort_by(f64::total_cmp);
    let mean = percents.iter().sum::<f64>() / percents.len() as f64;
    let slow = percents[percents.len() * 999 / 1000];
    println!("{name:<24}{mean:.3}% of a core; 99.9% of blocks take under {slow:.2}% of their time");
    audio
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let clip =
        hound::WavReader::open(concat!(env!("CARGO_MANIFEST_DIR"), "/../test-audio/speech-1.wav"))?;
    let clip: Vec<f32> =
        clip.into_samples::<i16>().flatten().map(|sample| f32::from(sample) / 32_768.0).collect();
    let clip = voxveil_dsp::Converter::convert(16_000, RATE_HZ, &clip);
    let speech: Vec<f32> = clip.into_iter().cycle().take(SECONDS * RATE_HZ as usize).collect();

    let mut plugin = Voxveil::<0>::default();
    plugin.prepare(RATE_HZ, BLOCK, false);
    let mut scramble = |left: &mut [f32]| {
        let mut right = [0.0; BLOCK];
        right.copy_from_slice(left);
        plugin.run(&mut [left, &mut right], &mut [], 0..BLOCK);
    };
    let air = measure("scramble", &speech, &mut scramble);
    measure("scramble silence", &vec![0.0; speech.len()], &mut scramble);

    // Only a host can set parameters, so the other direction is timed without the plugin's glue.
    let settings = Settings::from_toml("code = 1")?;
    let mut receiver = Receiver::new(&settings, &Keyring::default(), Stream::live(RATE_HZ, BLOCK))?;
    measure("descramble (engine)", &air, |block| receiver.process(block, |_, _| ()));
    Ok(())
}
