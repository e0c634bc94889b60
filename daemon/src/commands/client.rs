//! A connection to a running daemon.

use crate::protocol::{ChannelStatus, Reply, Request, to_line};
use crate::system::socket::Stream;
use anyhow::{Context, Result, bail};
use serde_json::Value;
use std::io::{BufRead, BufReader, ErrorKind, Write};
use std::path::Path;
use std::time::Duration;

const REPLY_PATIENCE: Duration = Duration::from_secs(15);

pub struct Client(BufReader<Stream>);

impl Client {
    pub fn connect(socket: &Path) -> Result<Self> {
        match Stream::connect(socket) {
            Ok(stream) => Ok(Self(BufReader::new(stream))),
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                bail!(
                    "this user may not use {}; set `socket-group` in the daemon's file, and join that group",
                    socket.display()
                )
            }
            Err(_) => bail!(
                "no daemon is listening at {}; start one, or give --socket or --config",
                socket.display()
            ),
        }
    }

    pub fn next(&mut self, patience: Option<Duration>) -> Result<Value> {
        let mut line = String::new();
        self.0.get_ref().set_read_timeout(patience)?;
        self.0.read_line(&mut line).context("the daemon does not answer")?;
        line.parse().ok().context("the daemon has gone")
    }

    pub fn status(&mut self) -> Result<Vec<ChannelStatus>> {
        Ok(self.reply_to(&Request::Status {})?.channels.unwrap_or_default())
    }

    pub fn reply_to(&mut self, request: &Request) -> Result<Reply> {
        Ok(serde_json::from_value(self.ask(request)?)?)
    }

    /// Gives the reply as it came, with any fields that a newer daemon has added.
    pub fn ask(&mut self, request: &Request) -> Result<Value> {
        self.ask_slow(request, Duration::ZERO)
    }

    /// The same for a request that may take `longer`.
    pub fn ask_slow(&mut self, request: &Request, longer: Duration) -> Result<Value> {
        self.0.get_mut().write_all((to_line(request) + "\n").as_bytes())?;
        loop {
            let line = self.next(Some(REPLY_PATIENCE + longer))?;
            // Anything else is an event.
            match serde_json::from_value(line.clone()) {
                Ok(Reply { ok: true, .. }) => return Ok(line),
                Ok(Reply { error: Some(why), needs_confirmation: true, .. }) => {
                    bail!("{why}, with --confirm")
                }
                Ok(Reply { error, .. }) => bail!("{}", error.unwrap_or_default()),
                Err(error) if line.get("ok").is_some() => bail!("cannot read the reply: {error}"),
                Err(_) => {}
            }
        }
    }
}
