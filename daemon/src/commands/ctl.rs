//! `voxveild ctl`.

use super::client::Client;
use super::crew::{self, FleetAction};
use super::terminal::{print, print_lines, tell};
use super::{data, export, invite};
use crate::protocol::{
    AudioPath, ChannelStatus, EventLine, Happening, Reply, Request, StationEvent,
};
use anyhow::{Context, Result, bail};
use std::path::Path;
use std::time::{Duration, Instant};

#[derive(clap::Args)]
pub struct Which {
    /// The channel; may be left out if there is only one
    #[arg(long, value_name = "NAME")]
    channel: Option<String>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Switch {
    On,
    Off,
}

#[derive(clap::Subcommand)]
pub enum Linktest {
    /// Key the radio, and send the test signal for 10 s
    #[command(alias = "send")]
    Make(Which),
    /// Wait for another station's test signal, and say what the path did to it
    #[command(alias = "listen")]
    Read {
        /// How long to wait
        #[arg(long, default_value = "60", value_parser = clap::value_parser!(u16).range(1..=600))]
        seconds: u16,
        /// Print JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        which: Which,
    },
}

#[derive(clap::Subcommand)]
pub enum Action {
    /// Print every channel's state, as JSON
    Status,
    /// Print events as they happen, as JSON Lines
    Events,
    /// Transmit for as long as this command runs; or with `off`, end any transmission, VOX included
    Ptt {
        #[arg(default_value = "on")]
        state: Switch,
        /// Stop after this long, instead of at Ctrl-C
        #[arg(long)]
        seconds: Option<f64>,
        /// Call this unit alone, in sealed mode
        #[arg(long, value_name = "UNIT")]
        to: Option<u16>,
        #[command(flatten)]
        which: Which,
    },
    /// Send CLEAR SPEECH from the next transmission on
    Clear {
        /// For that one transmission only
        #[arg(long)]
        once: bool,
        #[command(flatten)]
        which: Which,
    },
    /// Go back to privacy, at once
    Secure(Which),
    /// Choose the key for the next transmission
    Key {
        /// The key's cipher (default: the channel's)
        #[arg(long, value_name = "C")]
        cipher: Option<String>,
        /// The key's ID, from `voxveil keys list`
        #[arg(long, value_name = "N")]
        key_id: u8,
        #[command(flatten)]
        which: Which,
    },
    /// Send a 1 kHz test tone
    Tone {
        #[arg(long, default_value = "5")]
        seconds: f64,
        #[command(flatten)]
        which: Which,
    },
    /// Send the text on standard input as an encrypted page
    Page {
        /// The pager's address
        #[arg(long, value_name = "N")]
        capcode: u32,
        /// 512, 1200 (the default) or 2400
        #[arg(long, value_name = "BPS")]
        bit_rate: Option<u32>,
        /// The noekeon key's ID; may be left out if there is only one
        #[arg(long, value_name = "N")]
        key_id: Option<u8>,
        #[command(flatten)]
        which: Which,
    },
    /// Wait for another station's test tone, and say whether its level is right
    Level,
    /// Stop all transmission, whatever asks for it, until `permit`, even across a restart
    Inhibit(Which),
    /// Allow transmission again
    Permit(Which),
    /// Set the gain of one audio path, until the next reload
    Gain {
        path: AudioPath,
        /// From -40 to 40
        #[arg(allow_negative_numbers = true)]
        db: f32,
        #[command(flatten)]
        which: Which,
    },
    /// Send the station's call sign in Morse now
    Identify(Which),
    /// Measure the radio path between two stations
    #[command(subcommand)]
    Linktest(Linktest),
    /// Take one of a voter's sites out of the vote, or put it back
    Site {
        /// From 1, in the order of `sites`
        site: usize,
        state: Switch,
        #[command(flatten)]
        which: Which,
    },
    /// Switch a repeater off, or on again
    Repeat {
        state: Switch,
        #[command(flatten)]
        which: Which,
    },
    /// Hear every address, with no squelch tone, until the next transmission
    Monitor {
        #[arg(default_value = "on")]
        state: Switch,
        #[command(flatten)]
        which: Which,
    },
    /// Change guard mode's outside addresses, until the next reload
    Address {
        #[arg(long, value_name = "HEX", required_unless_present = "receive")]
        send: Option<String>,
        #[arg(long, value_name = "HEX")]
        receive: Option<String>,
        #[command(flatten)]
        which: Which,
    },
    /// Send standard input as NXDN data: up to 1896 bytes, or 124 during a voice call
    SendData(Which),
    /// Wait for NXDN data, and write it to standard output
    ReceiveData(Which),
    /// Send up to 200 characters, in sealed mode
    Text {
        /// The text (default: standard input, which other users cannot see)
        text: Option<String>,
        /// Send it to this unit alone, and again if it does not answer
        #[arg(long, value_name = "UNIT")]
        to: Option<u16>,
        /// Wait until it has been sent, or with --to, delivered; and fail if it is not
        #[arg(long)]
        wait: bool,
        #[command(flatten)]
        which: Which,
    },
    /// Raise an emergency, which repeats until a person acknowledges it; or with `off`, call it off
    Emergency {
        #[arg(default_value = "on")]
        state: Switch,
        #[command(flatten)]
        which: Which,
    },
    /// Acknowledge another unit's emergency, which stops it at every station
    Acknowledge {
        /// Whose (default: everyone's)
        unit: Option<u16>,
        #[command(flatten)]
        which: Which,
    },
    /// Have each of two channels send what the other receives, until `part` or a reload
    Patch {
        channel: String,
        with: String,
        /// Even though one protects speech less than the other
        #[arg(long)]
        confirm: bool,
    },
    /// End a channel's patch, or every patch
    Part(Which),
    /// Enrol units, lock one out, and change their key over the air
    #[command(subcommand)]
    Fleet(FleetAction),
    /// Print each channel's last calls, as JSON
    Calls,
    /// Write the record as calls.csv and a WAV for each call, unencrypted
    Export(export::Args),
    /// Print the address of the console page, with its secret
    Console,
    /// Print a link, and its QR code, that signs one browser in to the console
    Invite(invite::Args),
    /// Sign someone out of every browser at once, and void their invitations
    Revoke { name: String },
    /// List who is signed in to the console, or invited
    People,
    /// Give a field unit the passphrase that it is waiting for, at a prompt or on standard input
    Unlock,
    /// Read the configuration and the keyring again
    Reload,
    /// Erase every key, in memory and in the keyring file
    Zeroize,
}

pub fn run(socket: &Path, action: Action) -> Result<()> {
    let mut client = Client::connect(socket)?;
    let request = match action {
        Action::Status => {
            return print_lines(format_args!("{:#}", client.ask(&Request::Status {})?));
        }
        Action::Events => {
            client.ask(&Request::Events {})?;
            loop {
                print(client.next(None)?)?;
            }
        }
        Action::Ptt { state: Switch::On, seconds, to, which } => {
            return talk(client, which.channel, to, seconds);
        }
        Action::Ptt { which, .. } => Request::Ptt { channel: which.channel, on: false, to: None },
        Action::Clear { once, which } => Request::Clear { channel: which.channel, once },
        Action::Secure(which) => Request::Secure { channel: which.channel },
        Action::Key { cipher, key_id, which } => {
            Request::Key { channel: which.channel, cipher, key_id }
        }
        Action::Tone { seconds, which } => Request::Tone { channel: which.channel, seconds },
        Action::Page { capcode, bit_rate, key_id, which } => Request::Page {
            channel: which.channel,
            capcode,
            bit_rate,
            key_id,
            text: crew::read_input()?,
        },
        Action::Unlock => return crew::unlock(client),
        Action::Level => return await_tone(client),
        Action::Inhibit(which) => Request::Inhibit { channel: which.channel },
        Action::Permit(which) => Request::Permit { channel: which.channel },
        Action::Gain { path, db, which } => Request::Gain { channel: which.channel, path, db },
        Action::Identify(which) => Request::Identify { channel: which.channel },
        Action::Linktest(Linktest::Make(which)) => Request::LinktestMake { channel: which.channel },
        Action::Linktest(Linktest::Read { seconds, json, which }) => {
            return read_link_test(client, which.channel, seconds, json);
        }
        Action::Site { site, state, which } => {
            Request::Site { channel: which.channel, site, on: state == Switch::On }
        }
        Action::Repeat { state, which } => {
            Request::Repeat { channel: which.channel, on: state == Switch::On }
        }
        Action::Monitor { state, which } => {
            Request::Monitor { channel: which.channel, on: state == Switch::On }
        }
        Action::Address { send, receive, which } => {
            Request::Address { channel: which.channel, send, receive }
        }
        Action::SendData(which) => {
            Request::Data { channel: which.channel, hex: data::read_input()? }
        }
        Action::ReceiveData(which) => return data::receive(client, which.channel),
        Action::Text { text, to, wait, which } => {
            return crew::send_text(client, which.channel, text, to, wait);
        }
        Action::Emergency { state, which } => {
            Request::Emergency { channel: which.channel, on: Some(state == Switch::On) }
        }
        Action::Acknowledge { unit, which } => {
            Request::Acknowledge { channel: which.channel, unit }
        }
        Action::Patch { channel, with, confirm } => {
            Request::Patch { channel, with, confirm, as_told: None }
        }
        Action::Part(which) => Request::Part { channel: which.channel },
        Action::Fleet(action) => return crew::run_fleet(client, action),
        Action::Calls => {
            return print_lines(format_args!("{:#}", client.ask(&Request::Calls {})?["calls"]));
        }
        Action::Export(args) => return export::run(client, args),
        Action::Console => {
            let address = client
                .reply_to(&Request::Console {})?
                .console
                .context("the reply has no address")?;
            tell("Whoever has this address can work the station:");
            return print(address);
        }
        Action::Invite(args) => return invite::run(client, args),
        Action::Revoke { name } => Request::Revoke { name },
        Action::People => return invite::list(client),
        Action::Reload => Request::Reload {},
        Action::Zeroize => Request::Zeroize {},
    };
    crew::show(client.reply_to(&request)?)?;
    if let Request::Clear { once, .. } = request {
        let until = if once { "for one transmission" } else { "until `voxveild ctl secure`" };
        tell(format_args!("warning: speech now goes out IN THE CLEAR, {until}"));
    }
    if let Request::Key { channel, .. } = request {
        let is_chosen =
            |each: &ChannelStatus| channel.as_ref().is_none_or(|name| each.name == *name);
        for caution in
            client.status()?.into_iter().filter(is_chosen).filter_map(|each| each.caution)
        {
            tell(format_args!("warning: {caution}"));
        }
    }
    Ok(())
}

/// Closing the connection is what releases push-to-talk.
fn talk(
    mut client: Client,
    channel: Option<String>,
    to: Option<u16>,
    seconds: Option<f64>,
) -> Result<()> {
    let length = seconds
        .map(Duration::try_from_secs_f64)
        .transpose()
        .context("--seconds is not a length of time")?;
    let started = Instant::now();
    client.ask(&Request::Events {})?;
    client.ask(&Request::Ptt { channel: channel.clone(), on: true, to })?;
    tell("Transmitting; Ctrl-C ends it.");
    let left = || length.map(|length| length.saturating_sub(started.elapsed()));
    while left() != Some(Duration::ZERO) {
        let event = match client.next(left()) {
            Err(_) if left().is_some_and(|left| left < Duration::from_millis(10)) => break,
            other => other?,
        };
        let EventLine { channel: name, event, .. } = serde_json::from_value(event)?;
        if channel.as_ref().is_some_and(|ours| *ours != name) {
            continue;
        }
        match event {
            Happening::Station(StationEvent::Timeout) => bail!("the transmit time-out ended it"),
            Happening::Station(StationEvent::PttRefused { reason }) => {
                bail!("{}", reason.unwrap_or_default())
            }
            Happening::Station(StationEvent::PttLost { reason }) => bail!(reason),
            Happening::Station(StationEvent::Unkeyed)
                if started.elapsed() > Duration::from_secs(1) =>
            {
                break;
            }
            Happening::Named { event } if event == "transmit_clear" => {
                tell("warning: this is going out IN THE CLEAR");
            }
            _ => {}
        }
    }
    Ok(())
}

fn read_link_test(
    mut client: Client,
    channel: Option<String>,
    seconds: u16,
    is_json: bool,
) -> Result<()> {
    tell("Listening. Have the other station run `voxveild ctl linktest make`.");
    let request = Request::LinktestRead { channel, seconds: Some(seconds.into()) };
    let reply = client.ask_slow(&request, Duration::from_secs(seconds.into()))?;
    if is_json {
        return print(&reply["linktest"]);
    }
    let report =
        serde_json::from_value::<Reply>(reply)?.linktest.context("the reply has no report")?;
    print_lines(report)
}

fn await_tone(mut client: Client) -> Result<()> {
    // Twice the same, so that a passing vowel or the tone's first moment does not count.
    let mut previous = Vec::new();
    for _ in 0..100 {
        let describe =
            |channel: ChannelStatus| Some(format!("{}: {}", channel.name, channel.test_tone?));
        let heard: Vec<_> = client.status()?.into_iter().filter_map(describe).collect();
        if !heard.is_empty() && heard == previous {
            return heard.iter().try_for_each(print);
        }
        previous = heard;
        std::thread::sleep(Duration::from_millis(300));
    }
    bail!("no test tone came in 30 s; have the other station run `voxveild ctl tone`")
}
