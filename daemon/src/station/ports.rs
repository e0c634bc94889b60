//! The station's ports, and the watchdog over them.
//!
//! ```text
//! Opening ─blocks flow→ Running ─an error, or no block for a while→ Lost ─a later attempt→ Running
//! ```
//!
//! A port outlives the lanes that use it, and so a reload leaves its connections as they are.

use crate::port::{
    Endpoint, Flow, Health, Needs, Opened, Opening, Port, PortId, PortUse, Timing, headset_owner,
};
use crate::protocol::Traffic;
use anyhow::{Result, bail, ensure};
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

const DEFAULT_PERIOD_MS: u8 = 10;
const STALL: Duration = Duration::from_millis(600);
/// An idle PulseAudio sink can take two seconds to wake.
const OPENING_TIME: Duration = Duration::from_secs(5);
/// A stream's first blocks come all at once, to fill its buffers.
const SETTLING_BLOCKS: u64 = 8;
const RETRY: Duration = Duration::from_secs(1);
/// A device that allows one user needs a moment to be let go.
const REOPENING_PAUSE: Duration = Duration::from_millis(250);

/// What the station asks of the devices.
pub enum DeviceOrder {
    Open(Opening),
    /// The opening of this number, whose connection is already silent.
    Close(u64),
}

#[derive(Clone, Debug, PartialEq)]
pub enum State {
    Opening,
    Running {
        /// Different each time that the port starts to run.
        run: u64,
        timing: Timing,
    },
    /// And why. It stays so through each new attempt.
    Lost(String),
}

/// What is on the far side of an output, which only JACK can leave open.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Patching {
    #[default]
    Connected,
    Disconnected,
    NeverConnected,
}

struct Attempt {
    number: u64,
    /// The same, until the device changes its rate.
    run: u64,
    /// `None` until the device has answered.
    opened: Option<Result<Opened, String>>,
    health: Arc<Health>,
    blocks: u64,
    last_heard: Duration,
}

impl Drop for Attempt {
    fn drop(&mut self) {
        self.health.has_failed.store(true, Relaxed);
    }
}

impl Attempt {
    /// Gives how it runs, while it runs steadily. An error ends the attempt.
    fn watch(&mut self, now: Duration, was_running: bool) -> Result<Option<Opened>> {
        let opened = self.opened.clone().transpose().map_err(anyhow::Error::msg)?;
        let blocks = self.health.blocks.load(Relaxed);
        if std::mem::replace(&mut self.blocks, blocks) != blocks {
            self.last_heard = now;
        }
        ensure!(!self.health.has_failed.load(Relaxed), "it failed");
        let silence = now - self.last_heard;
        if silence > if was_running { STALL } else { OPENING_TIME } {
            bail!(if opened.is_some() { "it stopped" } else { "the sound server does not answer" });
        }
        Ok(opened.filter(|_| blocks > SETTLING_BLOCKS && silence < STALL / 4))
    }
}

pub struct WatchedPort {
    pub port: Port,
    pub state: State,
    needs: Needs,
    attempt: Option<Attempt>,
    retry_at: Duration,
    /// One bit for each channel that has been seen connected.
    ever_connected: u32,
}

impl WatchedPort {
    fn new(needs: Needs, open_at: Duration, ever_connected: u32) -> Self {
        let (port, state) = (Port::default(), State::Opening);
        Self { port, state, needs, attempt: None, retry_at: open_at, ever_connected }
    }

    fn open(&mut self, id: &PortId, number: u64, now: Duration) -> DeviceOrder {
        let opening = Opening::new(number, id.clone(), self.needs.clone(), self.port.clone());
        let health = opening.health.clone();
        self.attempt =
            Some(Attempt { number, run: number, opened: None, health, blocks: 0, last_heard: now });
        DeviceOrder::Open(opening)
    }

    fn close(&mut self) -> Option<DeviceOrder> {
        self.attempt.take().map(|attempt| DeviceOrder::Close(attempt.number))
    }

