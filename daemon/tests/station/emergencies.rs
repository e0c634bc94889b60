//! Emergencies: raising, repeating, passing on and acknowledging them.

use crate::ether::{Ether, fleet_of, handset};
use crate::signals::is_silent;
use crate::world::{fixture_keyring, listening_to, start};
use voxveil_engine::Entropy;
use voxveil_fleet::Fleet;
use voxveil_lab::Scene;

fn open_at(ether: &Ether, unit: u16) -> Vec<u16> {
    ether[unit].status().emergencies.iter().map(|each| each.from.source_id).collect()
}

#[test]
fn it_repeats_sounds_and_shows_everywhere_until_a_person_acknowledges_it() {
    let mut ether = Ether::with_fleet(3, "");
    ether[2].ask("emergency");
    let heard = ether.await_event(3, "emergency");
    assert!(
        heard["source_name"] == "Name 2" && heard["proved"] == true && heard["repeat"] == false
    );
    ether.wait(30.0);
    assert!(ether[2].keyings.len() >= 3 && ether[1].keyings.is_empty());
    assert_eq!([1, 2, 3].map(|unit| open_at(&ether, unit)), [[2]; 3]);
    assert!([1, 3].iter().all(|&unit| !is_silent(&ether[unit].world.cable("speaker").last(6.0))));
    ether[2].is_refused("acknowledge", "no such emergency");

    ether.await_quiet(1.0);
    ether.talk(2);
    assert_eq!(ether[3].events("sync").last().unwrap()["emergency"], true);
    ether[3].ask("acknowledge");
    assert_eq!(ether.await_event(2, "emergency_acknowledged")["by"]["source_name"], "Name 3");
    ether.await_quiet(15.0);
    assert!([1, 2, 3].iter().all(|&unit| open_at(&ether, unit).is_empty()));
    assert!(is_silent(&ether[1].world.cable("speaker").last(6.0)));
    ether.talk(2);
    assert_eq!(ether[3].events("sync").last().unwrap()["emergency"], false);
}

#[test]
fn a_lost_acknowledgement_is_sent_again_by_whoever_heard_it_and_nothing_sounds_twice() {
    let mut ether = Ether::with_fleet(3, "");
    ether[2].ask("emergency");
    ether.await_event(3, "emergency");
    ether.set_scene(2, None);
    ether[3].ask("acknowledge unit=2");
    ether.await_event(1, "emergency_acknowledged");
    ether.await_quiet(0.5);
    ether[3].kill();
    ether.set_scene(2, Some(Scene::Good));
    assert_eq!(ether.await_event(2, "emergency_acknowledged")["by"]["source_id"], 3);
    assert_eq!(ether[1].count("emergency"), 1);
}

#[test]
fn the_manager_passes_on_one_from_a_unit_with_an_old_key_but_not_from_a_removed_unit() {
    let mut ether = Ether::with_fleet(4, "");
    ether[2].kill();
    ether[1].ask("fleet_remove unit=4");
    ether[1].ask("fleet_rekey");
    ether.await_event(3, "update_taken");
    ether.await_quiet(4.0);
    ether[4].ask("emergency");
    ether.await_event(1, "removed_unit_heard");
    ether[4].kill();
    ether.await_quiet(4.0);
    assert_eq!([1, 3].map(|unit| ether[unit].count("emergency")), [0, 0]);

    ether[2].restart().unwrap();
    ether[2].await_audio();
    ether[2].ask("emergency");
    let heard = ether.await_event(3, "emergency");
    assert!(heard["source_name"] == "Name 2" && heard["proved"] == true);
    assert_eq!((ether[2].keyings.len(), ether[2].count("update_taken")), (1, 0));
    ether[3].ask("acknowledge");
    ether.await_event(2, "emergency_acknowledged");
}

