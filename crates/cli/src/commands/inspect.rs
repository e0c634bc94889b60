//! `inspect`.

use crate::audio::{InputArgs, Reader};
use crate::output::{Output, print};
use crate::plot::{self, Panel};
use anyhow::Result;
use serde::Serialize;
use std::fmt;
use std::path::PathBuf;
use voxveil_dsp::{Converter, fir, level};
use voxveil_engine::{Call, Finding, Survey};
use voxveil_lab::Spectrum;

/// Enough for squelch tones.
const TONE_RATE_HZ: u32 = 1000;

#[derive(clap::Args)]
pub struct Args {
    /// The recording; - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Draw a labelled spectrogram
    #[arg(long, value_name = "FILE.png")]
    plot: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: InputArgs,
}

#[derive(Serialize)]
struct Report {
    sample_rate_hz: u32,
    channels: usize,
    seconds: f64,
    peak_dbfs: f64,
    rms_dbfs: f64,
    clipped_samples: usize,
    has_bad_samples: bool,
    ctcss_hz: Option<f64>,
    mode: Option<&'static str>,
    carrier_hz: Option<f32>,
    bursts: Vec<Burst>,
}

#[derive(Serialize)]
struct Burst {
    t: f64,
    mode: &'static str,
    closing: bool,
    #[serde(flatten)]
    call: Call,
}

fn rounded(value: impl Into<f64>, steps_per_unit: f64) -> f64 {
    (value.into() * steps_per_unit).round() / steps_per_unit
}

pub fn run(args: &Args) -> Result<()> {
    let mut reader = Reader::open(&args.input, &args.reading)?;
    let picture =
        args.plot.as_ref().map(|path| Output::create(path, &[&args.input])).transpose()?;
    let rate_hz = reader.format.rate_hz;
    let mut survey = Survey::new(rate_hz)?;
    let mut panel = picture.as_ref().map(|_| Panel::new(String::new(), rate_hz));
    let (mut to_tone_rate, mut low_spectrum) =
        (Converter::new(rate_hz, TONE_RATE_HZ), Spectrum::new(TONE_RATE_HZ));
    let (mut count, mut energy, mut peak, mut clipped_samples) = (0.0, 0.0, 0f32, 0);
    while let Some(block) = reader.next_block()? {
        survey.push(block);
        low_spectrum.push(&to_tone_rate.push(block));
        panel.iter_mut().for_each(|panel| panel.push(block));
        count += block.len() as f64;
        energy += f64::from(fir::dot(block, block));
        peak = peak.max(level::peak(block));
        clipped_samples += block.iter().filter(|sample| sample.abs() > 0.9999).count();
    }

    let findings = survey.finish();
    let rms_dbfs = level::to_db((energy / count).sqrt() as f32);
    let burst = |mark: &Finding| Burst {
        t: rounded(mark.seconds, 1000.0),
        mode: mark.mode.name(),
        closing: mark.is_closing,
        call: mark.call,
    };
    let report = Report {
        sample_rate_hz: rate_hz,
        channels: reader.format.channels,
        seconds: rounded(count / f64::from(rate_hz), 1000.0),
        peak_dbfs: rounded(level::to_db(peak), 10.0),
        rms_dbfs: rounded(rms_dbfs, 10.0),
        clipped_samples,
        has_bad_samples: reader.has_bad_samples(),
        ctcss_hz: squelch_tone(&low_spectrum, rms_dbfs).map(|hz| rounded(hz, 10.0)),
        mode: findings
            .marks
            .first()
            .map(|mark| mark.mode.name())
            .or(findings.carrier.map(|_| "invert")),
        carrier_hz: findings.carrier.map(|carrier| carrier.get()),
        bursts: findings.marks.iter().map(burst).collect(),
    };

    if let (Some(mut picture), Some(mut panel)) = (picture, panel) {
        let name = args.input.file_name().unwrap_or_default().display();
        panel.title = format!("{name}: {}", report.signal());
        findings.marks.iter().take(1).for_each(|mark| panel.fit(mark.mode));
        panel.marks = findings.marks.iter().map(label).collect();
        picture.put(&plot::render(&[panel])?)?;
        picture.commit()?;
    }
    if args.json { print(serde_json::to_string_pretty(&report)?) } else { print(report) }
}

/// A finding as a mark on a picture.
pub fn label(mark: &Finding) -> (f64, String) {
    let text = match mark.call.key {
        _ if mark.is_closing => "close".into(),
        Some(key) => format!("sync: {key}"),
        None => "sync".into(),
    };
    (mark.seconds, text)
}

/// A steady line stands far above its surroundings, which a voice's pitch does not.
fn squelch_tone(spectrum: &Spectrum, rms_dbfs: f32) -> Option<f32> {
    let hz = spectrum.strongest_hz(64.0..258.0);
    let line_db = spectrum.level_db(hz - 6.0..hz + 6.0);
    let beside_db =
        spectrum.level_db(hz - 20.0..hz - 8.0).max(spectrum.level_db(hz + 8.0..hz + 20.0));
    (line_db > beside_db + 13.0 && line_db > rms_dbfs - 30.0).then_some(hz)
}

impl Report {
    fn signal(&self) -> String {
        match (self.bursts.first(), self.carrier_hz) {
            (Some(first), _) => {
                let mut call = first.call;
                (call.time_field, call.snr_db) = (None, None);
                format!("{} mode, {call}", first.mode)
            }
            (None, Some(hz)) => format!("inverted speech, carrier {hz} Hz"),
            (None, None) => "no sync, and no inversion carrier in the first 12 s of sound".into(),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            seconds, sample_rate_hz, channels, peak_dbfs, rms_dbfs, clipped_samples, ..
        } = self;
        writeln!(f, "audio   {seconds:.2} s at {sample_rate_hz} Hz, {channels} channel(s)")?;
        writeln!(
            f,
            "level   peak {peak_dbfs:.1} dBFS, RMS {rms_dbfs:.1} dBFS, {clipped_samples} samples clipped"
        )?;
        if let Some(hz) = self.ctcss_hz {
            writeln!(f, "CTCSS   {hz:.1} Hz")?;
        }
        write!(f, "signal  {}", self.signal())?;
        self.bursts.iter().try_for_each(|Burst { t, mode, closing, call }| {
            write!(f, "\n{t:>9.3} s  {mode} {}  {call}", if *closing { "close" } else { "sync " })
        })
    }
}
