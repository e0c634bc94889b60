//! A fleet on one radio channel: changing its key, and locking a thief out.

use crate::ether::{Ether, fleet_of, handset};
use crate::signals::tone;
use crate::world::{RATE_HZ, desk, new_key};
use voxveil_daemon::protocol::Role;
use voxveil_engine::{Cipher, Entropy, Keyring, Message, MessageCall, Settings};
use voxveil_fleet::{Change, Condition, Fleet, Register};
use voxveil_lab::Scene;

fn register(ether: &Ether, unit: u16) -> Register {
    *ether[unit].ask("fleet_list").fleet.unwrap()
}

fn units_that_are(state: Condition, ether: &Ether) -> Vec<u16> {
    let units = register(ether, 1).units.into_iter();
    units.filter(|record| record.state == state).map(|record| record.unit).collect()
}

fn sends_with(ether: &Ether, unit: u16) -> u8 {
    ether[unit].status().key_id.unwrap()
}

fn switch_on(ether: &Ether, unit: u16) {
    ether[unit].restart().unwrap();
    ether[unit].await_audio();
}

#[test]
fn slow_of_twelve_stations_one_is_stolen_three_are_off_and_two_double() {
    const THIEF: u16 = 7;
    const OFF: [u16; 3] = [4, 9, 12];
    let mut ether = Ether::default();
    for (keyring, scene) in
        fleet_of(12).into_iter().zip([Scene::Handheld, Scene::Repeater].iter().cycle())
    {
        ether.add(&handset(""), keyring, *scene);
    }
    OFF.iter().for_each(|&unit| ether[unit].kill());
    let heard_from = |ether: &Ether| {
        register(ether, 1)
            .units
            .iter()
            .flat_map(|unit| unit.last_heard)
            .filter(|&at| at > 0)
            .count()
    };
    ether.wait_until(200.0, |ether| heard_from(ether) == 8);
    ether.await_quiet(2.0);
    assert_eq!(ether.talk(THIEF), [1, 2, 3, 5, 6, 8, 10, 11]);

    ether[1].ask("fleet_remove unit=7");
    ether[1].ask("fleet_rekey");
    // Two key up together in the middle of the update, and so garble it and each other.
    let (keyings, rekeyed_at) = (ether[1].keyings.len(), ether.now);
    ether.wait_until(5.0, |ether| ether[1].keyings.len() > keyings);
    ether.wait(1.0);
    [2, 3].into_iter().for_each(|unit| ether.start_talking(unit, 2.0));
    ether.wait(3.0);
    assert!([2, 3].iter().all(|&unit| ether[unit].count("update_taken") == 0));
    ether.wait_until(200.0, |ether| units_that_are(Condition::Behind, ether) == OFF);
    println!("those that were on had all acknowledged after {:.0?}", ether.now - rekeyed_at);

    // They come back, still under the key that the thief has.
    OFF.iter().for_each(|&unit| switch_on(&ether, unit));
    let took = ether.wait_until(200.0, |ether| units_that_are(Condition::Behind, ether).is_empty());
    println!("the others had {took:.0} s after they were switched on");
    ether.await_quiet(5.0);

    let honest = Vec::from_iter((1..=12).filter(|&unit| unit != THIEF));
    for &unit in &honest {
        let others = Vec::from_iter(honest.iter().copied().filter(|&other| other != unit));
        assert_eq!(ether.talk(unit), others, "unit {unit}");
        let last = ether[others[0]].calls("desk");
        assert!(last.iter().any(|call| call.source_name == Some(format!("Name {unit}"))));
    }
    ether.await_quiet(3.0);
    honest.iter().for_each(|&unit| ether[unit].forget_events());
    assert!(ether.talk(THIEF).is_empty());
    assert!(honest.iter().all(|&unit| ether[unit].count("out_of_date_key") == 1));
    assert_eq!(ether[THIEF].count("update_taken"), 0);
}

#[test]
fn slow_the_last_of_250_units_puts_its_update_together_from_two_hearings_and_acknowledges() {
    let (mut manager, mut entropy) = (Keyring::default(), Entropy::from_seed(1));
    let mut fleet = Fleet::found(&mut manager, "Base", &mut entropy).unwrap();
    let mut fills = Vec::from_iter(
        (2..=250).map(|unit| fleet.enrol(unit, &format!("Name {unit}"), &mut entropy).unwrap()),
    );
    fleet.store(&mut manager).unwrap();
    let mut ether = Ether::default();
    ether.add(&handset(""), manager, Scene::Handheld);
    ether.add(&handset("check-in = false"), fills.pop().unwrap(), Scene::Repeater);
    ether[1].ask("fleet_rekey now=true");
    // It hears the first half, and a second sending's second half, which has its own part.
    ether.wait(55.0);
    ether[2].kill();
    ether.await_event(1, "update_sent");
    ether.await_quiet(0.5);
    let (start, end) = (ether[1].keyings[0].start, ether[1].keyings.last().unwrap().end);
    println!("{} calls in {:.0?}", ether[1].keyings.len(), end - start);
    ether[1].ask("fleet_repeat");
    ether.wait(45.0);
    switch_on(&ether, 2);
    ether.await_event(2, "update_taken");
    assert!(Fleet::of(&ether[2].disk().keyring()).unwrap().has_every_part());
    ether.await_quiet(0.3);
    ether.talk(2);
    ether.wait_until(5.0, |ether| units_that_are(Condition::Current, ether) == [250]);
}

