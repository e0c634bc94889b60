//! Keys that change under a running station.

use crate::ptt::{assert_unkeyed_for_good, talking};
use crate::signals::{VOICE_HZ, hum, is_silent, recording, scramble, seconds_of};
use crate::world::{
    Client, RATE_HZ, Trouble, World, desk, desk_hearing_itself, fixture_keyring, listening_to,
    new_key, start,
};
use voxveil_daemon::protocol::{Lamp, Outcome, ReceptionState};
use voxveil_engine::{Cipher, Keyring, Terms};

const KEY_3: &str = "settings.key-id = 3";

fn succeeding(id: u8, from: &str) -> impl FnOnce(&mut Terms) {
    move |terms| (terms.replaces, terms.from) = (id.try_into().ok(), from.parse().ok())
}

fn until(last_day: &str) -> impl FnOnce(&mut Terms) {
    move |terms| terms.until = last_day.parse().ok()
}

fn key_being_heard(admin: &Client) -> u8 {
    admin.await_status(|status| status.reception == ReceptionState::Locked);
    admin.status().far_end.unwrap().key.unwrap().id.get()
}

/// As its own receiver hears it.
fn key_of_a_call(admin: &Client) -> u8 {
    admin.await_status(|status| status.reception == ReceptionState::Standby);
    admin.ask("ptt on=true");
    let id = key_being_heard(admin);
    admin.ask("ptt on=false");
    admin.await_event("unkeyed");
    id
}

fn change_keyring(admin: &Client, edit: impl FnOnce(&mut Keyring)) {
    admin.disk().edit_keyring(edit);
    admin.await_event("keyring_changed");
}

#[test]
fn a_new_keyring_is_taken_up_within_a_second_but_a_call_is_finished_first() {
    let (world, admin) = start(&desk_hearing_itself(KEY_3));
    admin.disk().edit_keyring(|keys| new_key(keys, Cipher::Vsb, 4, succeeding(3, "2020-01-01")));
    assert!(world.wait_until(|| admin.count("key_changed") == 1) < 1.0);
    assert_eq!(key_of_a_call(&admin), 4);

    admin.ask("ptt on=true");
    admin.await_event("transmit_start");
    admin.disk().edit_keyring(|keys| new_key(keys, Cipher::Vsb, 5, succeeding(4, "2020-01-02")));
    world.wait(8.0);
    assert_eq!((admin.count("keyring_changed"), admin.count("transmit_end")), (1, 1));
    assert_eq!((admin.status().key_id, key_being_heard(&admin)), (Some(4), 4));
    admin.ask("ptt on=false");
    admin.await_event("unkeyed");
    assert_eq!((key_of_a_call(&admin), admin.count("audio_lost")), (5, 0));
}

#[test]
fn at_midnight_a_successor_takes_over_in_mid_call_and_a_key_that_has_expired_stops() {
    let (world, mut keys) = (World::new(), fixture_keyring());
    new_key(&mut keys, Cipher::Vsb, 4, |terms| {
        succeeding(3, "2030-01-02")(terms);
        until("2030-01-09")(terms);
    });
    let admin = world.station_with(&desk_hearing_itself(KEY_3), keys);
    admin.ask("ptt on=true");
    assert_eq!(key_being_heard(&admin), 3);
    admin.forget_events();
    world.set_date("2030-01-02");
    assert_eq!(admin.await_event("key_changed")["key_id"], 4);
    world.wait(2.0);
    assert_eq!(
        (key_being_heard(&admin), admin.count("key_expiring"), world.rig().calls),
        (4, 1, 1)
    );

    world.set_date("2030-01-10");
    assert_unkeyed_for_good(&world, 0.02);
    admin.is_refused("ptt on=true", "last day was 2030-01-09");
}

