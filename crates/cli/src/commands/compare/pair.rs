//! How one recording differs from its reference.

use super::Args;
use crate::audio::{Reader, Samples};
use anyhow::Result;
use serde_json::{Value, json};
use std::path::Path;
use voxveil_lab::{Difference, EnvelopeMatch, best_delay};

/// The delay comes from this many samples at the start.
const OPENING_SAMPLES: usize = 3 << 17;

pub struct Comparison {
    pub is_match: bool,
    pub delay_ms: f64,
    pub gain_db: f64,
    pub difference_db: f64,
    pub peak_difference: f32,
    pub speech_match: f32,
}

impl Comparison {
    pub fn of(a: &Path, b: &Path, args: &Args) -> Result<Self> {
        let (a, b) = (Reader::open(a, &args.reading)?, Reader::open(b, &args.reading)?);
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

        let (speech_match, difference_db) = (envelopes.value(), difference.error_db());
        let delay_ms = 1000.0 * delay as f64 / f64::from(rate_hz);
        let is_alike = args.min_match.map_or(difference_db <= -args.tolerance.abs(), |least| {
            f64::from(speech_match) >= least
        });
        Ok(Self {
            is_match: is_alike && args.max_delay.is_none_or(|most_ms| delay_ms.abs() <= most_ms),
            delay_ms,
            gain_db: difference.gain_db(),
            difference_db,
            peak_difference: difference.peak_error(),
            speech_match,
        })
    }

    pub fn to_json(&self) -> Value {
        json!({
            "match": self.is_match, "delay_ms": self.delay_ms, "gain_db": self.gain_db,
            "difference_db": self.difference_db, "peak_difference": self.peak_difference,
            "speech_match": self.speech_match,
        })
    }
}
