//! Every way that a station unkeys a radio that works, and what is sent meanwhile.

use crate::signals::{
    VOICE_HZ, descramble, hum, is_silent, preset, scramble, share_at, speech, tone,
};
use crate::world::{Client, RATE_HZ, World, desk, fixture_keyring, new_key, start};
use std::time::Duration;
use voxveil_daemon::protocol::Role;
use voxveil_daemon::station::Input;
use voxveil_engine::page::{self, Page, PageReceiver};
use voxveil_engine::{Alarm, Cipher, Event, Keyring, StandbyReason};
use voxveil_lab::Scene;

const VOX: &str = "talk = { vox-db = -40, vox-hang-ms = 200 }";

/// A station that has begun to send.
pub fn talking(more: &str) -> (World, Client) {
    let (world, admin) = start(&desk(more));
    admin.ask("ptt on=true");
    admin.await_event("transmit_start");
    assert!(world.rig().is_on);
    (world, admin)
}

/// The radio is unkeyed within so many seconds, and is not keyed again.
#[track_caller]
pub fn assert_unkeyed_for_good(world: &World, seconds: f64) {
    let (took, calls) = (world.await_rig(false), world.rig().calls);
    assert!(took <= seconds, "it took {took} s");
    world.wait(3.0);
    assert_eq!(world.rig().calls, calls);
}

/// With a key for pages.
fn pager(more: &str) -> (World, Client, Keyring) {
    let (world, mut keys) = (World::new(), fixture_keyring());
    new_key(&mut keys, Cipher::Noekeon, 1, |_| {});
    let admin = world.station_with(&desk(more), keys.clone());
    (world, admin, keys)
}

fn is_whole_call(heard: &[f32]) -> bool {
    let events = descramble("", heard, RATE_HZ).1;
    matches!(events[..], [Event::Sync(_), .., Event::Standby(StandbyReason::Closed)])
}

#[test]
fn a_call_is_whole_between_keying_and_unkeying() {
    let (world, admin) = start(&desk("ptt.tail-ms = 0"));
    world.join("radio", Scene::Good, "far");
    admin.ask("ptt on=true");
    world.wait(1.0);
    admin.ask("ptt on=false");
    admin.await_event("unkeyed");
    world.wait(3.0);
    assert_eq!(admin.story()[1..], ["keyed", "transmit_start", "transmit_end", "unkeyed"]);
    assert!(is_whole_call(&world.cable("far").all()));
}

#[test]
fn a_tap_shorter_than_the_lead_time_sends_nothing() {
    let (world, admin) = start(&desk("ptt.lead-ms = 2000"));
    admin.ask("ptt on=true");
    world.wait(0.2);
    admin.ask("ptt on=false");
    assert_unkeyed_for_good(&world, 0.02);
    assert!(admin.count("transmit_start") == 0 && is_silent(&world.cable("radio").all()));
}

#[test]
fn nor_does_it_send_a_lead_in_whatever_keys_the_radio() {
    for preset in ["radio", "radio-digital", "sealed"] {
        let keyed = desk(&format!("preset = '{preset}'"));
        for config in [keyed.replace("ptt.rigctld = 'rig:0'", ""), keyed] {
            let (world, admin) = start(&config);
            for (seconds, calls) in [(0.06, 0), (0.14, 0), (0.16, 1)] {
                assert!(is_silent(&world.cable("radio").all()));
                admin.ask("ptt on=true");
                world.wait(seconds);
                admin.ask("let_go");
                world.wait(2.0);
                assert_eq!(admin.count("transmit_start"), calls, "{config}");
            }
        }
    }
}

#[test]
fn a_tap_can_be_set_to_be_long_and_then_keys_nothing_but_holds_up_no_tone() {
    let (world, admin) = start(&desk("settings.carrier = 3300\nptt.tap-ms = 600"));
    world.cable("mic").repeat(hum(VOICE_HZ));
    for (seconds, calls) in [(0.55, 0), (0.65, 1)] {
        admin.ask("ptt on=true");
        world.wait(seconds);
        admin.ask("let_go");
        world.wait(2.0);
        assert_eq!(admin.count("transmit_end"), calls);
        assert_eq!(world.rig().calls, calls);
    }
    let sounding = world.cable("radio").all().iter().filter(|x| x.abs() > 1e-4).count();
    assert!(sounding as f64 > 0.62 * f64::from(RATE_HZ));
    admin.ask("tone seconds=0.1");
    assert!(world.await_rig(true) < 0.05);
}

