//! A channel's two lanes and their cords, and what it can still do while a device is lost.

use super::cords::{Cords, Fitting, Kind};
use super::news::News;
use super::operators::Operators;
use crate::config::ChannelConfig;
use crate::lanes::cord::Span;
use crate::lanes::link::{OWN_SEAT, ReceivingHandle, SendingHandle};
use crate::lanes::tie::{Socket, tie};
use crate::lanes::{self, Inlet, Outlet, Panel, PeerPtt, Tools};
use crate::port::clearance::Cleared;
use crate::port::{Endpoint, Flow, Plug, Port, Timing};
use crate::protocol::{AudioState, StationEvent};
use crate::station::ports::{Patching, Ports, State};
use crate::station::workshop::{Mount, Workshop};
use crate::tones::cues::Cue;
use anyhow::Result;
use ringbuf::traits::Producer;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;
use voxveil_engine::Keyring;

const MICROPHONE: Kind<Cleared, Outlet> = Kind {
    flow: Flow::In,
    endpoint: Cleared::endpoint,
    build: Span::microphone,
    is_metered: |seat| seat == OWN_SEAT,
};
const SITE: Kind<Endpoint, Outlet> =
    Kind { flow: Flow::In, endpoint: |site| site, build: Span::site, is_metered: |_| true };
const SPEAKER: Kind<Cleared, Inlet> = Kind {
    flow: Flow::Out,
    endpoint: Cleared::endpoint,
    build: Span::speaker,
    is_metered: |seat| seat == OWN_SEAT,
};

/// A sound server holds about this many periods.
const PERIODS_IN_A_DEVICE: f64 = 4.0;
/// The run and the timing of a lane whose radio is absent. Its cords still carry cues, and feed meters.
const STAND_IN: (u64, Timing) = (0, Timing { rate_hz: 48_000, period: 480 });

type BuildLane<Handle> = fn(
    &ChannelConfig,
    (&Port, Timing),
    Arc<Panel>,
    &Keyring,
    &Tools,
) -> Result<(Handle, Vec<Plug>)>;

/// What lanes are built from.
#[derive(Clone, Copy)]
pub struct Materials<'a> {
    pub config: &'a ChannelConfig,
    pub operators: &'a Operators,
    pub ports: &'a Ports,
    pub workshop: &'a Workshop,
    pub keyring: &'a Keyring,
}

/// Which lanes have just been built.
#[derive(Default)]
pub struct Built {
    pub sender: bool,
    pub receiver: bool,
}

#[derive(Default)]
pub struct Audio {
    pub panel: Arc<Panel>,
    sending: Option<Mount<SendingHandle>>,
    microphones: Cords<Outlet>,
    sites: Cords<Outlet>,
    receiving: Option<Mount<ReceivingHandle>>,
    speakers: Cords<Inlet>,
    has_intercom: bool,
    /// It goes up whenever a lane is built, which is then tied to nothing.
    pub lanes_version: u64,
    /// Each device's ID, and why it is lost.
    pub lost: BTreeMap<String, String>,
    pub state: AudioState,
    pub can_send: bool,
    pub can_receive: bool,
    /// Of the radio's output.
    pub patching: Patching,
    is_loss_reported: bool,
    /// The ports' version when there was last nothing left to do.
    settled_at: Option<u64>,
}

impl Audio {
    pub fn sender(&mut self) -> Option<&mut SendingHandle> {
        self.sending.as_mut()?.handle_mut()
    }

    pub fn receiver(&mut self) -> Option<&mut ReceivingHandle> {
        self.receiving.as_mut()?.handle_mut()
    }

    /// From the sending lane to the radio.
    pub fn device_delay(&mut self) -> Duration {
        let period_seconds = self.sender().map_or(0.0, |lane| lane.timing.period_seconds());
        Duration::from_secs_f64(PERIODS_IN_A_DEVICE * period_seconds)
    }

    /// The push-to-talk of a seat's microphone, while that runs.
    pub fn microphone_ptt(&self, seat: usize) -> Option<&PeerPtt> {
        self.microphones.at(seat).map(|cord| &*cord.ptt)
    }

    /// For a seat with meters of its own.
    pub fn take_speaker_peak(&self, seat: usize) -> f32 {
        self.speakers.at(seat).map_or(0.0, |cord| cord.meters.faders.speaker.take_peak())
    }

