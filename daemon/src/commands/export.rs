//! `voxveild ctl export`.

use super::client::Client;
use super::terminal::tell;
use crate::protocol::{CallKind, Filter, Reply, Request};
use crate::record::export::{TABLE_NAME, export};
use crate::record::{NOT_KEPT, Query};
use anyhow::{Context, Result, ensure};
use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};
use std::path::PathBuf;
use voxveil_crypto::owner_only;

#[derive(clap::Args)]
pub struct Args {
    /// The folder to write to, which is made if need be
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Only this channel's calls
    #[arg(long, value_name = "NAME")]
    channel: Option<String>,
    /// Only calls from this unit, or to it alone
    #[arg(long, value_name = "UNIT")]
    unit: Option<u16>,
    /// From this local time, such as 2031-03-01 or "2031-03-01 18:30"; end it with Z for UTC
    #[arg(long, alias = "since", value_name = "TIME", value_parser = |text: &str| parse_time(text, 0))]
    from: Option<i64>,
    /// Until this time; a date alone includes that day
    #[arg(long, alias = "to", value_name = "TIME", value_parser = |text: &str| parse_time(text, 1))]
    until: Option<i64>,
    /// Who did what, in place of the calls
    #[arg(long)]
    actions: bool,
}

/// Gives seconds since 1970. A date alone is taken at its start, so many `days_on`.
fn parse_time(text: &str, days_on: i8) -> Result<i64, &'static str> {
    let text = text.trim();
    let local = || {
        let time = match text.contains(':') {
            true => text.parse::<DateTime>()?,
            false => text.parse::<Date>()?.checked_add(days_on.days())?.into(),
        };
        TimeZone::system().to_timestamp(time)
    };
    let time = text.parse::<Timestamp>().or_else(|_| local());
    time.map(Timestamp::as_second).map_err(|_| "expected 2031-03-01, or \"2031-03-01 18:30\"")
}

pub fn run(mut client: Client, args: Args) -> Result<()> {
    let Args { folder, channel, unit, from, until, actions } = args;
    let Reply { station, channels, .. } = client.reply_to(&Request::Status {})?;
    ensure!(
        station.and_then(|station| station.record).is_some_and(|record| record.on_disk),
        NOT_KEPT
    );
    ensure!(
        from.zip(until).is_none_or(|(from, until)| from < until),
        "--from must be before --until"
    );
    // The record may still have one that has since been renamed.
    if let Some(name) =
        channel.as_ref().filter(|name| !channels.iter().flatten().any(|it| it.name == **name))
    {
        tell(format_args!("warning: the station now has no channel `{name}`"));
    }
    let table = folder.join(TABLE_NAME);
    ensure!(!table.exists(), "{} exists; choose another folder", table.display());
    let cannot_write = || format!("cannot write in {}", folder.display());
    owner_only::create_folders(&folder).with_context(cannot_write)?;

    // Nothing takes its name until all has been written.
    let (drafts, mut names) =
        (tempfile::tempdir_in(&folder).with_context(cannot_write)?, Vec::new());
    let ask = |query| match query {
        Query::Search(filter) => client.reply_to(&Request::Search(filter)),
        Query::Speech(id) => client.reply_to(&Request::Speech { id }),
    };
    let save = |name: &str, bytes: &[u8]| {
        names.push(name.to_owned());
        let mut file = owner_only::create_file(&drafts.path().join(name))?;
        std::io::Write::write_all(&mut file, bytes).with_context(cannot_write)
    };
    let kind = actions.then_some(CallKind::Action);
    let reply =
        export(Filter { channel, unit, from, until, kind, ..Filter::default() }, ask, save)?;
    for name in names {
        std::fs::rename(drafts.path().join(&name), folder.join(&name))
            .with_context(cannot_write)?;
    }
    super::crew::show(reply)
}

#[cfg(test)]
mod tests {
    use super::parse_time;

    #[test]
    fn a_time_is_local_unless_it_says_and_a_last_day_is_whole() {
        assert_eq!(parse_time("2030-01-01T01:00+01:00", 1), Ok(1_893_456_000));
        assert_eq!(parse_time(" 2030-01-01 00:00Z", 0), Ok(1_893_456_000));
        assert_eq!(parse_time("2030-01-01", 1), parse_time("2030-01-02 00:00", 1));
        for text in ["", "1/2/2030", "2030-02-30", "yesterday", "18:30", "9999-12-31"] {
            assert!(parse_time(text, 1).is_err(), "{text}");
        }
    }
}
