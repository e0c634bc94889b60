//! `voxveild setup`: from a few answers, or the same as flags, to a station that works.

mod devices;
mod file;
mod key;
mod preset;
pub mod prompt;
mod ptt;
mod trial;

use crate::commands::terminal::{say, tell};
use crate::config::Config;
use crate::port::Endpoint;
use anyhow::{Context, Result, ensure};
use prompt::Prompt;
use std::io::Write;
use std::path::PathBuf;
use voxveil_engine::memory;

#[derive(clap::Args)]
pub struct Args {
    /// The file to write
    #[arg(default_value = "radio.toml")]
    file: PathBuf,
    /// Replace the file if there is one
    #[arg(long)]
    force: bool,
    /// The channel's name
    #[arg(long, default_value = "radio")]
    name: String,
    #[command(flatten)]
    preset: preset::Args,
    #[command(flatten)]
    devices: devices::Args,
    #[command(flatten)]
    ptt: ptt::Args,
    #[command(flatten)]
    key: key::Args,
}

/// What goes into the file.
struct Answers {
    name: String,
    preset: preset::Choice,
    /// Each field's name and its device.
    devices: Vec<(&'static str, Endpoint)>,
    ptt: toml::Table,
    key: key::Choice,
    needs_key: bool,
}

pub fn run(args: Args) -> Result<()> {
    let path = std::path::absolute(&args.file)?;
    ensure!(
        args.force || !path.exists(),
        "{} is there already; name another file, or give --force",
        args.file.display()
    );
    let mut draft = tempfile::NamedTempFile::new_in(path.with_file_name(""))
        .with_context(|| format!("cannot write {}", args.file.display()))?;
    memory::forbid_core_dumps().context("cannot forbid core dumps")?;
    // Once the devices have come as flags, so does all the rest.
    let prompt = Prompt { is_asking: !args.devices.are_given() };

    let preset = args.preset.choose(prompt)?;
    let settings = &preset.settings;
    let cipher = settings.cipher.or(settings.effective_mode().ciphers().first().copied());
    let devices = args.devices.choose(prompt)?;
    let ptt = args.ptt.choose(prompt)?;
    let mut answers = Answers {
        name: args.name,
        preset,
        devices,
        ptt,
        key: args.key.plan()?,
        needs_key: cipher.is_some(),
    };
    // Before anything is keyed or stored.
    let config = Config::parse(&file::write(&answers), &path.with_file_name(""))
        .context("those answers do not go together")?;
    args.ptt.offer_trial(prompt, &config.channels[0])?;
    if let Some(cipher) = cipher {
        args.key.provide(prompt, cipher, &mut answers.key)?;
    }

    draft.write_all(file::write(&answers).as_bytes())?;
    #[cfg(unix)]
    draft.as_file().set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o644))?;
    draft.persist(&path).with_context(|| format!("cannot write {}", args.file.display()))?;
    for fault in super::check::absentees(&config) {
        tell(format_args!("warning: {fault}"));
    }
    let file = args.file.display();
    say("");
    say(format_args!(
        "Wrote {file}. Many radio services, amateur radio among them, forbid obscuring speech."
    ));
    say("Next:");
    say(format_args!("  voxveild run {file}"));
    say("  voxveild view             (in another terminal; hold the space bar to talk)");
    say("  voxveild ctl linktest --help");
    Ok(())
}