    fn watch(&mut self, now: Duration) -> Option<DeviceOrder> {
        let (was_running, attempt) = (self.is_running(), self.attempt.as_mut()?);
        match attempt.watch(now, was_running) {
            Ok(opened) => {
                let Opened { timing, channels, .. } = opened?;
                self.ever_connected |=
                    !attempt.health.loose_channels.load(Relaxed) & all_of(channels);
                self.state = State::Running { run: attempt.run, timing };
                None
            }
            Err(error) => {
                self.state = State::Lost(error.to_string());
                self.retry_at = now + RETRY;
                self.close()
            }
        }
    }

    /// Says whether the device has changed its rate. It stays open, so that JACK keeps its connections,
    /// but it counts as lost for a moment, so that all that uses it is built again.
    fn follow_rate(&mut self, next_run: u64) -> bool {
        let Some(Attempt { opened: Some(Ok(opened)), health, run, .. }) = &mut self.attempt else {
            return false;
        };
        let Some(timing) =
            health.reported_timing().filter(|new| new.rate_hz != opened.timing.rate_hz)
        else {
            return false;
        };
        (opened.timing, *run) = (timing, next_run);
        self.state = State::Lost(format!("its sample rate has changed to {} Hz", timing.rate_hz));
        true
    }

    fn opened(&self) -> Option<&Opened> {
        self.attempt.as_ref()?.opened.as_ref()?.as_ref().ok()
    }

    /// How many it has, or is being opened with.
    fn channels(&self) -> usize {
        self.opened().map_or(self.needs.least_channels, |opened| opened.channels)
    }

    /// Whether it can go on as it is. JACK chooses its own period.
    fn meets(&self, id: &PortId, needs: &Needs) -> bool {
        self.channels() >= needs.least_channels
            && needs.beside == self.needs.beside
            && (needs.period_ms == self.needs.period_ms || id.device.starts_with("jack:"))
    }

    pub fn is_running(&self) -> bool {
        matches!(self.state, State::Running { .. })
    }

    pub fn is_realtime(&self) -> bool {
        self.opened().is_some_and(|opened| opened.is_realtime)
    }

    pub fn xruns(&self) -> u32 {
        self.attempt.as_ref().map_or(0, |attempt| attempt.health.xruns.load(Relaxed))
    }

    /// Since it was last opened.
    pub fn traffic(&self) -> Traffic {
        self.attempt.as_ref().map(|attempt| attempt.health.traffic.read()).unwrap_or_default()
    }

    pub fn patching(&self, side: Option<usize>) -> Patching {
        let Some((attempt, opened)) = self.attempt.as_ref().zip(self.opened()) else {
            return Patching::Connected;
        };
        let ours = side.map_or(all_of(opened.channels), |side| 1 << side);
        match (ours & !attempt.health.loose_channels.load(Relaxed), ours & self.ever_connected) {
            (1.., _) => Patching::Connected,
            (0, 1..) => Patching::Disconnected,
            (0, 0) => Patching::NeverConnected,
        }
    }
}

/// One bit for each of so many channels.
fn all_of(channels: usize) -> u32 {
    u32::MAX.unbounded_shr(u32::BITS.saturating_sub(channels as u32))
}

/// What is asked of each device, given each use of one.
pub fn needs_of<'a>(uses: impl IntoIterator<Item = PortUse<'a>>) -> BTreeMap<PortId, Needs> {
    let mut by_port = BTreeMap::<PortId, Vec<PortUse>>::new();
    for used in uses {
        by_port.entry(used.endpoint.port(used.flow)).or_default().push(used);
    }
    let settle = |uses: &[PortUse]| Needs {
        least_channels: uses.iter().filter_map(|it| it.endpoint.side).max().unwrap_or(0) + 1,
        period_ms: uses.iter().filter_map(|it| it.period_ms).max().unwrap_or(DEFAULT_PERIOD_MS),
        beside: uses.iter().find_map(|it| it.network_input()).map(|input| input.id.clone()),
    };
    by_port.into_iter().map(|(id, uses)| (id, settle(&uses))).collect()
}

