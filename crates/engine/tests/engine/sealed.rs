//! `sealed` speech through a voice channel.

use crate::link::*;
use voxveil_dsp::level::{peak, to_db};
use voxveil_engine::*;
use voxveil_lab::{Impairments, Path, Scene, Spectrum, Tilt, envelope_match};

/// Each grade, with steady noise 3 dB short of what it can take, and what its vocoder leaves of the speech.
const GRADES: [(Grade, f32, f32); 4] = [
    (Grade::Best, 25.0, 0.95),
    (Grade::Normal, 20.5, 0.95),
    (Grade::Mobile, 18.0, 0.94),
    (Grade::Weak, 10.0, 0.88),
];

fn sealed() -> Link {
    Link::new("mode = 'sealed'")
}

fn at_grade(grade: Grade) -> Link {
    Link::new(&format!("grade = '{grade}'; source-id = 7"))
}

fn hiss(snr_db: f32) -> Impairments {
    Impairments { snr_db: Some(snr_db), ..Default::default() }
}

/// Whether no frame was lost: the speech is then what a wire gives, but for the clock. Codec2's
/// differs a little from run to run.
fn is_whole(grade: Grade, wired: &[f32], heard: &[f32]) -> bool {
    likeness(wired, heard) > least_likeness(grade)
}

fn least_likeness(grade: Grade) -> f32 {
    if grade == Grade::Weak { 0.97 } else { 0.995 }
}

#[test]
fn every_grade_comes_whole_through_every_fault_of_a_radio() {
    let speech = speech_for(4.0);
    let faults: [fn(&mut Impairments); 7] = [
        |radio| radio.clock_ppm = 300.0,
        |radio| radio.clock_ppm = -300.0,
        |radio| (radio.is_flipped, radio.gain_db) = (true, -40.0),
        |radio| (radio.tilt, radio.snr_db) = (Some(Tilt::Up), Some(30.0)),
        |radio| (radio.tilt, radio.snr_db) = (Some(Tilt::Down), Some(35.0)),
        |radio| radio.ctcss_hz = Some(254.1),
        |radio| (radio.path, radio.snr_db) = (Path::Fm, Some(30.0)),
    ];
    for (grade, snr_db, vocoded) in GRADES {
        let air = at_grade(grade).send(&speech);
        // The receiver is not told the grade.
        let (wired, _) = sealed().receive(&air);
        assert!(likeness(&speech, &wired) > vocoded, "{grade}");
        for fault in faults {
            let mut radio = hiss(snr_db);
            fault(&mut radio);
            let (heard, events) = sealed().receive(&radio.apply(&air, RATE_HZ));
            assert_eq!(story(&events), "SS.", "{grade}, {radio:?}");
            assert_eq!(
                (calls(&events)[0].grade, calls(&events)[0].source_id),
                (Some(grade), Some(7))
            );
            assert!(is_whole(grade, &wired, &heard), "{grade}, {radio:?}");
        }
    }
}

#[test]
fn each_preset_keeps_its_speech_in_the_scenes_that_it_is_for() {
    use Scene::*;
    let speech = speech_for(6.0);
    for (preset, scenes) in [
        ("sealed-best", &[Good, Steep, Ssb, Limiter, Handheld, Distortion, Agc, Hum, Dcs][..]),
        ("sealed", &[Squelch, Ignition, Repeater, Flutter, Morse, Slips, Compressor]),
        ("sealed-mobile", &[Mobile]),
        ("sealed-weak", &[Weak, Denoiser, Mobile]),
    ] {
        let link = Link { settings: Settings::preset(preset).unwrap(), ..sealed() };
        let air = link.send(&speech);
        let (wired, _) = link.receive(&air);
        for &scene in scenes {
            let (heard, events) = link.receive(&scene.apply(&air, RATE_HZ, 1).unwrap());
            let is_rough = matches!(scene, Mobile | Repeater) || preset == "sealed-weak";
            let least = if is_rough { 0.96 } else { 0.99 };
            assert!(likeness(&wired, &heard) > least, "{preset} in {scene:?}");
            assert!(!story(&events).contains(['P', '?']), "{preset} in {scene:?}: {events:?}");
        }
    }
}

#[test]
fn the_signal_fits_the_voice_band_and_shows_nothing_of_the_speech() {
    let speech = speech_for(7.0);
    for (grade, ..) in GRADES {
        let [air, silent] =
            [&speech, &vec![0.0; speech.len()]].map(|input| at_grade(grade).send(input));
        assert_eq!(air.len(), silent.len());
        let body = &air[at(0.2)..at(7.0)];
        let spectrum = Spectrum::of(body, RATE_HZ);
        let outside_db = spectrum.level_db(0.0..250.0).max(spectrum.level_db(3050.0..8000.0));
        assert!(outside_db < spectrum.level_db(250.0..3050.0) - 40.0, "{grade}");
        assert!((level_db(body) + 19.0).abs() < 0.5 && to_db(peak(body)) < -7.0, "{grade}");
        assert!((level_db(body) - level_db(&silent[at(0.2)..at(7.0)])).abs() < 0.4);
        assert!(envelope_match(&speech[at(0.2)..], body, RATE_HZ).abs() < 0.15, "{grade}");
    }
}

