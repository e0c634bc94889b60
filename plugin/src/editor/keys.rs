//! The key panel: keys by name, the keyring's path, and unlocking.

use super::theme::*;
use crate::loader::Listing;
use crate::params::Parameters;
use egui::{ComboBox, RichText, TextEdit, Ui};
use nice_plug::prelude::ParamSetter;
use voxveil_engine::{Cipher, KeyRef, Passphrase};
use zeroize::Zeroizing;

#[derive(Default)]
pub struct KeyPanel {
    /// While it is being typed.
    path: Option<String>,
    passphrase: Zeroizing<String>,
}

impl KeyPanel {
    pub fn show(
        &mut self,
        ui: &mut Ui,
        parameters: &Parameters,
        listing: &Listing,
        setter: &ParamSetter,
    ) {
        let chosen = parameters.key();
        let title = |key: KeyRef, name: &str| {
            if name.is_empty() { key.to_string() } else { format!("{name} ({key})") }
        };
        let held = listing.keys.iter().find(|(key, ..)| Some(*key) == chosen);
        let current = match (chosen, held) {
            (_, Some((key, name, _))) => title(*key, name),
            (Some(key), None) => format!("{key} (missing)"),
            (None, _) => "Numeric code".into(),
        };
        let menu = ComboBox::from_id_salt("key")
            .selected_text(current)
            .width(ui.available_width())
            .truncate();
        let menu = menu.show_ui(ui, |ui| {
            for (key, name, _) in &listing.keys {
                if ui.selectable_label(Some(*key) == chosen, title(*key, name)).clicked() {
                    parameters.choose(*key, setter);
                }
            }
            if listing.keys.is_empty() {
                ui.label(
                    listing
                        .keyring_problem
                        .as_deref()
                        .unwrap_or("The keyring has no key for this mode."),
                );
            }
        });
        menu.response.widget_info(|| {
            egui::WidgetInfo::labeled(egui::accesskit::Role::ComboBox, true, "Key")
        });

        if listing.is_locked {
            self.unlock(ui, parameters, listing);
        } else {
            let (note, colour) = match (chosen, held) {
                (None, _) => ("A code is weak. Choose a key.".into(), CAUTION),
                (_, Some((key, _, check)))
                    if matches!(key.cipher, Cipher::Des | Cipher::Scramble) =>
                {
                    (format!("Check {check}. This cipher is weak."), CAUTION)
                }
                (_, Some((.., check))) => (format!("Check value {check}"), DIM),
                (_, None) => ("Not on the keyring.".into(), CAUTION),
            };
            ui.label(RichText::new(note).size(12.5).color(colour));
        }

        let mut path = self.path.take().unwrap_or_else(|| listing.path.clone());
        let (field, is_clicked) = field_and_button(
            ui,
            TextEdit::singleline(&mut path),
            "Keyring file",
            "Default keyring",
            "Load",
        );
        if is_clicked || field.lost_focus() && path != listing.path {
            parameters.loader.load(path.trim(), None);
        } else if field.has_focus() {
            self.path = Some(path);
        }
    }

    fn unlock(&mut self, ui: &mut Ui, parameters: &Parameters, listing: &Listing) {
        let edit = TextEdit::singleline(&mut *self.passphrase).password(true);
        let (field, is_clicked) = field_and_button(ui, edit, "Passphrase", "Passphrase", "Unlock");
        if is_clicked || field.lost_focus() && ui.input(|input| input.key_pressed(egui::Key::Enter))
        {
            parameters
                .loader
                .load(&listing.path, Passphrase::new(&std::mem::take(&mut self.passphrase)));
            // The field's undo history holds what was typed.
            TextEdit::store_state(ui.ctx(), field.id, Default::default());
        }
    }
}

fn field_and_button(
    ui: &mut Ui,
    edit: TextEdit,
    name: &str,
    hint: &str,
    action: &str,
) -> (egui::Response, bool) {
    ui.horizontal(|ui| {
        let field =
            ui.add(edit.id_salt(name).hint_text(hint).desired_width(ui.available_width() - 82.0));
        ui.ctx().accesskit_node_builder(field.id, |node| node.set_label(name));
        (field, ui.button(action).clicked())
    })
    .inner
}
