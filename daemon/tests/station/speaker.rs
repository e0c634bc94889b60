//! What an operator hears, sees and adjusts.

use crate::signals::{VOICE_HZ, hum, is_silent, mix, scramble, share_at, speech};
use crate::world::{RATE_HZ, desk, desk_hearing_itself, listening_to, start};
use std::io::Write;
use std::process::Command;
use voxveil_daemon::protocol::ReceptionState;
use voxveil_dsp::Converter;
use voxveil_dsp::level::to_i16;
use voxveil_lab::Scene;

#[test]
fn each_gain_moves_its_own_path_while_running() {
    let (world, admin) =
        start(&desk("gain = { microphone = -6, speaker = 3 }\nsettings.carrier = 3300"));
    world.cable("mic").repeat(hum(VOICE_HZ));
    world.cable("air").repeat(hum(VOICE_HZ));
    admin.ask("ptt on=true");
    let levels_db = || {
        world.wait(2.0);
        admin.status().levels.named().map(|(_, level)| level.peak_db)
    };
    assert_eq!(levels_db(), [-20.0, -20.0, -14.0, -11.0]);
    admin.ask("gain path=radio_out db=10");
    admin.ask("gain path=radio_in db=-12");
    assert_eq!(levels_db(), [-20.0, -10.0, -26.0, -23.0]);
    admin.is_refused("gain path=speaker db=99", "-40 to 40");
}

#[test]
fn half_duplex_does_not_hear_its_own_call() {
    let (world, admin) = start(&desk_hearing_itself("half-duplex = true"));
    world.cable("mic").repeat(hum(VOICE_HZ));
    admin.ask("ptt on=true");
    world.wait(2.0);
    admin.ask("ptt on=false");
    world.wait(2.0);
    assert_eq!((admin.count("transmit_start"), admin.count("sync")), (1, 0));
    assert!(is_silent(&world.cable("speaker").all()));
}

#[test]
fn the_cues_sound_in_turn_and_never_reach_the_radio() {
    let (world, admin) = start(&desk("ptt.timeout-s = 4\ntones = true"));
    let assert_cue = |event, hz| {
        admin.await_event(event);
        world.wait(0.5);
        assert!(share_at(hz, &world.cable("speaker").last(0.5)) > 0.3, "{event}");
    };
    admin.ask("clear");
    admin.ask("ptt on=true");
    assert_cue("transmit_clear", 700.0);
    assert_cue("timeout_coming", 1100.0);
    assert_cue("timeout", 320.0);
    assert!(is_silent(&world.cable("radio").all()));
    admin.ask("secure");
    admin.ask("ptt on=true");
    assert_cue("transmit_start", 900.0);
    admin.ask("ptt on=false");

    let stranger = scramble("code = 5\nkey-id = 9\noutput-gain = -30", &hum(VOICE_HZ), RATE_HZ);
    world.cable("air").play(&stranger);
    assert_cue("no_key", 500.0);
    world.wait(10.0);
    world.cable("air").repeat(hum(VOICE_HZ));
    admin.await_event("clear_received");
}

#[test]
fn a_call_that_is_not_accepted_is_shown_and_not_played() {
    let (world, admin) = start(&desk("settings = { mode = 'digital', accept = ['aes'] }"));
    world.cable("air").play(&scramble(
        "mode = 'digital'\ncipher = 'des'",
        &speech(RATE_HZ),
        RATE_HZ,
    ));
    admin.await_event("refused");
    let refused_at = world.now();
    world.wait(3.0);
    assert_eq!(admin.status().reception, ReceptionState::Refused);
    assert!(is_silent(&world.cable("speaker").since(refused_at)));
}

#[test]
fn a_carrier_opens_the_speaker_and_locks_the_channel_out() {
    for way in ["gpio = 4", "ctcss = 100"] {
        let (world, admin) = start(&desk(&format!("busy-lockout = true\ncarrier.{way}")));
        world.cable("air").repeat(hum(VOICE_HZ));
        world.wait(1.0);
        assert!(is_silent(&world.cable("speaker").all()) && !admin.status().busy);
        world.set_switch(4, true);
        world.cable("air").repeat(mix(&hum(VOICE_HZ), &hum(100.0)));
        assert!(admin.await_status(|status| status.busy) < 0.5);
        world.wait(1.0);
        assert!(share_at(VOICE_HZ, &world.cable("speaker").last(0.5)) > 0.4);
        admin.is_refused("ptt on=true", "busy");
    }
}

#[test]
fn the_level_aid_judges_the_test_tone() {
    for (gain_db, verdict) in [(0, "the level is right"), (-24, "too quiet")] {
        let (world, admin) = start(&desk_hearing_itself(&format!("gain.radio-in = {gain_db}")));
        admin.ask("tone seconds=2");
        world.wait(1.5);
        assert!(admin.status().test_tone.unwrap().contains(verdict));
    }
}

#[test]
fn the_call_sign_follows_traffic_once_and_multimon_reads_it() {
    let (world, admin) = start(&desk("ident = { call = 'wxyz 12/r', every-s = 7, wpm = 25 }"));
    world.wait(20.0);
    admin.ask("tone seconds=0.1");
    admin.await_event("unkeyed");
    let quiet_since = world.now();
    world.wait(20.0);
    assert_eq!((admin.count("identified"), world.rig().calls), (1, 2));

    let sent = Converter::convert(RATE_HZ, 22_050, &world.cable("radio").since(quiet_since));
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(&Vec::from_iter(sent.iter().flat_map(|x| to_i16(*x).to_le_bytes()))).unwrap();
    let flags = "-q -a MORSE_CW -d 48 -g 48 -y -t raw".split(' ');
    let read = Command::new("multimon-ng").args(flags).arg(file.path()).output();
    let read = read.expect("multimon-ng is missing; tools/test installs it");
    assert_eq!(String::from_utf8_lossy(&read.stdout).trim(), "WXYZ 12/R");
}

#[test]
fn the_call_sign_opens_a_tone_squelch_only_if_it_is_asked_to() {
    for has_tone in [false, true] {
        let ident = format!("ident = {{ call = 'wxyz', beacon = true, ctcss = {has_tone} }}");
        let (world, admin) = start(&desk(&format!("{ident}\nsettings.ctcss = 123")));
        let _far = world.station(&listening_to("radio", "carrier.ctcss = 123"));
        admin.await_event("identified");
        world.wait(1.0);
        assert_eq!(share_at(123.0, &world.cable("radio").all()) > 0.1, has_tone);
        assert_eq!(share_at(800.0, &world.cable("far-speaker").all()) > 0.5, has_tone);
    }
}

#[test]
fn the_link_test_measures_the_scene_between_two_stations() {
    let (world, sender) = start(&desk("gain.radio-out = -10"));
    let listener = world.station(&listening_to("far", ""));
    world.join("radio", Scene::Ssb, "far");
    let reading = listener.send("linktest_read");
    sender.ask("linktest_make");
    let report = listener.await_reply(reading).linktest.unwrap();
    assert!((report.gain_db + 10.0).abs() < 0.5 && (report.offset_hz - 40.0).abs() < 1.0);

    listener.is_refused("linktest_read seconds=1", "no test signal");
    let reading = listener.send("linktest_read");
    listener.ask("reload");
    assert!(listener.await_reply(reading).error.unwrap().contains("a reload"));
}
