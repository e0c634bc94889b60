//! The station's part in its record: seeing that it has a key, and telling when it is failing.

use super::amendment::Amendment;
use super::jobs::{Finding, Purpose};
use super::{Station, fleet};
use crate::protocol::StationEvent;
use anyhow::Result;

pub fn tick(station: &mut Station) {
    let is_zeroized = station.channels.iter().all(|channel| channel.is_zeroized());
    if station.jobs.count(Purpose::amends_keyring) == 0
        && let Some(key) = station.scribe.propose_key(station.now.elapsed, is_zeroized)
    {
        let amendment = Amendment::RecordKey { key, may_be_first: station.keyring.is_empty() };
        fleet::amend(station, Purpose::StoreRecordKey, None, amendment);
    }
    let trouble = station.scribe.trouble();
    if std::mem::replace(&mut station.is_record_failing, trouble.is_some()) != trouble.is_some() {
        let failing = |reason| StationEvent::RecordFailing { reason };
        station.report_to_all(trouble.map_or(StationEvent::RecordRestored, failing));
    }
}

pub fn finish_storing_key(station: &mut Station, found: Result<Finding>) {
    if let Err(why) = fleet::take_up(station, found) {
        station.scribe.note_key_unstored(&crate::explain(&why));
    }
}
