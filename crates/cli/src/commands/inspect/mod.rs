//! `inspect`.

mod eye;
mod low_tones;

use crate::audio::{InputArgs, Reader};
use crate::listing::{self, rounded};
use crate::mistakes::{self, Cause};
use crate::output::Output;
use crate::plot::{self, Panel};
use crate::recordings::{Found, Search};
use crate::terminal::{keeping_messages, print, print_lines, tell};
use anyhow::{Result, ensure};
use eye::Opening;
use low_tones::LowTones;
use serde::Serialize;
use serde_json::Value;
use std::fmt;
use std::path::{Path, PathBuf};
use voxveil_dsp::{Converter, fir, level};
use voxveil_engine::{Call, Constellation, Finding};
use voxveil_scanner::{Heard, Inversion, Lister, Mistake, Signal};

#[derive(clap::Args)]
pub struct Args {
    /// The recording; - for standard input. Or any number of files and folders
    #[arg(value_name = "IN", required = true)]
    inputs: Vec<PathBuf>,
    /// Draw a spectrogram with the calls marked, the constellation of a sealed call, and the eye pattern of a guard, NXDN or paging signal
    #[arg(long, value_name = "FILE.png")]
    plot: Option<PathBuf>,
    /// List only the calls, and not each of their bursts and headers
    #[arg(long)]
    brief: bool,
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
    hum_hz: Option<f32>,
    /// Of the first call that is not clear speech.
    mode: Option<&'static str>,
    carrier_hz: Option<f32>,
    row: Option<u8>,
    calls: Vec<CallEntry>,
    bursts: Vec<Burst>,
    /// Only with a picture.
    #[serde(skip_serializing_if = "Option::is_none")]
    eye: Option<EyeEntry>,
    /// Why the calls cannot be read as the recording stands.
    #[serde(skip_serializing_if = "Option::is_none")]
    mistake: Option<MistakeEntry>,
    #[serde(skip)]
    heard: Vec<Heard>,
}

#[derive(Serialize)]
struct MistakeEntry {
    kind: &'static str,
    speed: f64,
    advice: String,
    #[serde(skip)]
    speed_in_words: String,
}

impl From<&Cause> for MistakeEntry {
    fn from(cause: &Cause) -> Self {
        let kind = match cause.diagnosis.mistake {
            Mistake::Rate { .. } => "sample_rate",
            Mistake::StereoAsMono => "stereo_as_mono",
            Mistake::Channel(_) => "channel",
            Mistake::Iq(_) => "iq",
        };
        let speed = rounded(cause.diagnosis.speed, 10_000.0);
        Self { kind, speed, advice: cause.advice.clone(), speed_in_words: cause.speed() }
    }
}

#[derive(Serialize)]
struct EyeEntry {
    outer_level: f64,
    error_percent: f64,
}

#[derive(Serialize)]
struct Burst {
    t: f64,
    mode: &'static str,
    closing: bool,
    #[serde(flatten)]
    call: Call,
}

#[derive(Serialize)]
struct CallEntry {
    t: f64,
    mode: &'static str,
    #[serde(flatten)]
    details: Value,
}

/// One of several recordings, in JSON.
#[derive(Serialize)]
struct FileEntry {
    file: String,
    #[serde(flatten)]
    report: Option<Report>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
}

pub fn run(args: &Args) -> Result<()> {
    match &args.inputs[..] {
        [input] if !input.is_dir() => {
            let report = inspect(input, args)?;
            if args.json {
                print_lines(serde_json::to_string_pretty(&report)?)
            } else {
                print_lines(report)
            }
        }
        _ => run_on_many(args),
    }
}

