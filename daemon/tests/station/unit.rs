//! What a field unit asks of a station: having no clock, and tones in place of a screen.

use crate::ether::{Ether, fleet_of, handset};
use crate::signals::{is_silent, share_at};
use crate::world::{Trouble, World, desk, start};
use voxveil_lab::Scene;

const READY_HZ: f64 = 990.0;
const FAULT_HZ: f64 = 280.0;
const NO_KEY_HZ: f64 = 500.0;
const ACKNOWLEDGED_HZ: f64 = 1760.0;

/// How often a cue with that note begins in the speaker, in the last `seconds`.
fn times_heard(hz: f64, world: &World, seconds: f64) -> usize {
    let audio = world.cable("speaker").last(seconds);
    let tenth = crate::world::RATE_HZ as usize / 10;
    let has_note = |piece: &[f32]| !is_silent(piece) && share_at(hz, piece) > 0.5;
    let tenths = Vec::from_iter((0..).zip(audio.chunks(tenth)).filter(|(_, it)| has_note(it)));
    tenths.chunk_by(|(one, _), (next, _)| next - one < 10).count()
}

#[test]
fn ready_sounds_once_and_a_fault_or_a_lack_of_keys_goes_on_sounding() {
    let (world, admin) = start(&desk("state-tones = true"));
    let heard_in = |seconds| {
        world.wait(seconds);
        [READY_HZ, FAULT_HZ, NO_KEY_HZ].map(|hz| times_heard(hz, &world, seconds))
    };
    assert_eq!(heard_in(25.0), [1, 0, 0]);
    world.cable("radio").trouble = Some(Trouble::Unplugged);
    assert_eq!(heard_in(26.0), [0, 3, 0]);
    world.cable("radio").trouble = None;
    assert_eq!(heard_in(15.0), [1, 0, 0]);
    admin.ask("zeroize");
    assert_eq!(heard_in(16.0), [0, 0, 2]);
    assert!(is_silent(&world.cable("radio").all()));
}

#[test]
fn whoever_raised_an_emergency_hears_that_it_has_been_seen() {
    let mut ether = Ether::with_fleet(2, "tones = true");
    ether[2].ask("emergency");
    ether.await_event(1, "emergency");
    ether[1].ask("acknowledge");
    ether.await_event(2, "emergency_acknowledged");
    ether.wait(1.5);
    assert_eq!([1, 2].map(|unit| times_heard(ACKNOWLEDGED_HZ, &ether[unit].world, 5.0)), [0, 1]);
}

#[test]
fn with_no_clock_nothing_is_stale_either_way_unless_the_listener_refuses_what_is() {
    let mut ether = Ether::default();
    let quiet = |more| handset(&format!("check-in = false\n{more}"));
    let configs =
        [quiet(""), format!("clock = false\n{}", quiet("")), quiet("stale.refuse = true")];
    for (config, keyring) in configs.iter().zip(fleet_of(3)) {
        ether.add(config, keyring, Scene::Good);
    }
    ether[2].set_clock_error(-1_000_000_000);
    assert_eq!(ether.talk(1), [2, 3]);
    assert_eq!(ether.talk(2), [1]);
    let warning = ether.await_event(2, "clock_wrong");
    assert!(warning["reason"].as_str().unwrap().contains("we have no clock"));
    ether[2].ask("text text=here to=1");
    assert_eq!(ether.await_event(1, "text_received")["stale"], false);
    let calls = [ether[1].events("sync"), ether[2].events("sync")].concat();
    assert!(!calls.is_empty() && calls.iter().all(|call| call.get("stale").is_none()));
}
