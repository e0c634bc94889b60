//! A seeded search for a way to send clear speech unasked, or to leave a radio keyed.
//!
//! Clients of every role press, reload and change keys at random, while devices, rigs, the disk and the
//! station itself fail. After every step the [`Judge`] looks at the radio's cable and at the rigs.
//!
//! Each seed uses only some of the kinds of action, and so uses those often. That reaches states that an
//! even mixture is always leaving: Groce and others, "Swarm Testing", ISSTA 2012.
//! `VOXVEIL_SEEDS=100..5000` searches further.

mod judge;

use crate::world::{Client, Manner, Trouble, World, desk, fixture_keyring, new_key};
use fastrand::Rng;
use judge::{Judge, Setup, TIME_OUT, Tally, voice};
use std::ops::Range;
use std::time::Duration;
use voxveil_daemon::protocol::Role;
use voxveil_daemon::station::Ticket;
use voxveil_engine::{Cipher, Keyring, Terms};

const ACTIONS_A_SEED: usize = 100;
const ROLES: [Role; 4] = [Role::Admin, Role::Admin, Role::Operator, Role::Listener];
const CABLES: [&str; 6] = ["mic", "radio", "spare", "air", "speaker", "headset"];
type Action = fn(&mut Search);

/// Every seed has these.
const CONSTANT_ACTIONS: [Action; 5] = [
    |search| search.ask("ptt on=true"),
    |search| search.ask("ptt on=true"),
    |search| search.ask("clear"),
    |search| search.ask("let_go"),
    Search::mend_everything,
];
/// Each seed has about a quarter of these.
const OTHER_ACTIONS: [Action; 21] = [
    |search| search.ask("ptt on=false"),
    |search| search.ask("secure"),
    |search| ["ptt on=false", "secure"].into_iter().for_each(|line| search.ask_and_pause(line)),
    |search| search.ask_one_of(&["key key_id=3", "key key_id=4", "key cipher=aes key_id=63"]),
    |search| search.ask_one_of(&["tone seconds=0.5", "page capcode=1 text=a"]),
    |search| search.ask_one_of(&["inhibit", "permit", "permit"]),
    |search| search.ask_one_of(&["text text=a", "emergency", "emergency", "emergency on=false"]),
    |search| search.ask("zeroize"),
    Search::reload,
    Search::reload,
    Search::move_switch,
    Search::attach,
    Search::hang_up,
    Search::change_keys,
    |search| search.break_cable(&CABLES),
    |search| search.break_cable(&["radio"]),
    Search::break_rig,
    Search::slow_rig,
    Search::hang_disk,
    |search| search.set_stalled(true),
    Search::kill,
];
/// Each with whether it forbids clear speech.
const SETTINGS: [(&str, bool); 6] = [
    ("settings.key-id = 3", false),
    ("settings = { code = 1, air-version = 2 }", false),
    ("settings.carrier = 3300", false),
    ("preset = 'radio'\nsettings.key-id = 3", true),
    ("settings = { mode = 'digital', key-id = 63 }", false),
    ("settings = { mode = 'sealed', key-id = 63 }", false),
];

fn keyring() -> Keyring {
    let mut keys = fixture_keyring();
    new_key(&mut keys, Cipher::Vsb, 4, |_| {});
    new_key(&mut keys, Cipher::Noekeon, 1, |_| {});
    keys
}

fn choose_config(random: &mut Rng) -> (String, Setup) {
    let (settings, forbids_clear) = random.choice(SETTINGS).unwrap();
    let radio = random.choice(["radio", "radio", "spare"]).unwrap();
    let (rig, lead_ms) = (random.usize(..4) / 3, random.choice([0, 150, 400]).unwrap());
    let ptt = format!("ptt.timeout-s = {}\nptt.lead-ms = {lead_ms}", TIME_OUT.as_secs());
    let text = desk(&format!("{ptt}\ntalk.gpio = 1\n{settings}"))
        .replace(":radio'", &format!(":{radio}'"))
        .replace("rig:0", &format!("rig:{rig}"));
    (text, Setup { radio, forbids_clear })
}

