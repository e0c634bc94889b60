//! The factory presets: the engine's, and one for editing, which only a plugin can use.

use crate::family::Family;
use std::sync::LazyLock;
use voxveil_engine::Settings;

const FOR_EDITING: (&str, &str) = (
    "vsb-editing",
    "description = 'Rolling code for a track that will be cut into clips'
     mode = 'vsb'
     air-version = 2
     hop-rate = 10",
);

pub struct Preset {
    pub name: &'static str,
    pub settings: Settings,
    pub looks_back: bool,
}

/// Parsed when the first plugin is built, so that choosing one allocates nothing.
static ALL: LazyLock<Vec<Preset>> = LazyLock::new(|| {
    let parse = |(name, text), looks_back| {
        Some(Preset { name, settings: Settings::from_toml(text).ok()?, looks_back })
    };
    let built_in = Settings::built_in_presets().filter_map(|preset| parse(preset, false));
    built_in.chain(parse(FOR_EDITING, true)).collect()
});

pub fn of(family: &Family) -> impl Iterator<Item = &'static Preset> {
    ALL.iter().filter(|preset| family.modes.contains(&preset.settings.effective_mode()))
}

/// A host may load each in turn as its user browses, so none of these lets a console ask for clear speech.
pub fn for_hosts(family: &Family) -> impl Iterator<Item = &'static Preset> {
    of(family).filter(|preset| preset.settings.tone_remote != Some(true))
}

/// VST3 counts them from 1. A host may choose the first program unasked, so that one changes nothing.
pub fn program(family: &Family, number: i32) -> Option<&'static Preset> {
    for_hosts(family).nth(usize::try_from(number).ok()?.checked_sub(1)?)
}

pub fn program_title(family: &Family, number: i32) -> String {
    program(family, number).map_or("No preset".into(), Preset::title)
}

impl Preset {
    pub fn description(&self) -> &str {
        self.settings.description.as_deref().unwrap_or_default()
    }

    pub fn title(&self) -> String {
        format!("{}: {}", self.name, self.description())
    }
}
