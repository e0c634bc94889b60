//! Recorded calls that are sent again, and calls whose time is wrong.

use crate::ether::{Ether, handset};
use crate::signals::is_silent;
use crate::world::{desk_hearing_itself, start};
use voxveil_lab::Scene;

/// Gives why each of these units refused it, if it did and was silent.
fn replay<const N: usize>(
    ether: &mut Ether,
    audio: &[f32],
    units: [u16; N],
) -> [Option<String>; N] {
    units.iter().for_each(|&unit| ether[unit].forget_events());
    let start = ether.now;
    ether.play(audio);
    units.map(|unit| {
        let is_quiet = is_silent(&ether[unit].world.cable("speaker").since(start));
        let refusal = ether[unit].events("refused").pop().filter(|_| is_quiet);
        refusal.map(|event| event["reason"].as_str().unwrap().into())
    })
}

#[test]
fn a_call_is_refused_again_by_its_hearer_and_its_sender_after_a_reload_and_a_crash() {
    let mut ether = Ether::with_fleet(2, "");
    assert_eq!(ether.talk(2), [1]);
    ether.wait(1.0);
    let (call, refused) =
        (ether[2].last_sent.clone(), [Some("replay".to_string()), Some("replay".into())]);
    assert_eq!(replay(&mut ether, &call, [1, 2]), refused);
    for unit in [1, 2] {
        ether[unit].reload(&handset("check-in = false"));
    }
    assert_eq!(replay(&mut ether, &call, [1, 2]), refused);
    for unit in [1, 2] {
        ether[unit].kill();
        ether[unit].restart().unwrap();
        ether[unit].await_audio();
    }
    assert_eq!(replay(&mut ether, &call, [1, 2]), refused);
    assert_eq!(ether.talk(2), [1]);
}

#[test]
fn a_text_or_an_emergency_is_not_taken_again_even_by_way_of_the_manager() {
    let mut ether = Ether::with_fleet(2, "");
    ether[2].ask("text text=once");
    ether.await_event(1, "text_received");
    let text = ether[2].last_sent.clone();
    ether[2].ask("emergency");
    ether.await_event(1, "unit_reported");
    let emergency = ether[2].last_sent.clone();
    ether[1].ask("acknowledge");
    ether.await_event(2, "emergency_acknowledged");
    for unit in [1, 2] {
        ether[unit].kill();
        ether[unit].restart().unwrap();
        ether[unit].await_audio();
        ether[unit].forget_events();
    }
    ether.play(&[text, emergency].concat());
    for name in ["text_received", "emergency", "unit_reported"] {
        assert_eq!([1, 2].map(|unit| ether[unit].count(name)), [0, 0], "{name}");
    }
    assert_eq!(ether[1].count("message_dropped"), 1);
}

#[test]
fn a_reload_in_the_middle_of_a_call_plays_the_rest_of_it() {
    let mut ether = Ether::with_fleet(2, "");
    ether.start_talking(2, 6.0);
    ether.wait(2.0);
    ether[1].reload(&handset(""));
    ether.wait(3.5);
    assert!(
        ether[1].count("refused") == 0 && !is_silent(&ether[1].world.cable("speaker").last(1.0))
    );
}

#[test]
fn a_station_that_hears_itself_plays_its_own_call_as_it_goes_out() {
    let (world, station) = start(&desk_hearing_itself("preset = 'sealed'\nsettings.key-id = 63"));
    for _ in 0..2 {
        station.ask("ptt on=true");
        station.await_event("sync");
        station.ask("let_go");
        world.await_rig(false);
    }
    assert_eq!(station.count("refused"), 0);
}

#[test]
fn an_old_call_that_was_never_heard_is_marked_or_if_so_set_refused() {
    let mut ether = Ether::with_fleet(3, "");
    ether[3].reload(&handset("check-in = false\nstale = { after-s = 20, refuse = true }"));
    ether[2].reload(&handset("check-in = false\nstale.after-s = 20"));
    [2, 3].into_iter().for_each(|unit| ether.set_scene(unit, None));
    ether.talk(1);
    ether.wait(25.0);
    [2, 3].into_iter().for_each(|unit| ether.set_scene(unit, Some(Scene::Good)));
    let call = ether[1].last_sent.clone();
    assert_eq!(replay(&mut ether, &call, [2, 3]), [None, Some("stale".into())]);
    assert_eq!(ether[2].events("sync")[0]["stale"], true);

    // A call that runs on for longer than that is not stale, even to one who joins it late.
    ether.await_quiet(9.0);
    ether[3].kill();
    ether.start_talking(1, 28.0);
    ether.wait(24.0);
    ether[3].restart().unwrap();
    ether[3].forget_events();
    assert!(ether.await_event(3, "sync")["stale"].is_null());
}

#[test]
fn a_unit_with_no_clock_is_told_that_it_is_refused_and_its_emergency_gets_through() {
    let mut ether = Ether::with_fleet(2, "stale.refuse = true");
    ether[2].set_clock_error(i64::MIN);
    assert!(ether.talk(2).is_empty());
    assert!(
        ether[1].status().reception == Default::default()
            && ether[1].events("refused")[0]["source_name"] == "Name 2"
    );
    assert!(
        ether.await_event(2, "clock_wrong")["reason"]
            .as_str()
            .unwrap()
            .contains("Name 1 (unit 1) is refusing")
    );
    assert!(ether[2].status().notice.is_some());

    ether[2].ask("emergency");
    assert_eq!(ether.await_event(1, "emergency")["stale"], true);
    ether.await_quiet(1.0);
    assert_eq!(ether.talk(2), [1]);
}