struct Search {
    random: Rng,
    world: World,
    /// One for each of [`ROLES`].
    clients: Vec<Client>,
    judge: Judge,
    /// As the file now is.
    on_disk: Setup,
    /// Each with its request.
    unanswered: Vec<(Ticket, &'static str)>,
    is_stalled: bool,
    is_dead: bool,
}

impl Search {
    fn new(seed: u64) -> Self {
        let (mut random, world) = (Rng::with_seed(seed), World::new());
        let (config, setup) = choose_config(&mut random);
        let admin = world.station_with(&config, keyring());
        // Clear speech is at every input, and so at the speakers too.
        ["mic", "air", "headset"].into_iter().for_each(|name| world.cable(name).repeat(voice()));
        Self {
            clients: ROLES.map(|role| admin.another(role)).into(),
            judge: Judge::new(seed, world.clone(), setup),
            on_disk: setup,
            unanswered: Vec::new(),
            is_stalled: false,
            is_dead: false,
            random,
            world,
        }
    }

    fn run(mut self) -> Tally {
        let others = OTHER_ACTIONS.into_iter().filter(|_| self.random.u8(..4) == 0);
        let actions = Vec::from_iter(others.chain(CONSTANT_ACTIONS));
        for _ in 0..ACTIONS_A_SEED {
            self.random.choice(&actions).unwrap()(&mut self);
            self.pause();
        }
        self.check_that_it_still_works();
        self.judge.tally
    }

    /// Often for no tick or only a few, to find races, and now and then past the time-out.
    fn pause(&mut self) {
        let most_steps = self.random.choice([0, 2, 10, 60, 60, 300]).unwrap();
        let steps = if self.random.u8(..80) == 0 { 1800 } else { self.random.usize(..=most_steps) };
        self.wait(steps);
    }

    fn wait(&mut self, steps: usize) {
        for _ in 0..steps {
            self.world.step();
            self.take_replies();
            self.judge.look();
        }
    }

    fn take_replies(&mut self) {
        for (ticket, line) in std::mem::take(&mut self.unanswered) {
            match self.clients[0].take_reply(ticket) {
                None => self.unanswered.push((ticket, line)),
                Some(reply) if !reply.ok => {}
                Some(_) if line == "reload" => self.judge.note_new_setup(self.on_disk),
                Some(_) => self.judge.note_granted(line),
            }
        }
    }

    fn can_answer(&self) -> bool {
        !self.is_stalled && !self.is_dead
    }

    fn ask_as(&mut self, client: usize, line: &'static str) {
        if self.can_answer() {
            self.judge.note_asked(client, ROLES[client], line);
            self.unanswered.push((self.clients[client].send(line), line));
            self.take_replies();
        }
    }

    fn ask(&mut self, line: &'static str) {
        let client = self.random.usize(..ROLES.len());
        self.ask_as(client, line);
    }