#[test]
fn a_switch_raises_it_over_a_busy_channel_and_its_own_station_calls_it_off() {
    let mut ether = Ether::default();
    for unit in [1, 2] {
        let more = format!(
            "settings = {{ key-id = 63, source-id = {unit} }}\nbusy-lockout = true\nemergency.gpio = 5"
        );
        ether.add(&handset(&more), fixture_keyring(), Scene::Good);
    }
    ether.start_talking(2, 6.0);
    ether.wait(2.0);
    ether[1].is_refused("ptt on=true", "busy");
    ether[1].world.set_switch(5, true);
    assert!(ether.wait_until(1.0, |ether| ether[1].keyings.len() == 1) < 0.3);
    assert_eq!(ether.await_event(2, "emergency")["proved"], false);
    ether[1].ask("emergency on=false");
    assert_eq!(ether.await_event(2, "emergency_acknowledged")["by"]["source_id"], 1);
    // The switch is still down, and must be let go before it counts again.
    ether.await_quiet(15.0);
    assert_eq!(ether[1].count("emergency"), 1);
}

#[test]
fn it_takes_the_place_of_our_own_speech_and_of_a_test_tone() {
    for first in ["ptt on=true", "tone seconds=20"] {
        let (world, station) = start(&handset("settings.key-id = 63"));
        let far = world.station(&listening_to("radio", "preset = 'sealed'"));
        station.ask(first);
        world.wait(2.0);
        station.ask("emergency");
        assert!(world.wait_until(|| far.count("emergency") == 1) < 2.5, "{first}");
        world.wait(2.0);
        assert_eq!(world.rig().is_on, first.starts_with("ptt"));
        assert_eq!(world.rig().calls, 1);
    }
}

#[test]
fn it_obeys_inhibit_and_the_time_out_and_outlasts_a_reload() {
    let config = handset("settings.key-id = 63\nptt.timeout-s = 1\nptt.lead-ms = 600");
    let (world, station) = start(&config);
    station.ask("inhibit");
    assert!(station.ask("emergency").warnings[0].contains("NOT going out"));
    world.wait(20.0);
    station.reload(&config);
    assert_eq!(world.rig().calls, 0);
    station.ask("permit");
    for _ in 0..2 {
        world.await_rig(true);
        assert!(world.await_rig(false) < 1.05);
    }
    assert_eq!(station.count("timeout"), 2);
    station.ask("inhibit");
    world.wait(20.0);
    assert_eq!(world.rig().calls, 2);
}

#[test]
fn a_stuck_talk_switch_does_not_silence_it_and_after_a_long_wait_it_is_not_stale() {
    let (world, station) =
        start(&handset("settings.key-id = 63\nptt.timeout-s = 4\ntalk.gpio = 3"));
    let far = world.station(&listening_to("radio", "preset = 'sealed'\nstale.after-s = 40"));
    world.set_switch(3, true);
    station.await_event("timeout");
    station.ask("emergency");
    world.await_rig(false);
    assert!((4.9..5.5).contains(&world.await_rig(true)));
    far.await_event("emergency");
    world.await_rig(false);

    station.ask("inhibit");
    world.wait(80.0);
    station.ask("permit");
    assert_eq!(far.await_event("emergency")["stale"], false);
}

#[test]
fn it_gets_through_in_the_middle_of_a_long_update() {
    let mut keyrings = fleet_of(2);
    let enrol_more = |own: &mut Fleet| {
        (3..120).try_for_each(|unit| own.enrol(unit, "Spare", &mut Entropy::from_seed(1)).map(drop))
    };
    Fleet::change(&mut keyrings[0], enrol_more).unwrap();
    let mut ether = Ether::default();
    keyrings
        .into_iter()
        .for_each(|keyring| ether.add(&handset("check-in = false"), keyring, Scene::Repeater));
    ether[1].ask("fleet_rekey");
    ether.wait(3.0);
    ether[2].ask("emergency");
    ether.await_event(1, "emergency");
    assert_eq!(ether[1].count("update_sent"), 0);
}
