//! The Debian package.

use crate::{copy, target_folder};
use anyhow::{Context, Result, ensure};
use clap::CommandFactory;
use clap_complete::Shell;
use std::fs;
use std::path::Path;
use std::process::Command;

const VERSION: &str = env!("CARGO_PKG_VERSION");

pub fn build(bundles: &Path) -> Result<()> {
    let programs = ["--package=voxveil", "--package=voxveil-daemon"];
    run(Command::new(env!("CARGO")).args(["build", "--release", "--locked"]).args(programs))?;
    let (release, root) = (target_folder().join("release"), target_folder().join("deb"));
    fs::remove_dir_all(&root).ok();
    for (from, to) in [
        (release.join("voxveil"), "usr/bin"),
        (release.join("voxveild"), "usr/bin"),
        (bundles.join("Voxveil.clap"), "usr/lib/clap"),
        (bundles.join("Voxveil.vst3"), "usr/lib/vst3"),
        ("daemon/dist/voxveild.service".into(), "usr/lib/systemd/system"),
        ("daemon/dist/70-voxveil.rules".into(), "usr/lib/udev/rules.d"),
        ("daemon/dist/postinst".into(), "DEBIAN"),
        ("daemon/dist/prerm".into(), "DEBIAN"),
    ] {
        copy(&from, &root.join(to).join(from.file_name().unwrap_or_default()))?;
    }
    for from in
        ["README.md", "NOTICE.md", "LICENSE-MIT", "LICENSE-APACHE", "docs", "daemon/examples"]
    {
        copy(Path::new(from), &root.join("usr/share/doc/voxveil").join(from))?;
    }
    for command in [voxveil::Cli::command(), voxveil_daemon::Cli::command()] {
        write_help(command, &root.join("usr/share"))?;
    }
    let architecture = run(Command::new("dpkg").arg("--print-architecture"))?;
    fs::write(root.join("DEBIAN/control"), control(&architecture)?)?;
    run(Command::new("chmod").args(["-R", "u+w,go-w,a+rX"]).arg(&root))?;
    let package = target_folder().join(format!("voxveil_{VERSION}_{architecture}.deb"));
    run(Command::new("dpkg-deb").args(["--root-owner-group", "--build"]).args([&root, &package]))?;
    println!("Built {}", package.display());
    Ok(())
}

/// Man pages and shell completions.
fn write_help(mut command: clap::Command, share: &Path) -> Result<()> {
    let name = command.get_name().to_owned();
    for (shell, path) in [
        (Shell::Bash, format!("bash-completion/completions/{name}")),
        (Shell::Zsh, format!("zsh/vendor-completions/_{name}")),
        (Shell::Fish, format!("fish/vendor_completions.d/{name}.fish")),
    ] {
        let path = share.join(path);
        fs::create_dir_all(path.with_file_name(""))?;
        clap_complete::generate(shell, &mut command.clone(), &name, &mut fs::File::create(path)?);
    }
    fs::create_dir_all(share.join("man/man1"))?;
    command = command.disable_help_subcommand(true);
    Ok(clap_mangen::generate_to(command, share.join("man/man1"))?)
}

fn control(architecture: &str) -> Result<String> {
    // The programs run on the C library that they were built against, or a later one.
    let libc = run(Command::new("getconf").arg("GNU_LIBC_VERSION"))?.replace("glibc ", "");
    Ok(format!(
        "Package: voxveil\n\
         Version: {VERSION}\n\
         Architecture: {architecture}\n\
         Maintainer: The Voxveil project\n\
         Section: sound\n\
         Priority: optional\n\
         Depends: libc6 (>= {libc}), libgcc-s1, libasound2t64 | libasound2, passwd\n\
         Suggests: libhamlib-utils, jackd2\n\
         Description: voice privacy for two-way radio\n \
         A command line, a daemon for a radio on a sound card, and CLAP and VST3 plugins.\n"
    ))
}

/// Gives what it printed.
fn run(command: &mut Command) -> Result<String> {
    let name = command.get_program().display().to_string();
    let output = command
        .stderr(std::process::Stdio::inherit())
        .output()
        .with_context(|| format!("cannot run {name}"))?;
    ensure!(output.status.success(), "{name} failed");
    Ok(String::from_utf8_lossy(&output.stdout).trim().into())
}
