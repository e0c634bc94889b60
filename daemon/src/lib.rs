//! The inside of `voxveild`. It is a library only so that its tests, its benchmark, its fuzzers and
//! its man page can reach it; programs should use the control socket or `voxveil-engine`.
#![allow(missing_docs, reason = "nothing here is a public interface")]
#![warn(
    clippy::print_stdout,
    clippy::print_stderr,
    reason = "`commands::terminal` makes names safe"
)]

mod carrier_sense;
mod commands;
pub mod config;
pub mod console;
pub mod control;
mod devices;
mod host;
mod keeper;
pub mod lanes;
mod log;
pub mod packets;
pub mod port;
pub mod protocol;
pub mod record;
mod stack;
mod state_file;
pub mod station;
mod system;
pub mod tones;
pub mod unit;
pub mod wires;

pub use commands::{Cli, run};

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A panic ends the daemon, so no lock is ever found poisoned by a thread that goes on.
fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An error with its causes, and the command that mends it.
fn explain(error: &anyhow::Error) -> String {
    format!("{error:#}{}", voxveil_front_end::remedy(error.root_cause()))
}
