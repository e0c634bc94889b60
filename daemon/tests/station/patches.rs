//! Two channels of one station, patched together.

use crate::headsets::CONSOLE;
use crate::signals::{
    VOICE_HZ, descramble, hum, is_silent, likeness, preset, scramble, share_at, speech, tone,
};
use crate::world::{Client, RATE_HZ, World, start};
use voxveil_daemon::protocol::{Lamp, Role};
use voxveil_engine::{Cipher, Event};

const PATCH: &str = "patch channel=a with=b";
const DIGITAL: &str = "settings.mode = 'digital'";
const INVERTING: &str = "settings.carrier = 3300";

/// `a` keys the first rig and `b` the second. Each has the cables `NAME-in` and `NAME-out`.
fn two(settings: [&str; 2]) -> String {
    let channel = |(rig, (name, more))| {
        format!(
            "[[channel]]\nname = '{name}'\nradio-in = 'pulseaudio:{name}-in'
            radio-out = 'pulseaudio:{name}-out'\nptt.rigctld = 'rig:{rig}'\n{more}\n"
        )
    };
    let channels = ["a", "b"].into_iter().zip(settings).enumerate().map(channel);
    format!("{CONSOLE}{}", String::from_iter(channels))
}

/// An AES call comes in on `a`, for 4 s.
fn call_a(world: &World) {
    let said = tone(VOICE_HZ, 0.2, 4.0, RATE_HZ);
    world.cable("a-in").play(&scramble("mode = 'digital'", &said, RATE_HZ));
}

fn held_back(admin: &Client) -> String {
    admin.statuses().remove(1).patch_held_back.unwrap_or_default()
}

#[test]
fn a_whole_call_crosses_each_way_between_two_modes_until_they_are_parted() {
    let (world, admin) = start(&two(["preset = 'sealed'", "preset = 'radio-digital'"]));
    let operator = admin.another(Role::Operator);
    operator.ask(PATCH);
    let said = speech(RATE_HZ);
    for (from, to, [ours, theirs]) in [
        ("a-in", "b-out", ["sealed", "radio-digital"].map(preset)),
        ("b-in", "a-out", ["radio-digital", "sealed"].map(preset)),
    ] {
        let start = world.now();
        world.cable(from).play(&scramble(ours, &said, RATE_HZ));
        world.wait(said.len() as f64 / f64::from(RATE_HZ) + 3.5);
        let (heard, _) = descramble(theirs, &world.cable(to).since(start), RATE_HZ);
        assert!(likeness(&said, &heard, RATE_HZ) > 0.8, "{}", likeness(&said, &heard, RATE_HZ));
    }
    assert_eq!(admin.calls("b")[0].operator.as_deref(), Some("the patch from a"));
    operator.ask("part channel=b");
    world.cable("a-in").play(&scramble(preset("sealed"), &said, RATE_HZ));
    world.wait(3.0);
    assert!([0, 1].iter().all(|&place| world.rig_at(place).calls == 1));
    assert!(admin.count("parted") == 2 && admin.status().patched_to.is_none());
}

#[test]
fn a_weaker_channel_takes_an_admin_s_confirmation_which_covers_nothing_weaker_still() {
    let (world, admin) = start(&two([DIGITAL, INVERTING]));
    let refusal = admin.await_reply(admin.send(PATCH));
    assert!(refusal.needs_confirmation && refusal.error.unwrap().contains("WEAKER on `b`"));
    admin.another(Role::Operator).is_refused(&format!("{PATCH} confirm=true"), "only an admin");
    admin.is_refused(&format!("{PATCH} confirm=true as_told=less"), "must confirm");
    admin.ask(&format!("{PATCH} confirm=true"));
    call_a(&world);
    world.wait(2.0);
    assert!(world.rig_at(1).is_on && admin.status().caution.unwrap().contains("weaker channel"));
    admin.ask("clear channel=b");
    world.wait(0.03);
    assert!(!world.rig_at(1).is_on && held_back(&admin).contains("become weaker"));
    world.wait(4.0);
    assert!(share_at(VOICE_HZ, &world.cable("b-out").all()) < 1e-3);

    admin.ask(&format!("{PATCH} confirm=true"));
    call_a(&world);
    world.wait(3.0);
    assert_eq!((admin.count("transmit_clear"), admin.status().lamp), (1, Lamp::Clear));
}

#[test]
fn no_confirmation_sends_speech_in_the_clear_if_its_own_channel_forbids_that() {
    let (world, admin) = start(&two(["preset = 'radio-digital'", DIGITAL]));
    admin.ask(PATCH);
    admin.ask("clear channel=b");
    admin.is_refused(&format!("{PATCH} confirm=true"), "which `a` forbids");
    call_a(&world);
    world.wait(5.0);
    assert!(is_silent(&world.cable("b-out").all()) && held_back(&admin).contains("forbids"));
}

#[test]
fn whenever_the_other_channel_is_weakened_none_of_a_call_is_sent_weakly() {
    for request in
        ["clear channel=b", "clear channel=b once=true", "key channel=b cipher=des key_id=2"]
    {
        for ticks_after_lock in [0, 1, 2, 3, 5, 100] {
            let (world, admin) = start(&two([DIGITAL; 2]));
            admin.ask(PATCH);
            call_a(&world);
            admin.await_event("sync");
            (0..ticks_after_lock).for_each(|_| world.step());
            admin.ask(request);
            world.wait(0.03);
            let weakened_at = world.now();
            world.wait(4.0);
            assert!(is_silent(&world.cable("b-out").since(weakened_at)), "{request}");
            assert_eq!(admin.count("transmit_clear"), 0);
        }
    }
}

