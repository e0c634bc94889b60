//! The zip for Windows.

use crate::{PAPERS, VERSION, build_everything, copy, named_target, run, target_folder};
use anyhow::Result;
use std::fs;
use std::path::Path;
use std::process::Command;

pub fn build(mut cargo_flags: Vec<String>) -> Result<()> {
    if !cfg!(windows) && named_target(&cargo_flags).is_none() {
        cargo_flags.push("--target=x86_64-pc-windows-gnu".into());
    }
    let (release, bundles) = build_everything(&cargo_flags)?;
    let name = format!("voxveil-{VERSION}-windows");
    let (root, archive) = (target_folder().join(&name), format!("{name}.zip"));
    fs::remove_dir_all(&root).ok();
    for (from, to) in [
        (release.join("voxveil.exe"), "voxveil.exe"),
        (release.join("voxveild.exe"), "voxveild.exe"),
        // Under a name of its own, the keeper survives `taskkill /im voxveild.exe`.
        (release.join("voxveild.exe"), "voxveil-keeper.exe"),
        (bundles.join("Voxveil.clap"), "Voxveil.clap"),
        (bundles.join("Voxveil.vst3"), "Voxveil.vst3"),
    ] {
        copy(&from, &root.join(to))?;
    }
    for from in PAPERS {
        copy(Path::new(from), &root.join(from))?;
    }
    fs::remove_file(target_folder().join(&archive)).ok();
    let (program, flags) = if cfg!(windows) { ("tar", "-acf") } else { ("zip", "-qr") };
    run(Command::new(program).args([flags, &archive, &name]).current_dir(target_folder()))?;
    println!("Built {}", target_folder().join(archive).display());
    Ok(())
}
