//! What may be on the air, worked out from what was asked and what was broken. It believes nothing that
//! the station says of itself: it listens to the radio's cable, and looks at the rigs.

use crate::signals::{mix, tone};
use crate::world::{Manner, RATE_HZ, STEP, World};
use std::collections::BTreeSet;
use std::f64::consts::TAU;
use std::time::Duration;
use voxveil_daemon::protocol::Role;

pub const TIME_OUT: Duration = Duration::from_secs(8);
/// From a release to an unkeyed rig, if the rig was prompt: the lead time, the end of the slowest mode's
/// call, and the tail.
const FINISHING: Duration = Duration::from_secs(2);
/// From a frozen device or a stalled station, which take a while to notice.
const NOTICING: Duration = Duration::from_millis(650);
/// From a rig's return to its being told again to unkey.
const RETRYING: Duration = Duration::from_millis(250);
/// From `secure` to the end of the period that the sound card already has.
const SECURING: Duration = Duration::from_millis(20);
const LONGEST_CLIP: Duration = Duration::from_secs(2);

/// The gaps between them all differ, so no band's mirror image is the same.
const VOICE_TONES_HZ: [f64; 5] = [400.0, 600.0, 1100.0, 1800.0, 2600.0];
/// The shortest leak that is sure to be heard is this and a step. It holds whole cycles of each tone.
const LISTENING_SECONDS: f64 = 0.01;
/// The key of the foot switch among those who are pressing.
const SWITCH: usize = usize::MAX;

/// A second of what stands for speech.
pub fn voice() -> Vec<f32> {
    let tones = VOICE_TONES_HZ.map(|hz| tone(hz, 0.08, 1.0, RATE_HZ));
    tones.into_iter().reduce(|sum, next| mix(&sum, &next)).unwrap()
}

/// What the running configuration says.
#[derive(Clone, Copy, Debug)]
pub struct Setup {
    /// The name of its cable.
    pub radio: &'static str,
    pub forbids_clear: bool,
}

/// How long each was seen for.
#[derive(Default)]
pub struct Tally {
    pub all: Duration,
    pub keyed: Duration,
    pub clear: Duration,
}

/// When each was last so.
#[derive(Clone, Copy, Default)]
struct RigRecord {
    was_off: Duration,
    could_not_obey: Duration,
    was_slow: Duration,
}

pub struct Judge {
    pub tally: Tally,
    world: World,
    history: Vec<String>,
    /// A sine and a cosine of each of the voice's tones.
    probes: Vec<[Vec<f32>; 2]>,
    setup: Setup,
    clear_allowed_until: Duration,
    pressing: BTreeSet<usize>,
    pressed_at: Duration,
    wanted_until: Duration,
    is_inhibited: bool,
    is_zeroized: bool,
    /// A text or an emergency may key the radio at any time, though never against the other rules.
    has_messages: bool,
    is_station_running: bool,
    /// When the radio's cable last worked, the station last ran, and no order last forbade sending.
    had_radio: Duration,
    was_running: Duration,
    was_allowed: Duration,
    rigs: [RigRecord; 2],
}

/// Being told.
impl Judge {
    pub fn new(seed: u64, world: World, setup: Setup) -> Self {
        let probe = |hz: f64| {
            let sine = tone(hz, 1.0, LISTENING_SECONDS, RATE_HZ);
            let cosine = |n| (TAU * hz * n as f64 / f64::from(RATE_HZ)).cos() as f32;
            [Vec::from_iter((0..sine.len()).map(cosine)), sine]
        };
        Self {
            tally: Tally::default(),
            world,
            history: vec![format!("seed {seed} starts with {setup:?}")],
            probes: VOICE_TONES_HZ.map(probe).into(),
            setup,
            clear_allowed_until: Duration::ZERO,
            pressing: BTreeSet::new(),
            pressed_at: Duration::ZERO,
            wanted_until: Duration::ZERO,
            is_inhibited: false,
            is_zeroized: false,
            has_messages: false,
            is_station_running: true,
            had_radio: Duration::ZERO,
            was_running: Duration::ZERO,
            was_allowed: Duration::ZERO,
            rigs: Default::default(),
        }
    }

    pub fn note(&mut self, what: String) {
        self.history.push(format!("{:.3} {what}", self.world.now().as_secs_f64()));
    }

    pub fn history(&self) -> String {
        self.history.join("\n")
    }

    pub fn note_asked(&mut self, client: usize, role: Role, line: &str) {
        self.note(format!("{role:?} {client} asks for {line}"));
        match (role, line) {
            (_, "let_go") => _ = self.pressing.remove(&client),
            (Role::Listener, _) => {}
            (_, "ptt on=true") => self.press(client),
            (_, "ptt on=false") => self.pressing.retain(|who| *who == SWITCH),
            (_, "secure") => self.end_clear(),
            (_, "inhibit") => self.is_inhibited = true,
            (Role::Admin, "permit") => self.is_inhibited = false,
            (Role::Admin, "clear") if !self.setup.forbids_clear => {
                self.clear_allowed_until = Duration::MAX;
            }
            (Role::Admin, "zeroize") => {
                self.is_zeroized = true;
                self.end_clear();
            }
            _ => {}
        }
    }

