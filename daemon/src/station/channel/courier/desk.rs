//! What each of the courier's parts works with.

use super::outbox::Outbox;
use crate::protocol::{Caller, CrewEvent};
use crate::station::channel::news::News;
use crate::station::memory::Memory;
use std::time::Duration;
use voxveil_engine::{Clock, Entropy};
use voxveil_fleet::{Body, Fleet, Letter, Occasion, Packet, Rejection};
use voxveil_front_end::Callers;

pub struct Desk<'a> {
    pub now: Duration,
    pub clock: Clock,
    /// The channel's. Each channel takes a message once, though another has heard it too.
    pub name: &'a str,
    pub unit: u16,
    pub may_check_in: bool,
    pub may_complain: bool,
    /// If the channel's key is the fleet's.
    pub fleet: Option<&'a Fleet>,
    pub callers: &'a Callers,
    pub outbox: &'a mut Outbox,
    pub memory: &'a mut Memory,
    pub entropy: &'a mut Entropy,
    pub news: &'a mut News,
}

/// A letter that has come, and what is known of it.
pub struct Arrival {
    pub letter: Letter,
    pub packet: Packet,
    pub from: Caller,
    pub is_proved: bool,
    pub is_stale: bool,
}

impl Desk<'_> {
    /// If the generator has failed, no call can be made either, and that raises the alarm.
    pub fn random(&mut self) -> u64 {
        self.entropy.next_u64().unwrap_or_default()
    }

    /// So that stations which are prompted together do not answer together.
    pub fn up_to(&mut self, most: Duration) -> Duration {
        Duration::from_millis(self.random() % most.as_millis() as u64)
    }

    /// Gives its ID too. It is remembered, in case it comes back.
    pub fn write(&mut self, body: Body) -> (u64, Packet) {
        let (id, unix_seconds) = (self.random(), self.clock.unix_seconds);
        let packet = Letter { from: self.unit, id, unix_seconds, body }.pack(self.fleet);
        self.is_new(&packet);
        (id, packet)
    }

    /// How this unit stands, for its manager. `None` if it has none.
    pub fn report(&mut self, occasion: Occasion) -> Option<Packet> {
        self.fleet.filter(|fleet| !fleet.is_manager())?.report(occasion, self.entropy).ok()
    }

    /// Remembers it, and says whether it had not been.
    pub fn is_new(&mut self, packet: &Packet) -> bool {
        self.memory.is_new(packet.fingerprint(self.name))
    }

    pub fn caller(&self, unit: u16) -> Caller {
        let name = self.fleet.and(self.callers.name(unit));
        Caller { source_id: unit, source_name: name.map(String::from) }
    }

    /// Give the `fleet` if it came under that fleet's key.
    pub fn open(&self, packet: Packet, fleet: Option<&Fleet>) -> Result<Arrival, Rejection> {
        // On a fleet's channel, nobody speaks for a unit without its signature.
        if self.fleet.is_some() && fleet.is_none() {
            return Err(Rejection::Forged);
        }
        let letter = Letter::unpack(&packet.bytes, fleet)?;
        let is_stale = self.clock.is_far_from(letter.unix_seconds.into());
        Ok(Arrival {
            from: self.caller(letter.from),
            is_proved: fleet.is_some(),
            is_stale,
            letter,
            packet,
        })
    }

    pub fn tell(&mut self, event: CrewEvent) {
        self.news.report(event);
    }
}
