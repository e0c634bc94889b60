//! The station's part in a fleet: having its keyring amended, and the manager's commands.

use super::Station;
use super::amendment::{Amendment, Outcome, Verb};
use super::jobs::{Finding, Job, Purpose, Ticket};
use super::registry::ROLLED_BACK;
use crate::protocol::{CrewEvent, Hex, Reply};
use anyhow::{Result, bail, ensure};
use voxveil_fleet::FleetError;
use voxveil_front_end::Stamp;

const MOST_WAITING_COMMANDS: usize = 64;

/// One amendment is under way at a time, so a removal is stored before the rekey that was asked for next.
pub fn tick(station: &mut Station) {
    if station.registry.must_zeroize {
        station.report_to_sealed(CrewEvent::ZeroizeOrdered);
        station.erase_keyring(None);
    }
    if station.commands.is_empty() && station.registry.fleet.is_none()
        || station.jobs.count(Purpose::amends_keyring) > 0
    {
        return;
    }
    if let Some((ticket, verb)) = station.commands.pop_front() {
        if let Err(why) = start_command(station, ticket, verb) {
            station.jobs.reply(ticket, Err(why.into()));
        }
    } else if let Some(lessons) = station.registry.take_due(station.now.elapsed) {
        amend(station, Purpose::Learn, None, Amendment::Lessons(lessons));
    }
}

/// The reply waits for the disk.
pub fn manage(station: &mut Station, ticket: Ticket, verb: Verb) -> Result<()> {
    ensure!(
        station.commands.len() < MOST_WAITING_COMMANDS,
        "the keyring is still being written; try again"
    );
    station.commands.push_back((ticket, verb));
    Ok(())
}

fn start_command(station: &mut Station, ticket: Ticket, verb: Verb) -> Result<(), FleetError> {
    station.registry.own()?;
    let ordered = if let Verb::Zeroize(unit) = verb { Some(unit) } else { None };
    let amendment = Amendment::Verb(verb, station.entropy.fork()?);
    amend(station, Purpose::Manage { ordered }, Some(ticket), amendment);
    Ok(())
}

pub fn amend(
    station: &mut Station,
    purpose: Purpose,
    ticket: Option<Ticket>,
    amendment: Amendment,
) {
    let source = station.config.keys.clone();
    station.jobs.start(purpose, ticket, Some(Job::AmendKeyring { source, amendment }));
}

pub fn take_up(station: &mut Station, found: Result<Finding>) -> Result<Outcome> {
    let Finding::Amended(amended) = found? else { bail!("the keyring was not amended") };
    let (keyring, outcome) = *amended;
    ensure!(!station.registry.would_go_back_to(&keyring), ROLLED_BACK);
    station.change_keyring(keyring);
    // What the watch is reading may be older than this, and the file may already be newer.
    station.watch_keyring(Stamp::default());
    Ok(outcome)
}

pub fn finish_learning(station: &mut Station, found: Result<Finding>) {
    match take_up(station, found) {
        Ok(Outcome { rejections, .. }) => {
            station.registry.note_written();
            for why in rejections {
                let reason = format!("a message was dropped, as {why}");
                station.report_to_sealed(CrewEvent::MessageDropped { reason });
            }
        }
        Err(why) if station.registry.note_unwritten(station.now.elapsed) => {
            let why = crate::explain(&why);
            let reason = format!(
                "the keyring cannot be written, so the keys stay as they are until it can: {why}"
            );
            station.report_to_sealed(CrewEvent::KeyringUnwritable { reason });
        }
        Err(_) => {}
    }
}

pub fn finish_managing(
    station: &mut Station,
    ordered: Option<u16>,
    found: Result<Finding>,
) -> Result<Reply> {
    let update = station.registry.own()?.update();
    let Outcome { mut done, fill, .. } = take_up(station, found)?;
    tracing::info!("{}", done.message);
    let order =
        ordered.and_then(|unit| Some((unit, station.registry.own().ok()?.order_for(unit)?)));
    let has_news = order.is_some() || station.registry.own()?.update() != update;
    let mut can_send = false;
    for channel in
        station.channels.iter_mut().filter(|each| each.config.is_in_fleet(&station.keyring))
    {
        can_send |= channel.check_able().is_ok();
        order.iter().for_each(|(unit, order)| channel.send_order(*unit, order.clone()));
    }
    if has_news && !can_send {
        done.warnings.push(
            "no channel of the fleet's can transmit just now, so it waits until one can".into(),
        );
    }
    Ok(Reply { message: Some(done.message), fill: fill.map(Hex), ..Reply::warning(done.warnings) })
}
