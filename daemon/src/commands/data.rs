//! `voxveild ctl send-data` and `receive-data`.

use super::client::Client;
use super::terminal::tell;
use crate::protocol::{EventLine, Happening, Hex, Request, StationEvent};
use anyhow::{Context, Result, ensure};
use std::io::{IsTerminal, Read, Write};

/// Six packets, which in hex fit one line of the control socket.
const MOST_BYTES: usize = 1896;

pub fn read_input() -> Result<Hex> {
    let mut bytes = Vec::new();
    std::io::stdin()
        .take(MOST_BYTES as u64 + 1)
        .read_to_end(&mut bytes)
        .context("cannot read the data")?;
    ensure!(
        bytes.len() <= MOST_BYTES,
        "the daemon sends at most {MOST_BYTES} bytes at a time; split the data"
    );
    Ok(Hex(bytes))
}

pub fn receive(mut client: Client, channel: Option<String>) -> Result<()> {
    ensure!(
        !std::io::stdout().is_terminal(),
        "data may hold control codes; send it to a file or a pipe"
    );
    let is_ours = |name: &String| channel.as_ref().is_none_or(|ours| ours == name);
    ensure!(
        client.status()?.iter().any(|status| is_ours(&status.name) && status.mode == "nxdn"),
        "there is no such channel in nxdn mode"
    );
    client.ask(&Request::Events {})?;
    tell("Listening.");
    loop {
        let line: EventLine = serde_json::from_value(client.next(None)?)?;
        if let Happening::Station(StationEvent::DataReceived {
            whole, encrypted, summary, hex, ..
        }) = line.event
            && is_ours(&line.channel)
        {
            ensure!(whole, "some of the data was lost ({summary}); have it sent again");
            if !encrypted {
                tell("warning: that data was not encrypted, so anyone could have sent it");
            }
            return Ok(std::io::stdout().write_all(&hex.0)?);
        }
    }
}
