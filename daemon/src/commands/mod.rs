//! The command line of `voxveild`.

#[cfg(target_os = "linux")]
mod button;
mod check;
mod client;
mod crew;
mod ctl;
mod data;
mod export;
mod invite;
mod setup;
mod terminal;
mod unit;
mod unkey;
mod view;

use crate::config::{self, ChannelConfig, Config};
use crate::port::Endpoint;
use crate::system::{self, places};
use crate::{devices, explain, host, keeper, log};
use anyhow::{Result, ensure};
use clap::{Parser, Subcommand, ValueEnum};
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

/// How a client finds its daemon, if `--socket` does not say.
#[derive(clap::Args)]
struct Finding {
    /// Use the socket that this configuration file names
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
}

impl Finding {
    fn socket(&self, given: Option<PathBuf>) -> Result<PathBuf> {
        let named = self.config.as_deref().map(config::named_socket).transpose()?.flatten();
        Ok(given.or(named).unwrap_or_else(places::find))
    }
}

#[derive(Subcommand)]
enum Command {
    /// Ask a few questions, and write a configuration file
    Setup(Box<setup::Args>),
    /// List the audio devices by ID
    Devices,
    /// Wait for a key or button to be pressed, and print the lines that make it push-to-talk
    #[cfg(target_os = "linux")]
    Button {
        /// Watch only this device (default: all in /dev/input that you may read)
        device: Option<PathBuf>,
    },
    /// Run one path from an input to an output, as for a virtual cable
    Loop(Box<LoopArgs>),
    /// Run the channels of a configuration file
    Run {
        config: PathBuf,
        /// Only check the file, its keys, and that its devices and ports are there
        #[arg(long)]
        check: bool,
        /// Check a file for another machine: look for no device or port
        #[arg(long, requires = "check")]
        no_devices: bool,
    },
    /// Prepare or run a field unit, which has no screen and finds its own cable
    #[command(subcommand)]
    Unit(unit::Action),
    /// Talk to a running daemon
    Ctl {
        #[command(subcommand)]
        action: ctl::Action,
        #[command(flatten)]
        finding: Finding,
    },
    /// Watch and work a running daemon in the terminal
    View(Finding),
    /// Unkey every radio in a configuration file, for after a daemon has been killed
    Unkey { config: PathBuf },
    /// Hold the key lines for the daemon that starts it
    #[command(hide = true)]
    Keeper,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Direction {
    Scramble,
    Descramble,
}

#[derive(clap::Args)]
struct LoopArgs {
    direction: Direction,
    /// A device's ID, from `voxveild devices`; or rtp:HOST:PORT, usrp:HOST:PORT or udp:HOST:PORT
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
    /// Let the clear side be on another machine, with its speech unprotected on the way
    #[arg(long)]
    clear_speech_on_network: bool,
    /// Vouch that the output stays on one device, where its ID does not show that
    #[arg(long)]
    outputs_are_fixed: bool,
    #[command(flatten)]
    settings: Settings,
}

impl LoopArgs {
    fn into_config(self) -> Result<Config> {
        let mut channel = ChannelConfig {
            name: "loop".into(),
            preset: self.preset,
            settings: self.settings,
            clear_speech_on_network: self.clear_speech_on_network,
            outputs_are_fixed: self.outputs_are_fixed,
            ..Default::default()
        };
        if self.direction == Direction::Scramble {
            // Packets key a transmitter, so where it can, a loop sends only while its input does.
            let has_ptt =
                self.output.network.as_ref().is_some_and(|address| !address.is_continuous());
            let follows_input = self.input.is_usrp() || has_ptt && self.input.network.is_some();
            let warning = "a loop from a sound card never pauses, and would hold a radio gateway keyed; for one, use \
                           `voxveild run`, with push-to-talk or VOX";
            ensure!(follows_input || !self.output.is_usrp(), warning);
            if has_ptt && !follows_input {
                tracing::warn!("{warning}");
            }
            channel.talk.is_endless = !follows_input;
            channel.talk.packets = Some(follows_input);
            channel.microphone = Some(self.input);
            channel.radio_out = Some(self.output);
        } else {
            channel.radio_in = Some(self.input);
            channel.speaker = Some(self.output);
        }
        Config::single(channel, self.keyring, self.passphrase_file)
    }
}

fn print_devices() -> Result<()> {
    let devices = devices::list();
    ensure!(!devices.is_empty(), "no audio device was found");
    devices.iter().try_for_each(terminal::print)
}

fn obey(Cli { command, socket }: Cli) -> Result<()> {
    if matches!(command, Command::Setup(_) | Command::Loop(_) | Command::Run { .. }) {
        system::process::prepare_audio();
    }
    match command {
        Command::Setup(args) => setup::run(*args),
        Command::Devices => print_devices(),
        #[cfg(target_os = "linux")]
        Command::Button { device } => button::run(device),
        Command::Loop(args) => host::run(args.into_config()?, socket),
        Command::Run { config, check: true, no_devices } => {
            check::run(&Config::load(&config)?, !no_devices)
        }
        Command::Run { config, .. } => {
            let config = Config::load(&config)?;
            let socket = socket.or(config.socket.clone()).unwrap_or_else(places::default_socket);
            host::run(config, Some(socket))
        }
        Command::Unit(action) => unit::run(action, socket),
        Command::Ctl { action, finding } => ctl::run(&finding.socket(socket)?, action),
        Command::View(finding) => view::run(&finding.socket(socket)?),
        Command::Unkey { config } => unkey::run(&config),
        Command::Keeper => keeper::process::run(),
    }
}

pub fn run() -> ExitCode {
    let cli = voxveil_front_end::parse_arguments();
    log::start();
    obey(cli).map_or_else(
        |error| {
            terminal::tell(format_args!("error: {}", explain(&error)));
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