#[test]
fn a_repeater_ignores_a_call_that_is_only_a_tap() {
    let (world, _admin) = start(
        "[[channel]]
        name = 'hill'
        preset = 'guard'
        sites = ['pulseaudio:site']
        radio-out = 'pulseaudio:radio'
        ptt = { rigctld = 'rig:0', tap-ms = 900 }",
    );
    for (seconds, calls) in [(0.2, 0), (1.5, 1)] {
        let call = scramble(preset("guard"), &tone(VOICE_HZ, 0.2, seconds, RATE_HZ), RATE_HZ);
        world.cable("site").play(&call);
        world.wait(5.0);
        assert!(world.rig().calls == calls && !world.rig().is_on);
    }
    let events = descramble(preset("guard"), &world.cable("radio").all(), RATE_HZ).1;
    assert!(matches!(events[..], [Event::Sync(_), .., Event::Standby(StandbyReason::Closed)]));
}

#[test]
fn the_time_out_unkeys_after_a_warning_and_a_switch_must_be_let_go() {
    let (world, admin) = start(&desk("ptt.timeout-s = 30\ntalk.gpio = 4"));
    world.set_switch(4, true);
    let seconds_of = |event| admin.await_event(event)["t"].as_f64().unwrap();
    let [keyed, warned, ended] = ["keyed", "timeout_coming", "timeout"].map(seconds_of);
    assert!((warned - keyed - 20.0).abs() < 0.02 && (ended - keyed - 30.0).abs() < 0.02);
    assert_unkeyed_for_good(&world, 0.02);
    world.set_switch(4, false);
    world.wait(0.1);
    world.set_switch(4, true);
    world.await_rig(true);
}

#[test]
fn a_client_that_goes_lets_go_but_only_for_itself() {
    let (world, admin) = talking("");
    let other = admin.another(Role::Operator);
    other.ask("ptt on=true");
    admin.hang_up();
    world.wait(2.0);
    assert!(world.rig().is_on);
    other.hang_up();
    assert_unkeyed_for_good(&world, 1.0);
}

#[test]
fn a_station_that_stalls_is_unkeyed_and_silenced_and_stays_so() {
    let (world, admin) = talking("");
    world.cable("mic").repeat(hum(VOICE_HZ));
    admin.set_stalled(true);
    assert!(world.await_rig(false) < 0.55);
    world.wait(1.5);
    assert!(is_silent(&world.cable("radio").last(0.4)));
    admin.set_stalled(false);
    assert!(admin.await_event("ptt_refused")["reason"].to_string().contains("stalled"));
    assert_unkeyed_for_good(&world, 0.0);
}

#[test]
fn an_alarm_stops_the_channel_until_a_reload() {
    let (world, admin) = talking("");
    admin.give(Input::Alarm(Alarm::Randomness));
    assert_unkeyed_for_good(&world, 0.02);
    admin.is_refused("ptt on=true", "random");
    admin.reload(&desk(""));
    admin.ask("ptt on=true");
}

#[test]
fn vox_sends_a_whole_call() {
    let (world, _admin) = start(&desk(VOX));
    world.join("radio", Scene::Good, "far");
    world.cable("mic").play(&hum(VOICE_HZ));
    assert!(world.await_rig(true) < 0.1);
    assert_unkeyed_for_good(&world, 2.0);
    assert!(is_whole_call(&world.cable("far").all()));
}

#[test]
fn ptt_off_ends_a_call_though_vox_still_hears() {
    let (world, admin) = start(&desk(VOX));
    world.cable("mic").repeat(hum(VOICE_HZ));
    admin.await_event("transmit_start");
    admin.ask("ptt on=false");
    assert_unkeyed_for_good(&world, 1.0);
    assert_eq!(admin.count("transmit_end"), 1);
}

#[test]
fn anti_vox_keeps_a_call_that_leaks_from_the_speaker_off_the_air() {
    for has_anti_vox in [true, false] {
        let leaky = desk(&format!("talk = {{ vox-db = -40, anti-vox = {has_anti_vox} }}"));
        let (world, _admin) = start(&leaky.replace("pulseaudio:mic", "pulseaudio:speaker"));
        world.cable("air").play(&speech(RATE_HZ));
        world.wait(10.0);
        assert_eq!(world.rig().calls == 0, has_anti_vox);
    }
}

#[test]
fn every_page_is_sent_whole() {
    let (world, admin, keys) = pager("");
    admin.is_refused("page capcode=77 text=café", "7-bit");
    for _ in 0..3 {
        admin.ask("page capcode=77 text=north-gate");
        admin.await_event("unkeyed");
        world.wait(3.0);
    }
    let heard = PageReceiver::new(RATE_HZ).push(&world.cable("radio").all());
    let read =
        Vec::from_iter(heard.iter().map(|each| (each.capcode, page::read(&each.message, &keys))));
    let page = || (77, Page::Good { text: "north-gate".into(), key_id: 1.try_into().unwrap() });
    assert_eq!(read, [page(), page(), page()]);
}

#[test]
fn a_disk_that_hangs_cuts_no_call_off() {
    let (world, admin, _) = pager("");
    admin.disk().is_stuck = true;
    let waiting = ["reload", "page capcode=77 text=a"].map(|line| admin.send(line));
    admin.ask("ptt on=true");
    world.wait(10.0);
    assert!(world.rig().is_on && admin.count("ptt_refused") == 0);
    admin.disk().is_stuck = false;
    for ticket in waiting {
        assert!(admin.await_reply(ticket).error.unwrap().contains("transmitting"));
    }
}

