//! Carrying out what clients ask for.

use super::Station;
use super::amendment::Verb;
use super::boundary::{Attachment, Output};
use super::channel::{Channel, Commons, Guest, Label, status};
use super::fleet;
use super::jobs::{Job, Page, Purpose, Ticket};
use super::link_test::{self, LinkTest};
use crate::port::{Endpoint, Flow};
use crate::protocol::{CallKind, Client, Origin, Reply, Request, Role};
use crate::tones::test_tone;
use anyhow::{Context, Result, ensure};
use voxveil_engine::{Cipher, GainDb, Iv, KeyChoice, KeyId, KeyRef, Passphrase, page};
use voxveil_front_end::fleet::{Units, change_for};

const DEFAULT_PAGE_BIT_RATE: u32 = 1200;

/// Gives `None` if the reply has to wait for a job.
pub fn obey(
    station: &mut Station,
    ticket: Ticket,
    client: Client,
    request: Request,
) -> Result<Option<Reply>> {
    client.role.check_may(&request)?;
    let Station { channels, keyring, registry, memory, entropy, ports, now, .. } = station;
    let mut reply = Reply::DONE;
    let label = |kind| Label { kind, key: None, operator: client.name().map(String::from) };
    match request {
        Request::Status {} => {
            reply.channels = Some(
                channels.iter().map(|each| status::of(each, ports, &registry.callers)).collect(),
            );
        }
        Request::Events {} => station.outputs.push(Output::Subscribed(client.id)),
        Request::Ptt { channel, on: true, to } => find(channels, channel)?.press(&client, to)?,
        Request::Headset { channel, microphone, volume_db } => {
            ensure!(client.origin != Origin::Socket, "only the console page has a headset");
            let port = |is_wanted: bool| is_wanted.then(|| Endpoint::headset(client.id));
            let (microphone, speaker) = (port(microphone), port(volume_db.is_some()));
            let volume_db = GainDb::new(volume_db.unwrap_or_default())?.get();
            attach(station, client, Attachment { channel, microphone, speaker, volume_db })?;
        }
        Request::Ptt { channel, on: false, .. } => for_each(channels, channel, Channel::release)?,
        Request::LetGo { channel } => for_each(channels, channel, |each| each.let_go(client.id))?,
        Request::Secure { channel } => for_each(channels, channel, Channel::go_secure)?,
        Request::Clear { channel, once } => find(channels, channel)?.go_clear(once)?,
        Request::Key { channel, cipher, key_id } => {
            let cipher = cipher.map(|name| name.parse()).transpose()?;
            find(channels, channel)?.choose_key(cipher, key_id.try_into()?, keyring)?;
        }
        Request::Tone { channel, seconds } => {
            ensure!((0.1..=30.0).contains(&seconds), "a test tone lasts from 0.1 to 30 seconds");
            find(channels, channel)?.send_clip(label(CallKind::Tone), |rate_hz| {
                Ok(test_tone::make(seconds, rate_hz))
            })?;
        }
        Request::Page { channel, capcode, bit_rate, key_id, text } => {
            let capcode = page::Capcode::new(capcode)?;
            let speed = page::Speed::new(bit_rate.unwrap_or(DEFAULT_PAGE_BIT_RATE))?;
            let id = key_id.map(KeyId::try_from).transpose()?;
            let key = KeyChoice { cipher: Cipher::Noekeon, id };
            let page = Page { channel, key, capcode, speed, text, label: label(CallKind::Page) };
            return later(start_page(station, ticket, page));
        }
        Request::Inhibit { channel } => {
            return later(set_inhibited(station, ticket, channel, true));
        }
        Request::Permit { channel } => {
            return later(set_inhibited(station, ticket, channel, false));
        }
        Request::Gain { channel, path, db } => {
            find(channels, channel)?.set_gain(path, GainDb::new(db)?)
        }
        Request::Identify { channel } => find(channels, channel)?.identify()?,
        Request::LinktestMake { channel } => {
            find(channels, channel)?.send_clip(label(CallKind::LinkTest), |rate_hz| {
                Ok(voxveil_linktest::make(rate_hz))
            })?;
        }
        Request::LinktestRead { channel, seconds } => {
            return later(start_link_test(station, ticket, channel, seconds));
        }
        Request::Site { channel, site, on } => find(channels, channel)?.enable_site(site, on)?,
        Request::Repeat { channel, on } => find(channels, channel)?.set_repeating(on)?,
        Request::Monitor { channel, on } => find(channels, channel)?.set_monitoring(on),
        Request::Address { channel, send, receive } => {
            find(channels, channel)?.set_addresses(send, receive)?
        }
        Request::Data { channel, hex } => {
            find(channels, channel)?.send_data(&hex.0, label(CallKind::Data), keyring, entropy)?
        }
        Request::Keys { channel } => {
            reply.keys = Some(status::key_labels(find(channels, channel)?, keyring));
        }
        Request::Text { channel, text, to } => {
            reply.text_id = Some(find(channels, channel)?.send_text(text, to)?);
        }
        Request::Emergency { channel, on } => {
            let commons = &mut Commons { registry, memory, entropy };
            reply.warnings = for_any(channels, channel, |each| match on {
                Some(false) => each.call_off_emergency(commons),
                _ => each.raise_emergency(commons),
            })?;
        }
        Request::Acknowledge { channel, unit } => {
            let commons = &mut Commons { registry, memory, entropy };
            reply.warnings = for_any(channels, channel, |each| each.acknowledge(unit, commons))?;
        }
        Request::Patch { channel, with, confirm } => {
            let places = [place_of(channels, Some(channel))?, place_of(channels, Some(with))?];
            reply = station.patches.make(channels, places, confirm)?;
        }
        Request::Part { channel } => {
            let place = channel.map(|name| place_of(channels, Some(name))).transpose()?;
            station.patches.part(channels, place, None);
        }
        Request::FleetList {} => reply.fleet = Some(registry.register()?.into()),
        Request::FleetAdd { unit, name, passphrase } => {
            let passphrase = Passphrase::new(&passphrase.0).context("the passphrase is empty")?;
            return later(fleet::manage(station, ticket, Verb::Enrol { unit, name, passphrase }));
        }
        Request::FleetRemove { unit } => {
            return later(fleet::manage(station, ticket, Verb::Remove(unit)));
        }
        Request::FleetRekey { now, deadline_minutes } => {
            return later(fleet::manage(
                station,
                ticket,
                Verb::Rekey(change_for(now, deadline_minutes)),
            ));
        }
        Request::FleetRepeat { channel } => {
            let commons = &mut Commons { registry, memory, entropy };
            reply.warnings = for_any(channels, channel, |each| each.repeat_update(commons))?;
        }
        Request::FleetZeroize { unit } => {
            return later(fleet::manage(station, ticket, Verb::Zeroize(unit)));
        }
        Request::FleetConfirm { units } => {
            let Units(kept) = units.parse().map_err(anyhow::Error::msg)?;
            let verb = Verb::Confirm { kept, now_ms: 1000 * now.unix_seconds };
            return later(fleet::manage(station, ticket, verb));
        }
        Request::Calls {} => {
            let log = |each: &Channel| (each.config.name.clone(), each.call_log.records());
            reply.calls = Some(channels.iter().map(log).collect());
        }
        Request::Console {} => {
            reply.console = Some(station.console_address.clone().context(
                "there is no console page; put console = \"127.0.0.1:8750\" at the top of the \
                 configuration, and restart",
            )?);
        }
        Request::Reload {} => return later(station.start_reload(Some(ticket))),
        Request::Zeroize {} => {
            station.erase_keyring(Some(ticket));
            return Ok(None);
        }
        #[cfg(debug_assertions)]
        Request::Panic {} => panic!("asked to, by a test"),
    }
    Ok(Some(reply))
}

