//! Two folders, compared file by file.

use super::Args;
use super::pair::Comparison;
use crate::recordings::{Found, Search};
use crate::terminal::{print, tell};
use anyhow::{Result, ensure};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// A recording in either folder, with its namesake in the other if it has one.
struct Row {
    name: PathBuf,
    a: Option<PathBuf>,
    b: Option<PathBuf>,
    /// `None` if one of them is missing.
    comparison: Option<Result<Comparison>>,
}

/// Says whether each recording has a namesake that matches. Fails at the end if any could not be read.
pub fn run(args: &Args) -> Result<bool> {
    // One may be inside the other.
    let list =
        |folder, other| Search { reading: &args.reading, except: Some(other) }.within(folder);
    let mut rows = pair_up(list(&args.a, &args.b)?, list(&args.b, &args.a)?);
    ensure!(!rows.is_empty(), "there are no sound files in either folder");
    for row in &mut rows {
        row.comparison =
            row.a.as_ref().zip(row.b.as_ref()).map(|(a, b)| Comparison::of(a, b, args));
        if let Some(Err(error)) = &row.comparison {
            tell(format_args!("error: {error:#}"));
        }
    }

    let count = |result| rows.iter().filter(|row| row.result() == result).count();
    let (matched, differed, failed) = (count("match"), count("differ"), count("error"));
    let missing = rows.len() - matched - differed - failed;
    let is_match = matched == rows.len();
    if args.json {
        print(json!({
            "match": is_match, "matched": matched, "differed": differed, "missing": missing,
            "failed": failed, "files": Vec::from_iter(rows.iter().map(Row::to_json)),
        }))?;
    } else {
        print("RESULT   DELAY ms  GAIN dB  DIFFERENCE dB  SPEECH MATCH  FILE")?;
        rows.iter().try_for_each(|row| print(row.line(args)))?;
        print(format_args!(
            "{matched} of {} match: {differed} differ, {missing} missing, {failed} could not be read.",
            rows.len()
        ))?;
    }
    ensure!(failed == 0, "{failed} pair(s) could not be read; each is named above");
    Ok(is_match)
}

/// By name, and then whatever is left by name without the extension, which a batch may have changed.
fn pair_up(a: Vec<Found>, b: Vec<Found>) -> Vec<Row> {
    let mut by_name = BTreeMap::<PathBuf, [Option<PathBuf>; 2]>::new();
    for (side, found) in [a, b].into_iter().enumerate() {
        for Found { path, name } in found {
            by_name.entry(name).or_default()[side] = Some(path);
        }
    }
    let (mut rows, mut alone) = (Vec::new(), BTreeMap::<PathBuf, Vec<Row>>::new());
    for (name, [a, b]) in by_name {
        let is_paired = a.is_some() && b.is_some();
        let list =
            if is_paired { &mut rows } else { alone.entry(name.with_extension("")).or_default() };
        list.push(Row { name, a, b, comparison: None });
    }
    for mut namesakes in alone.into_values() {
        namesakes.sort_by_key(|row| row.a.is_none());
        // With more than one on a side, any pairing would be a guess.
        if let [Row { a: Some(_), b, .. }, Row { b: other @ Some(_), .. }] = &mut namesakes[..] {
            *b = other.take();
            namesakes.pop();
        }
        rows.extend(namesakes);
    }
    rows.sort_by(|one, other| one.name.cmp(&other.name));
    rows
}

impl Row {
    fn result(&self) -> &'static str {
        match &self.comparison {
            Some(Ok(comparison)) if comparison.is_match => "match",
            Some(Ok(_)) => "differ",
            Some(Err(_)) => "error",
            None => "missing",
        }
    }

    fn line(&self, args: &Args) -> String {
        let figures = match &self.comparison {
            Some(Ok(Comparison { delay_ms, gain_db, difference_db, speech_match, .. })) => {
                format!(
                    "{delay_ms:>8.2}  {gain_db:>+7.1}  {difference_db:>13.1}  {speech_match:>12.3}"
                )
            }
            _ => format!("{:>8}  {:>7}  {:>13}  {:>12}", "-", "-", "-", "-"),
        };
        let remark = match (&self.a, &self.b) {
            (None, _) => format!(" (not in {})", args.a.display()),
            (_, None) => format!(" (not in {})", args.b.display()),
            (Some(a), Some(b)) if a.file_name() != b.file_name() => {
                format!(" (against {})", b.display())
            }
            _ => String::new(),
        };
        format!("{:<7}  {figures}  {}{remark}", self.result(), self.name.display())
    }

    fn to_json(&self) -> Value {
        let mut entry = match &self.comparison {
            Some(Ok(comparison)) => comparison.to_json(),
            Some(Err(error)) => json!({ "match": false, "error": format!("{error:#}") }),
            None => json!({ "match": false }),
        };
        entry["file"] = json!(self.name.to_string_lossy());
        entry["a"] = json!(self.a.as_deref().map(Path::to_string_lossy));
        entry["b"] = json!(self.b.as_deref().map(Path::to_string_lossy));
        entry["result"] = self.result().into();
        entry
    }
}
