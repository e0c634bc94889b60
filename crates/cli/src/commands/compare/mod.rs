//! `compare`.

mod folders;
mod pair;

use super::number_in;
use crate::audio::InputArgs;
use crate::output::is_standard_stream;
use crate::terminal::print;
use anyhow::{Result, ensure};
use pair::Comparison;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Args {
    /// The reference, or a folder of them
    a: PathBuf,
    /// The recording to check, or a folder of them with the same names
    b: PathBuf,
    /// They match if their difference is at least this far under the reference
    #[arg(long, value_name = "DB", default_value = "40", value_parser = number_in(-200.0..=200.0))]
    tolerance: f64,
    /// Judge by speech match instead (0 to 1; try 0.9), for audio that has lost its phase
    #[arg(long, value_name = "MATCH", value_parser = number_in(0.0..=1.0), conflicts_with = "tolerance")]
    min_match: Option<f64>,
    /// Also fail if one lags the other by more than this
    #[arg(long, value_name = "MS", value_parser = number_in(0.0..=1e6))]
    max_delay: Option<f64>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: InputArgs,
}

/// Says whether the two match.
pub fn run(args: &Args) -> Result<bool> {
    ensure!(
        !(is_standard_stream(&args.a) && is_standard_stream(&args.b)),
        "only one of the two can be `-`"
    );
    if args.a.is_dir() && args.b.is_dir() {
        return folders::run(args);
    }
    for (folder, other) in [(&args.a, &args.b), (&args.b, &args.a)] {
        ensure!(
            !folder.is_dir(),
            "{} is a folder and {} is not; give two files or two folders",
            folder.display(),
            other.display()
        );
    }
    let comparison = Comparison::of(&args.a, &args.b, args)?;
    let Comparison { is_match, delay_ms, gain_db, difference_db, peak_difference, speech_match } =
        comparison;
    if args.json {
        print(comparison.to_json())?;
    } else {
        print(format_args!("delay         {delay_ms:.2} ms"))?;
        print(format_args!("gain          {gain_db:+.1} dB"))?;
        print(format_args!("difference    {difference_db:.1} dB (peak {peak_difference:.5})"))?;
        print(format_args!("speech match  {speech_match:.3}"))?;
        print(if is_match { "They match." } else { "They differ." })?;
    }
    Ok(is_match)
}
