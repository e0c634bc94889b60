//! How the station protects speech, and its unit number.

use super::prompt::Prompt;
use anyhow::{Result, ensure};
use std::io::{IsTerminal, stdin};
use voxveil_engine::{Setting, Settings, UnitId};

/// The first is the default answer.
const OFFERS: [(&str, &str); 4] = [
    ("sealed", "Secret, with a natural voice, and says who is calling"),
    ("radio", "Rolling code, which stops casual listeners only"),
    ("radio-digital", "Secret, with a synthetic voice, for a crew that already uses it"),
    ("radio-robust", "The same, for weak signals"),
];
/// What scripts have always been given, whether their answers are flags or come through a pipe.
const UNASKED: &str = "radio";

#[derive(clap::Args)]
#[group(id = "protection")]
pub struct Args {
    /// sealed, radio, or another from `voxveil presets` (default: asked, or in a script, radio)
    #[arg(long)]
    preset: Option<String>,
    /// This station's unit number, in sealed and nxdn modes (default: asked, or 1)
    #[arg(long, value_name = "ID")]
    source_id: Option<UnitId>,
}

pub struct Choice {
    pub name: String,
    pub settings: Settings,
    pub unit: Option<UnitId>,
}

impl Choice {
    pub fn is_sealed(&self) -> bool {
        self.settings.effective_mode().has(Setting::Grade)
    }
}

impl Args {
    pub fn choose(self, prompt: Prompt) -> Result<Choice> {
        let name = match self.preset {
            Some(name) => name,
            None if prompt.is_asking && stdin().is_terminal() => {
                let lines = OFFERS.map(|(name, about)| format!("{name:<15}{about}"));
                let question = "Which preset? Every station must have the same.";
                OFFERS[prompt.pick(question, &lines.each_ref().map(String::as_str), "1")?].0.into()
            }
            None => UNASKED.into(),
        };
        let mut choice = Choice { settings: Settings::preset(&name)?, name, unit: self.source_id };
        ensure!(
            choice.unit.is_none() || choice.settings.effective_mode().has(Setting::SourceId),
            "the preset `{}` has no unit numbers; give --preset sealed",
            choice.name
        );
        if choice.is_sealed() && choice.unit.is_none() {
            let question = "\nThis station's unit number, which no other should have (in a fleet, press Enter)";
            let usual = choice.settings.source_id.unwrap_or_default().get().to_string();
            choice.unit = Some(prompt.ask(question, &usual, |answer| Ok(answer.parse()?))?);
        }
        Ok(choice)
    }
}