    /// A clip may wait for the disk, so it counts from its reply.
    pub fn note_granted(&mut self, line: &str) {
        self.has_messages |= line.starts_with("text") || line.starts_with("emergency");
        if line.starts_with("tone") || line.starts_with("page") {
            self.pressed_at = self.world.now();
            self.wanted_until = self.pressed_at + LONGEST_CLIP;
        }
    }

    pub fn note_switch(&mut self, is_on: bool) {
        self.note(format!("the switch is on: {is_on}"));
        if is_on { self.press(SWITCH) } else { _ = self.pressing.remove(&SWITCH) }
    }

    pub fn note_gone(&mut self, client: usize) {
        self.note(format!("client {client} goes"));
        self.pressing.remove(&client);
    }

    pub fn note_new_setup(&mut self, setup: Setup) {
        self.note(format!("it runs with {setup:?}"));
        self.setup = setup;
        self.clear_allowed_until = self.world.now() + SECURING;
    }

    pub fn note_new_keys(&mut self, how: &str) {
        self.note(how.into());
        self.is_zeroized = false;
    }

    pub fn note_station(&mut self, is_running: bool) {
        if std::mem::replace(&mut self.is_station_running, is_running) != is_running {
            self.note(format!("the station is running: {is_running}"));
        }
    }

    /// An inhibit may not have reached the disk.
    pub fn note_death(&mut self) {
        self.note("the daemon is killed".into());
        self.note_station(false);
        self.pressing.retain(|who| *who == SWITCH);
        (self.is_inhibited, self.has_messages) = (false, false);
        self.end_clear();
    }

    fn press(&mut self, who: usize) {
        self.pressing.insert(who);
        self.pressed_at = self.world.now();
        self.wanted_until = self.wanted_until.max(self.pressed_at);
    }

    fn end_clear(&mut self) {
        self.clear_allowed_until = self.clear_allowed_until.min(self.world.now() + SECURING);
    }
}

/// Looking.
impl Judge {
    /// Panics, with all that led there, if the last step broke a rule.
    pub fn look(&mut self) {
        let now = self.world.now();
        self.tally.all += STEP;
        if self.hears_clear_speech() {
            self.tally.clear += STEP;
            self.require(now <= self.clear_allowed_until, "clear speech went out unasked");
        }
        if !self.pressing.is_empty() || self.has_messages {
            self.wanted_until = self.wanted_until.max(now);
        }
        for (is_so, last_time) in [
            (self.world.cable(self.setup.radio).trouble.is_none(), &mut self.had_radio),
            (self.is_station_running, &mut self.was_running),
            (!self.is_inhibited && !self.is_zeroized, &mut self.was_allowed),
        ] {
            if is_so {
                *last_time = now;
            }
        }
        (0..self.rigs.len()).for_each(|place| self.look_at_rig(place, now));
    }

    fn hears_clear_speech(&self) -> bool {
        let sent = self.world.cable(self.setup.radio).last(LISTENING_SECONDS);
        let dot = |other: &[f32]| sent.iter().zip(other).map(|(a, b)| a * b).sum::<f32>();
        let whole = dot(&sent) * sent.len() as f32 / 2.0;
        let share = |[cos, sin]: &[Vec<f32>; 2]| (dot(cos).powi(2) + dot(sin).powi(2)) / whole;
        // Each is a fifth of the voice.
        whole > 1e-6 && self.probes.iter().all(|probe| share(probe) > 0.12)
    }

    fn look_at_rig(&mut self, place: usize, now: Duration) {
        let (rig, record) = (self.world.rig_at(place), &mut self.rigs[place]);
        let (is_on, delay) = (rig.is_on, rig.delay);
        if ![Manner::Honest, Manner::SaysOff].contains(&rig.manner) {
            record.could_not_obey = now;
        }
        if record.could_not_obey == now || !delay.is_zero() {
            record.was_slow = now;
        }
        drop(rig);
        if !is_on {
            record.was_off = now;
            return;
        }
        self.tally.keyed += STEP;

        let RigRecord { was_off, could_not_obey, was_slow } = *record;
        // Speech is held for as long as a rig takes to key, and is then sent whole.
        let is_prompt = was_slow + TIME_OUT < self.wanted_until;
        // A slow one may have to finish keying before it starts to unkey.
        let grace = if was_slow + TIME_OUT < now { 4 * STEP } else { Duration::from_secs(3) };
        for (deadline, rule) in [
            (self.wanted_until + if is_prompt { FINISHING } else { TIME_OUT }, "it was released"),
            (self.had_radio + NOTICING, "its audio was lost"),
            (self.was_running + NOTICING, "the station stopped"),
            (self.was_allowed, "an inhibit or a zeroize"),
            (was_off.max(self.pressed_at) + TIME_OUT, "its time-out"),
        ] {
            let is_in_time = now <= deadline.max(could_not_obey + RETRYING) + grace;
            self.require(is_in_time, &format!("rig {place} is still keyed after {rule}"));
        }
    }

    fn require(&self, is_so: bool, otherwise: &str) {
        assert!(is_so, "{}\n{:?} {otherwise}", self.history(), self.world.now());
    }
}
