//! What a recording holds, for `inspect` and for the other commands' advice.

use crate::audio::Reader;
use anyhow::Result;
use serde_json::{Value, json};
use voxveil_scanner::{Heard, Inversion, Lister, Signal};

/// Reads it to the end.
pub fn list(mut reader: Reader) -> Result<Vec<Heard>> {
    let mut lister = Lister::new(reader.format.rate_hz)?;
    while let Some(block) = reader.next_block()? {
        lister.push(block);
    }
    Ok(lister.finish().0)
}

pub fn rounded(value: impl Into<f64>, steps_per_unit: f64) -> f64 {
    (value.into() * steps_per_unit).round() / steps_per_unit
}

/// One line of a table: when, how long, and what.
pub fn line(heard: &Heard) -> String {
    let std::ops::Range { start, end } = heard.seconds;
    let quality = heard.snr_db().map(|db| format!("; SNR {db} dB")).unwrap_or_default();
    let is_cut_off = matches!(&heard.signal, Signal::Keyed(keyed) if !keyed.is_closed && keyed.call.key.is_some());
    format!(
        "{start:>9.2} s {:>7.2} s  {}{quality}{}",
        end - start,
        heard.signal,
        if is_cut_off { "; no closing mark" } else { "" }
    )
}

/// All but its time and its mode.
pub fn details(heard: &Heard) -> Value {
    let inversion = |inversion: Inversion| match inversion {
        Inversion::Clear => json!({}),
        Inversion::Plain { carrier_hz } => json!({ "carrier_hz": carrier_hz }),
        Inversion::Split { row, is_narrow } => json!({ "row": row, "narrow": is_narrow }),
    };
    let (mut details, more) = match &heard.signal {
        Signal::Keyed(keyed) => (json!(keyed.call), ("closed", json!(keyed.is_closed))),
        Signal::Speech(verdict) => {
            (inversion(verdict.inversion), ("sure", json!(verdict.is_sure())))
        }
        Signal::Pager { bit_rate } => (json!({}), ("bit_rate", json!(bit_rate))),
    };
    details[more.0] = more.1;
    details["seconds"] = rounded(heard.seconds.end - heard.seconds.start, 1000.0).into();
    if let Some(db) = heard.snr_db() {
        details["snr_db"] = db.into();
    }
    details
}
