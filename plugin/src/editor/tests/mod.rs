//! The editor's controls, worked as a user would, against a running processor.
#![allow(unsafe_code, reason = "standing in for the host means implementing its unsafe trait")]

mod callers;
mod controls;
mod keys;
mod realtime;
mod sealed;

use super::*;
use crate::Voxveil;
use egui::accesskit::Role;
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use nice_plug::prelude::{GuiContextInner, ParamPtr, PluginApi, PluginState};
use std::sync::atomic::{AtomicUsize, Ordering};
use voxveil_dsp::level::peak;
use voxveil_engine::*;

/// Voxveil Sealed's place in the list of plugins.
const SEALED: usize = 5;

fn recording(name: &str) -> Vec<f32> {
    let file = hound::WavReader::open(format!("../test-audio/{name}")).unwrap();
    file.into_samples::<i16>().map(|sample| f32::from(sample.unwrap()) / 32_768.0).collect()
}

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
    project_changes: Arc<AtomicUsize>,
}

impl<const FAMILY: usize> Desk<FAMILY> {
    fn new() -> Self {
        let (mut plugin, folder) = (Voxveil::default(), tempfile::tempdir().unwrap());
        plugin.parameters.loader.load(folder.path().join("absent").to_str().unwrap());
        plugin.prepare(8000, 8000, true);
        let mut editor = plugin.editor.take().unwrap();
        let project_changes = Arc::new(AtomicUsize::new(0));
        let counter = project_changes.clone();
        editor.mark_project_changed = Box::new(move || _ = counter.fetch_add(1, Ordering::Relaxed));
        let window = Harness::builder().with_size(MIN_SIZE).build_ui(move |ui| {
            theme::install(ui.ctx());
            editor.monitor.set_watching(true);
            editor.show(ui, &ParamSetter::new(&Host));
        });
        Self { plugin, window, folder, project_changes }
    }

    fn play(&mut self, audio: &[f32]) -> Vec<f32> {
        let mut output = audio.to_vec();
        self.plugin.run(&mut [&mut output], &mut [], 0..audio.len());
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

    fn lamp_is(&self, word: &str) -> bool {
        self.window.query_by_label(word).is_some()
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

impl Desk<SEALED> {
    /// A station that holds the key which all of these share.
    fn unit(number: &str, direction: &str) -> Self {
        let mut desk = Self::new();
        desk.load_keyring(Cipher::Aes, "");
        desk.click("Key");
        desk.click("Night shift (aes key 7)");
        desk.click(direction);
        desk.type_into(Role::TextInput, "Source ID", number);
        desk
    }
}
