//! What stands in for the daemon's host: it gives one station its inputs, and carries out its outputs.

use super::Surroundings;
use super::cables::{RATE_HZ, SIDES, Trouble};
use super::disk::Disk;
use super::keeper::Keeper;
use anyhow::{Result, bail};
use serde_json::Value;
use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::Duration;
use voxveil_daemon::lanes::Tools;
use voxveil_daemon::packets::{Reader, Writer};
use voxveil_daemon::port::{
    Address, Connection, Flow, Opened, Opening, PortId, Timing, headset_owner,
};
use voxveil_daemon::protocol::Reply;
use voxveil_daemon::station::{
    DeviceOrder, FrameQueues, Input, JobOrder, Output, Start, Station, Ticket, Time,
};
use voxveil_daemon::wires::Orders;
use voxveil_engine::bits::Rate;

const MOST_FRAMES_WAITING: usize = 1000;
/// 2030-01-01.
const START_UNIX_SECONDS: u64 = 1_893_456_000;

/// An outside vocoder's ends of its queues.
pub struct Vocoder {
    pub says: SyncSender<(Rate, u128)>,
    pub hears: Receiver<(Rate, u128)>,
}

enum Medium {
    Cable,
    Listening { udp_port: u16, reader: Box<Reader>, packets_taken: usize },
    Sending { udp_port: u16, writer: Writer },
}

struct Device {
    id: PortId,
    medium: Medium,
    connection: Connection,
    timing: Timing,
    due_at: Duration,
}

/// What a browser is played does not come back from its microphone.
fn cable_of(PortId { device, flow }: &PortId) -> String {
    if headset_owner(device).is_some() { format!("{device} {flow:?}") } else { device.clone() }
}

impl Device {
    /// Gives `None` if it does not answer.
    fn open(opening: &Opening, around: &mut Surroundings) -> Result<Option<Self>> {
        let (medium, timing, channels) = match Address::parse(&opening.id.device)? {
            Some(address) => {
                let udp_port = address.resolve()?.port();
                let medium = if opening.id.flow == Flow::In {
                    let reader = Reader::new(&address, Ipv4Addr::LOCALHOST.into(), None).into();
                    let packets_taken = around.network.arrived(udp_port).len();
                    Medium::Listening { udp_port, reader, packets_taken }
                } else {
                    Medium::Sending {
                        udp_port,
                        writer: Writer::new(&address, opening.number.into()),
                    }
                };
                (medium, address.timing(), 1)
            }
            None => match around.cables.named(&opening.id.device).trouble {
                Some(Trouble::Unplugged) => bail!("it is unplugged"),
                Some(Trouble::Frozen) => return Ok(None),
                None => {
                    let period = RATE_HZ as usize * usize::from(opening.needs.period_ms) / 1000;
                    (Medium::Cable, Timing { rate_hz: RATE_HZ, period }, SIDES)
                }
            },
        };
        let connection =
            opening.connect(channels, 2 * timing.period).leaving_the_stack_to_its_thread();
        Ok(Some(Self {
            id: opening.id.clone(),
            medium,
            connection,
            timing,
            due_at: around.clock.get(),
        }))
    }

    fn step(&mut self, Surroundings { clock, cables, network, .. }: &mut Surroundings) {
        if clock.get() < self.due_at {
            return;
        }
        self.due_at = clock.get() + Duration::from_secs_f64(self.timing.period_seconds());
        let (connection, seconds) = (&mut self.connection, clock.get().as_secs_f64());
        match &mut self.medium {
            Medium::Cable => match cables.named(&cable_of(&self.id)) {
                cable if cable.trouble.is_none() => {
                    cable.run(connection, self.id.flow, self.timing.period)
                }
                cable if cable.trouble == Some(Trouble::Frozen) => {}
                _ => connection.health.has_failed.store(true, Relaxed),
            },
            Medium::Listening { udp_port, reader, packets_taken } => {
                for packet in network.arrived(*udp_port).skip(*packets_taken) {
                    reader.take(packet, Ipv4Addr::LOCALHOST.into(), &connection.health.traffic);
                    *packets_taken += 1;
                }
                reader.run(connection, seconds);
            }
            Medium::Sending { udp_port, writer } => writer.run(connection, seconds, |packet| {
                network.send_after(Duration::ZERO, *udp_port, packet.into());
                Ok(())
            }),
        }
        // There is no secret here to wipe, but a plug that is pulled out waits to be told so.
        connection.note_stack_wiped();
    }
}

