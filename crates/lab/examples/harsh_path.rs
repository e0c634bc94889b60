//! Paths that are harsher than any scene, on which `tools/harsh_paths.py` finds where the modes stop.
//!
//! `harsh_path NAME SEED` reads and writes little-endian floats at 48 kHz.

use std::error::Error;
use std::io::{Read, Write, stdin, stdout};
use voxveil_lab::{Codec, Hazard, Hazard::*, Reel};

const HISS: Hazard = Hiss { snr_db: 35.0 };
const PATHS: [(&str, &[Hazard]); 5] = [
    ("opus-14k", &[HISS, Coded(Codec::OpusForSpeech { bits_per_second: 14_000 })]),
    ("denoiser-18db", &[Denoiser { deepest_cut_db: 18.0 }, HISS]),
    ("mobile-22db", &[Fading { carrier_to_noise_db: 22.0, doppler_hz: 7.0 }]),
    ("mobile-20kmh", &[Fading { carrier_to_noise_db: 25.0, doppler_hz: 2.8 }]),
    ("limiter-3db", &[Limiter { headroom_db: 3.0 }, HISS]),
];

fn main() -> Result<(), Box<dyn Error>> {
    let usage = format!("give one of {:?}, and a seed", PATHS.map(|(name, _)| name));
    let mut arguments = std::env::args().skip(1);
    let (wanted, seed) = arguments.next().zip(arguments.next()).ok_or(&*usage)?;
    let (_, hazards) = PATHS.iter().find(|(name, _)| *name == wanted).ok_or(&*usage)?;

    let (mut bytes, mut reel) = (Vec::new(), Reel::new()?);
    stdin().read_to_end(&mut bytes)?;
    reel.push(&Vec::from_iter(bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes)))?;
    Hazard::play_all(hazards, &mut reel, seed.parse()?)?;
    Ok(reel.play(|_, block| {
        stdout().write_all(&Vec::from_iter(block.into_iter().flat_map(f32::to_le_bytes)))
    })?)
}
