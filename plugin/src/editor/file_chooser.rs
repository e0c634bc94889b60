//! A path that can be typed, over a list of its folder that can be clicked.
//!
//! The system's own chooser would need a desktop portal, which many audio machines lack.

use super::theme::*;
use super::widgets::named_field;
use crate::keyring::typed_path;
use egui::{Frame, RichText, ScrollArea, TextEdit, Ui};
use std::path::{MAIN_SEPARATOR, Path, PathBuf};

const LIST_HEIGHT: f32 = 150.0;
const MOST_ENTRIES: usize = 2000;

#[derive(Default)]
pub struct FileChooser {
    pub text: String,
    listed: Option<(PathBuf, Vec<Entry>)>,
}

/// In the order of the list: folders first, and hidden ones after the others.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    is_file: bool,
    is_hidden: bool,
    name: String,
}

impl FileChooser {
    pub fn at(path: &Path) -> Self {
        Self { text: path.display().to_string(), listed: None }
    }

    pub fn path(&self) -> PathBuf {
        typed_path(&self.text)
    }

    pub fn show(&mut self, ui: &mut Ui, name: &str) {
        named_field(
            ui,
            TextEdit::singleline(&mut self.text).desired_width(f32::INFINITY),
            name,
            name,
        );
        let path = self.path();
        let existing = path.ancestors().find(|folder| folder.is_dir()).map(Path::to_owned);
        let folder = existing.or_else(std::env::home_dir).unwrap_or_default();
        self.listed.take_if(|(listed, _)| *listed != folder);
        let (_, entries) = self.listed.get_or_insert_with(|| (folder.clone(), list(&folder)));

        // The name of a file that is yet to be made goes along from folder to folder.
        let new_name = path.file_name().filter(|_| !path.exists()).unwrap_or_default();
        let mut clicked = None;
        Frame::NONE.fill(BACKDROP).corner_radius(5).inner_margin(6).show(ui, |ui| {
            let area =
                ScrollArea::vertical().max_height(LIST_HEIGHT).min_scrolled_height(LIST_HEIGHT);
            area.auto_shrink(false).show(ui, |ui| {
                ui.spacing_mut().item_spacing.y = 0.0;
                if let Some(parent) = folder.parent()
                    && ui
                        .selectable_label(false, RichText::new("Up one folder").color(DIM))
                        .clicked()
                {
                    clicked = Some(parent.join(new_name));
                }
                for Entry { is_file, name, .. } in entries {
                    let entry = folder.join(&*name);
                    let (title, target) = match is_file {
                        true => (RichText::new(&*name), entry.clone()),
                        false => (
                            RichText::new(format!("{name}{MAIN_SEPARATOR}")).color(ACCENT),
                            entry.join(new_name),
                        ),
                    };
                    if ui.selectable_label(entry == path, title).clicked() {
                        clicked = Some(target);
                    }
                }
            });
        });
        if let Some(path) = clicked {
            self.text = path.display().to_string();
        }
    }
}

fn list(folder: &Path) -> Vec<Entry> {
    let describe = |found: std::fs::DirEntry| {
        let name = found.file_name().into_string().ok()?;
        Some(Entry { is_file: !found.path().is_dir(), is_hidden: name.starts_with('.'), name })
    };
    let found = folder.read_dir().into_iter().flatten().flatten().take(MOST_ENTRIES);
    let mut entries: Vec<_> = found.filter_map(describe).collect();
    entries.sort();
    entries
}
