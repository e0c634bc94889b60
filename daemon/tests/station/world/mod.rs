//! A world for stations to run in, whose time passes only when a test waits.
//!
//! ```text
//!            ┌──────── Host ────────┐
//! Client ──→ │ Station    Disk      │ ══ cables, packets ══ other stations, or a scene
//!            │ Keeper's line rules  │ ── push-to-talk ───── Rig
//!            └──────────────────────┘
//! ```
//!
//! The station, its lanes and engines, its RTP and USRP, and the keeper's rules are the daemon's own.
//! What waits or touches the system is replaced, and can be made to fail: the sound cards, the sockets,
//! the disk and the rigs. All randomness is seeded.

mod cables;
mod client;
mod disk;
mod host;
mod keeper;
mod network;
mod rig;

pub use cables::{Cable, RATE_HZ, Trouble};
pub use client::Client;
pub use disk::{fixture_keyring, new_key};
pub use network::{Network, rtp_packets, usrp_call};
pub use rig::{Manner, Rig};

use cables::Cables;
use disk::Disk;
use host::Host;
use std::cell::{Cell, RefCell, RefMut};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;
use voxveil_daemon::protocol::Role;
use voxveil_engine::{Date, Entropy, Keyring};
use voxveil_lab::Scene;

/// Time passes in these, and each is a tick of every station.
pub const STEP: Duration = Duration::from_millis(5);
const PATIENCE: Duration = Duration::from_secs(60);

type Clock = Rc<Cell<Duration>>;

/// All that is outside the stations.
struct Surroundings {
    clock: Clock,
    date: Date,
    cables: Cables,
    network: Network,
    /// At `rigctld = "rig:0"` and `"rig:1"`.
    rigs: [Rig; 2],
    /// By the number of each GPIO pin that has been set.
    switches: BTreeMap<u32, bool>,
    seeds_used: Cell<u64>,
}

impl Surroundings {
    /// Each has a seed of its own.
    fn entropy(&self) -> Entropy {
        Entropy::from_seed(self.seeds_used.replace(self.seeds_used.get() + 1))
    }
}

/// What the first rig sends from one cable arrives on another. A scene needs a whole transmission,
/// so each arrives once it has ended.
struct Air {
    from: &'static str,
    to: &'static str,
    scene: Scene,
    keyed_at: Option<Duration>,
}

impl Air {
    fn step(&mut self, Surroundings { clock, cables, rigs, .. }: &mut Surroundings) {
        if rigs[0].is_on {
            self.keyed_at.get_or_insert(clock.get());
        } else if let Some(start) = self.keyed_at.take() {
            let sent = cables.named(self.from).since(start);
            cables.named(self.to).play(&self.scene.apply(&sent, RATE_HZ, 1).unwrap());
        }
    }
}

struct Contents {
    around: Surroundings,
    hosts: Vec<Host>,
    air: Option<Air>,
}

#[derive(Clone)]
pub struct World(Rc<RefCell<Contents>>);

impl World {
    pub fn new() -> Self {
        Self::with_seeds_from(0)
    }

    pub fn with_seeds_from(first_seed: u64) -> Self {
        let clock = Clock::default();
        let around = Surroundings {
            date: "2030-01-01".parse().unwrap(),
            cables: Cables::new(clock.clone()),
            network: Network::new(clock.clone()),
            rigs: Default::default(),
            switches: BTreeMap::new(),
            seeds_used: Cell::new(first_seed),
            clock,
        };
        Self(Rc::new(RefCell::new(Contents { around, hosts: Vec::new(), air: None })))
    }

    /// Starts a station with the fixture's keys, and gives an admin of it once its audio runs.
    pub fn station(&self, config: &str) -> Client {
        self.station_with(config, fixture_keyring())
    }