fn later(started: Result<()>) -> Result<Option<Reply>> {
    started.map(|()| None)
}

pub fn attach(station: &mut Station, client: Client, attachment: Attachment) -> Result<()> {
    let Attachment { channel, microphone, speaker, volume_db } = attachment;
    client.role.check_is(if microphone.is_some() { Role::Operator } else { Role::Listener })?;
    for (endpoint, flow) in [(&microphone, Flow::In), (&speaker, Flow::Out)] {
        endpoint.iter().try_for_each(|endpoint| station.ports.check_can_share(endpoint, flow))?;
    }
    let (channel, radios) = (find(&mut station.channels, channel)?, &station.config.radios);
    channel.attach(Guest { client, volume_db }, [microphone.as_ref(), speaker.as_ref()], radios)?;
    station.provide_ports();
    Ok(())
}

/// It holds at once. The reply waits for the disk, to say if it will outlast a restart.
fn set_inhibited(
    station: &mut Station,
    ticket: Ticket,
    channel: Option<String>,
    is_inhibited: bool,
) -> Result<()> {
    for_each(&mut station.channels, channel, |each| each.set_inhibited(is_inhibited))?;
    station.store_inhibits(Some(ticket));
    Ok(())
}

fn start_page(station: &mut Station, ticket: Ticket, page: Page) -> Result<()> {
    find(&mut station.channels, page.channel.clone())?.check_able()?;
    page.key.for_sending(&station.keyring)?;
    let pages = station.jobs.count(|purpose| matches!(purpose, Purpose::Page(_)));
    ensure!(pages < station.channels.len(), "an earlier page is still waiting for its nonce");
    let job = Job::DrawNonce(station.config.keys.keyring.clone());
    station.jobs.start(Purpose::Page(page), Some(ticket), Some(job));
    Ok(())
}

