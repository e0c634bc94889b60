//! The Debian package.

use crate::{PAPERS, VERSION, build_everything, copy, named_target, run, target_folder};
use anyhow::{Result, bail};
use clap::CommandFactory;
use clap_complete::Shell;
use std::fs;
use std::path::Path;
use std::process::Command;

pub fn build(mut cargo_flags: Vec<String>) -> Result<()> {
    let architecture = match named_target(&cargo_flags).as_deref() {
        None => run(Command::new("dpkg").arg("--print-architecture"))?,
        Some("x86_64-unknown-linux-gnu") => "amd64".into(),
        Some("aarch64-unknown-linux-gnu") => {
            cargo_flags.push("--config=.cargo/arm64.toml".into());
            "arm64".into()
        }
        Some(other) => bail!("there is no Debian package for {other}; build one on that machine"),
    };
    let ((release, bundles), root) = (build_everything(&cargo_flags)?, target_folder().join("deb"));
    fs::remove_dir_all(&root).ok();
    for (from, to) in [
        (release.join("voxveil"), "usr/bin"),
        (release.join("voxveild"), "usr/bin"),
        (bundles.join("Voxveil.clap"), "usr/lib/clap"),
        (bundles.join("Voxveil.vst3"), "usr/lib/vst3"),
        ("daemon/dist/voxveild.service".into(), "usr/lib/systemd/system"),
        ("daemon/dist/voxveil-unit.service".into(), "usr/lib/systemd/system"),
        ("daemon/dist/volatile.conf".into(), "usr/lib/systemd/journald@voxveil.conf.d"),
        ("daemon/dist/70-voxveil.rules".into(), "usr/lib/udev/rules.d"),
        ("daemon/dist/postinst".into(), "DEBIAN"),
        ("daemon/dist/prerm".into(), "DEBIAN"),
    ] {
        copy(&from, &root.join(to).join(from.file_name().unwrap_or_default()))?;
    }
    for from in PAPERS {
        copy(Path::new(from), &root.join("usr/share/doc/voxveil").join(from))?;
    }
    for command in [voxveil::Cli::command(), voxveil_daemon::Cli::command()] {
        write_help(command, &root.join("usr/share"))?;
    }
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