#[test]
fn in_a_routine_change_senders_move_once_all_have_acknowledged_and_no_call_is_lost() {
    let mut ether = Ether::with_fleet(3, "");
    let old = sends_with(&ether, 1);
    ether[3].kill();
    ether[1].ask("fleet_rekey");
    let report = ether.await_event(1, "unit_reported");
    assert!(
        report["source_name"] == "Name 2"
            && report["key_id"] == old + 1
            && report["current"] == true
    );
    ether.await_quiet(3.0);
    assert_eq!([1, 2].map(|unit| sends_with(&ether, unit)), [old; 2]);

    // It has missed the update, and nobody can tell from its calls.
    switch_on(&ether, 3);
    assert_eq!(ether.talk(3), [1, 2]);
    ether.wait_until(60.0, |ether| [1, 2, 3].map(|unit| sends_with(ether, unit)) == [old + 1; 3]);
    assert_eq!(units_that_are(Condition::Current, &ether), [2, 3]);
    ether.await_quiet(2.0);
    assert_eq!(ether.talk(2), [1, 3]);
    assert!(
        [1, 2, 3]
            .iter()
            .all(|&unit| ether[unit].count("no_key") + ether[unit].count("reloaded") == 0)
    );
}

#[test]
fn the_deadline_is_counted_in_running_time_across_a_restart_whatever_the_clock_says() {
    let mut ether = Ether::with_fleet(2, "");
    let old = sends_with(&ether, 1);
    ether[2].kill();
    ether[1].ask("inhibit");
    assert!(ether[1].ask("fleet_rekey deadline_minutes=6").warnings[0].contains("waits"));
    ether[1].set_clock_error(400_000_000);
    ether.wait(310.0);
    ether[1].kill();
    ether.wait(100.0);
    ether[1].set_clock_error(-400_000_000);
    switch_on(&ether, 1);
    let took = ether.wait_until(70.0, |ether| sends_with(ether, 1) != old);
    assert!(took > 59.0 && ether[1].keyings.is_empty(), "{took}");
}

#[test]
fn a_unit_that_took_the_update_from_a_file_acknowledges_in_the_keying_of_its_next_call() {
    let mut ether = Ether::with_fleet(2, "");
    ether[1].ask("inhibit");
    ether[1].ask("fleet_rekey");
    let packets = Fleet::of(&ether[1].disk().keyring()).unwrap().packets().unwrap();
    ether[2].disk().edit_keyring(|keyring| {
        Fleet::change(keyring, |own| anyhow::Ok(own.take_part(&packets[0].bytes)?)).unwrap();
    });
    ether.await_event(2, "update_taken");
    ether.wait(5.0);
    assert_eq!(ether.talk(2), [1]);
    ether.wait_until(2.0, |ether| units_that_are(Condition::Current, ether) == [2]);
    assert_eq!(ether[2].keyings.len(), 1);
}

#[test]
fn another_station_repeats_the_update_to_one_that_cannot_hear_the_manager() {
    let mut ether = Ether::with_fleet(3, "");
    ether.set_scene(3, None);
    ether[1].ask("fleet_rekey now=true");
    ether.await_event(2, "update_taken");
    ether[1].kill();
    ether.await_quiet(2.0);
    ether.set_scene(3, Some(Scene::Weak));
    ether[2].ask("fleet_repeat");
    assert_eq!(ether.await_event(3, "update_taken")["key_id"], sends_with(&ether, 2));
    ether[2].is_refused("fleet_rekey", "only the manager's");
    ether[2].another(Role::Operator).is_refused("fleet_repeat", "only an admin");
}

