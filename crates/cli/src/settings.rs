//! The flags that choose a mode and its settings.

use crate::output::{protect, warn};
use anyhow::{Result, ensure};
use std::path::PathBuf;
use voxveil_engine::{Mode, Settings};

#[derive(clap::Args)]
pub struct SettingsArgs {
    /// A built-in preset or a TOML file; flags override it
    #[arg(long, value_name = "NAME|FILE", help_heading = "Settings")]
    preset: Option<PathBuf>,
    #[command(flatten)]
    flags: Settings,
}

impl SettingsArgs {
    /// The flags over the preset.
    pub fn resolve(&self) -> Result<Settings> {
        self.resolve_in(None)
    }

    /// The same, for a command that may fix the mode.
    pub fn resolve_in(&self, fixed_mode: Option<Mode>) -> Result<Settings> {
        let preset = self.preset.as_ref().map(Settings::preset).transpose()?.unwrap_or_default();
        self.preset.iter().filter(|preset| preset.is_file()).for_each(|file| protect(file));
        let mut settings = self.flags.over(&preset);
        settings.mode = settings.mode.or(fixed_mode);
        let mode = settings.effective_mode();
        ensure!(
            fixed_mode.is_none_or(|fixed| fixed == mode),
            "this command cannot work in {mode} mode"
        );
        for flag in self.flags.unused_in(mode) {
            // Ignoring a key would give less privacy than was asked for.
            let is_key = ["code", "cipher", "key-id"].contains(&flag);
            ensure!(
                !is_key,
                "{mode} mode does not use --{flag}; leave it out, or use --mode vsb or --mode digital"
            );
            warn(format_args!("--{flag} means nothing in {mode} mode"));
        }
        Ok(settings)
    }
}
