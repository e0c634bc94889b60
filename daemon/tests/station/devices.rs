//! Sound cards that are unplugged or freeze, and come back.

use crate::ptt::{assert_unkeyed_for_good, talking};
use crate::signals::{VOICE_HZ, hum, is_silent, scramble, share_at, speech};
use crate::world::{RATE_HZ, Trouble, desk, start};
use voxveil_daemon::protocol::{AudioState, Lamp};
use voxveil_engine::Cipher;

#[test]
fn losing_the_radio_or_the_microphone_unkeys_is_told_once_and_leaves_reception_running() {
    for (trouble, seconds) in [(Trouble::Unplugged, 0.03), (Trouble::Frozen, 0.65)] {
        for name in ["radio", "mic"] {
            let (world, admin) = talking("");
            world.cable("air").repeat(hum(VOICE_HZ));
            world.cable(name).trouble = Some(trouble);
            assert_unkeyed_for_good(&world, seconds);
            world.wait(12.0);
            admin.is_refused("ptt on=true", &format!("not running: pulseaudio:{name}"));
            assert!(share_at(VOICE_HZ, &world.cable("speaker").last(1.0)) > 0.9);

            world.cable(name).trouble = None;
            admin.await_audio();
            assert_unkeyed_for_good(&world, 0.0);
            let counts = ["audio_lost", "device_lost", "device_restored"].map(|e| admin.count(e));
            assert_eq!(counts, [1; 3]);
            admin.ask("ptt on=true");
            admin.await_event("transmit_start");
        }
    }
}

#[test]
fn losing_the_speaker_cuts_no_call_off_and_it_is_taken_up_again() {
    let (world, admin) = talking("");
    world.cable("air").repeat(hum(VOICE_HZ));
    world.cable("speaker").trouble = Some(Trouble::Unplugged);
    world.wait(3.0);
    let status = admin.status();
    assert_eq!((status.audio, status.keyed), (AudioState::Down, Some(true)));
    assert!(status.lost_devices.keys().eq(["pulseaudio:speaker"]));
    world.cable("speaker").trouble = None;
    assert!(admin.await_status(|status| status.audio == AudioState::Running) < 1.2);
    world.wait(1.1);
    assert!(share_at(VOICE_HZ, &world.cable("speaker").last(1.0)) > 0.9 && world.rig().calls == 1);
}

#[test]
fn a_repeater_goes_on_without_a_site_and_takes_it_up_again() {
    let (world, admin) = start(
        "[[channel]]
        name = 'voter'
        preset = 'guard'
        sites = ['pulseaudio:north', 'pulseaudio:south']
        radio-out = 'pulseaudio:radio'",
    );
    world.cable("north").play(&scramble("mode = 'guard'", &speech(RATE_HZ), RATE_HZ));
    admin.await_event("keyed");
    world.cable("south").trouble = Some(Trouble::Unplugged);
    world.wait(2.0);
    let status = admin.status();
    assert!(status.sites[1].lost && status.sites[0].snr_db.is_some());
    assert_eq!((status.audio, status.keyed), (AudioState::Running, Some(true)));
    world.cable("south").trouble = None;
    admin.await_event("device_restored");
    admin.await_event("unkeyed");
    assert_eq!(["keyed", "ptt_refused", "audio_lost"].map(|name| admin.count(name)), [1, 0, 0]);
}

#[test]
fn a_bad_reload_changes_nothing_and_a_good_one_moves_the_radio() {
    let (world, admin) = start(&desk(""));
    for (more, words) in [("settings.hop-rate = 1", "line 8"), ("settings.key-id = 9", "key 9")] {
        admin.disk().config = desk(more);
        admin.is_refused("reload", words);
    }
    admin.disk().config = format!("console = '127.0.0.1:1'\n{}", desk(""));
    admin.is_refused("reload", "needs a restart");
    assert_eq!(admin.story(), ["audio_running"]);

    admin.reload(&desk("").replace(":radio'", ":other'"));
    admin.ask("tone seconds=0.5");
    admin.await_event("unkeyed");
    assert!(is_silent(&world.cable("radio").all()));
    assert!(share_at(1000.0, &world.cable("other").all()) > 0.9);
}

#[test]
fn cues_and_meters_work_though_the_radio_s_other_side_was_never_there() {
    let start_without = |name| {
        let (world, admin) = start(&desk("tones = true"));
        world.cable(name).trouble = Some(Trouble::Unplugged);
        world.cable("mic").repeat(hum(VOICE_HZ));
        admin.kill();
        admin.restart().unwrap();
        world.wait(1.0);
        (world, admin)
    };
    let (world, admin) = start_without("air");
    admin.ask("clear");
    admin.ask("ptt on=true");
    world.wait(1.0);
    assert!(share_at(1400.0, &world.cable("speaker").all()) > 0.2, "no warning of clear speech");

    let (_world, admin) = start_without("radio");
    assert_eq!(admin.status().levels.microphone.peak_db, -14.0);
    admin.is_refused("ptt on=true", "not running");
}

#[test]
fn clear_hides_no_fault_and_a_fault_names_its_device_until_it_is_mended() {
    let (world, admin) = start(&desk(""));
    admin.ask("clear");
    world.cable("mic").trouble = Some(Trouble::Unplugged);
    admin.disk().edit_keyring(|keys| _ = keys.remove(Cipher::Vsb, 3.try_into().unwrap()));
    admin.await_event("keyring_changed");
    let lamps = admin.status().lamps;
    let lit = Vec::from_iter(lamps.iter().map(|lit| lit.lamp));
    assert_eq!(lit, [Lamp::Clear, Lamp::NoKey, Lamp::Down, Lamp::NoKey]);
    assert!(lamps[1].remedy.contains("keys load") && lamps[2].text.contains("pulseaudio:mic"));
    assert!(lamps[2].remedy.starts_with("Check the microphone."));
    world.cable("mic").trouble = None;
    admin.await_status(|status| status.lamps.iter().all(|lit| lit.lamp != Lamp::Down));
}
