//! What a station puts in its record, and what can be read back.

use crate::call_log::talk;
use crate::headsets::{CONSOLE, bare_desk, seated};
use crate::signals::{TELEPHONE_HZ, VOICE_HZ, hum, likeness, preset, scramble, speech, tone};
use crate::world::{Client, RATE_HZ, World, desk, new_key, start};
use voxveil_daemon::protocol::{CallKind, Direction, Entry, Outcome, Role};
use voxveil_dsp::Converter;
use voxveil_engine::{Cipher, Keyring};

const RECORD: &str = "record = 'calls'\n";

fn recording(more: &str) -> (World, Client) {
    let (world, admin) = start(&format!("{RECORD}{}", desk(more)));
    world.wait(0.1);
    (world, admin)
}

/// The oldest first.
pub fn entries(client: &Client, filter: &str) -> Vec<Entry> {
    client.ask(&format!("search {filter}")).entries.unwrap().into_iter().rev().collect()
}

fn speech_of(client: &Client, entry: &Entry) -> Vec<f32> {
    let reply = client.ask(&format!("speech id={}", entry.id));
    assert!(reply.warnings.is_empty());
    let wav = reply.wav.unwrap().0;
    let samples = hound::WavReader::new(&wav[..]).unwrap().into_samples::<i16>();
    samples.map(|sample| f32::from(sample.unwrap()) / 32_768.0).collect()
}

fn loud_seconds(audio: &[f32]) -> f64 {
    audio.chunks(80).filter(|part| voxveil_dsp::level::peak(part) > 0.03).count() as f64 / 100.0
}

#[test]
fn a_call_s_speech_is_kept_whole_in_every_mode_each_way() {
    let (said, reference) = (speech(RATE_HZ), speech(TELEPHONE_HZ));
    let seconds = said.len() as f64 / f64::from(RATE_HZ);
    for name in ["sealed", "radio", "radio-digital", "guard", "classic"] {
        let (world, admin) = recording(&format!("preset = '{name}'"));
        world.cable("air").play(&scramble(preset(name), &said, RATE_HZ));
        world.wait(seconds + 4.0);
        world.cable("mic").play(&said);
        talk(&world, &admin, seconds + 0.1);
        world.wait(3.0);
        let [heard, sent] = &entries(&admin, "")[..] else { panic!("{:?}", entries(&admin, "")) };
        assert_eq!([&heard.call, &sent.call], admin.calls("desk").iter().collect::<Vec<_>>()[..]);
        for (entry, least) in [(heard, 0.85), (sent, 0.99)] {
            let kept = speech_of(&admin, entry);
            assert!(likeness(&reference, &kept, TELEPHONE_HZ) > least, "{name}: {entry:?}");
        }
    }
}

#[test]
fn neither_end_of_a_received_call_is_cut() {
    let said = tone(VOICE_HZ, 0.2, 1.5, RATE_HZ);
    let spoken = speech(RATE_HZ)[..3 * RATE_HZ as usize / 2].to_vec();
    for name in ["sealed", "radio", "radio-digital", "guard", "classic"] {
        let (world, admin) = recording(&format!("preset = '{name}'"));
        for air in [scramble(preset(name), &said, RATE_HZ), spoken.clone()] {
            let start = world.now();
            world.cable("air").play(&air);
            world.wait(6.0);
            let played = world.cable("speaker").since(start);
            let played = loud_seconds(&Converter::convert(RATE_HZ, TELEPHONE_HZ, &played));
            let kept = entries(&admin, "")
                .pop()
                .map_or(0.0, |last| loud_seconds(&speech_of(&admin, &last)));
            assert!((kept - played).abs() < 0.05, "{name}: {kept} s of {played}");
        }
    }
}

#[test]
fn what_is_said_off_the_air_is_not_kept() {
    let (world, admin) = recording("preset = 'sealed'\nptt.lead-ms = 600");
    world.cable("mic").repeat(hum(VOICE_HZ));
    world.rig().delay = std::time::Duration::from_millis(400);
    for seconds in [0.1, 1.0, 2.0] {
        talk(&world, &admin, seconds);
        world.wait(if seconds < 1.0 { 3.0 } else { 0.8 });
    }
    world.wait(4.0);
    let kept = entries(&admin, "").into_iter().map(|call| loud_seconds(&speech_of(&admin, &call)));
    assert_eq!(Vec::from_iter(kept.map(|seconds| (10.0 * seconds).round())), [10.0, 20.0]);
}

#[test]
fn a_crash_leaves_all_but_the_last_moment() {
    let (world, admin) = recording("");
    world.cable("mic").repeat(hum(VOICE_HZ));
    admin.ask("ptt on=true");
    world.wait(3.1);
    admin.kill();
    admin.restart().unwrap();
    let [call] = &entries(&admin, "")[..] else { panic!() };
    assert!(call.call.seconds > 2.8 && loud_seconds(&speech_of(&admin, call)) > 2.8);
}

