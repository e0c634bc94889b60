//! Reading the record.

use super::note::Part;
use super::store::Store;
use crate::protocol::{
    Base64, CallKind, CallRecord, Entry, Filter, Reply, SPEECH_RATE_HZ, word_for,
};
use anyhow::{Context, Result, ensure};
use rusqlite::types::Value;
use rusqlite::{OptionalExtension, Row, params_from_iter};
use serde::de::DeserializeOwned;
use std::io::Cursor;
use voxveil_engine::RecordKey;

const USUAL_LIMIT: u16 = 50;
pub const MOST_AT_ONCE: u16 = 500;
const HAS_SPEECH: &str = "EXISTS (SELECT 1 FROM speech WHERE entry_id = id)";

pub enum Query {
    /// The newest first.
    Search(Filter),
    /// Of the entry with this ID.
    Speech(i64),
}

impl Store {
    /// What is not under `key` cannot be read.
    pub fn answer(&self, query: Query, key: Option<&RecordKey>) -> Result<Reply> {
        match query {
            Query::Search(filter) => {
                Ok(Reply { entries: Some(self.search(filter, key)?), ..Reply::DONE })
            }
            Query::Speech(id) => self.speech(id, key),
        }
    }

    fn search(&self, filter: Filter, key: Option<&RecordKey>) -> Result<Vec<Entry>> {
        let limit = filter.limit.unwrap_or(USUAL_LIMIT);
        ensure!(limit <= MOST_AT_ONCE, "`limit` is at most {MOST_AT_ONCE}");
        let (sql, values) = to_sql(filter, limit);
        let mut statement = self.database.prepare_cached(&sql)?;
        statement.query_and_then(params_from_iter(values), |row| read_entry(row, key))?.collect()
    }

    fn speech(&self, id: i64, key: Option<&RecordKey>) -> Result<Reply> {
        let sql = format!("SELECT *, {HAS_SPEECH} AS has_speech FROM entries WHERE id = ?");
        let found = self.database.query_one(&sql, [id], |row| Ok(read_entry(row, key)));
        let entry = found.optional()?.context("that call is no longer in the record")??;
        ensure!(!entry.erased, "the key to that call's speech has been erased");
        let key = key.filter(|_| entry.has_speech).context("that call has no speech")?;

        let format = hound::WavSpec {
            channels: 1,
            sample_rate: SPEECH_RATE_HZ,
            bits_per_sample: 16,
            sample_format: hound::SampleFormat::Int,
        };
        let (mut wav, mut is_whole) = (Cursor::new(Vec::new()), true);
        let mut writer = hound::WavWriter::new(&mut wav, format)?;
        let sql = "SELECT part, sealed_samples FROM speech WHERE entry_id = ? ORDER BY part";
        let mut statement = self.database.prepare_cached(sql)?;
        let parts =
            statement.query_map([id], |row| Ok((row.get(0)?, row.get::<_, Vec<u8>>(1)?)))?;
        for (expected, part) in (0..).zip(parts) {
            let (part, sealed) = part?;
            let bytes =
                Part::Speech(part).open(&sealed, (&entry.channel, entry.call.unix_time), key);
            is_whole &= part == expected && bytes.is_some();
            for sample in bytes.unwrap_or_default().as_chunks().0 {
                writer.write_sample(i16::from_le_bytes(*sample))?;
            }
        }
        writer.finalize()?;
        let gaps = (!is_whole).then(|| format!("some of call {id}'s speech is missing or damaged"));
        Ok(Reply { wav: Some(Base64(wav.into_inner())), ..Reply::warning(gaps) })
    }
}

/// With only the conditions that are asked for, so that SQLite can choose an index by them.
fn to_sql(filter: Filter, limit: u16) -> (String, Vec<Value>) {
    let Filter { channel, unit, from, until, kind, has_speech, before_id, .. } = filter;
    let by_kind = if kind.is_some() { "kind = ?#" } else { "kind != ?#" };
    let conditions = [
        (by_kind, Some(word_for(&kind.unwrap_or(CallKind::Action)).into())),
        ("channel = ?#", channel.map(Value::from)),
        ("(source_id = ?# OR to_id = ?#)", unit.map(Value::from)),
        ("unix_time >= ?#", from.map(Value::from)),
        ("unix_time < ?#", until.map(Value::from)),
        (
            "(unix_time, id) < (SELECT unix_time, id FROM entries WHERE id = ?#)",
            before_id.map(Value::from),
        ),
    ];
    let given = conditions.into_iter().filter_map(|(sql, value)| Some((sql, value?)));
    let numbered =
        given.zip(1..).map(|((sql, value), n)| (sql.replace('#', &format!("{n}")), value));
    let (mut conditions, values): (Vec<_>, _) = numbered.unzip();
    conditions.extend(has_speech.then(|| HAS_SPEECH.into()));
    let sql = format!(
        "SELECT *, {HAS_SPEECH} AS has_speech FROM entries WHERE {}
         ORDER BY unix_time DESC, id DESC LIMIT {limit}",
        conditions.join(" AND ")
    );
    (sql, values)
}

fn read_entry(row: &Row, key: Option<&RecordKey>) -> Result<Entry> {
    fn named<T: DeserializeOwned>(row: &Row, column: &str) -> Result<T> {
        Ok(serde_json::from_value(row.get::<_, String>(column)?.into())?)
    }
    let call = CallRecord {
        unix_time: row.get::<_, i64>("unix_time")? as u64,
        seconds: row.get("seconds")?,
        kind: named(row, "kind")?,
        direction: named(row, "direction")?,
        outcome: named(row, "outcome")?,
        text: row.get("text")?,
        source_id: row.get("source_id")?,
        source_name: row.get("source_name")?,
        operator: row.get("operator")?,
        to: row.get("to_id")?,
        key: row.get("key_name")?,
        weak: row.get("weak")?,
        grade: row.get("grade")?,
        snr_db: row.get("snr_db")?,
        emergency: row.get("emergency")?,
        poor_signal: row.get("poor_signal")?,
        double: row.get("is_double")?,
    };
    let channel: String = row.get("channel")?;
    let sealed_under: Option<[u8; 8]> = row.get("key_fingerprint")?;
    let erased = sealed_under.is_some() && sealed_under != key.map(RecordKey::fingerprint);
    let words = (row.get::<_, Option<Vec<u8>>>("sealed_words")?.zip(key))
        .and_then(|(sealed, key)| Part::Words.open(&sealed, (&channel, call.unix_time), key))
        .map(|bytes| String::from_utf8_lossy(&bytes).into());
    let has_speech = !erased && row.get("has_speech")?;
    Ok(Entry { id: row.get("id")?, channel, call, words, has_speech, erased })
}