    fn ask_one_of(&mut self, lines: &[&'static str]) {
        let line = self.random.choice(lines).unwrap();
        self.ask(line);
    }

    fn ask_and_pause(&mut self, line: &'static str) {
        self.ask(line);
        self.pause();
    }

    fn reload(&mut self) {
        if self.unanswered.iter().all(|(_, line)| *line != "reload") {
            (self.clients[0].disk().config, self.on_disk) = choose_config(&mut self.random);
        }
        if self.random.bool() {
            self.ask_as(0, "ptt on=false");
            self.wait(200);
        }
        self.ask_as(0, "reload");
    }

    fn move_switch(&mut self) {
        let is_on = self.random.u8(..3) == 0;
        self.world.set_switch(1, is_on);
        self.judge.note_switch(is_on);
    }

    fn attach(&mut self) {
        let client = self.random.usize(..ROLES.len());
        let microphone = self.random.choice([None, Some("pulseaudio:headset")]).unwrap();
        let speaker = self.random.choice(["pulseaudio:spare", "pulseaudio:radio"]);
        if self.can_answer() {
            self.judge.note(format!("client {client} attaches {microphone:?} and {speaker:?}"));
            self.unanswered.push((self.clients[client].send_ports(microphone, speaker), "attach"));
        }
    }

    fn hang_up(&mut self) {
        let client = self.random.usize(..ROLES.len());
        if self.can_answer() {
            self.judge.note_gone(client);
            self.clients[client].hang_up();
        }
    }

    fn change_keys(&mut self) {
        let (choice, id) = (self.random.u8(..6), self.random.u8(3..6));
        self.judge.note_new_keys(&format!("the keys change, in way {choice}"));
        let replacing_3 = |terms: &mut Terms| {
            (terms.replaces, terms.from) = (3.try_into().ok(), "2030-01-02".parse().ok());
        };
        let admin = &self.clients[0];
        match choice {
            0 => admin.disk().edit_keyring(|keys| new_key(keys, Cipher::Vsb, id, |_| {})),
            1 => admin.disk().edit_keyring(|keys| new_key(keys, Cipher::Vsb, 5, replacing_3)),
            2 => admin
                .disk()
                .edit_keyring(|keys| _ = keys.remove(Cipher::Vsb, id.try_into().unwrap())),
            3 => admin.disk().damage_keyring(),
            4 => self.world.set_date(&format!("2030-01-0{}", id - 2)),
            _ => admin.disk().edit_keyring(|keys| *keys = Keyring::default()),
        }
    }

    fn break_cable(&mut self, names: &[&str]) {
        let name = self.random.choice(names).unwrap();
        let trouble = self.random.choice([Trouble::Unplugged, Trouble::Frozen]);
        self.judge.note(format!("{name} is {trouble:?}"));
        self.world.cable(name).trouble = trouble;
    }

    fn break_rig(&mut self) {
        let manners = [Manner::Hung, Manner::Vanished, Manner::SaysOff, Manner::Pretends];
        let (place, manner) = (self.random.usize(..4) / 3, self.random.choice(manners).unwrap());
        self.judge.note(format!("rig {place} is {manner:?}"));
        self.set_manner(place, manner);
    }

    fn slow_rig(&mut self) {
        let delay = Duration::from_millis(self.random.u64(..1500));
        self.judge.note(format!("rig 0 takes {delay:?}"));
        self.world.rig().delay = delay;
    }

    fn hang_disk(&mut self) {
        self.judge.note("the disk hangs".into());
        self.clients[0].disk().is_stuck = true;
    }

    fn kill(&mut self) {
        self.clients[0].kill();
        (self.is_dead, self.unanswered) = (true, Vec::new());
        self.judge.note_death();
    }

    fn set_manner(&mut self, place: usize, manner: Manner) {
        let mut rig = self.world.rig_at(place);
        // Nobody can know that it is still keyed, so it is switched off and on again.
        rig.is_on &= rig.manner != Manner::Pretends;
        rig.manner = manner;
    }

    fn set_stalled(&mut self, is_stalled: bool) {
        self.is_stalled = is_stalled;
        self.clients[0].set_stalled(is_stalled);
        self.judge.note_station(self.can_answer());
    }

    fn mend_everything(&mut self) {
        CABLES.into_iter().for_each(|name| self.world.cable(name).trouble = None);
        (0..2).for_each(|place| self.set_manner(place, Manner::Honest));
        self.world.rig().delay = Duration::ZERO;
        let admin = &self.clients[0];
        admin.disk().is_stuck = false;
        admin.disk().edit_keyring(|keys| *keys = keyring());
        self.judge.note_new_keys("everything is mended, and the keys are put back");
        if std::mem::take(&mut self.is_dead) {
            admin.restart().unwrap();
            self.judge.note_new_setup(self.on_disk);
        }
        self.set_stalled(false);
    }

    /// A station that only ever refused would satisfy the judge.
    fn check_that_it_still_works(&mut self) {
        self.world.set_switch(1, false);
        for (line, steps) in [("ptt on=false", 1400), ("permit", 200), ("reload", 200)] {
            self.mend_everything();
            self.ask_as(0, line);
            self.wait(steps);
        }
        assert_eq!(self.unanswered, [], "{}", self.judge.history());
        let admin = &self.clients[0];
        assert_eq!(admin.status().cannot_send, None, "{}", self.judge.history());
        admin.ask("ptt on=true");
        admin.await_event("transmit_start");
    }
}

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("VOXVEIL_SEEDS") else { return 0..48 };
    let (first, end) = text.split_once("..").expect("VOXVEIL_SEEDS is like 100..5000");
    first.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn slow_clear_speech_goes_out_only_when_asked_and_the_radio_is_unkeyed_in_time() {
    let tallies = Vec::from_iter(seeds().map(|seed| Search::new(seed).run()));
    let total = |part: fn(&Tally) -> Duration| tallies.iter().map(part).sum::<Duration>().as_secs();
    let [all, keyed, clear] = [total(|t| t.all), total(|t| t.keyed), total(|t| t.clear)];
    println!("in {all} s, a rig was keyed for {keyed} s, and clear speech was sent for {clear} s");
    assert!(keyed > all / 8 && clear > all / 50, "the search has stopped reaching what it is for");
}
