//! The control socket: one JSON object a line, each way.

mod outbox;

pub use outbox::{Outbox, Outgoing};

use crate::protocol::{Client, ClientId, FULL, Origin, Reply, Request, Role};
use crate::system::socket::{Listener, Stream, hang_up};
use anyhow::{Context, Result, anyhow, bail};
use std::io::{BufRead, BufReader, Read, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, SyncSender};
use std::sync::{Arc, Weak};
use std::time::Duration;

pub const MAX_LINE_BYTES: usize = 4096;
const MAX_CLIENTS: usize = 64;
/// The oldest makes way, so that none can keep an operator out.
const MOST_LATECOMERS: usize = 16;
/// How long a latecomer has to make its request.
pub const LATECOMER_PATIENCE: Duration = Duration::from_secs(2);
const BETWEEN_LOOKS: Duration = Duration::from_millis(5);
const WRITE_PATIENCE: Duration = Duration::from_secs(2);

pub enum Message {
    Request(Client, Request, Outbox),
    Refusal(Box<Reply>, Outbox),
    Stalled(ClientId),
    Gone(ClientId),
}

/// One client's dealings with the host, on the socket or on the console page. Dropping it
/// releases whatever the client holds.
pub struct Session<'a> {
    client: Client,
    outbox: Outbox,
    host: &'a SyncSender<Message>,
}

impl<'a> Session<'a> {
    /// With the queue of what is to be sent to the client.
    pub fn open(
        host: &'a SyncSender<Message>,
        role: Role,
        origin: Origin,
        is_here: bool,
    ) -> (Self, Receiver<Outgoing>) {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let (outbox, outgoing) = Outbox::open();
        let client = Client { id: NEXT.fetch_add(1, Ordering::Relaxed), role, origin, is_here };
        (Self { client, outbox, host }, outgoing)
    }

    pub fn id(&self) -> ClientId {
        self.client.id
    }

    /// Cuts off whatever the client is sending.
    pub fn report_stall(&self) {
        self.host.send(Message::Stalled(self.client.id)).ok();
    }

    /// Whether its next request should wait until it has read more replies. A release would then wait
    /// too, so whatever it is sending is cut off.
    pub fn must_wait(&self) -> bool {
        let is_behind = self.outbox.is_behind();
        if is_behind {
            self.report_stall();
        }
        is_behind
    }

    /// `None` for a blank line, which gets no reply.
    pub fn parse(line: &str) -> Option<Result<Request>> {
        (!line.trim().is_empty()).then(|| serde_json::from_str(line).context("bad request"))
    }

    pub fn ask(&self, request: Request) -> Result<()> {
        Ok(self.host.send(Message::Request(self.client.clone(), request, self.outbox.clone()))?)
    }

    /// The host passes it on, so that it keeps its place among the replies.
    pub fn refuse(&self, error: &anyhow::Error) -> Result<()> {
        let refusal = Reply::refusal(format_args!("{error:#}"));
        Ok(self.host.send(Message::Refusal(refusal.into(), self.outbox.clone()))?)
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        self.host.send(Message::Gone(self.client.id)).ok();
    }
}

/// `None` at the end.
pub fn read_line(source: &mut impl BufRead) -> Result<Option<String>> {
    let mut line = Vec::new();
    source.take(MAX_LINE_BYTES as u64 + 1).read_until(b'\n', &mut line)?;
    if line.len() > MAX_LINE_BYTES {
        bail!("a line is at most {MAX_LINE_BYTES} bytes");
    }
    Ok((!line.is_empty()).then(|| String::from_utf8_lossy(&line).into()))
}

pub fn serve(listener: Listener, host: SyncSender<Message>) {
    std::thread::spawn(move || {
        // Each seated client holds a reference to the first, and each latecomer one of its own.
        let (seats, mut latecomers) = (Arc::new(()), Vec::<(Weak<()>, Stream)>::new());
        for stream in listener.incoming() {
            let Ok(stream) = stream else {
                std::thread::sleep(Duration::from_millis(100));
                continue;
            };
            latecomers.retain(|(place, _)| place.strong_count() > 0);
            let (role, place) = if Arc::strong_count(&seats) <= MAX_CLIENTS {
                (Role::Admin, seats.clone())
            } else {
                if latecomers.len() == MOST_LATECOMERS {
                    hang_up(&latecomers.remove(0).1);
                }
                let place = Arc::new(());
                latecomers.extend(stream.try_clone().map(|copy| (Arc::downgrade(&place), copy)));
                (Role::Latecomer, place)
            };
            let host = host.clone();
            let attend = move || {
                converse(stream, &host, role).ok();
                drop(place);
            };
            // If no thread can be had, the connection is dropped.
            std::thread::Builder::new().spawn(attend).ok();
        }
    });
}

fn converse(stream: Stream, host: &SyncSender<Message>, role: Role) -> Result<()> {
    let (session, outgoing) = Session::open(host, role, Origin::Socket, true);
    let mut writer = stream.try_clone()?;
    writer.set_write_timeout(Some(WRITE_PATIENCE))?;
    let (client, on_hanging_up) = (session.client.id, host.clone());
    std::thread::spawn(move || {
        for line in outgoing.into_iter().flat_map(|next| next.into_line(Duration::MAX)) {
            if writer.write_all((line + "\n").as_bytes()).is_err() {
                break;
            }
        }
        hang_up(&writer);
        // A pipe's reader does not notice that.
        on_hanging_up.send(Message::Gone(client)).ok();
    });

    let mut reader = BufReader::new(stream);
    let pass_on = |line: &str| match Session::parse(line) {
        Some(Ok(request)) => session.ask(request),
        Some(Err(error)) => session.refuse(&error),
        None => Ok(()),
    };
    if role == Role::Latecomer {
        reader.get_ref().set_read_timeout(Some(LATECOMER_PATIENCE))?;
        return match read_line(&mut reader) {
            Ok(Some(line)) => pass_on(&line),
            _ => session.refuse(&anyhow!(FULL)),
        };
    }
    let complain = |error: &anyhow::Error| _ = session.refuse(error);
    while let Some(line) = read_line(&mut reader).inspect_err(complain)? {
        pass_on(&line)?;
        while session.must_wait() {
            std::thread::sleep(BETWEEN_LOOKS);
        }
    }
    Ok(())
}
