//! Logging events from a thread of their own, so that a blocked log cannot hold up the supervisor.

use super::protocol::{EventLine, Happening, StationEvent, to_line};
use std::sync::LazyLock;
use std::sync::mpsc::{self, SyncSender};
use voxveil_engine::Event;

/// Past this, events go unlogged.
const MOST_WAITING: usize = 1024;

pub fn log(event: EventLine) {
    static QUEUE: LazyLock<SyncSender<EventLine>> = LazyLock::new(|| {
        let (queue, events) = mpsc::sync_channel(MOST_WAITING);
        std::thread::spawn(move || events.into_iter().for_each(write));
        queue
    });
    QUEUE.try_send(event).ok();
}

fn write(mut event: EventLine) {
    use Happening::{Engine, Station};
    use StationEvent::*;
    // What was sent encrypted does not belong in a log.
    if let Station(DataReceived { hex, .. }) = &mut event.event {
        hex.0.clear();
    }
    let line = voxveil_front_end::printable(to_line(&event));
    match event.event {
        // It comes every 3 s for as long as a call lasts.
        Engine(Event::Sync(_)) => tracing::debug!("{line}"),
        Station(ClearSelected) | Engine(Event::TransmitClear) => {
            tracing::warn!("IN THE CLEAR {line}")
        }
        Station(
            AudioLost { .. }
            | DeviceLost { .. }
            | NothingConnected
            | KeyedOutside
            | PeerVanished
            | SwitchLost { .. }
            | PttLost { .. }
            | PttRefused { .. }
            | Timeout
            | KeyExpiring { .. }
            | WeakKeySelected { .. },
        )
        | Engine(
            Event::Alarm(_)
            | Event::WrongKey(_)
            | Event::NoKey(_)
            | Event::Refused { .. }
            | Event::ClearRefused,
        ) => tracing::warn!("{line}"),
        _ => tracing::info!("{line}"),
    }
}