#[test]
fn inhibit_stops_everything_and_outlasts_a_reload_and_a_crash() {
    let (world, admin) = start(&desk(VOX));
    world.cable("mic").repeat(hum(VOICE_HZ));
    world.await_rig(true);
    admin.ask("inhibit");
    assert_unkeyed_for_good(&world, 0.02);
    admin.reload(&desk(VOX).replace("'desk'", "'renamed'"));
    admin.kill();
    admin.restart().unwrap();
    admin.await_audio();
    for line in ["ptt on=true", "tone seconds=1", "linktest_make"] {
        admin.is_refused(line, "inhibited");
    }
    world.rig().is_on = true;
    assert_unkeyed_for_good(&world, 0.6);
    assert_eq!(world.rig().calls, 1);
    admin.ask("permit");
    admin.ask("ptt on=true");
    world.await_rig(true);
}

#[test]
fn a_reload_is_refused_in_a_call_and_as_one_ends_loses_no_event() {
    let (world, admin) = talking("");
    world.rig().delay = Duration::from_millis(800);
    admin.is_refused("reload", "transmitting");
    admin.ask("inhibit");
    admin.ask("reload");
    admin.await_event("unkeyed");
    let counts = ["keyed", "inhibited", "ptt_refused", "reloaded"].map(|name| admin.count(name));
    assert!(counts == [1; 4] && !world.rig().is_on, "{:?}", admin.story());
}

#[test]
fn a_keying_tone_is_on_its_own_side_before_during_and_after_the_signal() {
    let toned = desk("ptt.tone-hz = 3000\nptt.tail-ms = 100");
    let (world, admin) = start(&toned.replace("ptt.rigctld = 'rig:0'", "ptt.tone = 'right'"));
    admin.ask("tone seconds=0.3");
    world.wait(2.0);
    let [left, right] = [0, 1].map(|side| world.cable("radio").side_since(side, Duration::ZERO));
    assert!(share_at(1000.0, &left) > 0.9 && share_at(3000.0, &right) > 0.9);
    let span_ms = |audio: &[f32]| {
        let ends = [audio.iter().position(|x| *x != 0.0), audio.iter().rposition(|x| *x != 0.0)];
        ends.map(|sample| (1000 * sample.unwrap() / RATE_HZ as usize) as i64)
    };
    let ([signal_on, signal_off], [tone_on, tone_off]) = (span_ms(&left), span_ms(&right));
    let (lead_ms, tail_ms) = (signal_on - tone_on, tone_off - signal_off);
    assert!((150..180).contains(&lead_ms) && (100..180).contains(&tail_ms), "{lead_ms} {tail_ms}");
}

#[test]
fn nothing_that_is_said_to_a_slow_rig_is_lost() {
    for talk in ["", VOX] {
        let (world, admin) = start(&desk(&format!("settings.carrier = 3300\n{talk}")));
        world.rig().delay = Duration::from_millis(1200);
        let word = tone(VOICE_HZ, 0.2, 0.5, RATE_HZ);
        admin.ask(&format!("ptt on={}", talk.is_empty()));
        world.cable("mic").play(&word);
        world.wait(0.6);
        admin.ask("let_go");
        world.await_rig(true);
        assert!(is_silent(&world.cable("radio").all()));
        world.await_rig(false);
        let energy = |audio: &[f32]| audio.iter().map(|x| x * x).sum::<f32>();
        assert!(energy(&world.cable("radio").all()) > 0.95 * energy(&word));
    }
}

#[test]
fn a_press_that_is_barred_holds_up_no_reload() {
    let (world, admin) = start(&desk("ptt.timeout-s = 1\ntalk.gpio = 4"));
    world.set_switch(4, true);
    admin.await_event("timeout");
    admin.ask("ptt on=true");
    assert_unkeyed_for_good(&world, 0.02);
    admin.ask("reload");
}

#[test]
fn a_bare_carrier_stands_in_for_a_lead_in_only_if_it_can_open_a_squelch() {
    let sounding_seconds = |config: &str| {
        let (world, admin) = start(config);
        admin.ask("ptt on=true");
        world.cable("mic").repeat(hum(VOICE_HZ));
        world.wait(1.0);
        admin.ask("let_go");
        world.wait(2.0);
        world.cable("radio").all().iter().filter(|x| **x != 0.0).count() as f64 / f64::from(RATE_HZ)
    };
    let keyed = desk("preset = 'sealed'");
    let others =
        [keyed.replace("ptt.rigctld = 'rig:0'", ""), format!("{keyed}\nsettings.ctcss = 100")];
    for longer in others.map(|config| sounding_seconds(&config) - sounding_seconds(&keyed)) {
        assert!((0.11..0.17).contains(&longer), "{longer}");
    }
}
