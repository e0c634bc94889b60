//! `voxveild ctl`.

use super::Request;
use anyhow::{Context, Result, bail};
use serde_json::Value;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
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
pub enum Action {
    /// Print every channel's state, as JSON
    Status,
    /// Print events as they happen, as JSON Lines
    Events,
    /// Transmit for as long as this command runs; or with `off`, end another's transmission
    Ptt {
        #[arg(default_value = "on")]
        state: Switch,
        /// Stop after this long, instead of at Ctrl-C
        #[arg(long)]
        seconds: Option<f64>,
        #[command(flatten)]
        which: Which,
    },
    /// Send CLEAR SPEECH from the next transmission on
    Clear(Which),
    /// Go back to privacy, at once
    Secure(Which),
    /// Choose the key for the next transmission
    Key {
        #[arg(long, value_name = "C")]
        cipher: Option<String>,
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
    /// Read the configuration and the keyring again
    Reload,
    /// Erase every key, in memory and in the keyring file
    Zeroize,
}

pub struct Client(BufReader<UnixStream>);

impl Client {
    pub fn connect(socket: &Path) -> Result<Self> {
        let failed = || {
            format!("no daemon is listening at {}; start one, or give --socket", socket.display())
        };
        Ok(Self(BufReader::new(UnixStream::connect(socket).with_context(failed)?)))
    }

    fn next(&mut self, patience: Option<Duration>) -> Result<Value> {
        let mut line = String::new();
        self.0.get_ref().set_read_timeout(patience)?;
        self.0.read_line(&mut line).context("the daemon does not answer")?;
        line.parse().ok().context("the daemon has gone")
    }

    pub fn ask(&mut self, request: &Request) -> Result<Value> {
        self.0.get_mut().write_all((serde_json::to_string(request)? + "\n").as_bytes())?;
        loop {
            let reply = self.next(Some(Duration::from_secs(10)))?;
            match reply["ok"].as_bool() {
                Some(true) => return Ok(reply),
                Some(false) => bail!("{}", reply["error"].as_str().unwrap_or_default()),
                None => {}
            }
        }
    }
}

pub fn run(socket: &Path, action: Action) -> Result<()> {
    let mut client = Client::connect(socket)?;
    let request = match action {
        Action::Status => {
            return Ok(writeln!(std::io::stdout(), "{:#}", client.ask(&Request::Status {})?)?);
        }
        Action::Events => {
            client.ask(&Request::Events {})?;
            loop {
                writeln!(std::io::stdout(), "{}", client.next(None)?)?;
            }
        }
        Action::Ptt { state: Switch::On, seconds, which } => {
            return talk(client, which.channel, seconds);
        }
        Action::Ptt { which, .. } => Request::Ptt { channel: which.channel, on: false },
        Action::Clear(which) => Request::Clear { channel: which.channel },
        Action::Secure(which) => Request::Secure { channel: which.channel },
        Action::Key { cipher, key_id, which } => {
            Request::Key { channel: which.channel, cipher, key_id }
        }
        Action::Tone { seconds, which } => Request::Tone { channel: which.channel, seconds },
        Action::Page { capcode, bit_rate, key_id, which } => {
            let text = std::io::read_to_string(std::io::stdin().take(2048))
                .context("cannot read the text")?;
            Request::Page {
                channel: which.channel,
                capcode,
                bit_rate,
                key_id,
                text: text.replace("\r\n", "\n").trim_end_matches('\n').into(),
            }
        }
        Action::Level => return await_tone(client),
        Action::Reload => Request::Reload {},
        Action::Zeroize => Request::Zeroize {},
    };
    client.ask(&request)?;
    if matches!(request, Request::Clear { .. }) {
        eprintln!("warning: speech now goes out IN THE CLEAR, until `voxveild ctl secure`");
    }
    Ok(())
}

/// Closing the connection is what releases push-to-talk.
fn talk(mut client: Client, channel: Option<String>, seconds: Option<f64>) -> Result<()> {
    let length = seconds
        .map(Duration::try_from_secs_f64)
        .transpose()
        .context("--seconds is not a length of time")?;
    let started = Instant::now();
    client.ask(&Request::Events {})?;
    client.ask(&Request::Ptt { channel: channel.clone(), on: true })?;
    eprintln!("Transmitting; Ctrl-C ends it.");
    let left = || length.map(|length| length.saturating_sub(started.elapsed()));
    while left() != Some(Duration::ZERO) {
        let event = match client.next(left()) {
            Err(_) if left().is_some_and(|left| left < Duration::from_millis(10)) => break,
            other => other?,
        };
        match event["event"]
            .as_str()
            .filter(|_| channel.as_ref().is_none_or(|name| event["channel"] == **name))
        {
            Some("timeout") => bail!("the transmit time-out ended it"),
            Some("ptt_refused") => bail!("{}", event["reason"].as_str().unwrap_or_default()),
            Some("transmit_clear") => eprintln!("warning: this is going out IN THE CLEAR"),
            Some("unkeyed") if started.elapsed() > Duration::from_secs(1) => break,
            _ => {}
        }
    }
    Ok(())
}

fn await_tone(mut client: Client) -> Result<()> {
    // Twice the same, so that a passing vowel or the tone's first moment does not count.
    let mut previous = Vec::new();
    for _ in 0..100 {
        let status = client.ask(&Request::Status {})?;
        let describe = |channel: &Value| {
            Some(format!("{}: {}", channel["name"].as_str()?, channel["test_tone"].as_str()?))
        };
        let heard: Vec<_> =
            status["channels"].as_array().into_iter().flatten().filter_map(describe).collect();
        if !heard.is_empty() && heard == previous {
            return Ok(writeln!(std::io::stdout(), "{}", heard.join("\n"))?);
        }
        previous = heard;
        std::thread::sleep(Duration::from_millis(300));
    }
    bail!("no test tone came in 30 s; have the other station run `voxveild ctl tone`")
}