/// A file that cannot be read stops no other, and fails the command at the end.
fn run_on_many(args: &Args) -> Result<()> {
    ensure!(args.plot.is_none(), "--plot draws one recording; name only that file");
    let found = Search { reading: &args.reading, except: None }.among(&args.inputs)?;
    let (mut entries, mut failed) = (Vec::new(), 0);
    for Found { path, .. } in found {
        let file = path.display().to_string();
        let report = inspect(&path, args);
        let error = report.as_ref().err().map(|error| format!("{error:#}"));
        if let Some(error) = &error {
            failed += 1;
            tell(format_args!("error: {error}"));
        }
        if args.json {
            entries.push(FileEntry { file, report: report.ok(), error });
        } else if let Ok(report) = report {
            print(format_args!("file    {file}"))?;
            print_lines(report)?;
            print("")?;
        }
    }
    if args.json {
        print_lines(serde_json::to_string_pretty(&entries)?)?;
    }
    ensure!(failed == 0, "{failed} file(s) could not be read; each is named above");
    Ok(())
}

/// Also draws the picture, if one is asked for.
fn inspect(input: &Path, args: &Args) -> Result<Report> {
    let mut reader = Reader::open_signal(input, &args.reading)?;
    let picture = args.plot.as_ref().map(|path| Output::create(path, &[input])).transpose()?;
    let mut panel = picture.as_ref().map(|_| Panel::new(String::new(), reader.format.rate_hz));
    let mut opening = Opening::default();
    let mut symbols = picture.as_ref().map(|_| {
        (Converter::new(reader.format.rate_hz, Constellation::RATE_HZ), Constellation::default())
    });
    let (mut report, marks) = measure(&mut reader, |block| {
        if let Some(panel) = &mut panel {
            panel.push(block);
            opening.push(block);
        }
        if let Some((to_modem_rate, constellation)) = &mut symbols {
            constellation.push(&to_modem_rate.push(block));
        }
    })?;

    if let (Some(mut picture), Some(mut panel)) = (picture, panel) {
        let name = input.file_name().unwrap_or_default().display();
        panel.title = format!("{name}: {}", report.summary());
        if let Some(widest) = marks.iter().map(|mark| mark.mode).max_by_key(|mode| mode.top_hz()) {
            panel.fit(widest);
        }
        panel.marks = marks.iter().map(|mark| (mark.seconds, String::new())).collect();
        panel.spans =
            report.heard.iter().map(|heard| (heard.seconds.clone(), short_label(heard))).collect();
        panel.constellation =
            symbols.map(|(_, found)| found).filter(|found| !found.symbols.is_empty());
        let reopen = reader.is_file.then_some(|| Reader::open(input, &args.reading));
        let readable = if report.mistake.is_none() { &report.heard[..] } else { &[] };
        let (eye, _) = keeping_messages(|| opening.eye(readable, report.sample_rate_hz, reopen));
        if let Some((eye, heard)) = eye? {
            report.eye = Some(EyeEntry {
                outer_level: rounded(eye.outer_level(), 1000.0),
                error_percent: rounded(100.0 * eye.error, 10.0),
            });
            panel.eye =
                Some((eye, format!("{} at {:.1} s", short_label(heard), heard.seconds.start)));
        }
        picture.put(&plot::render(&[panel])?)?;
        picture.commit()?;
    }
    if args.brief && !args.json {
        report.bursts.clear();
    }
    Ok(report)
}