#[derive(Default)]
pub struct Ports {
    all: BTreeMap<PortId, WatchedPort>,
    /// How many numbers have been given to openings and runs.
    runs: u64,
    /// It goes up whenever a port comes, goes or changes its state.
    pub version: u64,
    pub orders: Vec<DeviceOrder>,
}

impl Ports {
    /// Opens what is needed and closes what is not. A port that will do is left running.
    pub fn provide(&mut self, now: Duration, needed: BTreeMap<PortId, Needs>) {
        let open_at = now + if self.all.is_empty() { Duration::ZERO } else { REOPENING_PAUSE };
        let mut old = std::mem::take(&mut self.all);
        for (id, needs) in needed {
            let port = match old.remove(&id) {
                Some(mut kept) if kept.meets(&id, &needs) => {
                    kept.needs.least_channels = kept.needs.least_channels.max(needs.least_channels);
                    kept
                }
                Some(mut unfit) => {
                    self.orders.extend(unfit.close());
                    WatchedPort::new(needs, open_at, unfit.ever_connected)
                }
                None if headset_owner(&id.device).is_some() => WatchedPort::new(needs, now, 0),
                None => WatchedPort::new(needs, open_at, 0),
            };
            self.all.insert(id, port);
        }
        self.orders.extend(old.values_mut().filter_map(WatchedPort::close));
        self.version += 1;
    }

    /// Fails if one more use of it would have a port opened again, under those who have it now.
    pub fn check_can_share(&self, endpoint: &Endpoint, flow: Flow) -> Result<()> {
        let port = self.all.get(&endpoint.port(flow));
        let has_side = port.zip(endpoint.side).is_none_or(|(port, side)| side < port.channels());
        ensure!(has_side, "{endpoint}: that device is in use, with fewer channels");
        Ok(())
    }

    /// Takes a device's answer to the opening of this number.
    pub fn note_opened(&mut self, number: u64, opened: Result<Opened>) {
        let mut attempts = self.all.values_mut().filter_map(|port| port.attempt.as_mut());
        if let Some(attempt) = attempts.find(|attempt| attempt.number == number) {
            attempt.opened = Some(opened.map_err(|error| format!("{error:#}")));
        }
    }

    pub fn tick(&mut self, now: Duration) {
        // Inputs first, or an output's spare UDP port could be one that an input needs.
        for flow in [Flow::In, Flow::Out] {
            for (id, port) in self.all.iter_mut().filter(|(id, _)| id.flow == flow) {
                if port.attempt.is_none() && now >= port.retry_at {
                    self.runs += 1;
                    self.orders.push(port.open(id, self.runs, now));
                }
            }
        }
        for port in self.all.values_mut() {
            let before = std::mem::discriminant(&port.state);
            if port.follow_rate(self.runs + 1) {
                self.runs += 1;
            } else {
                self.orders.extend(port.watch(now));
            }
            self.version += u64::from(before != std::mem::discriminant(&port.state));
        }
    }

    /// The port of an endpoint that has been provided for.
    pub fn of(&self, endpoint: &Endpoint, flow: Flow) -> &WatchedPort {
        self.get(&endpoint.port(flow))
    }

    pub fn get(&self, id: &PortId) -> &WatchedPort {
        &self.all[id]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_input_is_opened_before_any_output() {
        let [output, input] = [1, 2].map(|port| format!("rtp:127.0.0.1:{port}").parse().unwrap());
        let mut ports = Ports::default();
        let needed = needs_of([PortUse::output(&output, None), PortUse::input(&input)]);
        ports.provide(Duration::ZERO, needed);
        ports.tick(Duration::ZERO);
        assert!(matches!(&ports.orders[0], DeviceOrder::Open(first) if first.id.flow == Flow::In));
    }
}