    pub fn play(&mut self, cue: Cue) {
        for cues in self.speakers.all_mut().filter_map(|speaker| speaker.cues.as_mut()) {
            cues.try_push(cue).ok();
        }
    }

    /// Drops both lanes, which takes the engines and their copies of the keys with them. They are built
    /// again.
    pub fn restart(&mut self) {
        let (panel, lost) = (self.panel.clone(), std::mem::take(&mut self.lost));
        *self = Self { panel, lost, lanes_version: self.lanes_version + 1, ..Self::default() };
    }

    /// Builds again any lane that could not be built, as when it had no way to choose a key.
    pub fn retry(&mut self) {
        self.sending.take_if(|lane| lane.fault().is_some());
        self.receiving.take_if(|lane| lane.fault().is_some());
        self.settled_at = None;
    }

    /// Builds what the ports now allow, and reports what has changed.
    pub fn follow(&mut self, materials: Materials, news: &mut News) -> Built {
        let Materials { config, ports, .. } = materials;
        if let Some(radio) = config.radio_out.as_ref().filter(|radio| radio.network.is_none()) {
            self.patching = ports.of(radio, Flow::Out).patching(radio.side);
        }
        if self.settled_at == Some(ports.version) {
            return Built::default();
        }
        self.mount_lanes(materials);
        let built = Built {
            sender: self.sending.as_mut().is_some_and(Mount::poll),
            receiver: self.receiving.as_mut().is_some_and(Mount::poll),
        };
        self.patch_cords(materials);
        if built.sender || built.receiver {
            (self.lanes_version, self.has_intercom) = (self.lanes_version + 1, false);
        }
        if !self.has_intercom && materials.operators.guests().next().is_some() {
            self.has_intercom = self.tie_intercom() == Some(true);
        }
        self.note_losses(config, ports, news);
        self.judge(config, ports, news);
        self.settled_at = (!self.is_building()).then_some(ports.version);
        built
    }

    fn mount_lanes(&mut self, materials: Materials) {
        let (config, panel) = (materials.config, &self.panel);
        let out = config.radio_out.as_ref().map(|radio| (radio, Flow::Out));
        if renew(&mut self.sending, out, lanes::sending, panel, materials) {
            (self.microphones, self.sites) = Default::default();
        }
        let input = config.radio_in.as_ref().map(|radio| (radio, Flow::In));
        if renew(&mut self.receiving, input, lanes::receiving, panel, materials) {
            self.speakers = Cords::default();
        }
    }

    fn patch_cords(&mut self, Materials { config, operators, ports, workshop, .. }: Materials) {
        let fitting = |lane_timing| Fitting { ports, workshop, panel: &self.panel, lane_timing };
        if let Some(lane) = self.sending.as_mut().and_then(Mount::handle_mut) {
            let fitting = fitting(lane.timing);
            let wanted =
                operators.ports().filter_map(|(n, own)| Some((n, own.microphone.as_ref()?)));
            self.microphones.follow(MICROPHONE, wanted, &mut lane.microphones, fitting);
            self.sites.follow(SITE, config.sites.iter().enumerate(), &mut lane.sites, fitting);
        }
        if let Some(lane) = self.receiving.as_mut().and_then(Mount::handle_mut) {
            let wanted = operators.ports().filter_map(|(n, own)| Some((n, own.speaker.as_ref()?)));
            self.speakers.follow(SPEAKER, wanted, &mut lane.speakers, fitting(lane.timing));
        }
        for (seat, guest, _) in operators.guests() {
            self.speakers
                .at(seat)
                .inspect(|it| it.meters.faders.speaker.set_gain_db(guest.volume_db));
        }
    }

    fn tie_intercom(&mut self) -> Option<bool> {
        let from = self.sending.as_mut()?.handle_mut()?;
        let to = self.receiving.as_mut()?.handle_mut()?;
        Some(tie(
            Socket { bank: &mut from.intercom, place: 0, timing: from.timing },
            Socket { bank: &mut to.intercom, place: 0, timing: to.timing },
        ))
    }

    fn is_building(&self) -> bool {
        self.sending.as_ref().is_some_and(Mount::is_building)
            || self.receiving.as_ref().is_some_and(Mount::is_building)
            || self.microphones.is_building()
            || self.sites.is_building()
            || self.speakers.is_building()
    }