fn measure(reader: &mut Reader, mut draw: impl FnMut(&[f32])) -> Result<(Report, Vec<Finding>)> {
    let rate_hz = reader.format.rate_hz;
    let (mut lister, mut low_tones) = (Lister::new(rate_hz)?, LowTones::new(rate_hz));
    let (mut count, mut energy, mut peak, mut clipped_samples) = (0.0, 0.0, 0f32, 0);
    while let Some(block) = reader.next_block()? {
        lister.push(block);
        low_tones.push(block);
        draw(block);
        count += block.len() as f64;
        energy += f64::from(fir::dot(block, block));
        peak = peak.max(level::peak(block));
        clipped_samples += block.iter().filter(|sample| sample.abs() > 0.9999).count();
    }

    let (heard, marks) = lister.finish();
    let cause = if heard.iter().any(Heard::is_convincing) { None } else { mistakes::find(reader) };
    let mistake = cause.as_ref().map(MistakeEntry::from);
    let (heard, marks) = cause.map_or((heard, marks), |cause| (cause.diagnosis.heard, Vec::new()));
    let rms_dbfs = level::to_db((energy / count).sqrt() as f32);
    let low = low_tones.find(rms_dbfs);
    let inversions = || {
        heard.iter().filter_map(|heard| match &heard.signal {
            Signal::Speech(verdict) if verdict.is_sure() => Some(verdict.inversion),
            _ => None,
        })
    };
    let burst = |mark: &Finding| Burst {
        t: rounded(mark.seconds, 1000.0),
        mode: mark.mode.name(),
        closing: mark.is_closing,
        call: mark.call,
    };
    let entry = |heard: &Heard| CallEntry {
        t: rounded(heard.seconds.start, 1000.0),
        mode: heard.kind(),
        details: listing::details(heard),
    };
    let report = Report {
        sample_rate_hz: rate_hz,
        channels: reader.format.channels,
        seconds: rounded(count / f64::from(rate_hz), 1000.0),
        peak_dbfs: rounded(level::to_db(peak), 10.0),
        rms_dbfs: rounded(rms_dbfs, 10.0),
        clipped_samples,
        has_bad_samples: reader.has_bad_samples(),
        ctcss_hz: low.ctcss_hz.map(|hz| rounded(hz, 10.0)),
        hum_hz: low.hum_hz,
        mode: marks
            .first()
            .map(|mark| mark.mode.name())
            .or(heard.iter().map(Heard::kind).find(|&kind| kind != "clear")),
        carrier_hz: inversions().find_map(|found| {
            if let Inversion::Plain { carrier_hz } = found { Some(carrier_hz) } else { None }
        }),
        row: inversions().find_map(|found| {
            if let Inversion::Split { row, .. } = found { Some(row) } else { None }
        }),
        calls: heard.iter().map(entry).collect(),
        bursts: marks.iter().map(burst).collect(),
        eye: None,
        mistake,
        heard,
    };
    Ok((report, marks))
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

fn short_label(heard: &Heard) -> String {
    let detail = match &heard.signal {
        Signal::Keyed(keyed) => keyed.call.key.map(|key| format!(" key {}", key.id)),
        Signal::Speech(verdict) => match verdict.inversion {
            Inversion::Clear => None,
            Inversion::Plain { carrier_hz } => Some(format!(" {carrier_hz} Hz")),
            Inversion::Split { row, .. } => Some(format!(" row {row}")),
        },
        Signal::Pager { bit_rate } => Some(format!(" {bit_rate}")),
    };
    format!("{}{}", heard.kind(), detail.unwrap_or_default())
}

impl Report {
    fn summary(&self) -> String {
        let mut kinds: Vec<_> = self.heard.iter().map(Heard::kind).collect();
        kinds.sort_unstable();
        kinds.dedup();
        let signals: String = match &self.heard[..] {
            [] => "no call, no paging, and no voice that stands out from the noise".into(),
            [only] => only.signal.to_string(),
            several => format!("{} transmissions: {}", several.len(), kinds.join(", ")),
        };
        signals + self.mistake.as_ref().map_or("", |mistake| &mistake.speed_in_words)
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
        if let Some(hz) = self.hum_hz {
            writeln!(f, "hum     from {hz} Hz mains")?;
        }
        write!(f, "signal  {}", self.summary())?;
        if let Some(MistakeEntry { advice, .. }) = &self.mistake {
            write!(f, "\ncause   it seems that {advice}")?;
        }
        for Burst { t, mode, closing, call } in &self.bursts {
            write!(f, "\n{t:>9.3} s  {mode} {}  {call}", if *closing { "close" } else { "sync " })?;
        }
        if !self.heard.is_empty() {
            write!(f, "\n\n{:>11} {:>9}  WHAT", "START", "LENGTH")?;
        }
        self.heard.iter().try_for_each(|heard| write!(f, "\n{}", listing::line(heard)))
    }
}
