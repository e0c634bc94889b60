//! `presets`.

use crate::terminal::{print, print_lines};
use anyhow::{Context, Result};
use voxveil_engine::Settings;

#[derive(clap::Args)]
pub struct Args {
    /// Print this preset's TOML, as a start for your own
    name: Option<String>,
}

pub fn run(args: &Args) -> Result<()> {
    let mut presets = Settings::built_in_presets();
    let Some(wanted) = &args.name else {
        return presets.try_for_each(|(name, text)| {
            let description = Settings::from_toml(text)?.description.unwrap_or_default();
            print(format_args!("{name:<16}{description}"))
        });
    };
    let found = presets.find(|(name, _)| name.eq_ignore_ascii_case(wanted));
    let (_, text) = found
        .with_context(|| format!("no preset is called {wanted}; `voxveil presets` lists them"))?;
    print_lines(text.trim_end())
}