#[test]
fn slow_a_thief_who_keeps_calling_gets_the_update_sent_ever_less_often() {
    let mut ether = Ether::with_fleet(2, "");
    ether[1].ask("fleet_remove unit=2");
    ether[1].is_refused("fleet_repeat", "fleet rekey");
    ether[1].ask("fleet_rekey");
    ether.await_quiet(3.0);
    for _ in 0..30 {
        assert!(ether.talk(2).is_empty());
        ether.wait(6.0);
    }
    // In 246 s: once, and then after pauses of 30, 60 and 120 s.
    assert_eq!(ether[1].count("update_sent"), 4);
    assert!(ether[1].status().notice.unwrap().contains("out of date"));
    assert!(
        ether[2].events("message_dropped")[0]["reason"]
            .as_str()
            .unwrap()
            .contains("leaves this unit out")
    );
}

#[test]
fn an_order_erases_a_unit_when_it_checks_in_and_not_the_next_holder_of_its_number() {
    let mut ether = Ether::with_fleet(3, "check-in = true");
    ether[2].kill();
    ether[1].ask("fleet_zeroize unit=2");
    ether.await_event(1, "order_sent");
    let order = ether[1].last_sent.clone();
    ether.await_quiet(0.5);
    switch_on(&ether, 2);
    assert_eq!(ether.await_event(1, "removed_unit_heard")["source_name"], "Name 2");
    ether.await_event(2, "zeroized");
    assert!(!ether[2].disk().has_keys() && ether[3].disk().has_keys());

    let mut fill = Keyring::default();
    ether[1].disk().edit_keyring(|keyring| {
        fill =
            Fleet::change(keyring, |own| own.enrol(2, "New", &mut Entropy::from_seed(5))).unwrap();
    });
    ether[2].disk().edit_keyring(|keyring| *keyring = fill);
    assert_eq!(ether.await_event(1, "unit_reported")["source_name"], "New");
    ether.await_quiet(3.0);
    ether.play(&order);
    assert!(ether[2].disk().has_keys() && ether[2].count("zeroize_ordered") == 1);
}

#[test]
fn a_check_in_is_repeated_until_the_manager_answers_and_three_times_at_most() {
    for (manager_is_off_for, expected) in [(0.0, 1), (20.0, 2), (240.0, 3)] {
        let mut ether = Ether::with_fleet(2, "check-in = true");
        ether[1].kill();
        ether.wait(manager_is_off_for);
        switch_on(&ether, 1);
        ether.wait(100.0);
        assert_eq!(ether[2].keyings.len(), expected);
    }
}

#[test]
fn commands_that_are_sent_together_reach_the_disk_in_order() {
    let mut ether = Ether::with_fleet(3, "");
    ether[1].disk().is_stuck = true;
    let tickets = ["fleet_remove unit=3", "fleet_rekey"].map(|line| ether[1].send(line));
    ether.wait(1.0);
    assert_eq!(ether[1].disk().jobs_waiting(), 1);
    ether[1].disk().is_stuck = false;
    assert!(ether[1].await_reply(tickets[1]).message.unwrap().contains("to 2 unit(s)"));
}

#[test]
fn the_list_shows_a_report_as_soon_as_the_event_does_however_slow_or_full_the_disk() {
    for is_full in [false, true] {
        let mut ether = Ether::with_fleet(2, "");
        let old = sends_with(&ether, 1);
        ether[1].ask("fleet_rekey");
        ether[1].disk().is_full = is_full;
        ether[1].disk().is_stuck = !is_full;
        ether.await_event(1, "unit_reported");
        assert_eq!(units_that_are(Condition::Current, &ether), [2]);
        // The changeover does wait for the disk.
        assert_eq!([register(&ether, 1).sending_key_id, sends_with(&ether, 1)], [old; 2]);
    }
}

#[test]
fn a_receiver_s_noise_does_not_hold_up_the_roll_call() {
    let mut ether = Ether::default();
    for (unit, keyring) in (1..).zip(fleet_of(2)) {
        ether.add(&desk("settings.mode = 'sealed'\ncheck-in = false"), keyring, Scene::Good);
        ether[unit].world.cable("air").repeat(tone(400.0, 0.015, 1.0, RATE_HZ));
    }
    ether.wait(1.0);
    assert!(ether[1].status().receiving_clear);
    ether[1].ask("fleet_rekey");
    ether.await_event(1, "unit_reported");
}

#[test]
fn a_full_disk_or_a_crash_leaves_a_station_wholly_on_one_key_and_nothing_is_sent_ahead_of_the_disk()
{
    let mut ether = Ether::with_fleet(2, "");
    let old = sends_with(&ether, 1);
    ether[1].disk().is_full = true;
    ether[1].is_refused("fleet_rekey now=true", "no space");
    ether[1].disk().is_full = false;
    ether[1].disk().is_stuck = true;
    ether[1].send("fleet_rekey now=true");
    ether.wait(5.0);
    ether[1].kill();
    ether[1].disk().is_stuck = false;
    switch_on(&ether, 1);
    assert!(sends_with(&ether, 1) == old && ether[1].keyings.is_empty());

    ether[2].disk().is_full = true;
    ether[1].ask("fleet_rekey");
    ether.await_event(2, "keyring_unwritable");
    assert_eq!(ether.await_event(1, "unit_reported")["current"], false);
    ether.await_quiet(2.0);
    assert_eq!((ether.talk(2), register(&ether, 2).key_id), (vec![1], old));
    ether[2].disk().is_full = false;
    ether.wait_until(90.0, |ether| [1, 2].map(|unit| sends_with(ether, unit)) == [old + 1; 2]);
    assert_eq!(ether[2].count("keyring_unwritable"), 1);
}