pub struct Host {
    pub disk: Disk,
    /// The station's thread is held up, while its audio and its keeper run on.
    pub is_stalled: bool,
    /// How far ahead of the world's its clock is.
    pub clock_error_s: i64,
    pub events: Vec<Value>,
    pub replies: BTreeMap<Ticket, Reply>,
    /// For tickets and for clients' IDs.
    pub numbers_used: u64,
    pub vocoders: Vec<Vocoder>,
    /// And when it was started. `None` once it has been killed.
    station: Option<(Station, Duration)>,
    keeper: Keeper,
    /// By the number of each one's opening.
    devices: BTreeMap<u64, Device>,
    waiting_inputs: Vec<Input>,
}

impl Host {
    pub fn new(disk: Disk, around: &Surroundings) -> Self {
        let mut host = Self {
            disk,
            is_stalled: false,
            clock_error_s: 0,
            events: Vec::new(),
            replies: BTreeMap::new(),
            numbers_used: 0,
            vocoders: Vec::new(),
            station: None,
            keeper: Keeper::default(),
            devices: BTreeMap::new(),
            waiting_inputs: Vec::new(),
        };
        host.start(around).unwrap();
        host
    }

    pub fn start(&mut self, around: &Surroundings) -> Result<()> {
        let (config, keys) = self.disk.read_config(around.date)?;
        let connect_vocoder = |_| {
            let (says, incoming) = mpsc::sync_channel(MOST_FRAMES_WAITING);
            let (outgoing, hears) = mpsc::sync_channel(MOST_FRAMES_WAITING);
            (Vocoder { says, hears }, FrameQueues { incoming, outgoing })
        };
        let (vocoders, frames) =
            config.channels.iter().flat_map(|channel| &channel.frames).map(connect_vocoder).unzip();
        let (inhibits, now) = (self.disk.inhibits.clone(), around.clock.get());
        let start = Start {
            config,
            keys,
            entropy: around.entropy(),
            inhibits,
            remembered: self.disk.remembered.clone(),
            frames,
            console_address: None,
        };
        self.vocoders = vocoders;
        self.station = Some((Station::new(time(around, now, self.clock_error_s), start), now));
        Ok(())
    }

    /// The keeper outlives it.
    pub fn kill(&mut self, around: &Surroundings) {
        (self.station, self.devices, self.waiting_inputs) = Default::default();
        self.disk.forget_jobs();
        self.keeper.obey(around.clock.get(), Orders::default());
    }

    pub fn step(&mut self, around: &mut Surroundings) {
        for flow in [Flow::In, Flow::Out] {
            let devices = self.devices.values_mut().filter(|device| device.id.flow == flow);
            devices.for_each(|device| device.step(around));
        }
        let readings = self.keeper.step(around);
        let jobs = self.disk.work(around.clock.get(), around.date);
        self.waiting_inputs.extend(jobs.into_iter().map(|(id, found)| Input::JobDone(id, found)));
        if !self.is_stalled {
            for input in std::mem::take(&mut self.waiting_inputs) {
                self.give(input, around);
            }
            self.give(Input::Tick(readings), around);
        }
    }

    pub fn give(&mut self, input: Input, around: &mut Surroundings) {
        let Some((station, started_at)) = &mut self.station else { return };
        for output in station.handle(time(around, *started_at, self.clock_error_s), input) {
            match output {
                Output::Event(line) => self.events.push(serde_json::to_value(line).unwrap()),
                Output::Subscribed(_) => {}
                Output::Wires(orders) => self.keeper.obey(around.clock.get(), orders),
                Output::Device(DeviceOrder::Open(opening)) => self.open(&opening, around),
                Output::Device(DeviceOrder::Close(number)) => _ = self.devices.remove(&number),
                Output::Job(JobOrder::Start(id, job)) => self.disk.start(id, job),
                Output::Job(JobOrder::Cancel(id)) => self.disk.cancel(id),
                Output::Job(JobOrder::Reply(ticket, reply)) => {
                    assert!(self.replies.insert(ticket, *reply).is_none(), "it has replied twice");
                }
                Output::Note(note) => self.disk.record.add(&[*note]).unwrap(),
                Output::Remember(number) => self.disk.remembered.push(number),
                Output::Chore(chore) => {
                    chore(&Tools { entropy: &|| Ok(around.entropy()), is_rendering: true });
                }
            }
        }
    }

    fn open(&mut self, opening: &Opening, around: &mut Surroundings) {
        let Some(device) = Device::open(opening, around).transpose() else { return };
        let opened = device.map(|device| {
            let (timing, channels) = (device.timing, device.connection.channels);
            self.devices.insert(opening.number, device);
            Opened { timing, channels, is_realtime: false }
        });
        self.waiting_inputs.push(Input::Opened(opening.number, opened));
    }
}

fn time(around: &Surroundings, started_at: Duration, clock_error_s: i64) -> Time {
    let now = around.clock.get();
    let unix_seconds = (START_UNIX_SECONDS + now.as_secs()).saturating_add_signed(clock_error_s);
    Time { elapsed: now - started_at, unix_seconds, date: around.date }
}
