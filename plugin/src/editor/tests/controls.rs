use super::*;

#[test]
fn the_lamp_follows_transmit_and_bypass() {
    let mut desk = Desk::<0>::new();
    for (button, word) in [("Transmit", "IDLE"), ("Transmit", "WEAK"), ("Bypass", "CLEAR")] {
        desk.click(button);
        desk.talk();
        assert!(desk.lamp_is(word), "{word}");
    }
}

#[test]
fn values_can_be_typed_with_units_or_words_or_dragged() {
    let mut desk = Desk::<0>::new();
    for (name, text) in
        [("Hop rate", "random"), ("Code", "4321"), ("CTCSS", "103.5 Hz"), ("System", "nonsense")]
    {
        desk.type_into(Role::TextInput, name, text);
    }
    let expected =
        Settings::from_toml("hop-rate = 'random'\ncode = 4321\nctcss = 103.5\nsystem = 0").unwrap();
    let got = desk.plugin.parameters.controls(false).settings;
    assert_eq!(expected.over(&got), Settings::default().over(&got));

    let from = desk.window.get_by_label("Input gain dial").rect().center();
    desk.window.drag_at(from);
    desk.window.run_steps(2);
    for step in 1..=4 {
        desk.window.hover_at(from - vec2(0.0, 15.0 * step as f32));
        desk.window.run_steps(1);
    }
    assert!((8.0..14.0).contains(&desk.plugin.parameters.input_gain.value()));
}

#[test]
fn only_the_chosen_modes_controls_appear_and_a_preset_sets_them() {
    let mut desk = Desk::<1>::new();
    assert!(
        desk.shows("Carrier")
            && !desk.shows("Row")
            && !desk.shows("Hop rate")
            && !desk.shows("Keyring")
    );
    desk.click("Split");
    assert!(desk.shows("Row") && !desk.shows("Carrier"));
    desk.click("Presets");
    desk.click("CML FX375 inverter");
    assert_eq!(
        (desk.plugin.parameters.mode(), desk.plugin.parameters.carrier.value()),
        (Mode::Invert, 3333)
    );
}

#[test]
fn the_radio_preset_reaches_the_engine_and_its_lead_in_lapses_with_its_version() {
    let mut desk = Desk::<0>::new();
    assert!(!desk.shows("Lead-in"));
    desk.click("Presets");
    desk.click("Rolling code for real radios");
    let mut radio = Settings::preset("radio").unwrap();
    radio.description = None;
    let got = desk.plugin.parameters.controls(false).settings;
    assert_eq!(radio.over(&got), Settings::default().over(&got));
    assert!(desk.shows("Lead-in"));
    let levels = desk.window.get_by_label("Input gain dial").rect();
    let last_switch = desk.window.get_by_label("Emphasis").rect();
    assert!(last_switch.right() < levels.left() && last_switch.bottom() < MIN_SIZE.y - GAP);

    desk.type_into(Role::TextInput, "Air version", "1");
    desk.talk();
    assert!(desk.shows("WEAK") && !desk.shows("Lead-in"));
}

#[test]
fn with_clear_forbidden_bypass_lets_nothing_out_and_the_lamp_says_why() {
    let mut desk = Desk::<1>::new();
    let tone: Vec<f32> = (0..8000).map(|n| 0.2 * (0.7 * n as f32).sin()).collect();
    let clear_share = |output: &[f32]| {
        let [sin, cos] = [0, 2].map(|lag| voxveil_dsp::fir::dot(&tone[lag..], &output[..7998]));
        sin.hypot(cos) / voxveil_dsp::fir::dot(&tone, &tone)
    };
    desk.click("Bypass");
    assert!(clear_share(&desk.talk()) > 0.7);
    desk.click("Policy");
    desk.click("Forbid clear");
    assert!(clear_share(&desk.talk()) < 0.005);
    assert!(desk.shows("WEAK") && desk.shows("is forbidden"));
}

#[test]
fn a_receiver_shows_a_call_that_its_policy_refuses() {
    let (mut sender, mut listener) = (Desk::<0>::new(), Desk::<0>::new());
    let call = sender.talk();
    listener.click("Descramble");
    listener.click("Policy");
    listener.click("Reject replays");
    assert!(peak(&listener.play(&call)) > 0.1);
    listener.play(&call);
    assert!(listener.shows("REFUSED") && listener.shows("replay of an earlier"));
}

#[test]
fn a_track_that_sent_with_clear_forbidden_does_not_pass_its_microphone_when_turned_round() {
    let mut desk = Desk::<0>::new();
    desk.click("Policy");
    desk.click("Forbid clear");
    desk.talk();
    for button in ["Descramble", "Bypass"] {
        desk.click(button);
        desk.talk();
        assert!(peak(&desk.talk()) < 1e-4 && desk.shows("Clear speech is muted"), "{button}");
    }
}

#[test]
fn a_squelch_tone_is_chosen_from_the_list() {
    let mut desk = Desk::<0>::new();
    desk.click("Tones");
    desk.click("141.3 Hz");
    assert_eq!(desk.plugin.parameters.settings().ctcss, CtcssHz::new(141.3).ok());
}

#[test]
fn the_button_finds_the_carrier_of_what_is_played() {
    let clip = recording("speech-1.wav");
    let (mut sender, mut listener) = (Desk::<1>::new(), Desk::<1>::new());
    sender.type_into(Role::TextInput, "Carrier", "3023");
    listener.click("Descramble");
    listener.click("Find carrier");
    for second in voxveil_dsp::Converter::convert(16_000, 8000, &clip).chunks(8000) {
        listener.play(&sender.play(second));
    }
    assert!(
        listener.shows("Found")
            && (3013..3033).contains(&listener.plugin.parameters.carrier.value())
    );
}

#[test]
fn a_mode_that_cannot_run_at_the_hosts_rate_says_so() {
    let mut desk = Desk::<4>::new();
    assert_eq!(peak(&desk.talk()), 0.0);
    assert!(desk.lamp_is("CANNOT RUN") && desk.shows("16000"));
}