    /// Only the configuration's own devices count. A client's are its own affair.
    fn note_losses(&mut self, config: &ChannelConfig, ports: &Ports, news: &mut News) {
        let loss = |(endpoint, flow): (&Endpoint, Flow)| match &ports.of(endpoint, flow).state {
            State::Lost(why) => Some((endpoint.id.clone(), why.clone())),
            _ => None,
        };
        let before =
            std::mem::replace(&mut self.lost, config.endpoints().filter_map(loss).collect());
        for (device, reason) in self.lost.iter().filter(|(each, _)| !before.contains_key(*each)) {
            news.report(StationEvent::DeviceLost {
                device: device.clone(),
                reason: reason.clone(),
            });
        }
        for device in before.into_keys().filter(|device| !self.lost.contains_key(device)) {
            news.report(StationEvent::DeviceRestored { device });
        }
    }

    /// The audio runs if everything does, but for some of a repeater's sites.
    fn judge(&mut self, config: &ChannelConfig, ports: &Ports, news: &mut News) {
        let runs = |radio: &Option<Endpoint>, flow| {
            radio.as_ref().is_some_and(|radio| ports.of(radio, flow).is_running())
        };
        let has_microphone = config.microphone.is_none() || self.microphones.at(OWN_SEAT).is_some();
        let has_speaker = config.speaker.is_none() || self.speakers.at(OWN_SEAT).is_some();
        let is_repeater = !config.sites.is_empty();
        let has_a_site = (0..config.sites.len()).any(|site| self.sites.at(site).is_some());
        self.can_send = self.sender().is_some()
            && runs(&config.radio_out, Flow::Out)
            && (has_microphone || is_repeater);
        self.can_receive = self.receiver().is_some() && runs(&config.radio_in, Flow::In);
        let is_running = (self.can_send || config.radio_out.is_none())
            && (self.can_receive || config.radio_in.is_none())
            && has_microphone
            && has_speaker
            && (has_a_site || !is_repeater);

        let state = if is_running { AudioState::Running } else { AudioState::Down };
        if std::mem::replace(&mut self.state, state) != state && is_running {
            self.is_loss_reported = false;
            news.report(StationEvent::AudioRunning);
        }
        let is_opening = |(endpoint, flow)| ports.of(endpoint, flow).state == State::Opening;
        let is_too_soon = self.is_building() || config.endpoints().any(is_opening);
        if let Some(reason) =
            self.trouble().filter(|_| !is_running && !self.is_loss_reported && !is_too_soon)
        {
            self.is_loss_reported = true;
            news.report(StationEvent::AudioLost { reason });
        }
    }

    /// What is wrong, unless the devices are only still opening.
    pub fn trouble(&self) -> Option<String> {
        let lost = self.lost.iter().map(|(device, why)| format!("{device}: {why}"));
        let unbuilt = (self.sending.iter().filter_map(Mount::fault))
            .chain(self.receiving.iter().filter_map(Mount::fault))
            .chain(self.microphones.faults().chain(self.sites.faults()))
            .chain(self.speakers.faults());
        let all: Vec<_> = lost.chain(unbuilt.map(String::from)).collect();
        (!all.is_empty()).then(|| all.join("; "))
    }
}

/// Has a new lane built if the radio's port has started to run, or was never there. Says whether it has.
fn renew<Handle: Send + 'static>(
    lane: &mut Option<Mount<Handle>>,
    radio: Option<(&Endpoint, Flow)>,
    build: BuildLane<Handle>,
    panel: &Arc<Panel>,
    Materials { config, ports, workshop, keyring, .. }: Materials,
) -> bool {
    let Some(watched) = radio.map(|(radio, flow)| ports.of(radio, flow)) else { return false };
    let (run, timing) = match watched.state {
        State::Running { run, timing } => (run, timing),
        State::Lost(_) if lane.is_none() => STAND_IN,
        _ => return false,
    };
    if lane.as_ref().is_some_and(|lane| lane.run == run) {
        return false;
    }
    // First, so that the two are never in the port together.
    *lane = None;
    let (config, port) = (config.clone(), watched.port.clone());
    let (panel, keyring) = (panel.clone(), keyring.clone());
    *lane = Some(
        workshop.mount(run, move |tools| build(&config, (&port, timing), panel, &keyring, tools)),
    );
    true
}
