//! The arguments that `voxveil fleet` and `voxveild ctl fleet` have in common.

use super::{Done, cautions, table};
use std::path::PathBuf;
use std::time::SystemTime;
use voxveil_fleet::Register;

/// For `add`.
#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct EnrolArgs {
    /// From 2 to 65535. A number that is in use is taken from its holder
    pub unit: u16,
    /// The fill file to write
    #[arg(value_name = "OUT.fill")]
    pub output: PathBuf,
    /// What the others see when it calls, in up to 64 bytes
    #[arg(long)]
    pub name: String,
    /// A file whose first line is the fill file's passphrase (default: a prompt or standard input)
    #[arg(long, value_name = "FILE")]
    pub fill_passphrase_file: Option<PathBuf>,
}

impl EnrolArgs {
    /// To follow the news of the enrolment.
    pub fn how_to_load(&self) -> String {
        format!(
            " At that unit, run `voxveil keys load {}`, and then erase the file. Send its passphrase \
             by another route.",
            self.output.display()
        )
    }
}

/// For `rekey`.
#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct RekeyArgs {
    /// Use the new key at once and accept no other, as after a removal
    #[arg(long, conflicts_with = "deadline_minutes")]
    pub now: bool,
    /// The running time after which senders change over, though some units have not acknowledged
    /// (default: 1440)
    #[arg(long, value_name = "N")]
    pub deadline_minutes: Option<u32>,
}

/// For `list`.
#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct ListArgs {
    /// Show those that have been removed too
    #[arg(long)]
    all: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl ListArgs {
    /// What to print.
    pub fn show(&self, mut register: Register) -> serde_json::Result<Done> {
        register.units.retain(|record| self.all || !record.is_removed());
        let message = match self.json {
            true => serde_json::to_string_pretty(&register.units)?,
            false => {
                table(&register, SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs())
            }
        };
        Ok(Done { message, warnings: Vec::from_iter(cautions(&register)) })
    }
}