    pub fn station_with(&self, config: &str, keyring: Keyring) -> Client {
        let mut contents = self.0.borrow_mut();
        let host = Host::new(Disk::new(config, keyring), &contents.around);
        contents.hosts.push(host);
        let place = contents.hosts.len() - 1;
        drop(contents);
        let admin = Client::new(self.clone(), place, Role::Admin);
        admin.await_audio();
        admin
    }

    pub fn now(&self) -> Duration {
        self.around().clock.get()
    }

    pub fn step(&self) {
        let Contents { around, hosts, air } = &mut *self.0.borrow_mut();
        around.clock.set(around.clock.get() + STEP);
        hosts.iter_mut().for_each(|host| host.step(around));
        air.iter_mut().for_each(|air| air.step(around));
    }

    pub fn wait(&self, seconds: f64) {
        let until = self.now() + Duration::from_secs_f64(seconds);
        while self.now() < until {
            self.step();
        }
    }

    /// Gives how many seconds it took.
    #[track_caller]
    pub fn wait_until(&self, mut is_so: impl FnMut() -> bool) -> f64 {
        let start = self.now();
        while !is_so() {
            assert!(self.now() - start < PATIENCE, "it did not happen in {PATIENCE:?}");
            self.step();
        }
        (self.now() - start).as_secs_f64()
    }

    /// Waits for the first rig to be keyed or unkeyed, and gives how many seconds it took.
    #[track_caller]
    pub fn await_rig(&self, is_on: bool) -> f64 {
        self.wait_until(|| self.rig().is_on == is_on)
    }

    /// What is named `pulseaudio:NAME`, as an input or an output.
    pub fn cable(&self, name: &str) -> RefMut<'_, Cable> {
        RefMut::map(self.around(), |around| around.cables.named(name))
    }

    /// For a long test, which would otherwise fill the memory with sound.
    pub fn forget_sound_until(&self, time: Duration) {
        self.around().cables.forget_until(time);
    }

    pub fn network(&self) -> RefMut<'_, Network> {
        RefMut::map(self.around(), |around| &mut around.network)
    }

    pub fn rig(&self) -> RefMut<'_, Rig> {
        self.rig_at(0)
    }

    pub fn rig_at(&self, place: usize) -> RefMut<'_, Rig> {
        RefMut::map(self.around(), |around| &mut around.rigs[place])
    }

    pub fn set_switch(&self, gpio: u32, is_on: bool) {
        self.around().switches.insert(gpio, is_on);
    }

    pub fn set_date(&self, date: &str) {
        self.around().date = date.parse().unwrap();
    }

    /// Carries the first rig's transmissions from one cable to another.
    pub fn join(&self, from: &'static str, scene: Scene, to: &'static str) {
        self.0.borrow_mut().air = Some(Air { from, to, scene, keyed_at: None });
    }

    fn around(&self) -> RefMut<'_, Surroundings> {
        RefMut::map(self.0.borrow_mut(), |contents| &mut contents.around)
    }
}

/// A channel on four cables, which keys the first rig. `more` may not give its `ptt` table again,
/// only dotted fields of it.
pub fn desk(more: &str) -> String {
    format!(
        "[[channel]]
        name = 'desk'
        microphone = 'pulseaudio:mic'
        radio-out = 'pulseaudio:radio'
        radio-in = 'pulseaudio:air'
        speaker = 'pulseaudio:speaker'
        ptt.rigctld = 'rig:0'
        {more}"
    )
}

/// The same, but its receiver hears what it sends.
pub fn desk_hearing_itself(more: &str) -> String {
    desk(more).replace("pulseaudio:air", "pulseaudio:radio")
}

/// A channel that only listens, to this cable. It plays into `far-speaker`.
pub fn listening_to(cable: &str, more: &str) -> String {
    format!(
        "[[channel]]
        name = 'far'
        radio-in = 'pulseaudio:{cable}'
        speaker = 'pulseaudio:far-speaker'
        {more}"
    )
}

/// A world with one station in it.
pub fn start(config: &str) -> (World, Client) {
    let world = World::new();
    let admin = world.station(config);
    (world, admin)
}
