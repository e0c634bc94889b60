//! Listening for the link test in a radio's live audio.

use anyhow::{Context, Result, ensure};
use std::sync::mpsc::Receiver;
use voxveil_linktest::{Report, SECONDS, read};

/// The signal is looked for each time that this much more has come.
const STEP_SECONDS: f64 = 2.0;
/// It can be recognised this long before it has ended.
const REMAINDER_SECONDS: f64 = 4.5;

/// Waits for up to `patience_seconds` of audio for the signal to be recognised.
pub fn listen(blocks: &Receiver<Vec<f32>>, rate_hz: u32, patience_seconds: f64) -> Result<Report> {
    let samples_in = |seconds: f64| (seconds * f64::from(rate_hz)) as usize;
    let mut audio = Vec::new();
    let mut waited_seconds = 0.0;
    loop {
        record(blocks, &mut audio, samples_in(STEP_SECONDS))?;
        audio.drain(..audio.len().saturating_sub(samples_in(SECONDS + 2.0 * STEP_SECONDS)));
        if read(&audio, rate_hz).is_some() {
            record(blocks, &mut audio, samples_in(REMAINDER_SECONDS))?;
            return read(&audio, rate_hz).context("the test signal was too broken to measure");
        }
        waited_seconds += STEP_SECONDS;
        ensure!(waited_seconds < patience_seconds, "no test signal came in {patience_seconds} s");
    }
}

fn record(blocks: &Receiver<Vec<f32>>, audio: &mut Vec<f32>, samples: usize) -> Result<()> {
    let end = audio.len() + samples;
    while audio.len() < end {
        audio.extend(
            blocks.recv().ok().context("a reload, a lost device or another listener ended it")?,
        );
    }
    Ok(())
}
