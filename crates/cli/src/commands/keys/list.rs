//! `keys list`.

use super::Selection;
use crate::keyring::KeyringArgs;
use crate::terminal::{print, print_lines, tell, warn};
use anyhow::Result;
use serde_json::{Value, json};
use voxveil_engine::{Date, Entry, KeyId, Keyring, Terms};
use voxveil_fleet::Fleet;

pub fn run(keyring: &KeyringArgs, selection: &Selection, as_json: bool) -> Result<()> {
    let keys = keyring.open()?.unwrap_or_default();
    let entries: Vec<_> = keys.entries().filter(|entry| selection.includes(entry)).collect();
    if as_json {
        print_lines(format_args!(
            "{:#}",
            Value::from_iter(entries.iter().map(|entry| to_json(entry, &keys)))
        ))?;
    } else if entries.is_empty() && keys.entries().len() > 0 {
        let (count, flag) = (keys.entries().len(), keyring.flag());
        tell(format_args!(
            "No key matches. `voxveil keys list{flag}` shows the keyring's {count} key(s)."
        ));
    } else if entries.is_empty() {
        let path = keyring.path()?;
        tell(format_args!("No keys in {}; `voxveil keys new` makes one.", path.display()));
    } else {
        print("CIPHER    ID  CHECK   NAME")?;
        for Entry { id, name, key, .. } in &entries {
            let (cipher, check) = (key.cipher(), key.check_value());
            let named = format!("{cipher:<8}  {id:>2}  {check}  {name}");
            print(format_args!("{}{}", named.trim_end(), describe(key.terms())))?;
        }
    }
    if keys.record_key().is_some() && !as_json {
        tell("It also holds the key to a station's record of calls, which is never exported.");
    }
    entries.iter().filter_map(|entry| keys.reminder(entry)).for_each(warn);
    Ok(())
}

/// A key's terms in brackets, to follow other text. Empty if it has none.
pub fn describe(terms: Terms) -> String {
    let parts = [
        terms.from.map(|from| format!("from {from}")),
        terms.until.map(|until| format!("until {until}")),
        terms.replaces.map(|id| format!("replaces key {id}")),
        terms.forbids_export.then(|| "no export".into()),
        terms.is_for_programming.then(|| "programming key".into()),
    ];
    let parts: Vec<_> = parts.into_iter().flatten().collect();
    if parts.is_empty() { String::new() } else { format!("  [{}]", parts.join(", ")) }
}

/// In a routine change, senders use the oldest of a fleet's keys.
fn is_fleets_next(entry: &Entry, keys: &Keyring) -> bool {
    keys.fleet_of(entry.key.cipher(), entry.id).is_some_and(|membership| {
        membership.sending_id != entry.id
            && Fleet::of(keys).is_ok_and(|fleet| fleet.changeover_in_s().is_some())
    })
}

fn to_json(entry: &Entry, keys: &Keyring) -> Value {
    let (cipher, terms, today) = (entry.key.cipher(), entry.key.terms(), keys.today());
    let state = if terms.has_expired(today) {
        "expired"
    } else if terms.is_pending(today) || is_fleets_next(entry, keys) {
        "pending"
    } else if keys.sending_id(cipher, Some(entry.id)) != Some(entry.id) {
        "replaced"
    } else {
        "current"
    };
    json!({
        "cipher": cipher.name(),
        "key_id": entry.id.get(),
        "name": entry.name,
        "check": entry.key.check_value().to_string(),
        "from": terms.from.as_ref().map(Date::to_string),
        "until": terms.until.as_ref().map(Date::to_string),
        "replaces": terms.replaces.map(KeyId::get),
        "exportable": !terms.forbids_export,
        "programming": terms.is_for_programming,
        "state": state,
        "warning": keys.reminder(entry),
    })
}