#[test]
fn mouth_to_ear_takes_at_most_260_ms_or_400_at_the_weak_grade() {
    for (grade, ..) in GRADES {
        let delay_ms = mouth_to_ear_ms(&at_grade(grade).settings);
        println!("{grade}: {delay_ms:.0} ms from mouth to ear");
        assert!(delay_ms <= if grade == Grade::Weak { 400.0 } else { 260.0 }, "{grade}");
    }
}

#[test]
fn the_first_and_last_syllables_are_kept_and_the_modem_is_never_heard() {
    let speech = &speech()[at(1.0)..at(1.7)];
    for (grade, ..) in GRADES {
        let air = [vec![0.0; at(0.5)], at_grade(grade).send(speech), vec![0.0; at(0.5)]].concat();
        let (heard, _) = sealed().receive(&air);
        let start = 0.5 + lateness(grade.name());
        for edge in [0.0, 0.62] {
            let level_at =
                |audio: &[f32], start: f64| level_db(&audio[at(start)..at(start + 0.08)]);
            assert!(
                (level_at(&heard, start + edge) - level_at(speech, edge)).abs() < 7.0,
                "{grade}"
            );
        }
        assert!(peak(&heard[..at(0.49)]).max(peak(&heard[at(start + 0.78)..])) < 0.005, "{grade}");
        assert!(peak(&heard) < 1.3 * peak(speech), "{grade}");
    }
}

#[test]
fn a_call_of_any_length_and_lead_in_closes_cleanly() {
    let mut random = fastrand::Rng::with_seed(1);
    for (grade, ..) in GRADES.into_iter().cycle().take(48) {
        let link = Link::new(&format!("grade = '{grade}'; lead-in-ms = {}", random.u16(..=1500)));
        let air = link.send(&vec![0.0; random.usize(1..at(0.9))]);
        let (heard, events) = sealed().receive(&[air, vec![0.0; at(2.0)]].concat());
        assert_eq!(story(&events), "S.", "{:?}", link.settings);
        assert!(peak(&heard) < 0.01, "{:?}", link.settings);
    }
}

#[test]
fn nothing_of_one_call_harms_the_next_whatever_the_gap() {
    let speech = speech_for(1.0);
    let [first, second] = [1, 2].map(|seed| Link { seed, ..at_grade(Grade::Best) }.send(&speech));
    let (wired, _) = sealed().receive(&second);
    for gap in (0..10).map(|n| n * 801) {
        let (heard, events) = sealed().receive(&[&first[..], &vec![0.0; gap], &second].concat());
        assert_eq!(story(&events), "S.S.", "{gap}");
        assert!(is_whole(Grade::Best, &wired, &heard[first.len() + gap..]), "{gap}");
    }
}

#[test]
fn a_late_listener_is_playing_within_a_second_or_two_at_the_weak_grade() {
    let (speech, mut random) = (speech_for(6.0), fastrand::Rng::with_seed(1));
    for (grade, snr_db, _) in GRADES {
        let air = at_grade(grade).send(&speech);
        // Codec2's phases are random, and in so short a piece they move the likeness by 0.003.
        let playings = if grade == Grade::Weak { 8 } else { 1 };
        let wired = Vec::from_iter((0..playings).map(|_| sealed().receive(&air).0));
        let radio = Impairments { clock_ppm: 300.0, ..hiss(snr_db) };
        let air = radio.apply(&air, RATE_HZ);
        let wait = at(if grade == Grade::Weak { 2.0 } else { 1.0 });
        for _ in 0..12 {
            let missed = random.usize(at(0.05)..at(2.0));
            let listen = |wired: &Vec<f32>| {
                let (heard, events) =
                    Link::new("grade = 'auto'; squelch = true").receive(&air[missed..]);
                assert!(
                    story(&events).starts_with('S') && at(events[0].0) < wait,
                    "{grade}: {events:?}"
                );
                assert_eq!(calls(&events)[0].source_id, Some(7));
                assert!(peak(&heard) < 1.3 * peak(wired), "{grade}, {missed} samples late");
                likeness(&wired[missed + wait..], &heard[wait..])
            };
            let mean = wired.iter().map(listen).sum::<f32>() / playings as f32;
            assert!(mean > least_likeness(grade), "{grade}, {missed} samples late: {mean}");
        }
    }
}

