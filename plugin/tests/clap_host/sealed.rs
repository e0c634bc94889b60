//! Voxveil Sealed: units and grades.

use super::*;
use clack_extensions::params::ParamInfoFlags;

fn station(values: Values, direction: &str) -> Track {
    let mut station = track("sealed", values, direction, RATE_HZ);
    station.set(&[("Key number", "63")]);
    station
}

#[test]
fn a_call_of_any_grade_is_played_with_its_unit_number() {
    let speech = speech(RATE_HZ);
    for (choice, grade) in [
        ("Auto", "normal"),
        ("Best", "best"),
        ("Normal", "normal"),
        ("Mobile", "mobile"),
        ("Weak", "weak"),
    ] {
        let mut sender = station(&[("Source ID", "1234"), ("Auto level", "Off")], "Scramble");
        let air = sender.set(&[("Grade", choice)]).play(&speech);
        let (heard, events) = command_line("descramble", "--mode sealed", &air);
        let sync: serde_json::Value = events.lines().next().unwrap().parse().unwrap();
        assert!(
            sync["event"] == "sync" && sync["source_id"] == 1234 && sync["grade"] == grade,
            "{choice}: {sync}"
        );
        let delay = best_delay(&speech, &heard, RATE_HZ) as usize;
        assert!(envelope_match(&speech, &heard[delay..], RATE_HZ) > 0.8, "{choice}");
    }
}

#[test]
fn a_call_to_one_unit_is_played_by_that_unit_and_silent_at_another() {
    let speech = speech(RATE_HZ);
    let air =
        station(&[("Destination ID", "56"), ("Individual call", "On")], "Scramble").play(&speech);

    let mut called = station(&[("Source ID", "56")], "Descramble");
    let heard = called.play(&air).split_off(2 * called.latency());
    assert!(envelope_match(&speech, &heard, RATE_HZ) > 0.85);
    assert_eq!(called.get("State"), "Locked");

    // With no squelch to hide it, any of the modem that leaked would be heard.
    let mut other = station(&[("Source ID", "57"), ("Squelch", "Off")], "Descramble");
    assert!(peak(&other.play(&air)) < 1e-3);
    assert_eq!(other.get("State"), "Searching");
}

#[test]
fn the_other_plugins_hide_its_parameters_and_keep_their_defaults() {
    for plugin in ["vsb", "inverter", "digital", "nxdn", "guard", "sealed"] {
        let (mut track, is_sealed) = (Track::new(plugin, RATE_HZ), plugin == "sealed");
        for name in ["Grade", "Emergency"] {
            assert_eq!(track.find(name).1.contains(ParamInfoFlags::IS_HIDDEN), !is_sealed);
        }
        for name in ["Auto level", "Squelch"] {
            assert_eq!(track.get(name) == "On", is_sealed, "{plugin}: {name}");
        }
    }
}
