//! `channel`.

use super::number_in;
use crate::audio::{Encoding, InputArgs, OutputArgs, Reader, Writer};
use anyhow::{Context, Result};
use std::io::{BufWriter, Seek, Write};
use std::path::PathBuf;
use voxveil_dsp::{Converter, fir};
use voxveil_lab::{Channel, Impairments, Path, Tilt};

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Args {
    /// The recording to send; - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// What the far end hears; - for standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// The route between the two sound cards
    #[arg(long, default_value = "voice")]
    path: Path,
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
        path: args.path,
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
        Writer::like(&reader, &args.output, &[&args.input], &args.writing, Channel::RATE_HZ)?;
    let (mut channel, mut tilted) =
        measure(&mut reader, &impairments).context("cannot prepare the input")?;

    let samples_in = |seconds: f64| (seconds * f64::from(Channel::RATE_HZ)).round() as usize;
    let mut to_skip = samples_in(args.skip);
    let mut hear = |samples: Vec<f32>| {
        let skipped = to_skip.min(samples.len());
        to_skip -= skipped;
        writer.write(&samples[skipped..])
    };
    for start in (0..samples_in(args.lead)).step_by(4096) {
        hear(channel.push(&[0.0; 4096][..4096.min(samples_in(args.lead) - start)]))?;
    }
    while let Some(block) = tilted.next_block()? {
        hear(channel.push(block))?;
    }
    hear(channel.finish())?;
    writer.commit()
}

/// Noise is set against the level of the whole recording, so this first pass measures it, and
/// keeps the tilted audio in a temporary file for the second.
fn measure(reader: &mut Reader, impairments: &Impairments) -> Result<(Channel, Reader)> {
    let mut converter = Converter::new(reader.format.rate_hz, Channel::RATE_HZ);
    let mut tilt = impairments.tilt_filter();
    let mut spool = BufWriter::new(tempfile::tempfile()?);
    let (mut count, mut energy, mut tilted_energy) = (0.0, 0.0, 0.0);
    let mut keep = |mut samples: Vec<f32>| {
        count += samples.len() as f64;
        energy += f64::from(fir::dot(&samples, &samples));
        tilt.process(&mut samples);
        tilted_energy += f64::from(fir::dot(&samples, &samples));
        samples.iter().try_for_each(|sample| spool.write_all(&sample.to_le_bytes()))
    };
    while let Some(block) = reader.next_block()? {
        keep(converter.push(block))?;
    }
    keep(converter.finish())?;

    let mut spool = spool.into_inner()?;
    spool.rewind()?;
    let rms = |energy: f64| (energy / count).sqrt() as f32;
    let tilted =
        Reader::new("a temporary file", spool, &InputArgs::raw(Encoding::F32le, Channel::RATE_HZ))?;
    Ok((Channel::new(impairments, rms(energy), rms(tilted_energy)), tilted))
}
