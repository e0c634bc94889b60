//! The devices behind the ports: sound cards, UDP sockets, and browsers.
//!
//! Opening or closing a sound card can hang for good, so each attempt has a thread that nothing waits
//! for. The others cost no thread of their own: one opens and closes them all, and a [pump] runs them.

mod card;
pub mod headset;
#[cfg(target_os = "linux")]
mod jack;
mod listed;
mod listing;
#[cfg(target_os = "linux")]
mod pulse;
pub mod pump;
mod running;
mod udp;

pub use card::Card;
pub use listed::Listed;
pub use listing::list;
pub use udp::release_peer;

use crate::port::{Address, MAX_FRAMES, Needs, Opened, Opening, PortId, Timing, headset_owner};
use crate::system::{Priority, process};
use anyhow::Result;
use headset::Jack;
use pump::Medium;
use std::collections::BTreeMap;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::Duration;
use udp::Socket;

const BETWEEN_LOOKS: Duration = Duration::from_millis(100);
/// A frozen server strands one thread for each attempt, so attempts go unanswered at this many.
const MOST_STUCK_THREADS: usize = 4;

/// The number of an [`Opening`], and what came of it.
type Report = (u64, Result<Opened>);
type Errand = Box<dyn FnOnce() + Send>;

/// Fails if the device is not there. It may hang.
pub fn probe(port: &PortId, needs: &Needs) -> Result<()> {
    match Address::parse(&port.device)? {
        Some(address) => Socket::open(&address, port.flow, needs).map(drop),
        None => Card::find(port, needs).map(drop),
    }
}

/// None of its methods waits.
pub struct Devices {
    report: Sender<Report>,
    reports: Receiver<Report>,
    /// For the thread that opens and closes sockets.
    errands: Sender<Errand>,
    threads: Vec<(PortId, JoinHandle<()>)>,
    /// By the number of each card's opening. Dropping one tells its thread to close the stream.
    closers: BTreeMap<u64, Sender<()>>,
}

impl Devices {
    pub fn start() -> Self {
        running::now_seconds();
        let ((report, reports), (errands, queue)) = (mpsc::channel(), mpsc::channel::<Errand>());
        std::thread::spawn(move || queue.into_iter().for_each(|errand| errand()));
        Self { report, reports, errands, threads: Vec::new(), closers: BTreeMap::new() }
    }

    pub fn open(&mut self, opening: Opening, wants_realtime: bool) {
        let (id, report) = (opening.id.clone(), self.report.clone());
        let raise_priority = move || wants_realtime && process::raise_priority(Priority::Audio);
        if let Some(client) = headset_owner(&id.device) {
            let open = move || {
                let (is_realtime, jack) = (raise_priority(), Jack::open(client, id.flow));
                let opened = jack.map(|it| {
                    add_to_pump(&opening, Medium::Browser(it), headset::TIMING, is_realtime)
                });
                report.send((opening.number, opened)).ok();
            };
            self.errands.send(Box::new(open)).ok();
            return;
        }
        let Ok(Some(address)) = Address::parse(&id.device) else {
            let (closer, closed) = mpsc::channel();
            self.closers.insert(opening.number, closer);
            return self.spawn(id, move || run_card(&opening, raise_priority(), &report, &closed));
        };
        let may_hang = address.has_name();
        let open = move || {
            report.send((opening.number, open_socket(&opening, &address, raise_priority()))).ok();
        };
        if may_hang { self.spawn(id, open) } else { _ = self.errands.send(Box::new(open)) }
    }

    /// For an opening whose connection has been marked as failed.
    pub fn close(&mut self, number: u64) {
        if self.closers.remove(&number).is_none() {
            self.errands.send(Box::new(pump::drop_failed)).ok();
        }
    }

    pub fn take_report(&self) -> Option<Report> {
        self.reports.try_recv().ok()
    }

    fn spawn(&mut self, id: PortId, work: impl FnOnce() + Send + 'static) {
        self.threads.retain(|(_, thread)| !thread.is_finished());
        if self.threads.iter().filter(|(other, _)| *other == id).count() <= MOST_STUCK_THREADS {
            self.threads.push((id, std::thread::spawn(work)));
        }
    }
}

fn open_socket(opening: &Opening, address: &Address, is_realtime: bool) -> Result<Opened> {
    let socket = Socket::open(address, opening.id.flow, &opening.needs)?;
    Ok(add_to_pump(opening, Medium::Network(socket), address.timing(), is_realtime))
}

fn add_to_pump(opening: &Opening, medium: Medium, timing: Timing, is_realtime: bool) -> Opened {
    // A period of the sender's can be a sample longer than ours.
    pump::add(medium, opening.id.flow, opening.connect(1, 2 * timing.period));
    // It may have been given up while a name server was asked.
    if opening.health.has_failed.load(std::sync::atomic::Ordering::Relaxed) {
        pump::drop_failed();
    }
    Opened { timing, channels: 1, is_realtime }
}

fn run_card(opening: &Opening, is_realtime: bool, report: &Sender<Report>, closed: &Receiver<()>) {
    let start = || {
        let card = Card::find(&opening.id, &opening.needs)?;
        let opened = Opened { timing: card.timing, channels: card.channels, is_realtime };
        Ok((opened, card.start(opening.connect(opened.channels, MAX_FRAMES))?))
    };
    match start() {
        Ok((opened, mut look)) => {
            look();
            report.send((opening.number, Ok(opened))).ok();
            while closed.recv_timeout(BETWEEN_LOOKS) == Err(RecvTimeoutError::Timeout) {
                look();
            }
        }
        Err(error) => _ = report.send((opening.number, Err(error))),
    }
}
