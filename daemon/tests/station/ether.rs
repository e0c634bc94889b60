//! One radio channel that many stations share, in virtual time.
//!
//! A scene needs a whole transmission, and yet others must hear its start in time to keep off it. So
//! each station has a world of its own. One that keys its radio is run ahead, alone, until it unkeys:
//! that changes nothing, as it is deaf meanwhile. Its signal then goes through the scenes, and reaches
//! the others at the time that it was sent. Stations that double are heard added together.

use crate::signals::{VOICE_HZ, hum, voice_amplitude};
use crate::world::{Client, RATE_HZ, STEP, World, desk};
use std::ops::{Index, Range};
use std::time::Duration;
use voxveil_dsp::level;
use voxveil_engine::{Entropy, Keyring};
use voxveil_fleet::{Change, Fleet, Occasion};
use voxveil_lab::Scene;

/// Of a scene's idle channel after a transmission: enough for the squelch's crash.
const TAIL_SECONDS: f64 = 0.25;
const KEPT_SOUND: Duration = Duration::from_secs(10);

pub struct Radio {
    pub world: World,
    pub client: Client,
    /// What becomes of all that it hears. `None` if it is out of range.
    pub scene: Option<Scene>,
    /// Each time that it has been keyed.
    pub keyings: Vec<Range<Duration>>,
    /// The signal of the last.
    pub last_sent: Vec<f32>,
    release_at: Option<Duration>,
}

impl std::ops::Deref for Radio {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Radio {
    fn step(&mut self) {
        if self.release_at.take_if(|at| self.world.now() >= *at).is_some() {
            self.client.send("let_go");
            self.world.cable("mic").hush();
        }
        self.world.step();
    }
}

/// Its radios are numbered from 1, as their units are.
#[derive(Default)]
pub struct Ether {
    radios: Vec<Radio>,
    pub now: Duration,
    seeds_used: u64,
}

/// A half-duplex `sealed` channel, as `setup` would make it.
pub fn handset(more: &str) -> String {
    desk(&format!("preset = 'sealed'\nhalf-duplex = true\n{more}"))
}

/// The manager's keyring and then each unit's, all with every name. Unit N is called `Name N`.
pub fn fleet_of(count: u16) -> Vec<Keyring> {
    let (mut manager, mut entropy) = (Keyring::default(), Entropy::from_seed(99));
    let mut fleet = Fleet::found(&mut manager, "Name 1", &mut entropy).unwrap();
    let mut enrol = |unit| fleet.enrol(unit, &format!("Name {unit}"), &mut entropy).unwrap();
    let mut units = Vec::from_iter((2..=count).map(&mut enrol));
    fleet.rekey(Change::AtOnce, &mut entropy).unwrap();
    for (unit, keyring) in (2..).zip(&mut units) {
        let mut own = Fleet::of(keyring).unwrap();
        fleet.packets().unwrap().iter().for_each(|part| _ = own.take_part(&part.bytes).unwrap());
        own.store(keyring).unwrap();
        let (_, _, report) = fleet
            .read_report(&own.report(Occasion::Acknowledgement, &mut entropy).unwrap().bytes)
            .unwrap();
        fleet.note_report(unit, &report, 0);
    }
    fleet.store(&mut manager).unwrap();
    [manager].into_iter().chain(units).collect()
}

impl Ether {
    /// A fleet on a good path, whose units do not check in unless `more` says so.
    pub fn with_fleet(count: u16, more: &str) -> Self {
        let (mut ether, quiet) =
            (Self::default(), if more.contains("check-in") { "" } else { "check-in = false" });
        for keyring in fleet_of(count) {
            ether.add(&handset(&format!("{quiet}\n{more}")), keyring, Scene::Good);
        }
        ether
    }

    pub fn add(&mut self, config: &str, keyring: Keyring, scene: Scene) {
        let world = World::with_seeds_from(1000 * (1 + self.radios.len() as u64));
        let client = world.station_with(config, keyring);
        let (keyings, last_sent) = Default::default();
        self.radios.push(Radio {
            world,
            client,
            scene: Some(scene),
            keyings,
            last_sent,
            release_at: None,
        });
    }

    pub fn set_scene(&mut self, unit: u16, scene: Option<Scene>) {
        self.radios[usize::from(unit) - 1].scene = scene;
    }

    pub fn step(&mut self) {
        self.now += STEP;
        for place in 0..self.radios.len() {
            let radio = &mut self.radios[place];
            while radio.world.now() < self.now {
                radio.step();
            }
            if self.now.as_millis().is_multiple_of(5000) {
                radio.world.forget_sound_until(self.now.saturating_sub(KEPT_SOUND));
            }
            if radio.world.rig().is_on {
                self.carry(place);
            }
        }
    }

