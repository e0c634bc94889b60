//! Clear speech goes out only when it is asked for, and is always shown.

use crate::signals::{VOICE_HZ, hum, is_silent, share_at, voice_amplitude};
use crate::world::{Client, World, desk, start};
use std::time::Duration;
use voxveil_daemon::protocol::{Lamp, Outcome};

fn sending_clear(config: &str) -> (World, Client) {
    let (world, admin) = start(config);
    world.cable("mic").repeat(hum(VOICE_HZ));
    admin.ask("clear");
    admin.ask("ptt on=true");
    world.wait(1.5);
    (world, admin)
}

#[test]
fn it_takes_a_command_is_shown_keeps_to_its_side_and_stops_at_once() {
    let config = desk("settings.carrier = 3300").replace(":radio'", ":radio#right'");
    let (world, admin) = sending_clear(&config);
    let sent_since = |time| world.cable("radio").side_since(1, time);
    assert!(share_at(VOICE_HZ, &sent_since(Duration::ZERO)) > 0.95);
    assert!(admin.status().lamp == Lamp::Clear && admin.count("transmit_clear") == 1);

    admin.ask("secure");
    assert!(!admin.status().clear);
    // The period that the card already has.
    world.wait(0.015);
    let secured_at = world.now();
    world.wait(1.0);
    assert!(share_at(VOICE_HZ, &sent_since(secured_at)) < 1e-4);
    assert!(share_at(3300.0 - VOICE_HZ, &sent_since(secured_at)) > 0.95);
    assert!(is_silent(&world.cable("radio").all()) && admin.count("transmit_start") == 1);
}

#[test]
fn what_a_slow_rig_has_yet_to_be_sent_is_dropped_on_going_secure() {
    let (world, admin) = start(&desk("settings.carrier = 3300"));
    world.rig().delay = Duration::from_secs(2);
    world.cable("mic").repeat(hum(VOICE_HZ));
    admin.ask("clear");
    admin.ask("ptt on=true");
    world.wait(1.0);
    admin.ask("secure");
    world.wait(4.0);
    let sent = world.cable("radio").all();
    assert!(!is_silent(&sent) && share_at(VOICE_HZ, &sent) < 1e-4);
}

#[test]
fn where_it_is_forbidden_the_command_is_refused_and_reported() {
    let (world, admin) = start(&desk("preset = 'radio'"));
    world.cable("mic").repeat(hum(VOICE_HZ));
    admin.is_refused("clear", "forbidden");
    admin.ask("ptt on=true");
    world.wait(3.0);
    let sent = world.cable("radio").all();
    assert!(!is_silent(&sent) && share_at(VOICE_HZ, &sent) < 0.1);
    assert!(admin.count("clear_refused") == 1 && !admin.status().clear);
}

#[test]
fn a_reload_a_zeroize_and_a_restart_each_end_the_choice_of_it() {
    let endings: [fn(&Client); 3] = [
        |admin| _ = admin.ask("reload"),
        |admin| _ = admin.ask("zeroize"),
        |admin| {
            admin.kill();
            admin.restart().unwrap();
        },
    ];
    for end in endings {
        let (_world, admin) = sending_clear(&desk(""));
        admin.ask("ptt on=false");
        admin.await_event("unkeyed");
        assert!(admin.status().clear);
        end(&admin);
        assert!(!admin.status().clear);
    }
}

#[test]
fn a_reload_that_weakens_a_channel_is_told_even_under_a_new_name() {
    let strong = desk("preset = 'radio-digital'");
    let (_world, admin) = start(&strong);
    assert!(admin.reload(&strong).warnings.is_empty());
    let warnings = admin.reload(&desk("").replace("'desk'", "'other'")).warnings;
    assert!(warnings[0].contains("digital with aes, and clear speech is allowed"));
    assert_eq!(admin.count("weakened"), 1);
}

#[test]
fn a_press_in_the_tail_of_a_clear_call_is_never_logged_as_private() {
    let config = desk(
        "settings = { mode = 'guard', tone-remote = true, resend-tones = true }\nptt.tail-ms = 500",
    );
    let (world, admin) = sending_clear(&config);
    admin.ask("let_go");
    admin.await_event("transmit_end");
    world.wait(0.4);
    admin.ask("ptt on=true");
    world.wait(2.0);
    let calls = admin.calls("desk");
    assert_eq!((admin.count("transmit_clear"), world.rig().calls), (2, 1));
    assert!(calls.iter().all(|call| call.outcome == Outcome::Clear), "{calls:?}");
}

#[test]
fn once_is_one_whole_call_however_soon_the_next_comes() {
    for pause_s in [0.005, 0.1, 0.3, 2.0] {
        let (world, admin) = start(&desk("settings.carrier = 3300\nptt.lead-ms = 200"));
        world.cable("mic").repeat(hum(VOICE_HZ));
        admin.ask("ptt on=true");
        world.wait(0.5);
        // A call that is under way stays private, and is not the one.
        admin.ask("clear once=true");
        world.wait(0.5);
        admin.ask("let_go");
        world.await_rig(false);
        assert!(
            admin.status().clear_once && share_at(VOICE_HZ, &world.cable("radio").all()) < 1e-4
        );
        for _call in 0..2 {
            admin.ask("ptt on=true");
            world.wait(1.0);
            admin.ask("let_go");
            world.wait(pause_s);
        }
        world.await_rig(false);
        let sent = world.cable("radio").all();
        let clear_ms = 10 * sent.chunks(240).filter(|part| voice_amplitude(part) > 0.1).count();
        assert!(clear_ms.abs_diff(1000) <= 30, "{clear_ms} ms, with a pause of {pause_s} s");
        assert_eq!((admin.count("transmit_clear"), admin.count("transmit_start")), (1, 2));
        assert!(!admin.status().clear && admin.count("secure_selected") == 1);
    }
}

#[test]
fn once_is_one_call_under_vox_too() {
    let (world, admin) =
        start(&desk("settings.code = 1\ntalk = { vox-db = -30, vox-hang-ms = 200 }"));
    admin.ask("clear once=true");
    for _call in 0..2 {
        world.cable("mic").play(&hum(VOICE_HZ));
        world.wait(1.3);
    }
    world.await_rig(false);
    assert_eq!((admin.count("transmit_clear"), admin.count("transmit_start")), (1, 1));
}