#[test]
fn a_key_that_is_revoked_or_removed_stops_and_a_bad_file_changes_nothing() {
    let (_world, admin) = start(&desk_hearing_itself(KEY_3));
    admin.disk().damage_keyring();
    admin.await_event("keyring_unreadable");
    assert_eq!(key_of_a_call(&admin), 3);

    change_keyring(&admin, |keys| new_key(keys, Cipher::Vsb, 3, until("2020-01-01")));
    admin.is_refused("ptt on=true", "last day");
    change_keyring(&admin, |keys| {
        new_key(keys, Cipher::Aes, 1, |_| {});
        keys.remove(Cipher::Vsb, 3.try_into().unwrap());
    });
    admin.is_refused("ptt on=true", "no vsb key 3");
    assert_eq!(admin.status().lamp, Lamp::NoKey);
}

#[test]
fn a_channel_that_names_no_key_keeps_its_own_when_another_comes() {
    let (_world, admin) = start(&desk_hearing_itself(""));
    change_keyring(&admin, |keys| new_key(keys, Cipher::Vsb, 1, |_| {}));
    assert_eq!((key_of_a_call(&admin), admin.count("key_changed")), (3, 0));
}

#[test]
fn a_key_change_is_told_only_once_the_audio_has_taken_it() {
    let (world, admin) = start(&desk_hearing_itself(KEY_3));
    change_keyring(&admin, |keys| new_key(keys, Cipher::Vsb, 9, |_| {}));
    world.cable("radio").trouble = Some(Trouble::Frozen);
    for id in [9, 3].repeat(20).into_iter().chain([9]) {
        admin.ask(&format!("key key_id={id}"));
        world.wait(0.05);
    }
    assert_eq!(admin.count("key_changed"), 0);
    world.cable("radio").trouble = None;
    assert_eq!(admin.await_event("key_changed")["key_id"], 9);
    admin.await_audio();
    assert_eq!((key_of_a_call(&admin), admin.count("key_changed")), (9, 1));
}

#[test]
fn a_replay_is_still_refused_after_a_change_and_a_replaced_key_is_gone() {
    for (mode, cipher, id, stored) in [
        ("vsb", Cipher::Vsb, 3, "golden/vsb-v1-keyed.wav"),
        ("digital", Cipher::Aes, 63, "golden/digital-v1.wav"),
    ] {
        let any_system = if mode == "vsb" { ", system = 'any'" } else { "" };
        let settings =
            format!("settings = {{ mode = '{mode}', reject-replays = true{any_system} }}");
        let (world, admin) = start(&listening_to("air", &settings));
        let verdicts_on = |call: &[f32]| {
            admin.forget_events();
            world.cable("air").play(call);
            world.wait(seconds_of(call) + 1.0);
            Vec::from_iter(
                ["sync", "refused", "wrong_key"].into_iter().filter(|e| admin.count(e) > 0),
            )
        };
        let call = scramble(&format!("mode = '{mode}'"), &hum(VOICE_HZ), RATE_HZ);
        assert_eq!(verdicts_on(&call), ["sync"]);
        change_keyring(&admin, |keys| new_key(keys, Cipher::Noekeon, 1, |_| {}));
        assert_eq!(verdicts_on(&call), ["refused"]);
        change_keyring(&admin, |keys| new_key(keys, cipher, id, |_| {}));
        assert_eq!(verdicts_on(&recording(stored, RATE_HZ)), ["wrong_key"]);
    }
}

#[test]
fn the_test_key_never_passes_for_privacy() {
    let real = desk_hearing_itself("settings.mode = 'sealed'\nsettings.key-id = 63");
    let (_world, admin) = start(&real);
    let warnings = admin.reload(&format!("{real}\nsettings.test-key = true")).warnings;
    let status = admin.status();
    assert!(
        warnings[0].contains("published test key") && status.caution.unwrap().contains("ANYONE")
    );
    assert!(status.test_key && status.key_id.is_none());
    admin.ask("ptt on=true");
    admin.await_event("sync");
    let calls = admin.calls("desk");
    assert!(!calls.is_empty() && calls.iter().all(|call| call.outcome == Outcome::TestKey));

    admin.ask("key key_id=63");
    admin.await_event("unkeyed");
    admin.await_audio();
    assert!(!admin.status().test_key && admin.status().caution.is_none());
    assert_eq!(key_of_a_call(&admin), 63);

    assert!(!admin.ask("reload").warnings.is_empty());
    admin.ask("zeroize");
    change_keyring(&admin, |keys| new_key(keys, Cipher::Aes, 63, |_| {}));
    assert!(!admin.status().test_key && admin.status().key_id == Some(63));
}

