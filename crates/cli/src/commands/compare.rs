//! `compare`.

use super::number_in;
use crate::audio::{InputArgs, Reader, Samples};
use crate::output::is_standard_stream;
use crate::terminal::print;
use anyhow::{Result, ensure};
use std::path::PathBuf;
use voxveil_lab::{Difference, EnvelopeMatch, best_delay};

/// The delay comes from this many samples at the start.
const OPENING_SAMPLES: usize = 3 << 17;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Args {
    /// The reference
    a: PathBuf,
    /// The recording to check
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
    let (a, b) = (Reader::open(&args.a, &args.reading)?, Reader::open(&args.b, &args.reading)?);
    let rate_hz = a.format.rate_hz.min(b.format.rate_hz);
    let (mut a, mut b) = (Samples::new(a, rate_hz), Samples::new(b, rate_hz));
    let delay = best_delay(a.peek(OPENING_SAMPLES)?, b.peek(OPENING_SAMPLES)?, rate_hz);

    // What one has before the other starts, or after it ends, is compared with silence.
    let (mut difference, mut envelopes) = (Difference::default(), EnvelopeMatch::new(rate_hz));
    for n in 0.. {
        let from_a = if n < delay { Some(0.0) } else { a.next()? };
        let from_b = if n < -delay { Some(0.0) } else { b.next()? };
        if from_a.or(from_b).is_none() {
            break;
        }
        difference.push(from_a.unwrap_or(0.0), from_b.unwrap_or(0.0));
        // The speech match leaves out what B has before and after the reference.
        if let Some(reference) = from_a.filter(|_| n >= delay) {
            envelopes.push(reference, from_b.unwrap_or(0.0));
        }
    }

    let speech_match = envelopes.value();
    let delay_ms = 1000.0 * delay as f64 / f64::from(rate_hz);
    let (error_db, gain_db, peak) =
        (difference.error_db(), difference.gain_db(), difference.peak_error());
    let is_alike = args
        .min_match
        .map_or(error_db <= -args.tolerance.abs(), |least| f64::from(speech_match) >= least);
    let is_match = is_alike && args.max_delay.is_none_or(|most_ms| delay_ms.abs() <= most_ms);
    if args.json {
        print(serde_json::json!({
            "match": is_match, "delay_ms": delay_ms, "gain_db": gain_db, "difference_db": error_db,
            "peak_difference": peak, "speech_match": speech_match,
        }))?;
    } else {
        print(format_args!(
            "delay         {delay_ms:.2} ms\ngain          {gain_db:+.1} dB\n\
             difference    {error_db:.1} dB (peak {peak:.5})\nspeech match  {speech_match:.3}\n{}",
            if is_match { "They match." } else { "They differ." }
        ))?;
    }
    Ok(is_match)
}
