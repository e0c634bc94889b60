//! The key panel: keys by name, the keyring's path, and unlocking.

use super::key_dialog::KeyDialog;
use super::theme::*;
use super::widgets::{SecretField, named_field};
use crate::keyring::Problem;
use crate::loader::Listing;
use crate::params::Parameters;
use egui::{Color32, ComboBox, Label, RichText, TextEdit, Ui};
use nice_plug::prelude::ParamSetter;
use voxveil_engine::KeyRef;

/// What is left beside a field for its button.
const BUTTON_WIDTH: f32 = 76.0;

#[derive(Default)]
pub struct KeyPanel {
    /// While it is being typed.
    path: Option<String>,
    passphrase: SecretField,
    dialog: Option<KeyDialog>,
}

impl KeyPanel {
    pub fn show(
        &mut self,
        ui: &mut Ui,
        parameters: &Parameters,
        listing: &Listing,
        setter: &ParamSetter,
    ) {
        let width = ui.available_width() - BUTTON_WIDTH;
        ui.horizontal(|ui| {
            ui.allocate_ui(egui::vec2(width, 24.0), |ui| key_list(ui, parameters, listing, setter));
            if ui.button("Keys").clicked() {
                self.dialog = Some(KeyDialog::new(parameters, listing));
            }
        });
        let (note, colour) = note(parameters, listing);
        let label = ui.add(Label::new(RichText::new(note).size(12.5).color(colour)).truncate());
        if let Some(more) = parameters.settings().caution().or(listing.advice.as_deref()) {
            label.on_hover_text(more);
        }
        if let Some(news) = &listing.news {
            ui.add(Label::new(RichText::new(news).size(12.5).color(ACCENT)).truncate());
        }
        ui.horizontal(|ui| self.path_field(ui, parameters, listing, width));
        if listing.is_locked() {
            ui.horizontal(|ui| self.passphrase_field(ui, parameters, width));
        }
        self.dialog.take_if(|dialog| !dialog.show(ui, parameters, listing, setter));
    }

    fn path_field(&mut self, ui: &mut Ui, parameters: &Parameters, listing: &Listing, width: f32) {
        let mut path = self.path.take().unwrap_or_else(|| listing.path.clone());
        let field = named_field(
            ui,
            TextEdit::singleline(&mut path).desired_width(width),
            "Keyring file",
            "Default keyring",
        );
        if ui.button("Load").clicked() || field.lost_focus() && path != listing.path {
            parameters.loader.load(path.trim());
        } else if field.has_focus() {
            self.path = Some(path);
        }
    }

    fn passphrase_field(&mut self, ui: &mut Ui, parameters: &Parameters, width: f32) {
        let field = self.passphrase.show(ui, "Passphrase", "Passphrase", width);
        let is_entered =
            field.lost_focus() && ui.input(|input| input.key_pressed(egui::Key::Enter));
        if (ui.button("Unlock").clicked() || is_entered)
            && let Some(passphrase) = std::mem::take(&mut self.passphrase).passphrase()
        {
            parameters.loader.unlock(passphrase);
        }
    }
}

fn key_list(ui: &mut Ui, parameters: &Parameters, listing: &Listing, setter: &ParamSetter) {
    let chosen = parameters.key();
    let title = |key: KeyRef, name: &str| {
        if name.is_empty() { key.to_string() } else { format!("{name} ({key})") }
    };
    let current = match (chosen, listing.keys.iter().find(|(key, ..)| Some(*key) == chosen)) {
        (_, Some((key, name, _))) => title(*key, name),
        (Some(key), None) => key.to_string(),
        (None, _) => "Numeric code".into(),
    };
    let menu =
        ComboBox::from_id_salt("key").selected_text(current).width(ui.available_width()).truncate();
    let menu = menu.show_ui(ui, |ui| {
        for (key, name, _) in &listing.keys {
            if ui.selectable_label(Some(*key) == chosen, title(*key, name)).clicked() {
                parameters.choose(*key, setter);
            }
        }
        match &listing.keyring_problem {
            Some(problem) => _ = ui.label(problem.to_string()),
            None if listing.keys.is_empty() => {
                _ = ui.label("No key suits this plugin. Press Keys to add one.")
            }
            None => {}
        }
    });
    menu.response
        .widget_info(|| egui::WidgetInfo::labeled(egui::accesskit::Role::ComboBox, true, "Key"));
}

/// The one thing that most needs saying of the chosen key.
fn note(parameters: &Parameters, listing: &Listing) -> (String, Color32) {
    let chosen = parameters.key();
    let check = listing.keys.iter().find(|(key, ..)| Some(*key) == chosen).map(|(.., check)| check);
    let successor = listing.replaced.iter().find(|(key, _)| Some(*key) == chosen);
    let is_weak = parameters.settings().caution().is_some();
    match (&listing.keyring_problem, check) {
        (Some(problem @ Problem::NotUnlocked(_)), _) => (problem.to_string(), DANGER),
        _ if chosen.is_none() => ("A code is no secret. Choose a key.".into(), CAUTION),
        _ if parameters.sends_its_key() => {
            ("This key goes on the air for all to read.".into(), DANGER)
        }
        (Some(Problem::Locked), _) => ("The keyring is locked.".into(), CAUTION),
        (_, None) if listing.callers.unit_under(chosen).is_some() => {
            ("The fleet's current key is used.".into(), DIM)
        }
        (_, None) => ("Not on the keyring.".into(), CAUTION),
        (_, Some(check)) if is_weak => (format!("Check {check}. This cipher is weak."), CAUTION),
        _ if let Some((_, id)) = successor => (format!("Key {id} has taken its place."), DIM),
        _ if listing.advice.is_some() => ("Change the keyring's passphrase.".into(), CAUTION),
        // The list has no room for a key's number after a long name.
        (_, Some(check)) => {
            (format!("Key {}, check value {check}", parameters.key_number.value()), DIM)
        }
    }
}
