//! The inside of the `voxveil` command. It is a library only so that the man pages and the fuzzers
//! can reach it; programs should use `voxveil-engine`.
#![warn(clippy::print_stdout, clippy::print_stderr, reason = "`terminal` makes names safe")]

#[doc(hidden)]
pub mod audio;
mod commands;
mod events;
#[doc(hidden)]
pub mod frames;
mod interrupt;
mod keyring;
mod listing;
mod messages;
mod mistakes;
mod output;
mod overwriting;
mod plot;
mod recordings;
mod settings;
mod sniff;
mod stall;
mod terminal;

use clap::{Parser, Subcommand};
use commands::*;
use std::process::ExitCode;

/// Voice privacy for two-way radio.
#[derive(Parser)]
#[command(
    name = "voxveil",
    version,
    max_term_width = 100,
    after_help = "\
Start with `voxveil demo`.

Analog scrambling stops casual listeners only. Many radio services, amateur radio among them, \
forbid obscuring speech: check your licence before you transmit."
)]
#[doc(hidden)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Scramble some speech, send it through a simulated radio, and get it back
    Demo(demo::Args),
    /// Turn speech into a signal for the radio
    Scramble(convert::Args),
    /// Turn a received signal back into speech
    Descramble(convert::descramble::Args),
    /// Say what is in recordings: their calls, modes, keys and levels
    Inspect(inspect::Args),
    /// Send a recording through a simulated radio path
    Channel(channel::Args),
    /// Measure a real radio path, and say which settings to use on it
    Linktest(linktest::Args),
    /// Measure the delay and difference between two recordings, or two folders of them; exits 1 if they differ
    Compare(compare::Args),
    /// List the built-in presets, or print one
    Presets(presets::Args),
    /// Make, list, share and erase keys
    Keys(keys::Args),
    /// Enrol units, lock one out, and change their key over the air
    Fleet(fleet::Args),
    /// Send and read short texts, in sealed mode
    Text(text::Args),
    /// Check the ciphers, and that a failure would stop the output
    Selftest,
    /// Encrypt and decrypt vocoder frames, or data packets, as NXDN does
    Bits(bits::Args),
    /// Send and receive an outside vocoder's frames as NXDN calls
    Nxdn(nxdn::Args),
    /// Regenerate a guard signal, without a key
    Repeat(relay::RepeatArgs),
    /// Combine several receivers' guard signals into one, without a key
    Vote(relay::VoteArgs),
    /// Send and receive encrypted pages
    Page(page::Args),
}

/// The exit code of `--require-call`.
const NO_CALL: u8 = 3;

#[doc(hidden)]
pub fn run() -> ExitCode {
    let Cli { command } = voxveil_front_end::parse_arguments();
    if std::env::var_os("VOXVEIL_NO_AVX512").is_some() {
        voxveil_dsp::avoid_avx512();
    }
    // As with cmp and diff, 1 is kept for "they differ".
    let failure = if matches!(command, Command::Compare(_)) { 2 } else { 1 };
    let result = match command {
        Command::Demo(args) => demo::run(&args),
        Command::Scramble(args) => convert::scramble::run(&args),
        Command::Descramble(args) => match convert::descramble::run(args) {
            Ok(false) => return ExitCode::from(NO_CALL),
            other => other.map(drop),
        },
        Command::Inspect(args) => inspect::run(&args),
        Command::Channel(args) => channel::run(&args),
        Command::Compare(args) => match compare::run(&args) {
            Ok(false) => return ExitCode::FAILURE,
            other => other.map(drop),
        },
        Command::Linktest(args) => linktest::run(&args),
        Command::Presets(args) => presets::run(&args),
        Command::Keys(args) => keys::run(&args),
        Command::Fleet(args) => fleet::run(&args),
        Command::Text(args) => text::run(&args),
        Command::Selftest => selftest::run(),
        Command::Bits(args) => bits::run(&args),
        Command::Nxdn(args) => nxdn::run(args),
        Command::Repeat(args) => relay::repeat(&args),
        Command::Vote(args) => relay::vote(&args),
        Command::Page(args) => page::run(&args),
    };
    terminal::clear_progress();
    let Err(error) = result else { return ExitCode::SUCCESS };
    let is_broken_pipe = |cause: &(dyn std::error::Error + 'static)| {
        cause
            .downcast_ref()
            .is_some_and(|e: &std::io::Error| e.kind() == std::io::ErrorKind::BrokenPipe)
    };
    // A reader such as `head` that has had enough needs no explanation.
    if !error.chain().any(is_broken_pipe) {
        terminal::tell(format_args!(
            "error: {error:#}{}",
            voxveil_front_end::remedy(error.root_cause())
        ));
    }
    ExitCode::from(failure)
}
