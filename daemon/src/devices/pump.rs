//! The audio threads of ports that have no clock of their own: one for the network's, one for browsers'.

use super::headset::{self, Jack};
use super::udp::{self, DATAGRAM_BYTES, Socket};
use crate::lock;
use crate::port::{Connection, Flow, PACKET_PERIOD};
use crate::stack::without_traces;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, Once};
use std::time::{Duration, Instant};

/// Time that is lost beyond this is not made up.
const MOST_BEHIND: Duration = Duration::from_millis(300);
const PAUSE_FOR_LOCK: Duration = Duration::from_millis(1);

pub enum Medium {
    Network(Socket),
    Browser(Jack),
}

struct Member {
    medium: Medium,
    connection: Connection,
}

struct Pump {
    period: Duration,
    /// Inputs first, so that their audio goes out in the same period. The pump never waits on the lock.
    members: Mutex<Vec<Member>>,
    started: Once,
}

static NETWORK: Pump = Pump::new(PACKET_PERIOD);
static BROWSERS: Pump = Pump::new(headset::PERIOD);
static IS_STOPPED: AtomicBool = AtomicBool::new(false);

/// A pump takes its priority from the thread that first adds to it.
pub fn add(medium: Medium, flow: Flow, connection: Connection) {
    let pump = if matches!(medium, Medium::Network(_)) { &NETWORK } else { &BROWSERS };
    pump.started.call_once(|| drop(std::thread::spawn(|| pump.run())));
    let (connection, mut members) =
        (connection.leaving_the_stack_to_its_thread(), lock(&pump.members));
    let place = if flow == Flow::In { 0 } else { members.len() };
    members.insert(place, Member { medium, connection });
}

/// Closes the connections that have been given up.
pub fn drop_failed() {
    for pump in [&NETWORK, &BROWSERS] {
        lock(&pump.members)
            .retain(|member| !member.connection.health.has_failed.load(Ordering::Relaxed));
    }
}

/// Stops for good, and tells every keyed peer to unkey. It works even if a pump has hung or panicked.
pub fn stop() {
    IS_STOPPED.store(true, Ordering::SeqCst);
    // For a period that is under way.
    std::thread::sleep(PACKET_PERIOD);
    udp::release_every_peer();
}

impl Pump {
    const fn new(period: Duration) -> Self {
        Self { period, members: Mutex::new(Vec::new()), started: Once::new() }
    }

    fn run(&self) {
        let (mut due, mut datagram) = (Instant::now(), vec![0; DATAGRAM_BYTES]);
        loop {
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            if IS_STOPPED.load(Ordering::SeqCst) {
                return;
            }
            let Ok(mut members) = self.members.try_lock() else {
                std::thread::sleep(PAUSE_FOR_LOCK);
                continue;
            };
            without_traces(|| {
                for Member { medium, connection } in members.iter_mut() {
                    match medium {
                        Medium::Network(socket) => socket.run(connection, &mut datagram),
                        Medium::Browser(jack) => jack.run(connection),
                    }
                }
            });
            members.iter().for_each(|member| member.connection.note_stack_wiped());
            due += self.period;
            if due.elapsed() > MOST_BEHIND {
                due = Instant::now() + self.period;
            }
        }
    }
}