#[test]
fn a_manager_that_was_rolled_back_unawares_learns_of_it_from_a_report_and_stops() {
    let mut ether = Ether::with_fleet(3, "check-in = true");
    let backup = ether[1].disk().keyring();
    ether[3].kill();
    ether[1].ask("fleet_remove unit=3");
    ether[1].ask("fleet_rekey");
    ether.await_event(2, "update_taken");
    ether.await_quiet(13.0);

    ether[1].disk().edit_keyring(|keyring| *keyring = backup);
    ether.await_event(1, "keyring_unreadable");
    assert_eq!(sends_with(&ether, 1), sends_with(&ether, 2));
    ether[1].is_refused("fleet_add unit=9 name=Nine passphrase=words", "restart");
    ether[1].kill();
    switch_on(&ether, 1);
    assert!(ether.talk(2).is_empty());
    ether.await_event(1, "manager_restored");
    ether[1].is_refused("fleet_rekey", "restored");
    assert!(ether[1].ask("fleet_confirm units=\"2\"").message.unwrap().contains("Name 3"));
    ether[1].ask("fleet_rekey");
    ether.await_event(2, "update_taken");
    ether.await_quiet(5.0);
    assert_eq!(ether.talk(1), [2]);
}

#[test]
fn a_fleet_s_station_plays_no_call_under_a_key_from_before_the_fleet() {
    let (mut ether, mut keyrings) = (Ether::default(), fleet_of(2));
    keyrings.iter_mut().for_each(|keyring| new_key(keyring, Cipher::Aes, 1, |_| {}));
    ether.add(&handset(""), keyrings.remove(0), Scene::Good);
    ether.add(&handset("settings.key-id = 1"), keyrings.remove(0), Scene::Good);
    assert!(ether.talk(2).is_empty());
    assert_eq!(ether[1].events("refused")[0]["reason"], "key_id");
}

#[test]
fn whatever_is_malformed_oversized_or_forged_is_dropped_with_an_event_and_changes_nothing() {
    let mut ether = Ether::with_fleet(2, "");
    ether[2].kill();
    let (before, unit) = (ether[1].disk().keyring(), ether[2].disk().keyring());
    let mut entropy = Entropy::from_seed(7);
    let mut stranger = Fleet::found(&mut Keyring::default(), "Thief", &mut entropy).unwrap();
    (0..3).for_each(|_| stranger.rekey(Change::AtOnce, &mut entropy).unwrap());
    let foreign = stranger.packets().unwrap().remove(0).bytes;
    let mut tampered = Fleet::of(&before).unwrap().packets().unwrap().remove(0).bytes;
    tampered[4] += 1;
    let body = voxveil_fleet::Body::Emergency(1);
    let letter = voxveil_fleet::Letter { from: 1, id: 1, unix_seconds: 0, body };
    let (unsigned, posing) = (letter.pack(None), letter.pack(Some(&Fleet::of(&unit).unwrap())));

    let settings = Settings::preset("sealed-best").unwrap();
    let call = MessageCall {
        settings: &settings,
        keyring: &unit,
        sample_rate_hz: RATE_HZ,
        unix_seconds: 1,
    };
    for (kind, is_open, bytes, why) in [
        (9, true, &[1][..], "kind"),
        (1, true, &[0; 1101], "too long"),
        (1, true, &[], "malformed"),
        (1, true, &foreign, "another fleet"),
        (1, true, &tampered, "forged"),
        (2, true, &tampered, "forged"),
        (3, true, &[0; 43], "forged"),
        (4, true, &posing.bytes, "forged"),
        (4, false, &posing.bytes, "forged"),
        (4, false, &unsigned.bytes, "malformed"),
    ] {
        ether[1].forget_events();
        ether.play(&call.make(Message { kind, is_open, bytes }, &mut entropy).unwrap());
        let dropped = ether[1].events("message_dropped");
        assert!(
            dropped.len() == 1 && dropped[0]["reason"].as_str().unwrap().contains(why),
            "{why}: {dropped:?}"
        );
        assert_eq!(ether[1].count("emergency"), 0);
    }
    assert!(ether[1].disk().keyring() == before && ether[1].keyings.is_empty());
}
