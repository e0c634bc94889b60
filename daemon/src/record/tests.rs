//! The store, with no station.

use super::export::export;
use super::*;
use crate::protocol::{CallKind, CallRecord, Direction, Entry, Filter, Outcome};
use std::collections::BTreeMap;
use voxveil_engine::{Entropy, RecordKey};

const DAY: u64 = 86_400;

fn key() -> RecordKey {
    RecordKey::generate(&mut Entropy::from_seed(1)).unwrap()
}

fn call(unix_time: u64, channel: &str, unit: u16) -> Note {
    let call = CallRecord::new(unix_time, CallKind::Voice, Direction::Received, Outcome::Private);
    let call = CallRecord { source_id: Some(unit), ..call };
    Note { number: 0, channel: channel.into(), call, sealed: None, is_last: true }
}

fn saying(note: Note, part: Part, plain: &[u8]) -> Note {
    let place = (&*note.channel, note.call.unix_time);
    let sealed = part.seal(plain, place, &key(), &mut Entropy::from_seed(2)).ok();
    Note { sealed, ..note }
}

fn search(store: &Store, filter: Filter) -> Vec<Entry> {
    store.answer(Query::Search(filter), Some(&key())).unwrap().entries.unwrap()
}

#[test]
fn any_search_page_by_page_gives_just_what_matches_the_newest_first() {
    let (mut store, mut random) = (Store::in_memory().unwrap(), fastrand::Rng::with_seed(1));
    let mut any_call = || call(random.u64(..50), ["a", "b'"][random.usize(..2)], random.u16(..4));
    let notes = Vec::from_iter((0..300).map(|_| any_call()));
    store.add(&notes).unwrap();
    for _ in 0..60 {
        let mut filter = Filter {
            channel: random.bool().then(|| "b'".into()),
            unit: random.bool().then(|| random.u16(..4)),
            from: random.bool().then(|| random.i64(0..50)),
            until: random.bool().then(|| random.i64(0..50)),
            limit: Some(random.u16(1..40)),
            ..Filter::default()
        };
        let matches = |(note, _): &(&Note, i64)| {
            let time = note.call.unix_time as i64;
            filter.channel.as_ref().is_none_or(|name| *name == note.channel)
                && filter.unit.is_none_or(|unit| Some(unit) == note.call.source_id)
                && (filter.from.unwrap_or(0)..filter.until.unwrap_or(99)).contains(&time)
        };
        let mut expected = Vec::from_iter(notes.iter().zip(1..).filter(matches));
        expected.sort_by_key(|(note, id)| std::cmp::Reverse((note.call.unix_time, *id)));
        let mut found = Vec::new();
        while let page @ [_, ..] = &search(&store, filter.clone())[..] {
            found.extend(page.iter().map(|entry| entry.id));
            filter.before_id = found.last().copied();
        }
        assert!(found.into_iter().eq(expected.into_iter().map(|(_, id)| id)));
    }
}

#[test]
fn the_oldest_go_first_by_age_and_by_size_and_the_file_shrinks() {
    let folder = tempfile::tempdir().unwrap();
    let mut store = Store::open(folder.path()).unwrap();
    let long_call = |day| saying(call(day * DAY, "a", 1), Part::Speech(0), &[1; 100_000]);
    store.add(&Vec::from_iter((0..40).map(long_call))).unwrap();
    let mut days_left_under = |days, megabytes| {
        while store.prune(Limits { days, megabytes }, 39 * DAY as i64).unwrap() {}
        store.flush().unwrap();
        Vec::from_iter(search(&store, Filter::default()).iter().map(|it| it.call.unix_time / DAY))
    };
    assert!(days_left_under(30, 99).into_iter().eq((9..40).rev()));
    assert!(days_left_under(30, 2).into_iter().eq((24..40).rev()));
    let files = folder.path().read_dir().unwrap().map(|file| file.unwrap().metadata().unwrap());
    assert!(files.map(|file| file.len()).sum::<u64>() < 2_000_000);
}

