//! `--calls-dir`: a file for each call, and a line for each in an index.

use super::Job;
use crate::audio::{Reader, Writer};
use crate::terminal::tell;
use anyhow::{Context, Result, ensure};
use jiff::{SignedDuration, Timestamp};
use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::PathBuf;
use voxveil_engine::Call;
use voxveil_front_end::spreadsheet;
use voxveil_scanner::{Heard, Signal};

const INDEX_NAME: &str = "calls.csv";
const COLUMNS: [&str; 12] = [
    "file",
    "time",
    "start",
    "seconds",
    "mode",
    "key",
    "unit",
    "name",
    "to",
    "snr_db",
    "emergency",
    "details",
];
/// A call is played within this long of its arrival.
const REMEMBERED_SECONDS: f64 = 60.0;
const MOST_NAME_LETTERS: usize = 32;

pub struct CallFiles {
    folder: PathBuf,
    extension: String,
    index: File,
    /// Only for a pipe.
    clock: Option<Clock>,
    current: Option<Current>,
    count: usize,
}

struct Current {
    writer: Writer,
    time: Option<Timestamp>,
    /// How many more samples must sound for it to hold speech.
    wanted_samples: usize,
}

/// Turns a place in a pipe's audio into the time of day. A stall leaves no gap in the audio.
struct Clock {
    rate_hz: f64,
    /// Where each recent block ends, in seconds of audio, and when it came.
    arrivals: VecDeque<(f64, Timestamp)>,
    latest: Timestamp,
}

impl Clock {
    fn note_arrival(&mut self, samples: usize) {
        let end = self.arrivals.back().map_or(0.0, |(end, _)| *end) + samples as f64 / self.rate_hz;
        self.arrivals.push_back((end, Timestamp::now()));
        let stale = self.arrivals.partition_point(|(old, _)| *old < end - REMEMBERED_SECONDS);
        self.arrivals.drain(..stale);
    }

    /// Each is at least a second after the last, so that names sort in order even if audio comes fast.
    fn time_at(&mut self, seconds: f64) -> Timestamp {
        let block = self.arrivals.iter().find(|(end, _)| *end > seconds);
        let time = block.map_or_else(Timestamp::now, |&(end, time)| {
            time - SignedDuration::from_secs_f64(end - seconds)
        });
        self.latest = time.max(self.latest + SignedDuration::from_secs(1));
        self.latest
    }
}

impl CallFiles {
    /// An index that is there already is added to.
    pub fn open(job: &Job, reader: &Reader) -> Result<Self> {
        let folder = job.output.clone();
        fs::create_dir_all(&folder)
            .with_context(|| format!("cannot make the folder {}", folder.display()))?;
        let path = folder.join(INDEX_NAME);
        let failed = || format!("cannot write {}", path.display());
        let mut index = File::options()
            .read(true)
            .append(true)
            .create(true)
            .open(&path)
            .with_context(failed)?;
        let (heading, mut start) = (spreadsheet::heading(&COLUMNS), Vec::new());
        (&index).take(heading.len() as u64).read_to_end(&mut start).with_context(failed)?;
        ensure!(
            start.is_empty() || start == heading,
            "{} is some other table, so it is not added to; choose another folder",
            path.display()
        );
        index.write_all(&heading[start.len()..]).with_context(failed)?;
        let clock = (!reader.is_file).then(|| Clock {
            rate_hz: reader.format.rate_hz.into(),
            arrivals: VecDeque::new(),
            latest: Timestamp::UNIX_EPOCH,
        });
        let extension = job.args.output_format.clone();
        Ok(Self { folder, extension, index, clock, current: None, count: 0 })
    }

    /// Takes the length of each block of the input, as it comes.
    pub fn note_arrival(&mut self, samples: usize) {
        self.clock.iter_mut().for_each(|clock| clock.note_arrival(samples));
    }

    pub fn begin(&mut self, seconds: f64, job: &Job, reader: &Reader) -> Result<()> {
        // Nothing ever has this name: the file is given its own when it is whole.
        let path = self.folder.join(".call").with_extension(&self.extension);
        let writer = Writer::like(reader, &path, &[], &job.args.writing, reader.format.rate_hz)?;
        let time = self.clock.as_mut().map(|clock| clock.time_at(seconds));
        // Even a call that is muted starts with the last of the hiss before it.
        let wanted_samples = reader.format.rate_hz as usize / 20;
        self.current = Some(Current { writer, time, wanted_samples });
        Ok(())
    }

