//! `linktest`.

use crate::audio::{InputArgs, Reader, Writer, parse_rate};
use crate::output::Output;
use crate::plot;
use crate::terminal::{print, print_lines, tell, warn};
use anyhow::{Context, Result};
use std::path::PathBuf;
use voxveil_engine::{Mode, Settings};
use voxveil_front_end::Secrecy;

/// The recording is searched in memory.
const MOST_SECONDS: usize = 60;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Write the test signal, to be played into the sending radio
    Make {
        /// A WAV file; - for standard output
        #[arg(value_name = "OUT")]
        output: PathBuf,
        /// The output's sample rate
        #[arg(long, value_name = "HZ", default_value = "48000", value_parser = parse_rate)]
        output_rate: u32,
    },
    /// Say what the path did to it, from a recording of the receiving radio
    Read {
        /// The recording; - for standard input
        #[arg(value_name = "IN")]
        input: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
        /// Draw the response
        #[arg(long, value_name = "FILE.png")]
        plot: Option<PathBuf>,
        /// The preset that the stations use, so that none with less secrecy is advised
        #[arg(long, value_name = "NAME|FILE")]
        preset: Option<PathBuf>,
        #[command(flatten)]
        reading: InputArgs,
    },
}

pub fn run(args: &Args) -> Result<()> {
    match &args.action {
        Action::Make { output, output_rate } => {
            let mut writer = Writer::create(output, &[], *output_rate)?;
            writer.write(&voxveil_linktest::make(*output_rate))?;
            writer.commit()?;
            tell(
                "Play it into the radio at the level that calls will use, and record the far radio.",
            );
            Ok(())
        }
        Action::Read { input, json, plot, preset, reading } => {
            let in_use = preset.as_ref().map(Settings::preset).transpose()?;
            let mut reader = Reader::open(input, reading)?;
            let picture = plot.as_ref().map(|path| Output::create(path, &[input])).transpose()?;
            let recording = read_start(&mut reader)?;
            let mut report = voxveil_linktest::read(&recording, reader.format.rate_hz).context(
                "the test signal is not in this recording, or too little of it is; play the whole of \
                 `voxveil linktest make` into the sending radio",
            )?;
            match in_use {
                Some(settings) if settings.effective_mode() == Mode::Sealed => report.keep_sealed(),
                Some(settings) if Secrecy::of(&settings).is_above_analog() => {
                    report.keep_encryption()
                }
                _ => {}
            }
            if let Some(mut picture) = picture {
                picture.put(&plot::render_response(&report)?)?;
                picture.commit()?;
            }
            if *json { print(serde_json::to_string(&report)?) } else { print_lines(report) }
        }
    }
}

fn read_start(reader: &mut Reader) -> Result<Vec<f32>> {
    let (mut recording, most) = (Vec::new(), MOST_SECONDS * reader.format.rate_hz as usize);
    while let Some(block) = reader.next_block()? {
        recording.extend_from_slice(block);
        if recording.len() > most {
            warn(format_args!("only the first {MOST_SECONDS} s are searched"));
            break;
        }
    }
    Ok(recording)
}
