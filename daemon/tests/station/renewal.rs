//! A unit trades its fill file's secret for a new one, over the air.

use crate::ether::{Ether, fleet_of, handset};
use voxveil_engine::{Entropy, Keyring};
use voxveil_fleet::{Fleet, FleetError};
use voxveil_lab::Scene;

/// As `keys load --once` leaves it.
fn loaded_once(fill: &Keyring, seed: u64) -> Keyring {
    let mut keyring = fill.clone();
    let begin = |own: &mut Fleet| Ok(own.begin_renewal(&mut Entropy::from_seed(seed))?);
    Fleet::change::<_, FleetError>(&mut keyring, begin).unwrap();
    keyring
}

/// The manager and unit 2, and that unit's fill file.
fn manager_and_new_unit() -> (Ether, Keyring) {
    let (mut ether, [manager, fill]) = (Ether::default(), fleet_of(2).try_into().unwrap());
    ether.add(&handset(""), manager, Scene::Handheld);
    ether.add(&handset(""), loaded_once(&fill, 1), Scene::Repeater);
    (ether, fill)
}

fn is_renewed(ether: &Ether) -> bool {
    ether[1].ask("fleet_list").fleet.unwrap().units[1].renewed
}

#[test]
fn a_new_unit_renews_by_itself_and_a_copy_of_its_fill_file_gets_no_later_key() {
    let (mut ether, fill) = manager_and_new_unit();
    let took = ether.wait_until(60.0, is_renewed);
    println!("it was settled after {took:.0} s, and {} keyings", ether[2].keyings.len());
    assert_eq!((ether[2].count("enrolment_renewed"), ether[1].count("message_dropped")), (1, 0));

    ether.add(&handset(""), loaded_once(&fill, 2), Scene::Good);
    let warning = ether.await_event(1, "message_dropped");
    assert!(warning["reason"].as_str().unwrap().contains("has been used already"));
    ether.await_quiet(2.0);
    assert!(Fleet::of(&ether[1].disk().keyring()).unwrap().register().units[1].fill_used_twice);
    ether[1].ask("fleet_rekey now=true");
    ether.await_event(2, "update_taken");
    ether.await_quiet(5.0);
    assert_eq!(ether.talk(1), [2]);
}

#[test]
fn a_unit_that_loses_power_before_its_grant_and_misses_an_update_catches_up() {
    let (mut ether, _) = manager_and_new_unit();
    ether.await_event(1, "unit_reported");
    ether[2].kill();
    ether.await_quiet(3.0);
    ether[1].ask("fleet_rekey now=true");
    ether.await_event(1, "update_sent");
    ether.await_quiet(30.0);
    assert!(!is_renewed(&ether));

    ether[2].restart().unwrap();
    ether.wait_until(120.0, |ether| ether[2].count("update_taken") == 1);
    ether.await_quiet(5.0);
    assert!(is_renewed(&ether) && ether.talk(2) == [1]);
}

#[test]
fn a_unit_out_of_range_stops_asking_and_asks_again_when_it_hears_the_manager() {
    let (mut ether, _) = manager_and_new_unit();
    ether.set_scene(1, None);
    ether.wait(200.0);
    assert_eq!(ether[2].keyings.len(), 3);
    ether.set_scene(1, Some(Scene::Handheld));
    ether.talk(1);
    ether.wait_until(120.0, is_renewed);
}
