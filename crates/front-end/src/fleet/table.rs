//! A fleet's register, for people.

use crate::printable::one_line;
use voxveil_fleet::{Condition, FleetError, Register, UnitRecord};

/// A length of time, in the one unit that suits it.
pub(super) fn span(seconds: u64) -> String {
    match seconds {
        ..120 => format!("{seconds} s"),
        120..7200 => format!("{} min", seconds / 60),
        7200..172_800 => format!("{} h", seconds / 3600),
        _ => format!("{} days", seconds / 86_400),
    }
}

/// A line on the station, and one for each unit.
pub fn table(register: &Register, now_unix_seconds: u64) -> String {
    let Register { unit, update, key_id, sending_key_id, .. } = *register;
    let pending = register.changeover_in_s.map(|seconds| {
        format!(", and sends with key {sending_key_id} for at most {} more", span(seconds.into()))
    });
    let head = format!(
        "This is unit {unit}. It has key {key_id}, from update {update}{}.\n\
         UNIT  STATE    KEY  LAST HEARD    ENROLMENT  NAME",
        pending.unwrap_or_default()
    );
    let rows = register.units.iter().map(|record| row(record, now_unix_seconds));
    Vec::from_iter([head].into_iter().chain(rows)).join("\n")
}

fn row(record: &UnitRecord, now_unix_seconds: u64) -> String {
    let UnitRecord { unit, name, enrolment, .. } = record;
    let state = match record.state {
        Condition::Manager => "manager",
        Condition::Current => "current",
        Condition::Behind => "BEHIND",
        Condition::Ahead => "AHEAD",
        Condition::Removed => "removed",
        Condition::Ordered => "ordered",
        Condition::Unknown => "-",
    };
    let key = record.key_id.map_or("-".into(), |id| id.to_string());
    let heard = match (record.last_heard, record.state) {
        (Some(then), _) => format!("{} ago", span(now_unix_seconds.saturating_sub(then))),
        (None, Condition::Manager | Condition::Unknown) => "-".into(),
        (None, _) => "never".into(),
    };
    let renewed = match record {
        UnitRecord { fill_used_twice: true, .. } => " (FILL FILE USED TWICE)",
        UnitRecord { renewed: true, .. } => " (fill file spent)",
        _ => "",
    };
    let name = one_line(name);
    format!("{unit:>4}  {state:<7}  {key:>3}  {heard:<12}  {enrolment:<9}  {name}{renewed}")
}

/// What is yet to be done.
pub fn cautions(register: &Register) -> Option<String> {
    if register.restored {
        return Some(FleetError::Restored.to_string());
    } else if register.renewing {
        let warning =
            "this unit's fill file still works, until its daemon has been heard by the manager's";
        return Some(warning.into());
    }
    let warning = "a unit that has been removed may still have the key; run `fleet rekey`";
    register.needs_rekey.then(|| warning.into())
}
