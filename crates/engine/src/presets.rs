//! Settings from TOML: the built-in presets, and users' own files.

use crate::{Error, Settings, read_text};
use std::fs::File;
use std::io::ErrorKind;
use std::path::Path;

const VERSION: u32 = 1;
const MAX_FILE_KIB: usize = 64;

macro_rules! built_in {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../presets/", $name, ".toml")))),*] };
}

const BUILT_IN: &[(&str, &str)] = built_in!(
    "sealed" "sealed-best" "sealed-mobile" "sealed-weak"
    "radio" "radio-digital" "radio-robust"
    "vsb" "vsb-fast" "vsb-random" "vsb-narrow" "digital" "digital-robust" "nxdn48" "nxdn96"
    "guard" "guard-des" "guard-console"
    "split" "classic" "fx375"
    "selectone-1" "selectone-2" "selectone-3" "selectone-4"
    "selectone-5" "selectone-6" "selectone-7" "selectone-8"
    "uv-k5-1" "uv-k5-2" "uv-k5-3" "uv-k5-4" "uv-k5-5"
    "uv-k5-6" "uv-k5-7" "uv-k5-8" "uv-k5-9" "uv-k5-10"
);

impl Settings {
    /// The name and the TOML of each built-in preset.
    pub fn built_in_presets() -> impl Iterator<Item = (&'static str, &'static str)> {
        BUILT_IN.iter().copied()
    }

    /// A built-in preset by name, or else a preset file by path. A file that sets nothing is
    /// refused: it is what a failed command leaves behind, and the defaults are weak.
    pub fn preset(name_or_path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = name_or_path.as_ref();
        let mut built_in = Self::built_in_presets();
        if let Some((_, text)) =
            built_in.find(|(name, _)| path.as_os_str().eq_ignore_ascii_case(name))
        {
            return Self::from_toml(text);
        }
        let fail =
            |why: &dyn std::fmt::Display| Error::Preset(format!("{}: {why}", path.display()));
        let text = File::open(path).and_then(|file| read_text(file, MAX_FILE_KIB));
        let text = text.map_err(|error| match error.kind() {
            ErrorKind::NotFound => fail(&"no such preset or file"),
            _ => fail(&error),
        })?;
        let preset = Self::from_toml(&text).map_err(|error| fail(&error))?;
        if (Self { version: None, description: None, ..preset }) == Self::default() {
            return Err(fail(&"this preset has no settings in it; give it at least a `mode`"));
        }
        Ok(preset)
    }

    /// Parses a preset. An error names the line and the field at fault.
    pub fn from_toml(text: &str) -> Result<Self, Error> {
        #[derive(serde::Deserialize)]
        struct Versioned {
            version: u32,
        }
        // Checked first, because a newer preset may also have fields that we do not know.
        if let Ok(Versioned { version }) = toml::from_str(text)
            && version != VERSION
        {
            let why = format!("preset version {version} is unknown; this Voxveil reads {VERSION}");
            return Err(Error::Preset(why));
        }
        toml::from_str(text).map_err(|error| Error::Preset(crate::text::explain_toml(text, &error)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(text: &str) -> String {
        Settings::from_toml(text).unwrap_err().to_string()
    }

    #[test]
    fn every_file_in_the_folder_is_built_in_and_parses() {
        let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/presets")).unwrap();
        assert_eq!(files.count(), BUILT_IN.len());
        for (name, _) in BUILT_IN {
            let preset = Settings::preset(name).unwrap();
            assert!(
                preset.description.is_some() && preset.unused_in(preset.mode.unwrap()).is_empty()
            );
        }
    }

    #[test]
    fn a_refusal_names_the_line_the_field_and_the_fix() {
        assert!(
            refusal("mode = 'vsb'\nhop_rate = 5").starts_with("line 2: unknown field `hop_rate`")
        );
        assert_eq!(
            refusal("\n\ncarrier = 90"),
            "line 3, `carrier`: expected a carrier from 2000 to 4200 Hz"
        );
        assert!(refusal("version = 2\nshiny = true").contains("version 2"));
    }

    #[test]
    fn a_key_pasted_into_a_preset_is_not_echoed() {
        assert!(!refusal("key = '1A45574AA1106E7C'").contains("1A45"));
    }
}
