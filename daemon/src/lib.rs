//! The inside of `voxveild`. It is a library only so that its benchmark, its fuzzers and its man
//! page can reach it; programs should use the control socket or `voxveil-engine`.
#![cfg(unix)]
#![allow(missing_docs, reason = "nothing here is a public interface")]

pub mod audio;
mod channel;
pub mod config;
pub mod control;
mod frames;
mod ptt;
mod supervisor;
mod view;

use anyhow::Result;
use clap::{Parser, Subcommand, ValueEnum};
use config::{Config, Endpoint};
use std::path::PathBuf;
use std::process::ExitCode;
use voxveil_engine::Settings;

/// Voice privacy for a two-way radio on a sound card.
#[derive(Parser)]
#[command(name = "voxveild", version, max_term_width = 100)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    /// The control socket (default: the configuration's, or voxveild.sock in your runtime folder)
    #[arg(long, global = true, value_name = "PATH", env = "VOXVEILD_SOCKET")]
    socket: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Command {
    /// List the audio devices by ID
    Devices,
    /// Run one path from an input to an output, as for a virtual cable
    Loop(Box<LoopArgs>),
    /// Run the channels of a configuration file
    Run {
        config: PathBuf,
        /// Only check the file and its keys
        #[arg(long)]
        check: bool,
    },
    /// Talk to a running daemon
    #[command(subcommand)]
    Ctl(control::client::Action),
    /// Watch and work a running daemon in the terminal
    View,
    /// Unkey every radio in a configuration file, for after a daemon has been killed
    Unkey { config: PathBuf },
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Direction {
    Scramble,
    Descramble,
}

#[derive(clap::Args)]
struct LoopArgs {
    direction: Direction,
    /// A device's ID, from `voxveild devices`
    #[arg(long, value_name = "ID")]
    input: Endpoint,
    /// A device's ID
    #[arg(long, value_name = "ID")]
    output: Endpoint,
    /// A built-in preset or a TOML file; flags override it
    #[arg(long, value_name = "NAME|FILE")]
    preset: Option<PathBuf>,
    /// The keyring (default: voxveil/keyring in your configuration folder)
    #[arg(long, value_name = "FILE", env = "VOXVEIL_KEYRING")]
    keyring: Option<PathBuf>,
    /// A file whose first line is the keyring's passphrase
    #[arg(long, value_name = "FILE", env = "VOXVEIL_PASSPHRASE_FILE")]
    passphrase_file: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
}

impl LoopArgs {
    fn into_config(self) -> Result<Config> {
        let mut channel = config::Channel {
            name: "loop".into(),
            preset: self.preset,
            settings: self.settings,
            ..Default::default()
        };
        if self.direction == Direction::Scramble {
            (channel.microphone, channel.radio_out) = (Some(self.input), Some(self.output));
            channel.talk.is_endless = true;
        } else {
            (channel.radio_in, channel.speaker) = (Some(self.input), Some(self.output));
        }
        Config::single(channel, self.keyring, self.passphrase_file)
    }
}

pub fn run() -> ExitCode {
    let Cli { command, socket } = Cli::parse();
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false)
        .init();
    let or_default = |socket: Option<PathBuf>| socket.unwrap_or_else(control::default_socket);
    let result = match command {
        Command::Devices => audio::print_devices(),
        Command::Loop(args) => {
            args.into_config().and_then(|config| supervisor::run(config, socket))
        }
        Command::Run { config, check: true } => Config::load(&config).and_then(|config| {
            config.read_keys()?;
            println!("{} channel(s), and no fault found", config.channels.len());
            Ok(())
        }),
        Command::Run { config, check: false } => Config::load(&config).and_then(|config| {
            let socket = or_default(socket.or(config.socket.clone()));
            supervisor::run(config, Some(socket))
        }),
        Command::Ctl(action) => control::client::run(&or_default(socket), action),
        Command::View => view::run(&or_default(socket)),
        Command::Unkey { config } => config::read_key_lines(&config).and_then(|tables| {
            let _lines: Vec<_> = tables.iter().map(ptt::Line::start).collect();
            ptt::unkey_all()
        }),
    };
    result.map_or_else(
        |error| {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
