//! The presets for real radios, through the scenes.

use crate::link::*;
use voxveil_dsp::level::peak;
use voxveil_engine::{Event, Keyring, Receiver, Settings, Stream};
use voxveil_lab::{Scene, Spectrum, best_delay, envelope_match};

const PRESETS: [&str; 3] = ["radio", "radio-digital", "radio-robust"];
const LEAD_IN_SECONDS: f64 = 0.48;

fn preset(name: &str) -> Link {
    Link { settings: Settings::preset(name).unwrap(), ..Link::new("") }
}

fn through(scene: Scene, air: &[f32]) -> Vec<f32> {
    scene.apply(air, RATE_HZ, 1).unwrap()
}

/// How well `heard` matches `speech` when it starts at `seconds`.
fn match_at(speech: &[f32], heard: &[f32], seconds: f64) -> f32 {
    envelope_match(speech, &heard[at(seconds)..], RATE_HZ)
}

#[test]
fn a_short_call_arrives_from_its_first_word_in_every_scene() {
    use Scene::*;
    let speech = &speech()[at(0.3)..at(2.5)];
    for name in PRESETS {
        let link = preset(name);
        let air = link.send(speech);
        for scene in [
            Good, Squelch, Steep, Limiter, Agc, Compressor, Hum, Dcs, Ssb, G711, Handheld, Repeater,
        ] {
            let (heard, events) = link.receive(&through(scene, &air));
            assert!(story(&events).starts_with('S'), "{name}, {scene:?}: {}", story(&events));
            for part in [&speech[..at(0.6)], speech] {
                let likeness = match_at(part, &heard, Scene::IDLE_SECONDS + LEAD_IN_SECONDS);
                assert!(likeness > 0.75, "{name}, {scene:?}: {likeness}");
            }
        }
    }
}

#[test]
fn a_long_lead_in_wakes_a_receiver_that_sleeps_but_rolling_code_refuses_one() {
    let speech = &speech()[at(0.3)..at(2.5)];
    for mode in ["mode = 'sealed'", "mode = 'digital'"] {
        let link = Link::new(&format!("{mode}; lead-in-ms = 1500"));
        let heard = link.receive(&through(Scene::Saver, &link.send(speech))).0;
        assert!(match_at(&speech[..at(0.6)], &heard, Scene::IDLE_SECONDS + 1.5) > 0.75, "{mode}");
    }
    let settings = Settings::from_toml("code = 1\nair-version = 2\nlead-in-ms = 510").unwrap();
    let built = Receiver::new(&settings, &Keyring::default(), Stream::offline(RATE_HZ));
    assert!(built.unwrap_err().to_string().contains("at most 500"));
}

#[test]
fn speech_is_held_no_longer_than_the_lead_in_asks() {
    let speech = speech_for(3.0);
    for mode in ["air-version = 2", "mode = 'digital'"] {
        for lead_in_ms in [0, 100, 250, 480, 500] {
            let link = Link::new(&format!("{mode}; lead-in-ms = {lead_in_ms}"));
            let heard = link.receive(&link.send(&speech)).0;
            let held_ms = 1000 * best_delay(&speech, &heard, RATE_HZ) / i64::from(RATE_HZ);
            assert!(
                (lead_in_ms - 110..lead_in_ms + 8).contains(&held_ms),
                "{mode}: {held_ms} ms of {lead_in_ms}"
            );
            assert!(likeness(&speech, &heard) > 0.9, "{mode}, {lead_in_ms} ms");
        }
    }
}

#[test]
fn a_talker_20_db_quiet_comes_out_within_8_db_of_any_other() {
    let speech = speech_for(6.0);
    let quiet: Vec<f32> = speech.iter().map(|sample| 0.1 * sample).collect();
    for name in PRESETS {
        let link = preset(name);
        let [usual_db, quiet_db] =
            [&speech, &quiet].map(|talk| level_db(&link.receive(&link.send(talk)).0[at(1.5)..]));
        assert!((usual_db - quiet_db).abs() < 8.0, "{name}: {usual_db} and {quiet_db} dB");
    }
}

#[test]
fn a_reply_within_300_ms_is_whole_even_if_the_closing_mark_was_lost() {
    let speech = &speech()[at(0.3)..at(2.5)];
    for name in PRESETS {
        let (link, far) = (preset(name), Link { seed: 2, ..preset(name) });
        let (first, reply) = (link.send(speech), far.send(speech));
        for (cut_seconds, pause_seconds) in
            [(0.0, 0.0), (0.0, 0.3), (0.35, 0.05), (0.35, 0.3), (0.8, 0.15)]
        {
            let before =
                [&first[..first.len() - at(cut_seconds)], &vec![0.0; at(pause_seconds)]].concat();
            let heard = link.receive(&through(Scene::Good, &[&before[..], &reply].concat())).0;
            let start = Scene::IDLE_SECONDS + LEAD_IN_SECONDS;
            let likeness = match_at(&speech[..at(0.8)], &heard[before.len()..], start);
            assert!(likeness > 0.85, "{name}, {cut_seconds} s cut, {pause_seconds} s: {likeness}");
        }
    }
}