#[test]
fn a_path_too_poor_for_its_grade_still_says_who_called() {
    let air = at_grade(Grade::Best).send(&speech_for(4.0));
    for missed in [0.0, 1.0] {
        let (heard, events) = Link::new("grade = 'weak'; mute-clear = true")
            .receive(&hiss(9.0).apply(&air, RATE_HZ)[at(missed)..]);
        let Event::PoorSignal(call) = events[0].1 else { panic!("{events:?}") };
        assert_eq!((call.source_id, call.grade, peak(&heard)), (Some(7), Some(Grade::Best), 0.0));
        assert!(events[0].1.to_string().contains("too poor for the caller's grade"));
        assert!(!story(&events).contains('S') && story(&events).ends_with('.'));
    }
}

#[test]
fn a_path_that_fails_and_mends_in_mid_call_is_reported_both_times() {
    let air = at_grade(Grade::Best).send(&speech_for(5.0));
    let [good, poor] = [30.0, 12.0].map(|snr_db| hiss(snr_db).apply(&air, RATE_HZ));
    let air = [&good[..at(0.5)], &poor[at(0.5)..at(2.0)], &good[at(2.0)..]].concat();
    assert_eq!(story(&sealed().receive(&air).1), "SPSS.");
}

#[test]
fn a_200_ms_fade_anywhere_is_concealed_and_the_call_goes_on() {
    let speech = speech_for(3.0);
    for (grade, ..) in GRADES {
        let air = at_grade(grade).send(&speech);
        let (wired, _) = sealed().receive(&air);
        for start in (0..8).map(|n| 0.2 + 0.13 * f64::from(n)) {
            let radio = Impairments { clock_ppm: 300.0, fades: vec![(start, 0.2)], ..hiss(28.0) };
            let (heard, events) = sealed().receive(&radio.apply(&air, RATE_HZ));
            assert!(!story(&events).contains(['?', 'P']) && story(&events).ends_with('.'));
            assert!(peak(&heard) < 1.3 * peak(&wired), "{grade}: a blast at {start} s");
            assert!(
                is_whole(grade, &wired[at(start + 0.5)..], &heard[at(start + 0.5)..]),
                "{grade}, {start} s"
            );
        }
    }
}

#[test]
fn time_that_is_dropped_and_then_put_back_costs_no_speech() {
    let mut random = fastrand::Rng::with_seed(1);
    for grade in [Grade::Normal, Grade::Weak].repeat(8) {
        let air = at_grade(grade).send(&speech_for(3.0));
        let (wired, _) = sealed().receive(&air);
        let (dropped, added) = (random.usize(at(0.5)..at(1.0)), random.usize(at(1.5)..at(2.0)));
        let length = random.usize(1..at(0.02));
        let slipped =
            [&air[..dropped], &air[dropped + length..added], &vec![0.0; length], &air[added..]]
                .concat();
        let (heard, events) = sealed().receive(&hiss(30.0).apply(&slipped, RATE_HZ));
        assert!(is_whole(grade, &wired, &heard), "{length} samples at {dropped} and {added}");
        assert_eq!(story(&events), "SS.");
    }
}

#[test]
fn a_jump_too_long_for_a_slip_is_followed_as_the_same_call() {
    let air = sealed().send(&speech_for(6.0));
    let (wired, _) = sealed().receive(&air);
    let (heard, events) = sealed().receive(&[&air[..at(1.0)], &air[at(1.5)..]].concat());
    assert_eq!(story(&events), "SmSS.");
    assert!(is_whole(Grade::Normal, &wired[at(2.6)..], &heard[at(2.1)..]));
}

#[test]
fn dtmf_digits_arrive_as_events_and_as_tones_at_every_grade() {
    let digit = |(low_hz, high_hz)| {
        let [low, high] = [low_hz, high_hz].map(|hz| tone(hz, 0.2, 0.05, RATE_HZ));
        Vec::from_iter(
            low.iter().zip(high).map(|(low, high)| low + high).chain(vec![0.0; at(0.05)]),
        )
    };
    let pairs =
        [(697.0, 1209.0), (697.0, 1209.0), (770.0, 1336.0), (941.0, 1477.0), (852.0, 1633.0)];
    let dialled = [speech_for(0.7), pairs.map(digit).concat(), vec![0.0; at(0.4)]].concat();
    for (grade, ..) in GRADES {
        let (heard, events) = sealed().receive(&at_grade(grade).send(&dialled));
        assert_eq!(story(&events), "S115#C.", "{grade}");
        // The tones are good enough to be heard as digits again.
        assert_eq!(story(&sealed().receive(&sealed().send(&heard)).1), "S115#C.", "{grade}");
    }
}
