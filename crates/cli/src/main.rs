//! The `voxveil` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    voxveil::run()
}
