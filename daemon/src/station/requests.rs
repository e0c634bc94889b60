//! Carrying out what clients ask for.

use super::Station;
use super::amendment::Verb;
use super::boundary::{Attachment, Output};
use super::channel::{Channel, Commons, Guest, Label, status};
use super::fleet;
use super::jobs::{Job, Page, Purpose, Service, Ticket};
use super::link_test::{self, LinkTest};
use crate::config::ChannelConfig;
use crate::port::{Endpoint, Flow};
use crate::protocol::{
    CallKind, CallRecord, ChannelStatus, Client, Origin, Reply, Request, Role, StationStatus,
    USUAL_INVITATION_MINUTES,
};
use crate::record::{NOT_KEPT, Query};
use crate::tones::test_tone;
use anyhow::{Context, Result, bail, ensure};
use voxveil_engine::{Cipher, GainDb, Iv, KeyChoice, KeyId, KeyRef, Passphrase, RecordKey, page};
use voxveil_front_end::fleet::{Units, change_for};

const DEFAULT_PAGE_BIT_RATE: u32 = 1200;

const NO_CONSOLE: &str = "there is no console page; put console = \"127.0.0.1:8750\" at the top of the \
                          configuration, and restart";
/// So that no client can keep the others from the record.
const MOST_READINGS_EACH: usize = 4;

pub fn answer(station: &mut Station, ticket: Ticket, client: &Client, request: Request) {
    station.deeds.note_request(ticket, client, &request);
    let reply = obey(station, ticket, client, request).transpose();
    reply.into_iter().for_each(|reply| station.jobs.reply(ticket, reply));
}

