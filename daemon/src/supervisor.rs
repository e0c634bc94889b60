//! The daemon's main loop. It decides everything and waits for nothing: devices, key lines and
//! clients are all on other threads.

use crate::audio::session::Session;
use crate::channel::Channel;
use crate::config::{self, Config};
use crate::control::{self, Message, Outbox, Request};
use crate::frames::FramePort;
use crate::ptt;
use anyhow::{Context, Result, bail, ensure};
use serde_json::{Value, json};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};
use voxveil_engine::{Cipher, Iv, KeyId, Keyring, KeyringFile, Settings, page};

const TICK: Duration = Duration::from_millis(5);
const RETRY: Duration = Duration::from_secs(1);
/// A frozen server strands one thread for each attempt, so attempts pause at this many.
const MOST_STUCK_THREADS: usize = 4;

/// Channels that share a device, and so fail and recover together.
struct Group {
    members: Vec<usize>,
    session: Option<Session>,
    retry_at: Instant,
    is_loss_reported: bool,
}

struct Supervisor {
    config: Config,
    keyring: Keyring,
    channels: Vec<Channel>,
    groups: Vec<Group>,
    /// Sessions' threads that may still be running.
    threads: Vec<JoinHandle<()>>,
    subscribers: BTreeMap<u64, Outbox>,
    epoch: Instant,
}

pub fn run(config: Config, socket: Option<PathBuf>) -> Result<()> {
    // First, so that a second daemon does not unkey the first one's radio.
    let listener = socket.as_deref().map(control::listen_privately).transpose()?;
    let is_stopping = guard_exits()?;
    let wants_reload = Arc::new(AtomicBool::new(false));
    signal_hook::flag::register(SIGHUP, wants_reload.clone())?;
    let (sender, messages) = mpsc::sync_channel(64);
    listener.into_iter().for_each(|listener| control::serve(listener, sender.clone()));

    let result = Supervisor::new(config).map(|mut supervisor| {
        while !is_stopping.load(Ordering::SeqCst) {
            if let Ok(message) = messages.recv_timeout(TICK) {
                supervisor.handle(message);
            }
            if wants_reload.swap(false, Ordering::SeqCst)
                && let Err(error) = supervisor.reload()
            {
                tracing::error!("not reloaded: {error:#}");
            }
            supervisor.tick();
        }
    });
    let unkeyed = ptt::unkey_all();
    socket.into_iter().for_each(|path| _ = std::fs::remove_file(path));
    result.and(unkeyed)
}

/// Makes a signal or a panic unkey first, whatever state the main loop is in.
fn guard_exits() -> Result<Arc<AtomicBool>> {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        // The engine survives a failure of its vocoder, at the cost of one slot.
        if std::thread::current().name() == Some("voxveil-vocoder") {
            return report(panic);
        }
        ptt::unkey_all().ok();
        report(panic);
        std::process::abort();
    }));
    let is_stopping = Arc::new(AtomicBool::new(false));
    // Ctrl-Z ends it too, since a suspended process could never unkey.
    let (mut signals, flag) = (
        signal_hook::iterator::Signals::new([SIGTERM, SIGINT, SIGQUIT, SIGTSTP])?,
        is_stopping.clone(),
    );
    std::thread::spawn(move || {
        signals.forever().next();
        flag.store(true, Ordering::SeqCst);
        ptt::unkey_all().ok();
        std::thread::sleep(Duration::from_secs(4));
        std::process::abort();
    });
    Ok(is_stopping)
}

fn group(channels: &[config::Channel]) -> Vec<Group> {
    let devices = |index: usize| {
        channels[index].inputs().chain(channels[index].outputs()).map(|endpoint| &endpoint.id)
    };
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for index in 0..channels.len() {
        let shares = |group: &mut Vec<usize>| {
            group
                .iter()
                .flat_map(|&other| devices(other))
                .any(|id| devices(index).any(|ours| ours == id))
        };
        let merged = groups.extract_if(.., shares).flatten().chain([index]).collect();
        groups.push(merged);
    }
    groups
        .into_iter()
        .map(|members| Group {
            members,
            session: None,
            retry_at: Instant::now(),
            is_loss_reported: false,
        })
        .collect()
}

