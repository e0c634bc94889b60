//! The manager's commands, and what each tells its operator.

use crate::unit_label;
use anyhow::Result;
use std::str::FromStr;
use voxveil_engine::{Entropy, Passphrase};
use voxveil_fleet::{Change, Fleet, FleetError, Packet};

/// A day's work, so that a unit on another shift has time to be switched on.
const DEFAULT_DEADLINE_MINUTES: u32 = 24 * 60;
const REKEY_NOW: &str = "it can hear and be heard until you run `fleet rekey`";

/// What to tell the operator, once the keyring has been saved.
#[derive(Debug, Default)]
pub struct Done {
    /// What was done.
    pub message: String,
    /// What is left to do, or to know.
    pub warnings: Vec<String>,
}

/// Unit numbers as people list them, such as `2-7,9`.
#[derive(Clone, Debug)]
pub struct Units(pub Vec<u16>);

impl FromStr for Units {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let run = |item: &str| {
            let (first, last) = item.split_once('-').unwrap_or((item, item));
            Some(first.trim().parse().ok()?..=last.trim().parse().ok()?)
                .filter(|run| !run.is_empty())
        };
        let runs: Option<Vec<_>> = text.split(',').map(run).collect();
        let units = runs.ok_or("expected unit numbers, such as 2-7,9")?.into_iter().flatten();
        Ok(Self(std::collections::BTreeSet::from_iter(units).into_iter().collect()))
    }
}

/// From the flags of `rekey`.
pub fn change_for(is_now: bool, deadline_minutes: Option<u32>) -> Change {
    let deadline_s = deadline_minutes.unwrap_or(DEFAULT_DEADLINE_MINUTES).saturating_mul(60);
    if is_now { Change::AtOnce } else { Change::Routine { deadline_s } }
}

fn label(fleet: &Fleet, unit: u16) -> String {
    let record = fleet.register().units.into_iter().find(|record| record.unit == unit);
    unit_label(unit, record.as_ref().map(|record| record.name.as_str()))
}

/// Also gives the bytes of the unit's fill file.
pub fn enrol(
    fleet: &mut Fleet,
    (unit, name): (u16, &str),
    passphrase: &Passphrase,
    entropy: &mut Entropy,
) -> Result<(Done, Vec<u8>)> {
    let displaced = fleet.is_enrolled(unit).then(|| label(fleet, unit));
    let fill = fleet.enrol(unit, name, entropy)?.to_fill_bytes(passphrase)?;
    let code = fleet.register().units.into_iter().find(|record| record.unit == unit);
    let code = code.map(|record| record.enrolment).unwrap_or_default();
    let warning =
        displaced.map(|who| format!("{who} had that number, and is removed; {REKEY_NOW}"));
    let message = format!("Enrolled {}; enrolment {code}.", label(fleet, unit));
    Ok((Done { message, warnings: warning.into_iter().collect() }, fill))
}

/// Leaves a unit out of every later update.
pub fn remove(fleet: &mut Fleet, unit: u16) -> Result<Done, FleetError> {
    fleet.remove(unit)?;
    Ok(Done {
        message: format!("Removed {}.", label(fleet, unit)),
        warnings: vec![REKEY_NOW.into()],
    })
}

/// Makes the next update.
pub fn rekey(fleet: &mut Fleet, change: Change, entropy: &mut Entropy) -> Result<Done, FleetError> {
    let is_at_once = change == Change::AtOnce || fleet.must_retire_keys();
    fleet.rekey(change, entropy)?;
    let sequel = match fleet.changeover_in_s() {
        _ if is_at_once => "It is in use at once, and no older key is accepted.".into(),
        Some(seconds) => format!(
            "Senders stay on key {} until every unit has acknowledged it, or for {} of a daemon's \
             running time.",
            fleet.sending_id(),
            super::table::span(seconds.into())
        ),
        None => "It is in use at once, and the key before is still accepted.".into(),
    };
    let (update, id, count) = (fleet.update(), fleet.newest_id(), fleet.names().count());
    let message = format!("Update {update} gives key {id} to {count} unit(s). {sequel}");
    Ok(Done { message, warnings: Vec::new() })
}

/// Removes a unit, and gives the order that makes it erase its keys.
pub fn zeroize(fleet: &mut Fleet, unit: u16) -> Result<(Done, Vec<Packet>), FleetError> {
    let order = fleet.order_zeroize(unit)?;
    let mut warnings = vec!["an order works only if that station is left on, and hears it".into()];
    warnings.extend(fleet.must_retire_keys().then(|| REKEY_NOW.into()));
    let message = format!("{} is removed, and ordered to zeroize.", label(fleet, unit));
    Ok((Done { message, warnings }, order))
}

/// Puts a restored manager back to work, with only these units.
pub fn confirm(fleet: &mut Fleet, kept: &[u16], now_ms: u64) -> Result<Done, FleetError> {
    let gone =
        Vec::from_iter(fleet.confirm(kept, now_ms)?.into_iter().map(|unit| label(fleet, unit)));
    let removed =
        if gone.is_empty() { String::new() } else { format!(" Removed {}.", gone.join(", ")) };
    let warning = "a number that was enrolled again after the backup still belongs to its earlier \
                   holder here; enrol it again, and then run `fleet rekey`";
    Ok(Done {
        message: format!("The manager is at work again.{removed}"),
        warnings: vec![warning.into()],
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_of_units_is_numbers_and_runs() {
        assert_eq!("9, 2-4,3".parse::<Units>().unwrap().0, [2, 3, 4, 9]);
        for text in ["", "2,", "7-2", "2-", "65536", "-3", "2 3"] {
            assert!(text.parse::<Units>().is_err(), "{text}");
        }
    }
}
