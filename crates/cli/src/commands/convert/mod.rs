//! `scramble` and `descramble`: what they share.

mod call_files;
mod carrier;
pub mod descramble;
mod many;
mod play;
pub mod scramble;

use crate::audio::{InputArgs, OutputArgs, Reader, Writer};
use crate::events::EventLog;
use crate::keyring::KeyringArgs;
use crate::overwriting::{self, Product};
use crate::settings::SettingsArgs;
use anyhow::{Result, bail};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Args {
    /// A sound file, and the WAV, FLAC or raw file to write; - is standard input or output. Or any
    /// number of files and folders, and a folder to write in
    #[arg(value_name = "IN... OUT", required = true)]
    paths: Vec<PathBuf>,
    /// Write in this folder, and take every other name as an input
    #[arg(long, short, value_name = "FOLDER", aliases = ["out-dir", "output-folder"])]
    output_dir: Option<PathBuf>,
    /// What to write in a folder
    #[arg(long, value_name = "KIND", default_value = "wav", value_parser = ["wav", "flac"])]
    output_format: String,
    /// Keep no copy of OUT, even if it looks like a second input
    #[arg(long)]
    force: bool,
    /// Write what happens, as JSON Lines
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    /// Give the same output on every run, for regression tests; with --code or --test-key, and never a keyring
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    settings: SettingsArgs,
    #[command(flatten)]
    keyring: KeyringArgs,
    #[command(flatten)]
    reading: InputArgs,
    #[command(flatten)]
    writing: OutputArgs,
}

/// One input, and where its output goes.
struct Job<'a> {
    args: &'a Args,
    input: PathBuf,
    output: PathBuf,
    is_one_of_many: bool,
}

/// What came of a job.
struct Outcome {
    /// Whether a call was played or sent.
    has_call: bool,
    /// For one of many.
    event_lines: String,
}

/// A job's open outputs.
struct Outputs {
    writer: Writer,
    events: EventLog,
}

impl Job<'_> {
    fn reader(&self) -> Result<Reader> {
        Reader::open(&self.input, &self.args.reading)
    }

    fn signal(&self) -> Result<Reader> {
        Reader::open_signal(&self.input, &self.args.reading)
    }

    fn writer(&self, reader: &Reader) -> Result<Writer> {
        let Self { args, input, output, .. } = self;
        Writer::like(reader, output, &[input], &args.writing, reader.format.rate_hz)
    }

    fn events(&self, reader: &Reader) -> Result<EventLog> {
        let (Self { args, input, output, .. }, rate_hz) = (self, reader.format.rate_hz);
        let mut events = match self.is_one_of_many {
            true => EventLog::for_one_of_many(input, rate_hz)?,
            false => EventLog::open(args.events.as_deref(), &[input, output], rate_hz)?,
        };
        events.follow_if_live(reader)?;
        Ok(events)
    }

    fn outputs(&self, reader: &Reader) -> Result<Outputs> {
        Ok(Outputs { writer: self.writer(reader)?, events: self.events(reader)? })
    }
}

impl Outputs {
    fn write(&mut self, samples: &[f32]) -> Result<()> {
        self.writer.write(samples)?;
        self.events.flush()
    }

    fn commit(self, has_call: bool) -> Result<Outcome> {
        self.writer.commit()?;
        Ok(Outcome { has_call, event_lines: self.events.commit()? })
    }
}

impl Args {
    /// Does `work` for each name, all of which are inputs. Each of several has a folder within `folder`.
    fn run_into(
        &self,
        folder: &Path,
        work: impl Fn(&Job) -> Result<Outcome> + Sync,
    ) -> Result<bool> {
        match &self.paths[..] {
            [input] if !input.is_dir() => {
                let (input, output) = (input.clone(), folder.into());
                Ok(work(&Job { args: self, input, output, is_one_of_many: false })?.has_call)
            }
            [_, last] if !last.exists() => {
                bail!("there is no {} to read; --calls-dir takes the place of OUT", last.display())
            }
            inputs => many::run(self, inputs, folder, "", work),
        }
    }

    /// Does `work` for each input. Says whether each had a call.
    fn run(&self, product: Product, work: impl Fn(&Job) -> Result<Outcome> + Sync) -> Result<bool> {
        let names_a_folder = |path: &Path| {
            path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator)
        };
        let (inputs, folder) = match (&self.output_dir, &self.paths[..]) {
            (Some(folder), inputs) => (inputs, folder),
            (None, [_]) => bail!("name the output after the input, or give --output-dir FOLDER"),
            (None, [inputs @ .., last]) if names_a_folder(last) => (inputs, last),
            (None, [input, folder]) if input.is_dir() => (std::slice::from_ref(input), folder),
            (None, [input, output]) => {
                let job = Job {
                    args: self,
                    input: input.clone(),
                    output: output.clone(),
                    is_one_of_many: false,
                };
                let outcome =
                    overwriting::guard([input, output], product, self.force, || work(&job));
                return Ok(outcome?.has_call);
            }
            (None, _) => {
                bail!("several inputs need a folder to write in; give --output-dir FOLDER")
            }
        };
        many::run(self, inputs, folder, &self.output_format, work)
    }
}