impl Supervisor {
    fn new(config: Config) -> Result<Self> {
        // The key lines start, and so unkey, even if the keys or the frames turn out to be at fault.
        let mut channels: Vec<_> =
            config.channels.iter().map(|channel| Channel::new(channel.clone(), None)).collect();
        let keyring = config.read_keys()?;
        for channel in &mut channels {
            channel.frames = channel.config.frames.as_ref().map(FramePort::open).transpose()?;
        }
        let (groups, epoch) = (group(&config.channels), Instant::now());
        Ok(Self {
            config,
            keyring,
            channels,
            groups,
            threads: Vec::new(),
            subscribers: BTreeMap::new(),
            epoch,
        })
    }

    fn tick(&mut self) {
        let now = Instant::now();
        self.threads.retain(|thread| !thread.is_finished());
        let may_open = self.threads.len() < self.groups.len() * (1 + MOST_STUCK_THREADS);
        for group in &mut self.groups {
            if group.session.is_none() && now >= group.retry_at && may_open {
                let configs = group
                    .members
                    .iter()
                    .map(|&index| self.channels[index].config.clone())
                    .collect();
                let (session, thread) = Session::open(configs, self.keyring.clone());
                group.session = Some(session);
                self.threads.push(thread);
            }
            match group.session.as_mut().map(|session| session.poll(now)) {
                Some(Ok(Some(handles))) => {
                    group.is_loss_reported = false;
                    for (&index, handle) in group.members.iter().zip(handles) {
                        self.channels[index].connect(Some(handle));
                        self.channels[index].outbox.push(json!({ "event": "audio_running" }));
                    }
                }
                Some(Err(error)) => {
                    let is_news = !std::mem::replace(&mut group.is_loss_reported, true);
                    for &index in &group.members {
                        self.channels[index].connect(None);
                        self.channels[index].outbox.extend(is_news.then(
                            || json!({ "event": "audio_lost", "reason": format!("{error:#}") }),
                        ));
                    }
                    (group.session, group.retry_at) = (None, now + RETRY);
                }
                _ => {}
            }
        }

        let elapsed = now - self.epoch;
        for channel in &mut self.channels {
            channel.tick(elapsed);
            for event in channel.outbox.drain(..) {
                let mut line = json!({ "t": elapsed.as_millis() as f64 / 1000.0, "channel": channel.config.name });
                event
                    .as_object()
                    .into_iter()
                    .flatten()
                    .for_each(|(key, value)| line[key] = value.clone());
                control::log(&line);
                // A subscriber that does not keep up is cut off.
                self.subscribers.retain(|_, outbox| outbox.try_send(line.to_string()).is_ok());
            }
        }
    }

    fn handle(&mut self, message: Message) {
        match message {
            Message::Gone(client) => {
                self.subscribers.remove(&client);
                self.channels.iter_mut().for_each(|channel| _ = channel.holders.remove(&client));
            }
            Message::Request(client, request, outbox) => {
                let reply = match self.obey(client, request, &outbox) {
                    Ok(Value::Null) => json!({ "ok": true }),
                    Ok(channels) => json!({ "ok": true, "channels": channels }),
                    Err(error) => json!({ "ok": false, "error": format!("{error:#}") }),
                };
                outbox.try_send(reply.to_string()).ok();
            }
        }
    }