/// Gives `None` if the reply has to wait for a job.
fn obey(
    station: &mut Station,
    ticket: Ticket,
    client: &Client,
    request: Request,
) -> Result<Option<Reply>> {
    client.role.check_may(&request)?;
    let Station { channels, keyring, registry, memory, entropy, scribe, now, .. } = station;
    let mut reply = Reply::DONE;
    let label =
        |kind| Label { kind, key: None, operator: client.name().map(String::from), words: None };
    match request {
        Request::Status {} => reply = describe(station, client),
        Request::Events {} => station.outputs.push(Output::Subscribed(client.id)),
        Request::Ptt { channel, on: true, to } => find(channels, channel)?.press(client, to)?,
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
            let (channel, operator) = (find(channels, channel)?, client.name().map(String::from));
            let text_id = *reply.text_id.insert(channel.send_text(text.clone(), to)?);
            let entry = CallRecord { operator, ..channel.text_entry(now.unix_seconds, to) };
            scribe.add_own_text(&channel.config.name, text_id, entry, &text);
        }
        Request::Emergency { channel, on } => {
            let commons = &mut Commons { registry, memory, entropy, scribe };
            reply.warnings = for_any(channels, channel, |each| match on {
                Some(false) => each.call_off_emergency(commons),
                _ => each.raise_emergency(commons),
            })?;
        }
        Request::Acknowledge { channel, unit } => {
            let commons = &mut Commons { registry, memory, entropy, scribe };
            reply.warnings = for_any(channels, channel, |each| each.acknowledge(unit, commons))?;
        }
        Request::Patch { channel, with, confirm, as_told } => {
            let places = [place_of(channels, Some(channel))?, place_of(channels, Some(with))?];
            reply = station.patches.make(channels, places, confirm, as_told.as_deref())?;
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
            let commons = &mut Commons { registry, memory, entropy, scribe };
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
        Request::Search(filter) => {
            return read_record(station, ticket, client, |key| {
                Service::Read(Query::Search(filter), key)
            });
        }
        Request::Speech { id } => {
            return read_record(station, ticket, client, |key| {
                Service::Read(Query::Speech(id), key)
            });
        }
        Request::Export(filter) => {
            return read_record(station, ticket, client, |key| Service::Export(filter, key));
        }
        // What these give would outlast the asker's being revoked.
        Request::Console {} | Request::Invite { .. }
            if matches!(client.origin, Origin::Invited(_)) =>
        {
            bail!("that is only for the station's own computer")
        }
        Request::Console {} => {
            reply.console = Some(station.console_address.clone().context(NO_CONSOLE)?);
        }
        Request::Invite { name, role, minutes } => {
            let minutes = minutes.unwrap_or(USUAL_INVITATION_MINUTES);
            return later(admit(station, ticket, Service::Invite { name, role, minutes }));
        }
        Request::Revoke { name } => return later(admit(station, ticket, Service::Revoke(name))),
        Request::People {} => return later(admit(station, ticket, Service::ListPeople)),
        Request::Unlock { answers, passphrase } => {
            let passphrase = Passphrase::new(&passphrase.0).context("the passphrase is empty")?;
            return later(unlock(station, ticket, Service::Unlock(answers, passphrase)));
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

fn describe(station: &Station, client: &Client) -> Reply {
    let record = station.scribe.status();
    let of_channel = |channel| {
        let status = status::of(channel, &station.ports, &station.registry.callers);
        ChannelStatus { notice: status.notice.or_else(|| station.scribe.trouble()), ..status }
    };
    let invited_as = client.name().filter(|_| client.origin != Origin::OwnPage).map(String::from);
    let could_send = |channel: &ChannelConfig| {
        channel.talk.vox_db.is_some() || channel.radio_out.iter().any(Endpoint::is_card)
    };
    let is_beside_radio = client.is_here && station.config.channels.iter().any(could_send);
    let keyring_trouble = station.keyring_trouble.clone();
    Reply {
        channels: Some(station.channels.iter().map(of_channel).collect()),
        station: Some(StationStatus {
            role: client.role,
            invited_as,
            is_beside_radio,
            record,
            keyring_trouble,
        }),
        ..Reply::DONE
    }
}

fn admit(station: &mut Station, ticket: Ticket, service: Service) -> Result<()> {
    station.console_address.as_ref().context(NO_CONSOLE)?;
    station.jobs.start(Purpose::Admit, Some(ticket), Some(Job::Serve(service)));
    Ok(())
}

/// One at a time, which is all the limit on guessing that a signed-in operator needs.
fn unlock(station: &mut Station, ticket: Ticket, service: Service) -> Result<()> {
    let under_way = station.jobs.count(|purpose| matches!(purpose, Purpose::Unlock));
    ensure!(under_way == 0, "another passphrase is being tried; try again");
    station.jobs.start(Purpose::Unlock, Some(ticket), Some(Job::Serve(service)));
    Ok(())
}

fn read_record(
    station: &mut Station,
    ticket: Ticket,
    client: &Client,
    service: impl FnOnce(Option<RecordKey>) -> Service,
) -> Result<Option<Reply>> {
    ensure!(station.scribe.is_keeping(), NOT_KEPT);
    let is_theirs =
        |purpose: &Purpose| matches!(purpose, Purpose::ReadRecord(id) if *id == client.id);
    ensure!(station.jobs.count(is_theirs) < MOST_READINGS_EACH, "the record is busy; try again");
    let job = Job::Serve(service(station.scribe.key().cloned()));
    station.jobs.start(Purpose::ReadRecord(client.id), Some(ticket), Some(job));
    Ok(None)
}

pub fn attach(station: &mut Station, client: &Client, attachment: Attachment) -> Result<()> {
    let Attachment { channel, microphone, speaker, volume_db } = attachment;
    client.role.check_is(if microphone.is_some() { Role::Operator } else { Role::Listener })?;
    for (endpoint, flow) in [(&microphone, Flow::In), (&speaker, Flow::Out)] {
        endpoint.iter().try_for_each(|endpoint| station.ports.check_can_share(endpoint, flow))?;
    }
    let (channel, radios) = (find(&mut station.channels, channel)?, &station.config.radios);
    channel.attach(
        Guest { client: client.clone(), volume_db },
        [microphone.as_ref(), speaker.as_ref()],
        radios,
    )?;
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
    let channel = find(&mut station.channels, channel)?;
    let message = page::encrypt_in(&text, channel.config.charset, &entry.key, nonce)?;
    let label = Label {
        key: Some(KeyRef { cipher: key.cipher, id: entry.id }),
        words: Some(text),
        ..label
    };
    channel.send_clip(label, |rate_hz| Ok(page::modulate(&message, capcode, speed, rate_hz)))?;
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