#[test]
fn a_channel_with_no_key_to_send_with_holds_a_patch_back() {
    let (world, admin) = start(&two([INVERTING, DIGITAL]));
    admin.ask(&format!("{PATCH} confirm=true"));
    admin.disk().edit_keyring(|keys| _ = keys.remove(Cipher::Aes, 63.try_into().unwrap()));
    admin.await_event("keyring_changed");
    world.cable("a-in").repeat(hum(VOICE_HZ));
    world.wait(3.0);
    assert_eq!(world.rig_at(1).calls, 0);
    assert!(held_back(&admin).contains("no aes key"), "{}", held_back(&admin));
}

#[test]
fn a_call_under_a_better_key_than_either_channel_sends_with_is_not_carried() {
    let des = "settings = { mode = 'digital', cipher = 'des', accept = 'aes,des' }";
    let (world, admin) = start(&two([des; 2]));
    admin.ask(PATCH);
    call_a(&world);
    world.wait(2.0);
    assert!(admin.count("sync") > 0 && world.rig_at(1).calls == 0);
}

#[test]
fn a_call_to_this_unit_alone_is_not_carried() {
    for name in ["sealed", "nxdn48"] {
        let ours = format!("preset = '{name}'\nsettings.source-id = 8");
        let (world, admin) = start(&two([&ours; 2].map(String::as_str)));
        admin.ask(PATCH);
        let private = format!("{}\ndestination-id = 8\nindividual = true", preset(name));
        world.cable("a-in").play(&scramble(&private, &hum(VOICE_HZ), RATE_HZ));
        world.wait(4.0);
        assert!(admin.count("sync") > 0 && world.rig_at(1).calls == 0, "{name}");
    }
}

#[test]
fn radios_that_hear_themselves_do_not_key_each_other() {
    for settings in [DIGITAL, INVERTING] {
        let (world, admin) = start(&two([settings; 2]).replace("b-in", "b-out"));
        admin.ask(PATCH);
        call_a(&world);
        world.wait(12.0);
        assert_eq!([0, 1].map(|place| world.rig_at(place).calls), [0, 1]);
        assert!(!world.rig_at(1).is_on);
    }
}

#[test]
fn repeaters_that_answer_each_other_with_late_beeps_are_parted() {
    let (world, admin) = start(&two([DIGITAL; 2]));
    admin.ask(PATCH);
    for turn in 0..8 {
        world.cable(["a-in", "b-in"][turn % 2]).play(&tone(VOICE_HZ, 0.2, 0.2, RATE_HZ));
        world.wait(5.0);
    }
    assert!(admin.events("parted")[0]["reason"].as_str().unwrap().contains("keying each other"));
    assert_eq!([0, 1].map(|place| world.rig_at(place).calls), [3, 3]);
}

#[test]
fn an_operator_comes_before_a_patch_and_an_inhibit_a_reload_or_a_zeroize_stops_it() {
    let config = two([DIGITAL; 2]);
    let (world, admin) = start(&config);
    admin.is_refused("patch channel=a with=a", "itself");
    admin.ask(PATCH);
    call_a(&world);
    world.wait(1.5);
    admin.ask("ptt channel=b on=true");
    world.wait(0.1);
    assert_eq!(admin.statuses()[1].talker.as_deref(), Some("the station"));
    assert_eq!(admin.calls("b").len(), 2);
    admin.ask("inhibit channel=b");
    world.wait(4.0);
    assert!(!world.rig_at(1).is_on && world.rig_at(1).calls == 1);
    admin.reload(&config);
    admin.ask(PATCH);
    admin.ask("zeroize");
    world.step();
    assert_eq!(admin.count("parted"), 4);
}

#[test]
fn a_patch_that_has_timed_out_keeps_no_operator_off_the_air() {
    let (world, admin) = start(&two([INVERTING, "settings.carrier = 3300\nptt.timeout-s = 5"]));
    admin.ask(PATCH);
    world.cable("a-in").repeat(hum(VOICE_HZ));
    admin.await_event("timeout");
    world.wait(3.0);
    assert!(!world.rig_at(1).is_on);
    admin.ask("ptt channel=b on=true");
    world.wait(0.2);
    assert!(world.rig_at(1).is_on);
}

#[test]
fn a_patch_that_was_waiting_does_not_go_on_with_a_call_to_one_unit() {
    let (world, admin) = start(&two([DIGITAL, "preset = 'sealed'"]));
    admin.ask(PATCH);
    admin.ask("ptt channel=b on=true to=8");
    call_a(&world);
    world.wait(1.5);
    admin.ask("let_go");
    world.wait(6.0);
    let (_, events) = descramble(preset("sealed"), &world.cable("b-out").all(), RATE_HZ);
    assert!(
        matches!(events[0], Event::Foreign(_))
            && events.iter().any(|it| matches!(it, Event::Sync(_)))
    );
    let last = admin.calls("b").pop().unwrap();
    assert_eq!((last.to, last.operator.as_deref()), (None, Some("the patch from a")));
}