    fn obey(&mut self, client: u64, request: Request, outbox: &Outbox) -> Result<Value> {
        let channels = &mut self.channels[..];
        match request {
            Request::Status {} => {
                let status = |(index, channel): (usize, &Channel)| {
                    let group = self.groups.iter().find(|group| group.members.contains(&index));
                    let mut status = channel.status();
                    status["xruns"] = group
                        .and_then(|group| group.session.as_ref())
                        .map_or(0, Session::xruns)
                        .into();
                    status
                };
                return Ok(channels.iter().enumerate().map(status).collect());
            }
            Request::Events {} => _ = self.subscribers.insert(client, outbox.clone()),
            Request::Ptt { channel, on: true } => {
                let channel = find(channels, channel)?;
                channel.check_able()?;
                channel.holders.insert(client);
            }
            Request::Ptt { channel: None, on: false } => {
                channels.iter_mut().for_each(Channel::release)
            }
            Request::Ptt { channel, on: false } => find(channels, channel)?.release(),
            Request::Secure { channel: None } => {
                channels.iter_mut().for_each(|channel| channel.set_clear(false))
            }
            Request::Secure { channel } => find(channels, channel)?.set_clear(false),
            Request::Clear { channel } => {
                let channel = find(channels, channel)?;
                ensure!(channel.config.microphone.is_some(), "the channel has no microphone");
                channel.set_clear(true);
            }
            Request::Key { channel, cipher, key_id } => {
                let mut choice = Settings::default();
                (choice.cipher, choice.key_id) =
                    (cipher.map(|name| name.parse()).transpose()?, Some(key_id.try_into()?));
                find(channels, channel)?.choose_key(&choice, &self.keyring)?;
            }
            Request::Tone { channel, seconds } => {
                find(channels, channel)?.send_test_tone(seconds)?
            }
            Request::Page { channel, capcode, bit_rate, key_id, text } => {
                let (capcode, speed) =
                    (page::Capcode::new(capcode)?, page::Speed::new(bit_rate.unwrap_or(1200))?);
                let id = key_id
                    .map(KeyId::try_from)
                    .transpose()?
                    .or(self.keyring.only_id(Cipher::Noekeon));
                let entry = self.keyring.get(
                    Cipher::Noekeon,
                    id.context("there are several noekeon keys; choose one")?,
                );
                find(channels, channel)?.send_clip(|rate_hz| {
                    let key =
                        &entry.context("there is no such noekeon key; add it, and reload")?.key;
                    let message =
                        page::encrypt(&text, key, Iv::next_for_keyring(&self.config.keyring)?)?;
                    Ok(page::modulate(&message, capcode, speed, rate_hz))
                })?;
            }
            Request::Reload {} => self.reload()?,
            Request::Zeroize {} => self.zeroize()?,
            #[cfg(debug_assertions)]
            Request::Panic {} => panic!("asked to, by a test"),
        }
        Ok(Value::Null)
    }

    /// Ends every session, which takes the engines and their copies of the keys with it.
    fn restart_audio(&mut self) {
        self.channels.iter_mut().for_each(|channel| channel.connect(None));
        self.groups = group(&self.config.channels);
        // A device that allows one user needs a moment to be let go.
        self.groups.iter_mut().for_each(|group| group.retry_at += RETRY / 4);
    }

    /// All is checked before anything changes.
    fn reload(&mut self) -> Result<()> {
        ensure!(
            !self.channels.iter().any(Channel::is_transmitting),
            "a channel is transmitting; try again when it has finished"
        );
        let config =
            Config::load(self.config.path.as_ref().context("`loop` has no file to reload")?)?;
        let keyring = config.read_keys()?;
        let ports = |config: &Config| {
            config.channels.iter().filter_map(|channel| channel.frames.clone()).collect::<Vec<_>>()
        };
        ensure!(
            ports(&config) == ports(&self.config) && config.socket == self.config.socket,
            "a change of `socket` or `frames` needs a restart"
        );

        let mut ports = self
            .channels
            .drain(..)
            .filter_map(|mut channel| channel.frames.take())
            .collect::<Vec<_>>()
            .into_iter();
        let renew = |channel: &config::Channel| {
            Channel::new(channel.clone(), channel.frames.as_ref().and_then(|_| ports.next()))
        };
        self.channels = config.channels.iter().map(renew).collect();
        (self.config, self.keyring) = (config, keyring);
        self.restart_audio();
        self.channels
            .iter_mut()
            .for_each(|channel| channel.outbox.push(json!({ "event": "reloaded" })));
        Ok(())
    }

    fn zeroize(&mut self) -> Result<()> {
        self.keyring = Keyring::default();
        for channel in &mut self.channels {
            channel.config.settings.mode = Some(channel.config.settings.effective_mode());
            channel.config.settings.code = None;
            channel.bar = Some("the keys have been zeroized; load new ones, and reload".into());
            channel.set_clear(false);
            channel.outbox.push(json!({ "event": "zeroized" }));
        }
        self.restart_audio();
        if self.config.keyring.exists() {
            KeyringFile::zeroize(&self.config.keyring)
                .context("the keys in memory are gone, but not the file")?;
        }
        Ok(())
    }
}

/// The name may be left out if there is only one channel.
fn find(channels: &mut [Channel], name: Option<String>) -> Result<&mut Channel> {
    let names =
        channels.iter().map(|channel| channel.config.name.as_str()).collect::<Vec<_>>().join(", ");
    match (name, channels) {
        (None, [only]) => Ok(only),
        (None, _) => bail!("name a channel: {names}"),
        (Some(name), channels) => channels
            .iter_mut()
            .find(|channel| channel.config.name == name)
            .with_context(|| format!("there is no such channel; there are: {names}")),
    }
}
