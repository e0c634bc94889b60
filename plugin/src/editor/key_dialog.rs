//! The dialog that makes, imports, loads and exports keys, and chooses a keyring.

use super::file_chooser::FileChooser;
use super::theme::*;
use super::widgets::{SecretField, named_field};
use crate::keyring::{self, changes};
use crate::loader::Listing;
use crate::params::Parameters;
use anyhow::{Context, Result, anyhow, ensure};
use egui::{Button, DragValue, Frame, Modal, RichText, TextEdit, Ui};
use nice_plug::prelude::ParamSetter;
use voxveil_engine::{Cipher, KeyId, KeyRef, Keyring, Passphrase};
use voxveil_front_end::free_key_id;

const WIDTH: f32 = 560.0;

#[derive(Clone, Copy, PartialEq)]
enum Page {
    Make,
    Import,
    LoadFill,
    Export,
    Keyring,
}

impl Page {
    const ALL: [Self; 5] = [Self::Make, Self::Import, Self::LoadFill, Self::Export, Self::Keyring];

    /// Its tab, its button, and what it is for.
    fn words(self) -> [&'static str; 3] {
        match self {
            Self::Make => [
                "Make",
                "Make the key",
                "A new random key. Export it afterwards for the other stations.",
            ],
            Self::Import => [
                "Import",
                "Import the key",
                "A key that you were given in writing. Its number must be the same at both ends.",
            ],
            Self::LoadFill => {
                ["Fill file", "Load its keys", "Keys that another station has exported."]
            }
            Self::Export => [
                "Export",
                "Write the file",
                "The chosen key, as an encrypted fill file. Send its passphrase by another route.",
            ],
            Self::Keyring => [
                "Keyring",
                "Use this keyring",
                "The file that holds your keys. The project stores only its path.",
            ],
        }
    }
}

pub struct KeyDialog {
    page: Page,
    cipher: Cipher,
    number: u8,
    name: String,
    key: SecretField,
    file: FileChooser,
    fill_passphrase: [SecretField; 2],
    keyring_passphrase: [SecretField; 2],
    outcome: Option<Result<String>>,
}

impl KeyDialog {
    pub fn new(parameters: &Parameters, listing: &Listing) -> Self {
        let cipher = parameters.key().map_or(parameters.mode().ciphers()[0], |key| key.cipher);
        Self::on(Page::Make, cipher, listing)
    }

    fn on(page: Page, cipher: Cipher, listing: &Listing) -> Self {
        let home = std::env::home_dir().unwrap_or_default();
        Self {
            page,
            cipher,
            number: first_free_number(cipher, listing),
            name: String::new(),
            key: SecretField::default(),
            file: FileChooser::at(&match page {
                Page::Keyring => listing.file.clone(),
                Page::Export => home.join("keys.fill"),
                _ => home.join(""),
            }),
            fill_passphrase: Default::default(),
            keyring_passphrase: Default::default(),
            outcome: None,
        }
    }

    /// Says whether it is to stay open.
    pub fn show(
        &mut self,
        ui: &Ui,
        parameters: &Parameters,
        listing: &Listing,
        setter: &ParamSetter,
    ) -> bool {
        let frame = Frame::NONE.fill(PANEL).stroke((1.0, EDGE)).corner_radius(8).inner_margin(18);
        let modal = Modal::new(egui::Id::unique("key dialog")).frame(frame).show(ui.ctx(), |ui| {
            ui.set_width(WIDTH);
            ui.horizontal(|ui| {
                for page in Page::ALL {
                    if ui.add(Button::new(page.words()[0]).selected(page == self.page)).clicked() {
                        *self = Self::on(page, self.cipher, listing);
                    }
                }
            });
            let [_, action, purpose] = self.page.words();
            ui.label(RichText::new(purpose).color(DIM));
            ui.add_space(4.0);
            self.fields(ui, parameters, listing);
            match &self.outcome {
                Some(Ok(done)) => _ = ui.label(RichText::new(done).color(SAFE)),
                Some(Err(why)) => {
                    _ = ui.label(RichText::new(format!("Not done: {why:#}.")).color(CAUTION))
                }
                None => {}
            }
            ui.add_space(4.0);
            let buttons =
                ui.horizontal(|ui| [action, "Close"].map(|title| ui.button(title).clicked()));
            let [acts, closes] = buttons.inner;
            if acts {
                let outcome = self.act(parameters, listing, setter);
                if outcome.is_ok() {
                    *self = Self::on(self.page, self.cipher, &parameters.loader.listing());
                }
                self.outcome = Some(outcome);
            }
            closes
        });
        !modal.inner && !modal.should_close()
    }

    fn fields(&mut self, ui: &mut Ui, parameters: &Parameters, listing: &Listing) {
        match self.page {
            Page::Make => self.key_fields(ui, parameters, listing),
            Page::Import => {
                self.key_fields(ui, parameters, listing);
                let hint = match self.cipher {
                    Cipher::Scramble => "The key, in decimal".into(),
                    cipher => format!("The key, as {} hex digits", 2 * cipher.key_bytes()),
                };
                self.key.show(ui, "Key to import", &hint, WIDTH);
            }
            Page::LoadFill => {
                self.file.show(ui, "File to load");
                self.fill_passphrase[0].show(
                    ui,
                    "Fill file's passphrase",
                    "Fill file's passphrase",
                    WIDTH,
                );
            }
            Page::Export => {
                self.file.show(ui, "File to write");
                twice(ui, &mut self.fill_passphrase, "Fill file's passphrase");
            }
            Page::Keyring => self.file.show(ui, "Keyring to use"),
        }
        let adds_keys = matches!(self.page, Page::Make | Page::Import | Page::LoadFill);
        if adds_keys && !listing.has_keys && !listing.is_locked() {
            let note = format!(
                "This starts {}. With no passphrase it is not encrypted.",
                listing.file.display()
            );
            ui.label(RichText::new(note).size(12.5).color(DIM));
            twice(ui, &mut self.keyring_passphrase, "New keyring's passphrase");
        }
    }

