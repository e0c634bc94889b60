//! The `voxveild` command.

use std::process::ExitCode;

#[cfg(unix)]
fn main() -> ExitCode {
    voxveil_daemon::run()
}

#[cfg(not(unix))]
fn main() -> ExitCode {
    eprintln!("error: voxveild is controlled through a Unix socket, so it runs only on Unix");
    ExitCode::FAILURE
}