    /// Speech between calls is dropped.
    pub fn write(&mut self, speech: &[f32]) -> Result<()> {
        let Some(current) = &mut self.current else { return Ok(()) };
        let sounding = speech.iter().filter(|&&sample| sample != 0.0).count();
        current.wanted_samples = current.wanted_samples.saturating_sub(sounding);
        current.writer.write(speech)
    }

    pub fn abandon(&mut self) {
        self.current = None;
    }

    /// Gives the name of its file. A call of which nothing was played has only its line.
    pub fn end(
        &mut self,
        heard: &Heard,
        caller: Option<&str>,
        why_not: Option<&str>,
    ) -> Result<Option<String>> {
        let Some(Current { writer, time, wanted_samples }) = self.current.take() else {
            return Ok(None);
        };
        let (call, is_played) = match &heard.signal {
            Signal::Keyed(keyed) => (keyed.call, wanted_samples == 0),
            _ => (Call::default(), why_not.is_none()),
        };
        let mut file = None;
        if is_played {
            let stem = stem(heard, &call, caller, time);
            let name = |number| match number {
                1 => format!("{stem}.{}", self.extension),
                _ => format!("{stem}.{number}.{}", self.extension),
            };
            file = (1..).map(name).find(|name| self.folder.join(name).symlink_metadata().is_err());
            writer.commit_as(&self.folder.join(file.as_deref().unwrap_or_default()))?;
            self.count += 1;
        }
        let details = match why_not {
            Some(why) => format!("not played, as {why}"),
            None if !is_played => "it holds no speech".into(),
            None => heard.signal.to_string(),
        };
        let row: [String; COLUMNS.len()] = [
            file.clone().unwrap_or_default(),
            spreadsheet::optional(time.map(|time| time.strftime("%Y-%m-%dT%H:%M:%SZ"))),
            format!("{:.2}", heard.seconds.start),
            format!("{:.2}", heard.seconds.end - heard.seconds.start),
            heard.kind().into(),
            spreadsheet::optional(call.key),
            spreadsheet::optional(call.source_id),
            spreadsheet::text(caller.unwrap_or_default()),
            spreadsheet::optional(call.destination_id),
            spreadsheet::optional(heard.snr_db()),
            spreadsheet::yes_or_no(call.emergency == Some(true)),
            details,
        ];
        let written = self.index.write_all(&spreadsheet::row(&row)?);
        written
            .with_context(|| format!("cannot write {}", self.folder.join(INDEX_NAME).display()))?;
        Ok(file)
    }

    pub fn finish(self) {
        tell(format_args!("Wrote {} call(s) in {}.", self.count, self.folder.display()));
    }
}

/// Such as `20270102T115259Z_sealed_unit7-Ana_aes-key1`, or for a file, `00h01m05.20s_clear`.
fn stem(heard: &Heard, call: &Call, caller: Option<&str>, time: Option<Timestamp>) -> String {
    let when = time.map_or_else(
        || {
            let hundredths = (100.0 * heard.seconds.start).round() as u64;
            let (minutes, seconds) = (hundredths / 6000, (hundredths % 6000) as f64 / 100.0);
            format!("{:02}h{:02}m{seconds:05.2}s", minutes / 60, minutes % 60)
        },
        |time| time.strftime("%Y%m%dT%H%M%SZ").to_string(),
    );
    let safe = |letter: char| if letter.is_alphanumeric() { letter } else { '-' };
    let name =
        caller.iter().flat_map(|name| "-".chars().chain(name.chars().take(MOST_NAME_LETTERS)));
    let name = String::from_iter(name.map(safe));
    let unit = call.source_id.map(|unit| format!("_unit{unit}{name}")).unwrap_or_default();
    let key = call.key.map(|key| format!("_{}-key{}", key.cipher, key.id)).unwrap_or_default();
    format!("{when}_{}{unit}{key}", heard.kind())
}