    fn key_fields(&mut self, ui: &mut Ui, parameters: &Parameters, listing: &Listing) {
        ui.horizontal(|ui| {
            named_field(
                ui,
                TextEdit::singleline(&mut self.name).desired_width(200.0),
                "Name",
                "Name, such as Night shift",
            );
            let label = ui.label("Number");
            ui.add(DragValue::new(&mut self.number).range(0..=self.cipher.last_key_id().get()))
                .labelled_by(label.id);
            if let ciphers @ [_, _, ..] = parameters.mode().ciphers() {
                for &cipher in ciphers {
                    if ui.selectable_value(&mut self.cipher, cipher, cipher.name()).changed() {
                        self.number = first_free_number(cipher, listing);
                    }
                }
            }
        });
        if let Some(caution) = self.cipher.caution() {
            ui.label(RichText::new(caution).size(12.5).color(CAUTION));
        }
    }

    fn act(
        &self,
        parameters: &Parameters,
        listing: &Listing,
        setter: &ParamSetter,
    ) -> Result<String> {
        ensure!(
            self.page == Page::Keyring || !listing.is_locked(),
            "the keyring is locked; close this, and unlock it"
        );
        let new_key = KeyRef { cipher: self.cipher, id: KeyId::from_bits(self.number) };
        let incoming = match self.page {
            Page::Make => changes::one_key(new_key, &self.name, None)?,
            Page::Import => changes::one_key(new_key, &self.name, Some(self.key.text()))?,
            Page::LoadFill => {
                let passphrase = self.fill_passphrase[0]
                    .passphrase()
                    .context("type the fill file's passphrase")?;
                Keyring::open_fill(&self.file.path(), &passphrase)?
            }
            Page::Export => return self.export(parameters, listing),
            Page::Keyring => return self.use_keyring(parameters),
        };
        let left_alone = parameters.loader.add(&incoming, confirmed(&self.keyring_passphrase)?)?;

        let keys = incoming.entries().map(|entry| {
            (KeyRef { cipher: entry.key.cipher(), id: entry.id }, entry.key.check_value())
        });
        let keys: Vec<_> = keys.collect();
        let mut usable =
            keys.iter().filter(|(key, _)| parameters.mode().ciphers().contains(&key.cipher));
        let advice = match (usable.next(), usable.next()) {
            (Some((key, _)), None) => {
                parameters.choose(*key, setter);
                "It is now the chosen key."
            }
            (None, _) => "This plugin cannot use that kind of key.",
            _ => "Choose one from the list of keys.",
        };
        let added: Vec<_> =
            keys.iter().map(|(key, check)| format!("{key} (check value {check})")).collect();
        let guessable = incoming.entries().find_map(|entry| entry.key.guessability());
        Ok(format!("Added {}. {advice}{}{}", added.join(", "), buts(guessable), buts(left_alone)))
    }

    fn export(&self, parameters: &Parameters, listing: &Listing) -> Result<String> {
        let key = parameters.key().context("choose a key first")?;
        let passphrase =
            confirmed(&self.fill_passphrase)?.context("a fill file needs a passphrase")?;
        let (keys, _) =
            keyring::open(&listing.file, None).map_err(|problem| anyhow!("{problem}"))?;
        let kept = changes::export(&keys, key, &self.file.path(), &passphrase)?;
        let cautions = buts(kept) + &buts(passphrase.cautions());
        Ok(format!("Wrote {key} to {}.{cautions}", self.file.path().display()))
    }

    fn use_keyring(&self, parameters: &Parameters) -> Result<String> {
        ensure!(!self.file.path().is_dir(), "choose a file, or type a name for a new one");
        parameters.loader.load(self.file.text.trim());
        let listing = parameters.loader.listing();
        Ok(match listing.keyring_problem {
            Some(keyring::Problem::Missing) => "It will be made with its first key.".into(),
            Some(problem) => problem.to_string(),
            None => format!("It has {} key(s) for this plugin.", listing.keys.len()),
        })
    }
}

/// Each as a sentence, to follow one that says what was done.
fn buts(cautions: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    cautions.into_iter().map(|caution| format!(" But {caution}.")).collect()
}

fn first_free_number(cipher: Cipher, listing: &Listing) -> u8 {
    let is_taken = |id| listing.keys.iter().any(|(key, ..)| *key == KeyRef { cipher, id });
    free_key_id(cipher, is_taken).unwrap_or_default().get()
}

fn twice(ui: &mut Ui, [first, second]: &mut [SecretField; 2], name: &str) {
    ui.horizontal(|ui| {
        first.show(ui, name, name, WIDTH / 2.0 - GAP);
        second.show(ui, "The same again", "The same again", WIDTH / 2.0 - GAP);
    });
}

fn confirmed([first, second]: &[SecretField; 2]) -> Result<Option<Passphrase>> {
    ensure!(first.text() == second.text(), "the two passphrases differ");
    Ok(first.passphrase())
}