#[test]
fn its_key_outlasts_new_keys_and_a_zeroize_ends_it_for_good() {
    let (world, admin) = recording("");
    let key = admin.disk().keyring().record_key().cloned().unwrap();
    let rekey = |keys: &mut Keyring| new_key(keys, Cipher::Vsb, 3, |_| {});
    talk(&world, &admin, 1.0);
    admin.disk().edit_keyring(rekey);
    admin.await_event("keyring_changed");
    world.wait(2.0);
    assert!(entries(&admin, "")[0].has_speech && admin.disk().keyring().record_key() == Some(&key));

    admin.ask("zeroize");
    world.wait(30.0);
    assert!(admin.disk().keyring().is_empty() && admin.count("record_failing") == 1);
    admin.is_refused("speech id=1", "has been erased");
    admin.disk().edit_keyring(rekey);
    admin.await_event("record_restored");
    admin.await_audio();
    world.wait(0.1);
    talk(&world, &admin, 1.0);
    let told = entries(&admin, "").into_iter().map(|call| (call.erased, call.has_speech));
    assert_eq!(Vec::from_iter(told), [(true, false), (false, true)]);
}

#[test]
fn a_keyring_that_cannot_be_written_is_shown_and_stops_no_call() {
    let (world, admin) = start(&desk(""));
    admin.kill();
    admin.disk().config.insert_str(0, RECORD);
    admin.disk().is_full = true;
    admin.restart().unwrap();
    admin.await_audio();
    talk(&world, &admin, 1.0);
    assert!(admin.status().notice.unwrap().contains("no space") && world.rig().calls == 1);
    assert!(!entries(&admin, "")[0].has_speech);
    admin.disk().is_full = false;
    admin.await_event("record_restored");
    assert!(admin.status().notice.is_none());
}

#[test]
fn texts_emergencies_and_who_did_what_are_in_it() {
    let (world, admin) =
        start(&format!("{RECORD}{}", bare_desk("preset = 'sealed'\nsettings.source-id = 1")));
    let unit = desk("preset = 'sealed'\nsettings.source-id = 7").replace("rig:0", "rig:1");
    let unit = world
        .station(&unit.replace(":radio'", ":x'").replace(":air", ":radio").replace(":x'", ":air'"));
    let ann = seated(&world, &admin, "Ann");
    ann.ask("text text=report to=7");
    admin.await_event("text_delivered");
    unit.ask("text text=arrived");
    admin.await_event("text_received");
    unit.ask("emergency");
    admin.await_event("emergency");
    ann.ask("acknowledge");
    ann.is_refused("zeroize", "only an admin");
    world.wait(3.0);

    let all = entries(&admin.browser("Lee", Role::Listener), "unit=7");
    let told =
        all.iter().map(|it| (it.call.kind, it.call.direction, it.words.as_deref(), &*it.call.text));
    use {CallKind::*, Direction::*};
    assert_eq!(
        Vec::from_iter(told),
        [
            (Text, Sent, Some("report"), "delivered"),
            (Text, Received, Some("arrived"), ""),
            (Emergency, Received, None, ""),
            (Acknowledgement, Received, None, "by unit 1"),
        ]
    );
    let deeds = entries(&admin, "kind=action")
        .into_iter()
        .map(|it| (it.call.operator.unwrap(), it.call.text));
    assert_eq!(
        Vec::from_iter(deeds),
        ["text to=7", "acknowledge"].map(|deed| ("Ann".into(), deed.into()))
    );
}

#[test]
fn with_no_record_a_console_has_a_log_with_no_speech_and_the_keyring_is_left_alone() {
    let (world, admin) = start(&format!("{CONSOLE}{}", desk("")));
    talk(&world, &admin, 1.0);
    let [call] = &entries(&admin, "")[..] else { panic!() };
    assert!(call.call.outcome == Outcome::Private && !call.has_speech);
    assert!(admin.disk().keyring().record_key().is_none());
    start(&desk("")).1.is_refused("search", "no record is kept");
}

#[test]
fn only_what_was_done_is_recorded_and_a_listener_cannot_fill_it() {
    let (world, admin) = recording("");
    talk(&world, &admin, 1.0);
    world.wait(1.0);
    admin.disk().config = "nonsense".into();
    admin.is_refused("reload", "line 1");
    let listener = admin.browser("Lee", Role::Listener);
    for _ in 0..20 {
        listener.is_refused("speech id=0", "no longer");
        listener.ask("speech id=1");
    }
    let deeds = entries(&admin, "kind=action").into_iter().map(|deed| deed.call.text);
    assert_eq!(Vec::from_iter(deeds), ["speech id=1"]);
}
