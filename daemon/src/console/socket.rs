//! One page's WebSocket. Each message is one line of the control protocol.

use crate::control::{LATECOMER_PATIENCE, MAX_LINE_BYTES, Message, Session};
use crate::protocol::{Origin, Request, Role};
use anyhow::{Result, ensure};
use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::net::TcpStream;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};
use tungstenite::protocol::{self, WebSocketConfig};
use tungstenite::{Error, WebSocket};

/// A reply or an event waits for this long at most.
const BETWEEN_LOOKS: Duration = Duration::from_millis(20);
/// A tunnel can die with no word. So a page that is holding push-to-talk must be heard from this often.
const TALKING_PATIENCE: Duration = Duration::from_millis(500);
/// A browser runs a hidden page's timers only once a minute.
const IDLE_PATIENCE: Duration = Duration::from_secs(150);

pub fn converse(stream: TcpStream, host: &SyncSender<Message>, role: Role) -> Result<()> {
    stream.set_read_timeout(Some(BETWEEN_LOOKS))?;
    let limits = WebSocketConfig::default()
        .read_buffer_size(MAX_LINE_BYTES)
        .max_message_size(Some(MAX_LINE_BYTES))
        .max_frame_size(Some(MAX_LINE_BYTES));
    let mut socket = WebSocket::from_raw_socket(stream, protocol::Role::Server, Some(limits));
    let (session, outgoing) = Session::open(host, role, Origin::OwnPage);
    let opened_at = Instant::now();
    let (mut heard_at, mut held_channels, mut awaited) = (Instant::now(), BTreeSet::new(), None);
    loop {
        let line = read(&mut socket)?;
        if line.is_some() {
            heard_at = Instant::now();
        }
        match line.as_deref().and_then(Session::parse) {
            Some(Ok(request)) => {
                match &request {
                    Request::Ptt { channel, on: true, .. } => {
                        _ = held_channels.insert(channel.clone())
                    }
                    Request::Ptt { channel, on: false, .. } | Request::LetGo { channel } => {
                        _ = held_channels.remove(channel)
                    }
                    _ => {}
                }
                session.ask(request)?;
            }
            Some(Err(error)) => session.refuse(&error)?,
            None => {}
        }
        let patience = if held_channels.is_empty() { IDLE_PATIENCE } else { TALKING_PATIENCE };
        ensure!(heard_at.elapsed() < patience, "the page has fallen silent");
        let has_overstayed = role == Role::Latecomer && opened_at.elapsed() > LATECOMER_PATIENCE;
        ensure!(!has_overstayed || awaited.is_some(), "there are too many pages");

        while let Some(next) = awaited.take().or_else(|| outgoing.try_recv().ok()) {
            match next.into_line(Duration::ZERO) {
                Ok(line) => {
                    // A page that has stopped reading must not hold the radio for longer either.
                    socket
                        .get_ref()
                        .set_write_timeout(Some(patience.saturating_sub(heard_at.elapsed())))?;
                    socket.send(line.into())?;
                }
                Err(unready) => {
                    awaited = Some(unready);
                    break;
                }
            }
        }
    }
}

/// `None` if no text has come.
fn read(socket: &mut WebSocket<TcpStream>) -> Result<Option<String>> {
    use ErrorKind::{Interrupted, TimedOut, WouldBlock};
    match socket.read() {
        Ok(tungstenite::Message::Text(line)) => Ok(Some(line.as_str().into())),
        Ok(_) => Ok(None),
        Err(Error::Io(error)) if [WouldBlock, TimedOut, Interrupted].contains(&error.kind()) => {
            Ok(None)
        }
        Err(error) => Err(error.into()),
    }
}
