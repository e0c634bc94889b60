//! What the log says was sent and heard.

use crate::signals::{VOICE_HZ, hum, recording, scramble, speech, tone};
use crate::world::{Client, RATE_HZ, World, desk, fixture_keyring, listening_to, new_key, start};
use voxveil_daemon::protocol::{CallKind, Lamp, Outcome};
use voxveil_engine::Cipher;
use voxveil_lab::Scene;

pub fn talk(world: &World, client: &Client, seconds: f64) {
    client.ask("ptt on=true");
    world.wait(seconds);
    client.ask("let_go");
}

fn kinds(client: &Client, channel: &str) -> Vec<(CallKind, Outcome)> {
    client.calls(channel).iter().map(|call| (call.kind, call.outcome)).collect()
}

#[test]
fn two_calls_in_one_keying_are_two_each_under_its_own_key() {
    let (world, admin) = start(&desk("preset = 'radio-digital'\nptt.tail-ms = 500"));
    let far = world
        .station(&listening_to("radio", "preset = 'radio-digital'\nsettings.accept = 'aes,des'"));
    world.cable("mic").repeat(hum(VOICE_HZ));
    talk(&world, &admin, 2.0);
    admin.ask("key cipher=des key_id=2");
    world.wait(0.6);
    talk(&world, &admin, 3.0);
    world.await_rig(false);
    world.wait(1.0);
    assert_eq!(world.rig().calls, 1);
    for calls in [admin.calls("desk"), far.calls("far")] {
        let told = Vec::from_iter(calls.iter().map(|call| (call.key.as_deref(), call.weak)));
        assert_eq!(told, [(Some("aes key 63"), false), (Some("des key 2"), true)]);
        assert!(calls[0].seconds < calls[1].seconds - 0.7, "{calls:?}");
    }
}

#[test]
fn a_tap_that_never_sounds_is_not_listed() {
    let (world, admin) = start(&desk("ptt.lead-ms = 400"));
    talk(&world, &admin, 0.1);
    world.wait(2.0);
    assert!(admin.calls("desk").is_empty());
}

#[test]
fn a_call_with_no_closing_mark_is_as_long_as_its_sound() {
    let said = tone(VOICE_HZ, 0.2, 3.0, RATE_HZ);
    let inverted = scramble("carrier = 3300", &said, RATE_HZ);
    for (settings, air, outcome, weak) in [
        ("", said.clone(), Outcome::Clear, false),
        ("settings.carrier = 3300", inverted, Outcome::Private, true),
    ] {
        let (world, admin) = start(&desk(settings));
        world.cable("air").play(&air);
        world.wait(6.5);
        let [call] = &admin.calls("desk")[..] else { panic!("{:?}", admin.calls("desk")) };
        assert_eq!((call.outcome, call.weak), (outcome, weak));
        assert!((call.seconds - 3.0).abs() < 0.05, "{}", call.seconds);
    }
}

#[test]
fn a_page_and_a_tone_are_listed_as_what_they_are() {
    let (world, mut keyring) = (World::new(), fixture_keyring());
    new_key(&mut keyring, Cipher::Noekeon, 1, |_| {});
    let admin = world.station_with(&desk(""), keyring);
    for request in ["page capcode=8 text=hello", "tone seconds=1"] {
        admin.ask(request);
        admin.await_event("unkeyed");
        world.wait(0.1);
    }
    let expected = [(CallKind::Page, Outcome::Private), (CallKind::Tone, Outcome::NoSpeech)];
    assert_eq!(kinds(&admin, "desk"), expected);
    assert!((admin.calls("desk")[1].seconds - 1.0).abs() < 0.05);
}

#[test]
fn a_link_test_is_no_clear_call_and_speech_is_no_link_test() {
    let test = (CallKind::LinkTest, Outcome::NoSpeech);
    for (settings, scene) in [
        ("", Scene::Repeater),
        ("preset = 'radio'", Scene::Handheld),
        ("preset = 'sealed'", Scene::Ssb),
        ("settings.carrier = 3300", Scene::Weak),
    ] {
        let (world, sender) = start(&desk(""));
        let far = world.station(&listening_to("far", settings));
        world.join("radio", scene, "far");
        sender.ask("linktest_make");
        sender.await_event("unkeyed");
        world.wait(3.0);
        assert_ne!(far.status().lamp, Lamp::Clear);
        for _ in 0..12 {
            world.wait(0.5);
            assert!(far.status().busy, "{settings}");
        }
        world.wait(5.0);
        assert_eq!(kinds(&sender, "desk"), [test]);
        let heard = kinds(&far, "far");
        assert_eq!(heard, [test], "{settings}: {:?}", far.calls("far"));
        assert_eq!(far.count("clear_received"), 0, "{settings}");

        world.cable("far").play(&speech(RATE_HZ));
        world.wait(12.0);
        let spoken = &kinds(&far, "far")[heard.len()..];
        assert!(!spoken.is_empty() && spoken.iter().all(|call| call.0 == CallKind::Voice));
    }
}

#[test]
fn a_courtesy_beep_is_no_clear_call_but_a_word_is() {
    for settings in ["preset = 'radio'", "settings.air-version = 2"] {
        let (world, admin) = start(&desk(&format!("{settings}\nsettings.code = 1")));
        world.cable("air").play(&recording("call-then-beep.wav", RATE_HZ));
        world.wait(10.0);
        assert_eq!(kinds(&admin, "desk"), [(CallKind::Voice, Outcome::Private)], "{settings}");
        assert_eq!(admin.count("clear_received"), 0, "{settings}");

        world.cable("air").play(&speech(RATE_HZ)[..RATE_HZ as usize]);
        world.wait(4.0);
        assert_eq!(kinds(&admin, "desk")[1..], [(CallKind::Voice, Outcome::Clear)], "{settings}");
        assert_eq!(admin.count("clear_received"), 1, "{settings}");
    }
}
