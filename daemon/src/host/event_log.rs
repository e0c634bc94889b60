//! Which events are logged, and how loudly.

use crate::protocol::{CrewEvent, EventLine, Happening, StationEvent, to_line};
use voxveil_engine::Event;

pub fn log(mut event: EventLine) {
    use Happening::{Crew, Engine, Named, Station};
    use StationEvent::*;
    // What was sent encrypted does not belong in a log.
    match &mut event.event {
        Station(DataReceived { hex, .. }) => hex.0.clear(),
        Station(PageReceived(page)) => page.text.clear(),
        Crew(CrewEvent::TextReceived(received)) => received.text.clear(),
        dialled @ Engine(Event::Dtmf { .. }) => *dialled = Named { event: "dtmf".into() },
        _ => {}
    }
    let line = to_line(&event);
    match event.event {
        // It comes every 3 s for as long as a call lasts.
        Engine(Event::Sync(_)) => tracing::debug!("{line}"),
        Station(ClearSelected) | Engine(Event::TransmitClear) => {
            tracing::warn!("IN THE CLEAR {line}")
        }
        Crew(CrewEvent::Emergency { .. }) => tracing::warn!("EMERGENCY {line}"),
        Crew(event) if event.warning().is_some() || event == CrewEvent::ZeroizeOrdered => {
            tracing::warn!("{line}")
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
            | RecordFailing { .. }
            | Parted { reason: Some(_), .. }
            | KeyringUnreadable { .. }
            | Inhibited
            | Zeroized
            | Weakened { .. }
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