    fn carry(&mut self, sender: usize) {
        let radio = &mut self.radios[sender];
        let start = radio.world.now();
        while radio.world.rig().is_on {
            radio.step();
        }
        radio.keyings.push(start..radio.world.now());
        radio.last_sent = radio.world.cable("radio").since(start);
        let sent = radio.last_sent.clone();
        self.spread(&sent, start, Some(sender));
    }

    /// Sends a recording from no station of ours, starting now.
    pub fn play(&mut self, audio: &[f32]) {
        self.spread(audio, self.now, None);
        self.wait(audio.len() as f64 / f64::from(RATE_HZ) + 1.0);
    }

    fn spread(&mut self, sent: &[f32], start: Duration, sender: Option<usize>) {
        let samples_in = |seconds: f64| (seconds * f64::from(RATE_HZ)).round() as usize;
        let mut made: Vec<(Scene, Vec<f32>)> = Vec::new();
        for (place, radio) in self.radios.iter().enumerate() {
            let Some(scene) =
                radio.scene.filter(|_| Some(place) != sender && level::peak(sent) > 0.0)
            else {
                continue;
            };
            if made.iter().all(|(each, _)| *each != scene) {
                self.seeds_used += 1;
                let mut heard = scene.apply(sent, RATE_HZ, self.seeds_used).unwrap();
                heard.truncate(heard.len() - samples_in(Scene::IDLE_SECONDS - TAIL_SECONDS));
                made.push((scene, heard));
            }
            let (_, heard) = made.iter().find(|(each, _)| *each == scene).unwrap();
            let missed =
                Scene::IDLE_SECONDS + radio.world.now().as_secs_f64() - start.as_secs_f64();
            radio.world.cable("air").play(heard.get(samples_in(missed)..).unwrap_or_default());
        }
    }

    pub fn wait(&mut self, seconds: f64) {
        let until = self.now + Duration::from_secs_f64(seconds);
        while self.now < until {
            self.step();
        }
    }

    /// Gives how many seconds it took. It looks ten times a second.
    #[track_caller]
    pub fn wait_until(&mut self, most_seconds: f64, is_so: impl Fn(&Self) -> bool) -> f64 {
        let start = self.now;
        while !is_so(self) {
            assert!(
                (self.now - start).as_secs_f64() < most_seconds,
                "it did not happen in {most_seconds} s"
            );
            self.wait(0.1);
        }
        (self.now - start).as_secs_f64()
    }

    /// Waits for a unit's next event of that name.
    #[track_caller]
    pub fn await_event(&mut self, unit: u16, name: &str) -> serde_json::Value {
        let before = self[unit].count(name);
        self.wait_until(60.0, |ether| ether[unit].count(name) > before);
        self[unit].events(name).swap_remove(before)
    }

    /// Until nobody has been on the air for this long.
    #[track_caller]
    pub fn await_quiet(&mut self, seconds: f64) {
        let (start, quiet) = (self.now, Duration::from_secs_f64(seconds));
        self.wait_until(300.0, |ether| {
            let ends = ether.radios.iter().filter_map(|radio| Some(radio.keyings.last()?.end));
            ether.now >= ends.fold(start, Duration::max) + quiet
        });
    }

    /// Has a unit start to talk, for this long.
    pub fn start_talking(&mut self, unit: u16, seconds: f64) {
        let radio = &mut self.radios[usize::from(unit) - 1];
        radio.world.cable("mic").repeat(hum(VOICE_HZ));
        radio.ask("ptt on=true");
        radio.release_at = Some(radio.world.now() + Duration::from_secs_f64(seconds));
    }

    /// Has a unit talk, and gives the units whose speakers played that.
    pub fn talk(&mut self, unit: u16) -> Vec<u16> {
        self.talk_for(unit, 0.8)
    }

    pub fn talk_for(&mut self, unit: u16, seconds: f64) -> Vec<u16> {
        let start = self.now.max(self[unit].world.now());
        self.start_talking(unit, seconds);
        self.wait((start - self.now).as_secs_f64() + seconds + 1.4);
        let has_heard = |radio: &Radio| {
            let played = radio.world.cable("speaker").since(start);
            played
                .chunks(RATE_HZ as usize / 10)
                .filter(|tenth| voice_amplitude(tenth) > 0.02)
                .count()
                >= 3
        };
        (1..)
            .zip(&self.radios)
            .filter(|(_, radio)| has_heard(radio))
            .map(|(unit, _)| unit)
            .collect()
    }
}

impl Index<u16> for Ether {
    type Output = Radio;

    fn index(&self, unit: u16) -> &Radio {
        &self.radios[usize::from(unit) - 1]
    }
}

impl Drop for Ether {
    /// What a failed test shows.
    fn drop(&mut self) {
        for (unit, radio) in (1..).zip(&self.radios).filter(|_| std::thread::panicking()) {
            eprintln!("unit {unit} was keyed {:.1?}", radio.keyings);
        }
    }
}
