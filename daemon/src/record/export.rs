//! The record as files that other programs read: `calls.csv`, and a WAV for each call.

use super::query::{MOST_AT_ONCE, Query};
use crate::protocol::{Base64, Entry, Filter, Outcome, Reply, word_for};
use anyhow::{Context, Result, ensure};
use jiff::Timestamp;
use std::io::{Cursor, Write};
use voxveil_front_end::spreadsheet::{self, optional, yes_or_no};
use zip::write::{SimpleFileOptions, ZipWriter};

pub const TABLE_NAME: &str = "calls.csv";
/// About 25 minutes of speech, all of which is held in memory.
const MOST_ZIP_BYTES: usize = 24_000_000;
const COLUMNS: [&str; 21] = [
    "id",
    "time",
    "channel",
    "kind",
    "direction",
    "unit",
    "name",
    "operator",
    "to",
    "key",
    "seconds",
    "grade",
    "snr_db",
    "poor_signal",
    "private",
    "outcome",
    "emergency",
    "text",
    "details",
    "file",
    "double",
];

/// Gives each file to `save`, the table last. Replies with what was done.
pub fn export(
    mut filter: Filter,
    mut ask: impl FnMut(Query) -> Result<Reply>,
    mut save: impl FnMut(&str, &[u8]) -> Result<()>,
) -> Result<Reply> {
    let (mut rows, mut warnings, mut wavs, mut erased) = (Vec::new(), Vec::new(), 0, 0);
    filter.limit = Some(MOST_AT_ONCE);
    loop {
        let entries = ask(Query::Search(filter.clone()))?.entries.unwrap_or_default();
        let Some(last) = entries.last() else { break };
        filter.before_id = Some(last.id);
        for entry in &entries {
            let mut name = None;
            // The limits may remove the oldest calls meanwhile.
            match entry.has_speech.then(|| ask(Query::Speech(entry.id))) {
                Some(Ok(reply)) => {
                    let wav = reply.wav.context("the reply has no speech")?;
                    save(name.insert(file_name(entry)), &wav.0)?;
                    warnings.extend(reply.warnings);
                    wavs += 1;
                }
                Some(Err(why)) => warnings.push(format!("call {} has no WAV: {why}", entry.id)),
                None => {}
            }
            erased += usize::from(entry.erased);
            rows.push(row(entry, name));
        }
    }
    let lines: Vec<_> =
        rows.iter().rev().map(|row| spreadsheet::row(row)).collect::<Result<_, _>>()?;
    save(TABLE_NAME, &[spreadsheet::heading(&COLUMNS), lines.concat()].concat())?;
    warnings.extend((erased > 0).then(|| format!("the key to {erased} of them has been erased")));
    let message = format!("Exported {} entries and {wavs} WAV file(s), unencrypted.", rows.len());
    Ok(Reply { message: Some(message), ..Reply::warning(warnings) })
}

/// For a browser.
pub fn as_zip(filter: Filter, ask: impl FnMut(Query) -> Result<Reply>) -> Result<Reply> {
    let (mut zip, mut size) = (ZipWriter::new(Cursor::new(Vec::new())), 0);
    let reply = export(filter, ask, |name, bytes| {
        size += bytes.len();
        ensure!(
            size <= MOST_ZIP_BYTES,
            "that is over 25 minutes of speech; narrow the search, or use `voxveild ctl export`"
        );
        zip.start_file(name, SimpleFileOptions::default())?;
        Ok(zip.write_all(bytes)?)
    })?;
    Ok(Reply { zip: Some(Base64(zip.finish()?.into_inner())), ..reply })
}

fn time_of(entry: &Entry) -> Timestamp {
    Timestamp::from_second(entry.call.unix_time as i64).unwrap_or_default()
}

fn file_name(entry: &Entry) -> String {
    let safe = |letter: char| if letter.is_alphanumeric() { letter } else { '_' };
    let channel = String::from_iter(entry.channel.chars().take(32).map(safe));
    format!("{}-{channel}-{}.wav", time_of(entry).strftime("%Y%m%dT%H%M%SZ"), entry.id)
}

fn row(entry: &Entry, file: Option<String>) -> [String; COLUMNS.len()] {
    let text = |value: &Option<String>| spreadsheet::text(value.as_deref().unwrap_or_default());
    let call = &entry.call;
    let private = match call.outcome {
        Outcome::Private if call.weak => "weak",
        Outcome::Private => "yes",
        Outcome::Clear | Outcome::TestKey => "no",
        _ => "",
    };
    [
        entry.id.to_string(),
        time_of(entry).to_string(),
        spreadsheet::text(&entry.channel),
        word_for(&call.kind),
        word_for(&call.direction),
        optional(call.source_id),
        text(&call.source_name),
        text(&call.operator),
        optional(call.to),
        text(&call.key),
        call.seconds.to_string(),
        text(&call.grade),
        optional(call.snr_db),
        yes_or_no(call.poor_signal),
        private.into(),
        word_for(&call.outcome),
        yes_or_no(call.emergency),
        text(&entry.words),
        spreadsheet::text(&call.text),
        file.unwrap_or_default(),
        yes_or_no(call.double),
    ]
}
