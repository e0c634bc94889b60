//! The database: opening it, adding to it, and keeping it within its limits.

use super::note::{Note, Part, Sealed};
use crate::protocol::word_for;
use anyhow::{Result, ensure};
use rusqlite::{Connection, TransactionBehavior, params};
use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::Path;
use std::time::Duration;
use voxveil_crypto::owner_only;

const FILE_NAME: &str = "record.sqlite";
const VERSION: u32 = 1;
/// `VOXR`.
const APPLICATION_ID: u32 = 0x564F_5852;
const SECONDS_A_DAY: i64 = 86_400;
/// So that a lower limit does not keep new calls waiting while it is met.
const MOST_PRUNED_AT_ONCE: usize = 200;
/// For another program that is reading it.
const LOCK_PATIENCE: Duration = Duration::from_secs(2);
/// SQLite's log of changes is kept to about this.
const JOURNAL_BYTES: i64 = 256 * 1024;
const PAGE_BYTES: i64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    pub days: u32,
    pub megabytes: u32,
}

pub struct Store {
    pub(super) database: Connection,
    /// By number, the ID of each entry that is to have more notes.
    unfinished: BTreeMap<u64, i64>,
}

impl Store {
    pub fn in_memory() -> Result<Self> {
        Self::prepare(Connection::open_in_memory()?)
    }

    pub fn open(folder: &Path) -> Result<Self> {
        owner_only::create_folders(folder)?;
        let path = folder.join(FILE_NAME);
        // SQLite gives its other files the same rights.
        match owner_only::create_file(&path) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => return Err(error.into()),
            made => drop(made),
        }
        Self::prepare(Connection::open(path)?)
    }

    fn prepare(database: Connection) -> Result<Self> {
        database.busy_timeout(LOCK_PATIENCE)?;
        let ask = |name| database.pragma_query_value(None, name, |row| row.get::<_, u32>(0));
        let tables: u32 =
            database.query_one("SELECT count(*) FROM sqlite_schema", [], |row| row.get(0))?;
        if tables == 0 {
            database.execute_batch(&format!(
                "PRAGMA page_size = {PAGE_BYTES}; PRAGMA auto_vacuum = INCREMENTAL;
                 BEGIN; {} PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION}; COMMIT",
                include_str!("schema.sql")
            ))?;
        }
        ensure!(ask("application_id")? == APPLICATION_ID, "{FILE_NAME} is another program's");
        ensure!(ask("user_version")? == VERSION, "a newer Voxveil wrote it; upgrade to read it");
        database.execute_batch(&format!(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;
             PRAGMA temp_store = MEMORY; PRAGMA journal_size_limit = {JOURNAL_BYTES};
             PRAGMA wal_autocheckpoint = {}",
            JOURNAL_BYTES / PAGE_BYTES
        ))?;
        // Releases that do not know this column pass over it, so it needs no new version.
        if !database.column_exists(None, "entries", "is_double")? {
            database
                .execute_batch("ALTER TABLE entries ADD is_double INTEGER NOT NULL DEFAULT 0")?;
        }
        Ok(Self { database, unfinished: BTreeMap::new() })
    }

    /// All of them, or after an error none.
    pub fn add(&mut self, notes: &[Note]) -> Result<()> {
        let mut unfinished = self.unfinished.clone();
        let writing = self.database.transaction_with_behavior(TransactionBehavior::Immediate)?;
        for note in notes {
            let id = put_entry(&writing, unfinished.remove(&note.number), note)?;
            note.sealed.iter().try_for_each(|sealed| put_sealed(&writing, id, sealed))?;
            unfinished.extend((!note.is_last).then_some((note.number, id)));
        }
        writing.commit()?;
        self.unfinished = unfinished;
        Ok(())
    }

    /// Leaves all of it in the one file.
    pub fn flush(&self) -> Result<()> {
        Ok(self.database.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?)
    }

    /// Removes some of what is beyond the limits, the oldest first. Says whether there was any.
    pub fn prune(&mut self, limits: Limits, unix_seconds: i64) -> Result<bool> {
        let writing = self.database.transaction()?;
        let oldest = unix_seconds - SECONDS_A_DAY * i64::from(limits.days);
        let mut removed = writing.execute(
            "DELETE FROM entries WHERE id IN (SELECT id FROM entries WHERE unix_time < ? LIMIT ?)",
            params![oldest, MOST_PRUNED_AT_ONCE as i64],
        )?;
        let most_pages = (1_000_000 * i64::from(limits.megabytes) - JOURNAL_BYTES) / PAGE_BYTES;
        let in_use =
            "SELECT page_count - freelist_count FROM pragma_page_count, pragma_freelist_count";
        while removed < MOST_PRUNED_AT_ONCE
            && writing.query_one(in_use, [], |row| row.get::<_, i64>(0))? > most_pages
            && writing
                .execute("DELETE FROM entries WHERE id = (SELECT min(id) FROM entries)", [])?
                > 0
        {
            removed += 1;
        }
        if removed > 0 {
            // It frees one page for each row that is asked of it.
            writing
                .prepare("PRAGMA incremental_vacuum")?
                .query_map([], |_| Ok(()))?
                .try_for_each(|row| row)?;
        }
        writing.commit()?;
        Ok(removed > 0)
    }
}

/// Gives its ID, which is new unless one is given.
fn put_entry(
    database: &Connection,
    id: Option<i64>,
    Note { channel, call, .. }: &Note,
) -> Result<i64> {
    let mut statement = database.prepare_cached(
        "INSERT INTO entries (id, channel, unix_time, seconds, kind, direction, outcome, text,
             source_id, source_name, operator, to_id, key_name, weak, grade, snr_db, emergency, poor_signal,
             is_double)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
         ON CONFLICT (id) DO UPDATE SET (seconds, kind, outcome, text, weak, snr_db, poor_signal, is_double) =
             (excluded.seconds, excluded.kind, excluded.outcome, excluded.text, excluded.weak,
              excluded.snr_db, excluded.poor_signal, excluded.is_double)",
    )?;
    statement.execute(params![
        id,
        channel,
        call.unix_time as i64,
        call.seconds,
        word_for(&call.kind),
        word_for(&call.direction),
        word_for(&call.outcome),
        call.text,
        call.source_id,
        call.source_name,
        call.operator,
        call.to,
        call.key,
        call.weak,
        call.grade,
        call.snr_db,
        call.emergency,
        call.poor_signal,
        call.double,
    ])?;
    Ok(id.unwrap_or_else(|| database.last_insert_rowid()))
}

fn put_sealed(database: &Connection, id: i64, sealed: &Sealed) -> Result<()> {
    let run = |sql, values: &[&dyn rusqlite::ToSql]| database.prepare_cached(sql)?.execute(values);
    let Sealed { part, key_fingerprint, bytes } = sealed;
    run("UPDATE entries SET key_fingerprint = ? WHERE id = ?", params![key_fingerprint, id])?;
    match part {
        Part::Words => run("UPDATE entries SET sealed_words = ? WHERE id = ?", params![bytes, id]),
        Part::Speech(part) => run("INSERT INTO speech VALUES (?, ?, ?)", params![id, part, bytes]),
    }?;
    Ok(())
}
