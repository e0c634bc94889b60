use super::*;
use nice_plug::prelude::Params;

/// Whether the parameters have every value that the preset gives; but a track is played many times, so
/// replays must not be refused.
fn follows(desk: &Desk<SEALED>, mut preset: Settings) -> bool {
    (preset.description, preset.reject_replays) = (None, Some(false));
    let got = desk.plugin.parameters.settings();
    preset.over(&got) == Settings::default().over(&got)
}

#[test]
fn it_starts_as_its_preset_but_on_time_and_with_a_bypass_and_each_preset_is_in_the_menu() {
    let mut desk = Desk::<SEALED>::new();
    let for_a_daw = Settings::from_toml("lead-in-ms = 0\nforbid-clear = false").unwrap();
    assert!(follows(&desk, for_a_daw.over(&Settings::preset("sealed").unwrap())));
    for name in ["sealed-best", "sealed-mobile", "sealed-weak", "sealed"] {
        let preset = Settings::preset(name).unwrap();
        desk.click("Presets");
        desk.click(preset.description.as_deref().unwrap());
        assert!(follows(&desk, preset), "{name}");
    }
}

#[test]
fn every_setting_has_a_control_that_fits_the_smallest_window() {
    let mut desk = Desk::<SEALED>::new();
    for (name, text) in [("Source ID", "12"), ("Destination ID", "34"), ("Lead-in", "200")] {
        desk.type_into(Role::TextInput, name, text);
    }
    for button in ["Grades", "Mobile: for stations on the move", "Individual call", "Emergency"] {
        desk.click(button);
    }
    let levels = desk.window.get_by_label("LEVELS").rect();
    for switch in ["Individual call", "Emphasis"] {
        let switch = desk.window.get_by_label(switch).rect();
        assert!(switch.right() < levels.left() - 2.0 * GAP && switch.bottom() < MIN_SIZE.y - GAP);
    }
    for button in ["Descramble", "Mute clear", "Squelch"] {
        desk.click(button);
    }
    assert!(desk.shows("Source ID dial") && !desk.shows("Destination"));
    let expected = "grade = 'mobile'\nsource-id = 12\ndestination-id = 34\nindividual = true\n\
                    emergency = true\nlead-in-ms = 200\nmute-clear = true\nsquelch = false";
    assert!(follows(&desk, Settings::from_toml(expected).unwrap()));
}

#[test]
fn it_is_silent_until_a_key_is_made_and_then_private() {
    let mut desk = Desk::<SEALED>::new();
    assert!(peak(&desk.talk()) == 0.0 && desk.lamp_is("NO KEY"));
    desk.click("Keys");
    desk.click("Make the key");
    assert!(desk.shows("Added aes key 1"));
    desk.click("Close");
    assert!(peak(&desk.talk()) > 0.2 && desk.lamp_is("PRIVATE"));
    assert!(desk.shows("Key 1, check value"));
}

#[test]
fn no_parameter_gives_it_a_weak_cipher_or_a_stand_in_for_its_key() {
    let desk = Desk::<SEALED>::new();
    for value in [0.5, 1.0, 0.0] {
        for (id, param, _) in desk.plugin.parameters.param_map() {
            // SAFETY: the plugin outlives the pointer.
            unsafe { Host.raw_set_parameter_normalized(param, value) };
            let settings = desk.plugin.parameters.settings();
            assert_eq!(settings.key_choice().map(|key| key.cipher), Some(Cipher::Aes), "{id}");
            assert_eq!((settings.effective_mode(), settings.test_key), (Mode::Sealed, None));
        }
    }
}
