//! One page's WebSocket. A text message is a line of the control protocol, and a binary one is audio.
//!
//! Listening, speaking and watching run side by side, so a page that has stopped reading is still
//! unkeyed in time.

use super::changes::Changes;
use super::seats::Seat;
use crate::control::{self, LATECOMER_PATIENCE, Outgoing, Session};
use crate::devices::headset::Headset;
use crate::protocol::{Origin, Request, Role};
use anyhow::Result;
use axum::extract::ws::{Message, WebSocket};
use futures_util::stream::{SplitSink, SplitStream};
use futures_util::{SinkExt, StreamExt};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender};
use std::time::{Duration, Instant};
use tokio::time::{sleep, timeout};

/// A reply, an event or a piece of audio waits for this long at most.
const BETWEEN_LOOKS: Duration = Duration::from_millis(5);
/// A network can die with no word. So a page that is holding push-to-talk must be heard from this often.
const TALKING_PATIENCE: Duration = Duration::from_millis(350);
/// A browser runs a hidden page's timers only once a minute.
const IDLE_PATIENCE: Duration = Duration::from_secs(150);
const SENDING_PATIENCE: Duration = Duration::from_secs(120);
/// From a headset's port to its channel's transmitter.
const THROUGH_THE_CORD: Duration = Duration::from_millis(50);
/// After so many requests in such a time, a page waits for the rest of it.
const PACE: (u32, Duration) = (50, Duration::from_millis(100));

pub struct Visitor {
    pub seat: Arc<Seat>,
    pub role: Role,
    pub origin: Origin,
    pub is_here: bool,
    pub wants_changes: bool,
}

pub async fn converse(socket: WebSocket, visitor: Visitor, host: &SyncSender<control::Message>) {
    let (session, outgoing) =
        Session::open(host, visitor.role, visitor.origin.clone(), visitor.is_here);
    let (headset, (sink, stream)) = (Headset::plug_in(session.id()), socket.split());
    let changes = visitor.wants_changes.then(Changes::default);
    tokio::select! {
        biased;
        () = await_dismissal(&visitor.seat) => {}
        _ = listen(stream, &session, &headset, &visitor.seat) => {}
        _ = speak(sink, outgoing, &headset, changes, visitor.role) => {}
    }
    session.report_stall();
}

async fn await_dismissal(seat: &Seat) {
    while !seat.is_dismissed() {
        sleep(BETWEEN_LOOKS).await;
    }
}

async fn listen(
    mut stream: SplitStream<WebSocket>,
    session: &Session<'_>,
    headset: &Headset,
    seat: &Seat,
) -> Result<()> {
    let (mut may_be_talking, mut requests, mut counted_since) = (false, 0, Instant::now());
    loop {
        let patience = if may_be_talking { TALKING_PATIENCE } else { IDLE_PATIENCE };
        let line = match timeout(patience, stream.next()).await {
            Err(_) if may_be_talking => {
                may_be_talking = false;
                headset.drop_unsent();
                session.report_stall();
                continue;
            }
            Ok(Some(Ok(Message::Text(line)))) => line,
            Ok(Some(Ok(Message::Binary(audio)))) if may_be_talking => {
                headset.say(&audio);
                continue;
            }
            Ok(Some(Ok(Message::Binary(_) | Message::Ping(_) | Message::Pong(_)))) => continue,
            _ => return Ok(()),
        };
        seat.note_heard();
        match Session::parse(&line) {
            Some(Ok(request)) => {
                may_be_talking |= matches!(request, Request::Ptt { on: true, .. });
                if matches!(request, Request::LetGo { .. }) {
                    await_last_words(headset).await;
                }
                session.ask(request)?;
            }
            Some(Err(error)) => session.refuse(&error)?,
            None => {}
        }
        while session.must_wait() {
            sleep(BETWEEN_LOOKS).await;
        }
        requests += 1;
        if requests == PACE.0 {
            sleep(PACE.1.saturating_sub(counted_since.elapsed())).await;
            (requests, counted_since) = (0, Instant::now());
        }
    }
}

/// A release must not overtake the speech that came before it.
async fn await_last_words(headset: &Headset) {
    if let Some(unsent) = headset.unsent() {
        sleep(unsent.min(TALKING_PATIENCE - THROUGH_THE_CORD)).await;
        headset.drop_unsent();
        sleep(THROUGH_THE_CORD).await;
    }
}

async fn speak(
    mut sink: SplitSink<WebSocket, Message>,
    outgoing: Receiver<Outgoing>,
    headset: &Headset,
    mut changes: Option<Changes>,
    role: Role,
) -> Result<()> {
    let (opened_at, mut awaited) = (Instant::now(), None);
    while role != Role::Latecomer || opened_at.elapsed() < LATECOMER_PATIENCE || awaited.is_some() {
        let mut messages = Vec::from_iter(headset.hear().map(Message::binary));
        while let Some(next) = awaited.take().or_else(|| outgoing.try_recv().ok()) {
            match (next.into_line(Duration::ZERO), &mut changes) {
                (Ok(line), Some(changes)) => messages.push(Message::text(changes.shorten(line))),
                (Ok(line), None) => messages.push(Message::text(line)),
                (Err(unready), _) => {
                    awaited = Some(unready);
                    break;
                }
            }
        }
        for message in messages {
            timeout(SENDING_PATIENCE, sink.send(message)).await??;
        }
        sleep(BETWEEN_LOOKS).await;
    }
    Ok(())
}