#[test]
fn a_newer_store_or_another_program_s_is_refused_and_left_alone() {
    for (change, words) in [("user_version = 2", "newer"), ("application_id = 0", "another")] {
        let folder = tempfile::tempdir().unwrap();
        Store::open(folder.path())
            .unwrap()
            .database
            .execute_batch(&format!("PRAGMA {change}"))
            .unwrap();
        let bytes = || std::fs::read(folder.path().join("record.sqlite")).unwrap();
        let (before, error) = (bytes(), Store::open(folder.path()).err().unwrap());
        assert!(error.to_string().contains(words) && bytes() == before);
    }
}

#[test]
fn a_store_from_before_doubles_keeps_its_calls_and_takes_one() {
    let folder = tempfile::tempdir().unwrap();
    let released = include_bytes!("../../tests/fixtures/record-v1.sqlite");
    std::fs::write(folder.path().join("record.sqlite"), released).unwrap();
    let (mut store, mut note) =
        (Store::open(folder.path()).unwrap(), call(u32::MAX.into(), "a", 1));
    note.call.double = true;
    store.add(&[note]).unwrap();
    let marks = search(&store, Filter::default()).into_iter().map(|entry| entry.call.double);
    assert!(marks.eq([true, false, false, false]));
}

#[test]
fn speech_that_has_been_moved_to_another_call_is_not_played() {
    let mut store = Store::in_memory().unwrap();
    let [first, second] = [1, 2].map(|time| saying(call(time, "a", 1), Part::Speech(0), &[9; 80]));
    store.add(&[Note { sealed: second.sealed, ..first }]).unwrap();
    let reply = store.answer(Query::Speech(1), Some(&key())).unwrap();
    assert!(reply.warnings[0].contains("damaged") && reply.wav.unwrap().0.len() == 44);
}

#[test]
fn no_name_becomes_a_formula_or_a_path() {
    let mut store = Store::in_memory().unwrap();
    let names = ["=1+1", "+1", " -1", "@A", "\t=1", "a;=1", "\"=1\"", "北門"];
    for name in names {
        let mut note = saying(call(0, "../=c", 1), Part::Speech(0), &[9; 80]);
        note.call.source_name = Some(name.into());
        store.add(&[note]).unwrap();
    }
    let mut files = BTreeMap::new();
    let save = |name: &str, bytes: &[u8]| Ok(_ = files.insert(name.to_owned(), bytes.to_vec()));
    export(Filter::default(), |query| store.answer(query, Some(&key())), save).unwrap();
    let table = files.remove("calls.csv").unwrap();
    let rows = Vec::from_iter(csv::Reader::from_reader(&table[..]).records().flatten());
    assert_eq!(
        Vec::from_iter(rows.iter().map(|row| &row[6])),
        ["'=1+1", "'+1", "' -1", "'@A", "\\t=1", "a;=1", "\"=1\"", "北門"]
    );
    assert!(files.keys().eq(rows.iter().map(|row| &row[19])));
    assert_eq!(&rows[0][19], "19700101T000000Z-____c-1.wav");
}

#[test]
fn an_export_that_the_limits_overtake_keeps_what_it_can() {
    let mut store = Store::in_memory().unwrap();
    let spoken = |day| saying(call(day * DAY, "a", 1), Part::Speech(0), &[9; 80]);
    store.add(&[0, 9].map(spoken)).unwrap();
    let ask = |query| {
        let reply = store.answer(query, Some(&key()));
        store.prune(Limits { days: 1, megabytes: 99 }, 9 * DAY as i64).unwrap();
        reply
    };
    let mut names = Vec::new();
    let reply = export(Filter::default(), ask, |name, _| {
        names.push(name.to_owned());
        Ok(())
    });
    assert!(reply.unwrap().warnings[0].starts_with("call 1 has no WAV"));
    assert_eq!(names, ["19700110T000000Z-a-2.wav", "calls.csv"]);
}