#[test]
fn a_listener_who_joins_at_any_moment_has_speech_within_a_second() {
    let (link, speech) = (preset("radio"), speech_for(7.0));
    let air = through(Scene::Good, &link.send(&speech));
    let whole = link.receive(&air).0;
    for join in (0..30).map(|n| at(1.0 + 0.113 * f64::from(n))) {
        let (heard, events) = link.receive(&air[join..]);
        assert!(matches!(events[0], (seconds, Event::Sync(_)) if seconds < 1.0), "{events:?}");
        let likeness = match_at(&whole[join + at(1.0)..join + at(1.8)], &heard, 1.0);
        assert!(likeness > 0.9, "joined at sample {join}: {likeness}");
    }
}

#[test]
fn a_call_of_version_2_that_ends_where_a_burst_is_due_has_missed_none() {
    let link = Link::new(RADIO);
    for centiseconds in (270..=310).step_by(4) {
        let events = link.receive(&link.send(&speech_for(f64::from(centiseconds) / 100.0))).1;
        assert_eq!(story(&events).trim_start_matches('S'), ".", "{centiseconds}");
    }
}

#[test]
fn the_closing_burst_of_version_2_is_never_heard() {
    let mut link = Link::new("air-version = 2; hop-rate = 60").at_rate(8000);
    let speech = link.resampled(&speech());
    // Under seed 742 it passes for a weak pilot. The rest end just as the next burst falls due.
    let at_period_end = (0..100).map(|seed| (seed, 23_300 + 5 * seed as usize));
    for (seed, length) in at_period_end.chain([(742, 6298)]) {
        link.seed = seed;
        let start = seed as usize * 104_729 % 100_000;
        let heard = link.receive(&link.send(&speech[start..][..length])).0;
        let loudest = peak(&heard[length + 320..]);
        assert!(loudest < 0.02, "seed {seed}: {loudest}");
    }
}

#[test]
fn version_2_keeps_to_the_voice_band_and_hides_the_speech() {
    let speech = speech_for(9.0);
    let air = Link::new(RADIO).send(&speech);
    assert!(likeness(&speech, &air) < 0.5);
    let spectrum = Spectrum::of(&air, RATE_HZ);
    let outside_db = spectrum.level_db(0.0..280.0).max(spectrum.level_db(3020.0..8000.0));
    assert!(outside_db < spectrum.level_db(300.0..3000.0) - 25.0, "{outside_db}");
}

#[test]
fn a_receiver_plays_either_version_whichever_it_sends() {
    let speech = speech_for(4.0);
    for (sender, listener) in [(1, 2), (2, 1)] {
        let [far, near] = [sender, listener].map(|n| Link::new(&format!("air-version = {n}")));
        let (heard, events) = near.receive(&far.send(&speech));
        assert_eq!(calls(&events)[0].air_version.unwrap_or(1), sender);
        assert!(likeness(&speech, &heard) > 0.97, "version {sender}");
    }
}

#[test]
fn version_2_under_a_wrong_key_or_another_system_is_named_and_not_played() {
    let (link, speech) = (preset("radio"), speech_for(4.0));
    let air = link.send(&speech);
    let (heard, events) = Link { keyring: keyring(2), ..preset("radio") }.receive(&air);
    assert!(story(&events).starts_with('W') && !story(&events).contains('S'));
    assert!(peak(&heard) < 0.01, "{}", peak(&heard));

    let (heard, events) = Link::new("system = 9; squelch = true").receive(&air);
    assert!(story(&events).starts_with('F') && !story(&events).contains('S'));
    assert!(level_db(&heard) < level_db(&air) - 20.0, "{}", level_db(&heard));
}

#[test]
fn a_receiver_that_opens_late_or_slowly_plays_a_call_no_louder() {
    let link = Link::new(&format!("{RADIO}; lead-in-ms = 480; mute-clear = true"));
    let air = link.send(&speech_for(1.5));
    let right_db = level_db(&link.receive(&air).0);
    let excess_db = |gain: &dyn Fn(usize) -> f32| {
        let weakened = Vec::from_iter(air.iter().enumerate().map(|(n, sample)| gain(n) * sample));
        level_db(&link.receive(&weakened).0) - right_db
    };
    for opens in (at(0.3)..at(0.52)).step_by(at(0.004)) {
        let excess_db = excess_db(&|n| if n < opens { 0.0 } else { 1.0 });
        assert!(excess_db < 0.5, "opening at {opens}: {excess_db} dB");
    }
    for seconds in [0.1, 0.2, 0.4] {
        let excess_db = excess_db(&|n| (n as f32 / at(seconds) as f32).min(1.0));
        assert!(excess_db.abs() < 0.5, "over {seconds} s: {excess_db} dB");
    }
}

#[test]
fn a_late_listener_hears_a_call_near_its_level_before_any_burst() {
    let link = Link::new(&format!("{RADIO}; mute-clear = true"));
    let sent = link.send(&speech_for(3.0));
    for scene in [Scene::Good, Scene::Handheld, Scene::Repeater] {
        let mut air = scene.apply(&sent, RATE_HZ, 1).unwrap();
        air[..at(Scene::IDLE_SECONDS + 0.5)].fill(0.0);
        // Of two calls in a row, the second's burst is heard however late the squelch is.
        let whole = scene.apply(&[&sent[..], &sent].concat(), RATE_HZ, 1).unwrap();
        let span = at(Scene::IDLE_SECONDS + 2.0)..at(Scene::IDLE_SECONDS + 2.9);
        let right_db = level_db(&link.receive(&whole).0[sent.len()..][span.clone()]);
        let excess_db = level_db(&link.receive(&air).0[span]) - right_db;
        assert!((-7.0..4.0).contains(&excess_db), "{scene:?}: {excess_db} dB");
    }
}