pub fn send_page(station: &mut Station, page: Page, nonce: Iv) -> Result<Reply> {
    let Page { channel, key, capcode, speed, text, label } = page;
    let entry = key.for_sending(&station.keyring)?;
    let message = page::encrypt(&text, &entry.key, nonce)?;
    let label = Label { key: Some(KeyRef { cipher: key.cipher, id: entry.id }), ..label };
    find(&mut station.channels, channel)?
        .send_clip(label, |rate_hz| Ok(page::modulate(&message, capcode, speed, rate_hz)))?;
    Ok(Reply::DONE)
}

fn start_link_test(
    station: &mut Station,
    ticket: Ticket,
    channel: Option<String>,
    seconds: Option<f64>,
) -> Result<()> {
    let place = place_of(&station.channels, channel)?;
    let patience_seconds = LinkTest::patience(seconds)?;
    station.end_link_test(place, Ok(Reply::refusal(link_test::ENDED)));
    let rate_hz = station.channels[place].open_tap()?;
    station.link_tests.insert(place, LinkTest::new(ticket, rate_hz, patience_seconds));
    Ok(())
}

/// The name may be left out if there is only one channel.
fn place_of(channels: &[Channel], name: Option<String>) -> Result<usize> {
    let names = || channels.iter().map(|channel| channel.config.name.as_str());
    let list = || names().collect::<Vec<_>>().join(", ");
    match name {
        None => (channels.len() == 1)
            .then_some(0)
            .with_context(|| format!("name a channel: {}", list())),
        Some(name) => (names().position(|each| each == name))
            .with_context(|| format!("there is no such channel; there are: {}", list())),
    }
}

fn find(channels: &mut [Channel], name: Option<String>) -> Result<&mut Channel> {
    Ok(&mut channels[place_of(channels, name)?])
}

/// For a request that starts no transmission, and so may go to every channel at once.
fn for_each(
    channels: &mut [Channel],
    name: Option<String>,
    mut act: impl FnMut(&mut Channel),
) -> Result<()> {
    match name {
        None => channels.iter_mut().for_each(act),
        name => act(find(channels, name)?),
    }
    Ok(())
}

/// For a request that goes to every channel that can take it, unless one is named. Gives their warnings.
fn for_any(
    channels: &mut [Channel],
    name: Option<String>,
    mut act: impl FnMut(&mut Channel) -> Result<Option<String>>,
) -> Result<Vec<String>> {
    let mut results = Vec::new();
    for_each(channels, name, |each| results.push((each.config.is_sealed(), act(each))))?;
    if results.iter().any(|(_, result)| result.is_ok()) {
        return Ok(results.into_iter().filter_map(|(_, result)| result.ok()?).collect());
    }
    // A channel in another mode has the less telling reason.
    let (_, refusal) = results
        .into_iter()
        .rev()
        .max_by_key(|(is_sealed, _)| *is_sealed)
        .context("there is no channel")?;
    refusal.map(Vec::from_iter)
}
