//! `cargo xtask`: the builds that Cargo cannot do alone.

#[cfg(feature = "deb")]
mod deb;

use anyhow::{Context, Result, bail};
use std::fs;
use std::path::{Path, PathBuf};

const USAGE: &str = "\
usage: cargo xtask bundle     build the CLAP and VST3 bundles in target/bundled/
       cargo xtask install    build them, and install them for this user
       cargo deb-package      build a Debian package in target/";

fn main() -> Result<()> {
    let mut arguments = std::env::args().skip(1);
    let task = arguments.next().unwrap_or_default();
    // What is left goes to `cargo build`, such as --no-default-features.
    let cargo_flags: Vec<String> = arguments.filter(|flag| flag != "--release").collect();
    std::env::set_current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(".."))?;
    match task.as_str() {
        "bundle" => bundle(cargo_flags).map(drop),
        "install" => install(&bundle(cargo_flags)?),
        #[cfg(feature = "deb")]
        "deb" => deb::build(&bundle(cargo_flags)?),
        _ => bail!("{USAGE}"),
    }
}

fn target_folder() -> PathBuf {
    std::env::var_os("CARGO_TARGET_DIR").map_or("target".into(), PathBuf::from)
}

/// Gives the folder that holds the bundles.
fn bundle(mut cargo_flags: Vec<String>) -> Result<PathBuf> {
    const PACKAGE: &str = "voxveil-plugin";
    cargo_flags.push("--release".into());
    nice_plug_xtask::build(&[PACKAGE.into()], &cargo_flags)?;
    nice_plug_xtask::bundle(&target_folder(), PACKAGE, &cargo_flags, false)?;
    Ok(target_folder().join("bundled"))
}

fn install(bundles: &Path) -> Result<()> {
    let home = dirs::home_dir().context("there is no home folder")?;
    for format in ["clap", "vst3"] {
        let folder = match std::env::consts::OS {
            "macos" => home.join("Library/Audio/Plug-Ins").join(format.to_uppercase()),
            "windows" => home.join("AppData/Local/Programs/Common").join(format.to_uppercase()),
            _ => home.join(format!(".{format}")),
        };
        let name = format!("Voxveil.{format}");
        copy(&bundles.join(&name), &folder.join(&name))?;
        println!("Installed {}", folder.join(name).display());
    }
    Ok(())
}

/// Copies a file or a tree, making folders as needed.
fn copy(from: &Path, to: &Path) -> Result<()> {
    if from.is_dir() {
        return fs::read_dir(from)?.try_for_each(|entry| {
            let name = entry?.file_name();
            copy(&from.join(&name), &to.join(&name))
        });
    }
    fs::create_dir_all(to.with_file_name(""))?;
    // Writing over a library that a running host has loaded would crash the host.
    fs::remove_file(to).ok();
    fs::copy(from, to)
        .map(drop)
        .with_context(|| format!("cannot copy {} to {}", from.display(), to.display()))
}
