//! `channel`.

use super::number_in;
use crate::audio::{InputArgs, OutputArgs, Reader, Writer};
use crate::overwriting::{self, Product};
use anyhow::{Context, Result};
use std::io::ErrorKind;
use std::path::PathBuf;
use voxveil_dsp::{Converter, fir};
use voxveil_lab::{Impairments, Path, Reel, Scene, SimulatedPath, Tilt};

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Args {
    /// The recording to send; - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// What the far end hears; - for standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// Keep no copy of OUT, even if it looks like a second input
    #[arg(long)]
    force: bool,
    /// What a real radio does to the audio; it adds half a second of idle channel at each end
    #[arg(long)]
    scene: Option<Scene>,
    /// The route between the two sound cards (default: voice; or after a scene, wire)
    #[arg(long)]
    path: Option<Path>,
    /// Signal over noise in 2700 Hz; on fm, carrier over noise (default: no noise)
    #[arg(long, value_name = "DB", value_parser = number_in(-40.0..=150.0))]
    snr: Option<f64>,
    /// How much faster the sender's clock runs
    #[arg(long, default_value = "0", value_parser = number_in(-10_000.0..=10_000.0))]
    ppm: f64,
    /// Gain at the receiver
    #[arg(long, value_name = "DB", default_value = "0", value_parser = number_in(-120.0..=40.0))]
    gain: f64,
    /// Emphasis at one end that the other does not undo
    #[arg(long)]
    tilt: Option<Tilt>,
    /// Invert the polarity
    #[arg(long)]
    flip: bool,
    /// Leave this squelch tone in
    #[arg(long, value_name = "HZ", value_parser = number_in(30.0..=300.0))]
    ctcss: Option<f64>,
    /// Seconds of idle channel before the recording
    #[arg(long, value_name = "S", default_value = "0", value_parser = number_in(0.0..=3600.0))]
    lead: f64,
    /// Seconds that a late listener misses
    #[arg(long, value_name = "S", default_value = "0", value_parser = number_in(0.0..=1e6))]
    skip: f64,
    /// Replace these seconds of the recording with noise; may be repeated
    #[arg(long, num_args = 2, value_names = ["START", "LENGTH"], value_parser = number_in(0.0..=1e6))]
    fade: Vec<f64>,
    /// Chooses the noise
    #[arg(long, value_name = "N", default_value = "1")]
    seed: u64,
    #[command(flatten)]
    reading: InputArgs,
    #[command(flatten)]
    writing: OutputArgs,
}

pub fn run(args: &Args) -> Result<()> {
    let impairments = Impairments {
        path: args.path.unwrap_or(if args.scene.is_some() { Path::Wire } else { Path::Voice }),
        snr_db: args.snr.map(|db| db as f32),
        clock_ppm: args.ppm,
        gain_db: args.gain as f32,
        tilt: args.tilt,
        is_flipped: args.flip,
        ctcss_hz: args.ctcss,
        fades: args.fade.chunks(2).map(|fade| (args.lead + fade[0], fade[1])).collect(),
        seed: args.seed,
    };
    let mut reader = Reader::open(&args.input, &args.reading)?;
    let mut writer =
        Writer::like(&reader, &args.output, &[&args.input], &args.writing, SimulatedPath::RATE_HZ)?;
    let mut reel = spool(&mut reader)?;
    if let Some(scene) = args.scene {
        match scene.play(&mut reel, args.seed) {
            Err(error) if error.kind() == ErrorKind::Unsupported => return Err(error.into()),
            played => played.context(NO_ROOM)?,
        }
    }
    let mut channel = tilt(&mut reel, &impairments).context(NO_ROOM)?;

    let samples_in = |seconds: f64| (seconds * f64::from(SimulatedPath::RATE_HZ)).round() as usize;
    let mut to_skip = samples_in(args.skip);
    let mut hear = |samples: Vec<f32>| {
        let skipped = to_skip.min(samples.len());
        to_skip -= skipped;
        writer.write(&samples[skipped..])
    };
    for start in (0..samples_in(args.lead)).step_by(4096) {
        hear(channel.push(&[0.0; 4096][..4096.min(samples_in(args.lead) - start)]))?;
    }
    reel.play(|_, block| hear(channel.push(&block)))?;
    hear(channel.finish())?;
    overwriting::guard([&args.input, &args.output], Product::Heard, args.force, || writer.commit())
}

const NO_ROOM: &str = "cannot keep the audio in a temporary file";

/// Noise is set against the level of the whole recording, so it is all read first.
fn spool(reader: &mut Reader) -> Result<Reel> {
    let mut converter = Converter::new(reader.format.rate_hz, SimulatedPath::RATE_HZ);
    let mut reel = Reel::new().context(NO_ROOM)?;
    while let Some(block) = reader.next_block()? {
        reel.push(&converter.push(block)).context(NO_ROOM)?;
    }
    reel.push(&converter.finish()).context(NO_ROOM)?;
    Ok(reel)
}

/// Applies any tilt, and gives a channel for the levels before and after it.
fn tilt(reel: &mut Reel, impairments: &Impairments) -> std::io::Result<SimulatedPath> {
    let (mut filter, mut energy, mut tilted_energy) = (impairments.tilt_filter(), 0.0, 0.0);
    reel.rewrite(|_, mut samples| {
        energy += f64::from(fir::dot(&samples, &samples));
        filter.process(&mut samples);
        tilted_energy += f64::from(fir::dot(&samples, &samples));
        samples
    })?;
    let rms = |energy: f64| (energy / reel.sample_count() as f64).sqrt() as f32;
    Ok(SimulatedPath::new(impairments, rms(energy), rms(tilted_energy)))
}
