//! The editor's controls, worked as a user would, against a running processor.
#![allow(unsafe_code, reason = "standing in for the host means implementing its unsafe trait")]

use super::*;
use crate::Voxveil;
use egui::accesskit::Role;
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use nice_plug::prelude::{GuiContextInner, ParamPtr, PluginApi, PluginState};
use voxveil_engine::*;

/// A host that accepts every change.
struct Host;

impl GuiContextInner for Host {
    fn plugin_api(&self) -> PluginApi {
        PluginApi::Clap
    }
    unsafe fn raw_begin_set_parameter(&self, _: ParamPtr) {}
    unsafe fn raw_set_parameter_normalized(&self, param: ParamPtr, normalized: f32) {
        // SAFETY: the editor that passes the pointer owns the parameter.
        unsafe { param._internal_set_normalized_value(normalized) };
    }
    unsafe fn raw_end_set_parameter(&self, _: ParamPtr) {}
    fn get_state(&self) -> PluginState {
        unreachable!("the editor never asks")
    }
    fn set_state(&self, _: PluginState) {}
    fn request_restart(&self) {}
}

struct Desk<const FAMILY: usize> {
    plugin: Voxveil<FAMILY>,
    window: Harness<'static>,
    folder: tempfile::TempDir,
}

impl<const FAMILY: usize> Desk<FAMILY> {
    fn new() -> Self {
        let (mut plugin, folder) = (Voxveil::default(), tempfile::tempdir().unwrap());
        plugin.parameters.loader.load(folder.path().join("absent").to_str().unwrap(), None);
        plugin.prepare(8000, 8000, true);
        let mut editor = plugin.editor.take().unwrap();
        let window = Harness::builder().with_size(MIN_SIZE).build_ui(move |ui| {
            theme::install(ui.ctx());
            editor.show(ui, &ParamSetter::new(&Host));
        });
        Self { plugin, window, folder }
    }

    fn play(&mut self, audio: &[f32]) -> Vec<f32> {
        let mut output = audio.to_vec();
        self.plugin.run(&mut [&mut output], 0..audio.len());
        self.window.run_steps(2);
        output
    }

    fn talk(&mut self) -> Vec<f32> {
        self.play(&(0..8000).map(|n| 0.2 * (0.7 * n as f32).sin()).collect::<Vec<_>>())
    }

    fn click(&mut self, label: &str) {
        self.window.get_by_label(label).click();
        self.window.run_steps(3);
    }

    fn type_into(&mut self, role: Role, label: &str, text: &str) {
        self.window.get_by_role_and_label(role, label).focus();
        self.window.run_steps(2);
        self.window.key_press_modifiers(egui::Modifiers::COMMAND, egui::Key::A);
        self.window.get_by_role_and_label(role, label).type_text(text);
        self.window.run_steps(2);
        self.window.key_press(egui::Key::Enter);
        self.window.run_steps(3);
    }

    fn shows(&self, text: &str) -> bool {
        self.window.query_all_by_label_contains(text).next().is_some()
    }

    fn load_keyring(&mut self, cipher: Cipher, passphrase: &str) {
        let path = self.folder.path().join("keyring");
        let mut file = KeyringFile::edit(&path, Passphrase::new(passphrase).as_ref()).unwrap();
        let key = Key::generate(cipher, &mut Entropy::from_seed(1)).unwrap();
        file.keys.insert(KeyId::from_bits(7), "Night shift", key).unwrap();
        file.save().unwrap();
        self.type_into(Role::TextInput, "Keyring file", path.to_str().unwrap());
    }
}

#[test]
fn the_lamp_follows_transmit_and_bypass() {
    let mut desk = Desk::<0>::new();
    for (button, word) in [("Transmit", "IDLE"), ("Transmit", "SCRAMBLED"), ("Bypass", "CLEAR")] {
        desk.click(button);
        desk.talk();
        assert!(desk.window.query_by_label(word).is_some(), "{word}");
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
fn without_its_key_it_is_silent_and_says_why_until_one_is_unlocked_and_chosen_by_name() {
    let mut desk = Desk::<2>::new();
    assert!(desk.talk().iter().all(|&sample| sample == 0.0));
    assert!(desk.shows("NO KEY") && desk.shows("There is no keyring"));

    desk.load_keyring(Cipher::Aes, "open sesame");
    assert!(desk.talk().iter().all(|&sample| sample == 0.0));
    assert!(desk.shows("locked with a passphrase"));
    desk.type_into(Role::PasswordInput, "Passphrase", "open sesame");
    desk.talk();
    assert!(desk.shows("has no aes key 1"));

    desk.click("Key");
    desk.click("Night shift (aes key 7)");
    desk.talk();
    assert!(voxveil_dsp::level::peak(&desk.talk()) > 0.2);
    assert!(desk.shows("SCRAMBLED"));
}

#[test]
fn a_receiver_shows_the_far_end_and_a_sender_that_a_key_change_is_waiting() {
    let (mut sender, mut listener) = (Desk::<0>::new(), Desk::<0>::new());
    for desk in [&mut sender, &mut listener] {
        desk.load_keyring(Cipher::Vsb, "");
        desk.click("Key");
        desk.click("Night shift (vsb key 7)");
        desk.type_into(Role::TextInput, "System", "42");
    }
    listener.click("Descramble");
    listener.play(&[0.0; 800]);
    assert!(listener.shows("SEARCHING"));
    listener.play(&sender.talk());
    assert!(
        listener.shows("LOCKED")
            && listener.shows("42")
            && listener.shows("7 Night shift")
            && listener.shows("dB, good")
    );

    sender.type_into(Role::TextInput, "Code", "5");
    sender.talk();
    assert!(sender.shows("Still on the old key"));
}

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;

fn churn<const FAMILY: usize>() {
    use nice_plug::prelude::Params;
    let mut desk = Desk::<FAMILY>::new();
    desk.load_keyring(
        desk.plugin.parameters.mode().ciphers().first().copied().unwrap_or(Cipher::Vsb),
        "",
    );
    desk.plugin.prepare(44_100, 512, false);
    let (params, mut random) = (desk.plugin.parameters.param_map(), fastrand::Rng::with_seed(1));
    let mut loudest = 0f32;
    for round in 0..1500 {
        // SAFETY: the plugin outlives the pointers.
        unsafe {
            Host.raw_set_parameter_normalized(params[random.usize(..params.len())].1, random.f32())
        };
        if round % 5 == 0 {
            let key = KeyRef {
                cipher: desk.plugin.parameters.mode().ciphers()[0],
                id: KeyId::from_bits(7),
            };
            desk.plugin.parameters.choose(key, &ParamSetter::new(&Host));
        }
        if round % 300 == 0 {
            desk.plugin.parameters.loader.load(&desk.plugin.parameters.loader.listing().path, None);
        }
        let [mut left, mut right] =
            [[0.0; 512]; 2].map(|block| block.map(|_: f32| random.f32() - 0.5));
        assert_no_alloc::assert_no_alloc(|| {
            desk.plugin.run(&mut [&mut left, &mut right], 0..random.usize(..=512));
            (round % 200 == 0).then(|| desk.plugin.processor.reset());
        });
        loudest = loudest.max(voxveil_dsp::level::peak(&left));
    }
    assert!(loudest < 1.0);
}

#[test]
fn no_parameter_reload_or_reset_makes_the_audio_thread_allocate() {
    churn::<0>();
    churn::<2>();
    churn::<3>();
    churn::<4>();
}
