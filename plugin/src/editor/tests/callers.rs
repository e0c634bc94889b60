//! What Voxveil Sealed says of the calls that it hears.

use super::*;

fn stations() -> [Desk<SEALED>; 2] {
    [Desk::unit("1234", "Scramble"), Desk::unit("56", "Descramble")]
}

#[test]
fn it_names_the_caller_the_grade_and_an_emergency() {
    let [mut sender, mut listener] = stations();
    assert!(peak(&listener.play(&sender.talk())) > 0.05);
    for text in ["LOCKED", "1234", "group 1", "normal", "7 Night shift"] {
        assert!(listener.shows(text), "{text}");
    }
    assert!(!listener.shows("EMERGENCY"));
    let [last_row, latency] =
        ["Signal", "Latency"].map(|text| listener.window.get_by_label_contains(text).rect());
    assert!(last_row.bottom() <= latency.top());

    sender.click("Emergency");
    listener.play(&sender.talk());
    assert!(sender.shows("marked as an emergency") && listener.shows("EMERGENCY CALL"));

    sender.click("Transmit");
    listener.play(&[sender.talk(), sender.talk()].concat());
    assert!(listener.lamp_is("SEARCHING") && !listener.shows("EMERGENCY"));
}

#[test]
fn a_call_for_another_unit_is_named_and_not_played() {
    let [mut sender, mut listener] = stations();
    sender.type_into(Role::TextInput, "Destination ID", "57");
    sender.click("Individual call");
    assert!(peak(&listener.play(&sender.talk())) < 1e-3);
    for text in ["OTHER UNIT", "1234", "unit 57", "This is unit 56."] {
        assert!(listener.shows(text), "{text}");
    }
}

#[test]
fn a_path_too_poor_for_the_grade_still_tells_who_called() {
    let [mut sender, mut listener] = stations();
    sender.type_into(Role::TextInput, "Grade", "Best");
    let mut air = sender.talk();
    // About 12 dB under the signal: well within what a header needs, and far short of `best`.
    let (mut random, peak_to_peak) = (fastrand::Rng::with_seed(1), 0.14);
    air.iter_mut().for_each(|sample| *sample += peak_to_peak * (random.f32() - 0.5));
    assert!(peak(&listener.play(&air)) < 1e-3 && listener.lamp_is("POOR SIGNAL"));
    assert!(listener.shows("Unit 1234 called, and the path is too poor for the best grade."));
}

#[test]
fn a_message_that_anyone_could_send_is_not_shown_as_a_private_call() {
    let mut listener = Desk::unit("56", "Descramble");
    let keys = Keyring::open(&listener.folder.path().join("keyring"), None).unwrap();
    let settings = Settings::from_toml("mode = 'sealed'").unwrap();
    let mut sender =
        Transmitter::new(&settings, &keys, Stream::offline(8000), Entropy::from_seed(1)).unwrap();
    assert!(sender.queue_message(Message { kind: 200, is_open: true, bytes: &[0; 2000] }));
    sender.set_transmit(true);
    let mut air = [0.0; 8000];
    sender.process(&mut air, |_, _| ());
    assert!(peak(&listener.play(&air)) < 1e-3 && listener.lamp_is("DATA"));
}

#[test]
fn in_a_fleet_it_takes_its_number_from_the_keyring_and_shows_the_caller_s_name() {
    let [mut sender, mut listener] =
        [("manager", "Scramble"), ("unit", "Descramble")].map(|(who, direction)| {
            let mut desk = Desk::<SEALED>::new();
            let path = desk.folder.path().join("keyring");
            std::fs::copy(format!("../crates/cli/tests/fixtures/keyring-v3-{who}"), &path).unwrap();
            desk.type_into(Role::TextInput, "Keyring file", path.to_str().unwrap());
            for label in ["Key", "fleet (aes key 32)", direction] {
                desk.click(label);
            }
            desk.type_into(Role::TextInput, "Source ID", "99");
            desk
        });
    sender.type_into(Role::TextInput, "Destination ID", "3");
    sender.click("Individual call");
    assert!(peak(&listener.play(&sender.talk())) > 0.05 && listener.shows("1 Base"));
}