#[test]
fn zeroize_unkeys_at_once_though_the_disk_hangs_and_answers_once_it_is_done() {
    let (world, admin) = talking(KEY_3);
    admin.disk().is_stuck = true;
    let ticket = admin.send("zeroize");
    assert_unkeyed_for_good(&world, 0.02);
    admin.ask("clear");
    admin.is_refused("ptt on=true", "zeroized");
    assert!(admin.take_reply(ticket).is_none());
    admin.disk().is_stuck = false;
    assert!(admin.await_reply(ticket).ok && !admin.disk().has_keys());
}

#[test]
fn a_reload_that_was_under_way_brings_no_key_back_after_a_zeroize() {
    let (_world, admin) = start(&desk(KEY_3));
    let reloading = admin.send("reload");
    admin.ask("zeroize");
    assert!(admin.await_reply(reloading).error.unwrap().contains("zeroized"));
    assert!(admin.status().zeroized && admin.ask("keys").keys.unwrap().is_empty());
}

#[test]
fn a_zeroized_station_starts_says_so_and_sends_nothing_until_it_has_keys() {
    let ways: [fn(&Client); 2] = [
        |admin| _ = admin.send("zeroize"),
        |admin| admin.disk().edit_keyring(|keys| *keys = Keyring::default()),
    ];
    for settings in [KEY_3, "settings.code = 1234", "settings.carrier = 3300"] {
        for zeroize in ways {
            let (world, admin) = start(&desk(&format!("{settings}\ntalk.vox-db = -40")));
            zeroize(&admin);
            admin.await_event("zeroized");
            world.cable("mic").repeat(hum(VOICE_HZ));
            admin.kill();
            admin.restart().unwrap();
            admin.ask("reload");
            world.wait(1.0);
            assert!(admin.status().zeroized && admin.status().lamp == Lamp::NoKey);
            admin.is_refused("ptt on=true", "zeroized");
            admin.is_refused("tone seconds=1", "zeroized");
            assert!(is_silent(&world.cable("radio").all()) && world.rig().calls == 0);

            change_keyring(&admin, |keys| new_key(keys, Cipher::Vsb, 3, |_| {}));
            admin.ask("ptt on=true");
            admin.await_event("transmit_start");
            assert!(!admin.status().weak_code);
        }
    }
}

#[test]
fn a_channel_that_only_listens_shows_when_it_has_no_key() {
    let (world, mut keys) = (World::new(), Keyring::default());
    new_key(&mut keys, Cipher::Aes, 1, |_| {});
    let admin = world.station_with(&listening_to("air", ""), keys);
    assert_eq!(admin.status().lamp, Lamp::NoKey);
    change_keyring(&admin, |keys| new_key(keys, Cipher::Vsb, 1, |_| {}));
    let status = admin.status();
    assert!(status.lamp == Lamp::Private && status.caution.unwrap().contains("casual listeners"));
}

#[test]
fn a_press_that_may_yet_be_a_tap_does_not_keep_the_test_key_once_another_is_chosen() {
    let (world, admin) =
        start(&desk("preset = 'sealed'\nsettings.test-key = true\nptt.tap-ms = 600"));
    let far = world.station(&listening_to("radio", "preset = 'sealed'\nsettings.test-key = true"));
    admin.ask("ptt on=true");
    world.wait(0.3);
    admin.ask("key key_id=63");
    world.wait(3.0);
    assert!(!admin.status().test_key && far.count("sync") == 0);
}
