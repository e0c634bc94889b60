//! The operators who share a channel, and which of them is talking.
//!
//! Each has a seat. The first is the channel's own, from the configuration, and any client at the
//! station may press it. The others are attached by clients. Only one microphone is heard at a time:
//! whoever presses first has the floor until they let go, and then it passes to anyone who is still
//! pressing. A patch has a seat too, and gives way to any operator.

use crate::config::OperatorPorts;
use crate::lanes::link::{MOST_OPERATORS, OWN_SEAT, PATCH_SEAT};
use crate::protocol::{Client, ClientId, Origin};
use anyhow::{Context, Result, ensure};
use std::collections::{BTreeMap, BTreeSet};

/// The other seats are kept for those who talk.
const MOST_LISTENERS: usize = 24;

/// A client's own place at a channel.
#[derive(Clone)]
pub struct Guest {
    pub client: Client,
    /// Of its speaker.
    pub volume_db: f32,
}

#[derive(Default)]
struct Seat {
    /// `None` for the channel's own.
    guest: Option<Guest>,
    ports: OperatorPorts,
    /// The clients that are holding push-to-talk.
    holders: BTreeSet<ClientId>,
    /// A switch on a wire, or the push-to-talk of the microphone's port.
    is_switch_on: bool,
    /// It counts for nothing until it has been let go.
    is_switch_overruled: bool,
}

impl Seat {
    fn is_pressed(&self) -> bool {
        !self.holders.is_empty() || self.is_switch_on && !self.is_switch_overruled
    }

    /// A browser's port may still be opening, but cannot be lost without its client.
    fn can_speak(&self, has_microphone: bool) -> bool {
        has_microphone || self.is_browser()
    }

    fn is_browser(&self) -> bool {
        self.guest.as_ref().is_some_and(|guest| guest.client.origin != Origin::Socket)
    }

    fn belongs_to(&self, client: ClientId) -> bool {
        self.guest.as_ref().is_some_and(|guest| guest.client.id == client)
    }
}

/// What a seat's microphone and switch are doing.
#[derive(Clone, Copy)]
pub struct Presence {
    pub has_microphone: bool,
    pub is_switch_on: bool,
}

pub struct Operators {
    seats: BTreeMap<usize, Seat>,
    /// The seat whose microphone is heard. It stays so until its call has ended.
    floor: usize,
    /// That seat is asking to transmit.
    is_floor_held: bool,
    /// The one unit that it is calling.
    called_unit: Option<u16>,
    /// How often the floor has passed with no pause in which a call could end.
    pub handovers: u32,
}

impl Operators {
    pub fn new(own: OperatorPorts) -> Self {
        let own = Seat { ports: own, ..Seat::default() };
        let seats = BTreeMap::from([(OWN_SEAT, own), (PATCH_SEAT, Seat::default())]);
        Self { seats, floor: OWN_SEAT, is_floor_held: false, called_unit: None, handovers: 0 }
    }

    pub fn ports(&self) -> impl Iterator<Item = (usize, &OperatorPorts)> {
        self.seats.iter().map(|(place, seat)| (*place, &seat.ports))
    }

    pub fn guests(&self) -> impl Iterator<Item = (usize, &Guest, &OperatorPorts)> {
        let guests = self.seats.iter();
        guests.filter_map(|(place, seat)| Some((*place, seat.guest.as_ref()?, &seat.ports)))
    }

    /// They take the place of any that the client had. It goes on talking if its microphone is the same.
    pub fn attach(&mut self, guest: Guest, ports: OperatorPorts) -> Result<()> {
        let client = guest.client.id;
        let stays = |seat: &&mut Seat| {
            seat.belongs_to(client)
                && seat.ports.microphone == ports.microphone
                && ports != OperatorPorts::default()
        };
        if let Some(seat) = self.seats.values_mut().find(stays) {
            (seat.guest, seat.ports) = (Some(guest), ports);
            return Ok(());
        }
        if self.seat_of(client) != OWN_SEAT || ports.microphone.is_some() {
            self.let_go(client);
        }
        self.seats.retain(|_, seat| !seat.belongs_to(client));
        if ports != OperatorPorts::default() {
            let listeners = self.guests().filter(|(.., ports)| ports.microphone.is_none()).count();
            ensure!(
                ports.microphone.is_some() || listeners < MOST_LISTENERS,
                "a channel has at most {MOST_LISTENERS} who only listen"
            );
            // Not that of a call which is still ending.
            let is_free = |place: &usize| !self.seats.contains_key(place) && *place != self.floor;
            let place = ((0..MOST_OPERATORS).find(is_free))
                .with_context(|| format!("a channel has at most {MOST_OPERATORS} operators"))?;
            self.seats.insert(place, Seat { guest: Some(guest), ports, ..Seat::default() });
        }
        Ok(())
    }

    /// Says whether it had a seat.
    pub fn forget(&mut self, client: ClientId) -> bool {
        self.let_go(client);
        self.seats.extract_if(.., |_, seat| seat.belongs_to(client)).count() > 0
    }

    /// The seat that a client speaks from.
    pub fn seat_of(&self, client: ClientId) -> usize {
        let is_its = |seat: &Seat| seat.belongs_to(client) && seat.ports.microphone.is_some();
        self.seats.iter().find(|(_, seat)| is_its(seat)).map_or(OWN_SEAT, |(place, _)| *place)
    }

    /// For a call to everyone, or `to` one unit.
    pub fn press(&mut self, client: ClientId, to: Option<u16>, is_in_call: bool) -> Result<()> {
        let place = self.seat_of(client);
        ensure!(
            !self.is_floor_held || [place, PATCH_SEAT].contains(&self.floor),
            "another operator is talking"
        );
        // The engine might take it for more of that call, which others can hear.
        let could_join_another = to != self.called_unit && (is_in_call || self.is_floor_held);
        ensure!(to.is_none() || !could_join_another, "the last call is still ending; try again");
        self.seats.entry(place).or_default().holders.insert(client);
        self.give_floor_to(place);
        self.called_unit = to;
        Ok(())
    }

    fn give_floor_to(&mut self, place: usize) {
        self.handovers =
            self.handovers.wrapping_add((self.is_floor_held && self.floor != place).into());
        (self.floor, self.is_floor_held) = (place, true);
    }

    pub fn let_go(&mut self, client: ClientId) {
        self.seats.values_mut().for_each(|seat| _ = seat.holders.remove(&client));
    }

    /// Whether the channel is transmitting for this client and no other.
    pub fn is_held_only_by(&self, client: ClientId) -> bool {
        self.seats.get(&self.floor).is_some_and(|seat| seat.holders.iter().eq([&client]))
    }

    /// Each client must ask again, so that a radio is never keyed anew by itself when a fault clears.
    pub fn drop_holders(&mut self) {
        self.seats.values_mut().for_each(|seat| seat.holders.clear());
    }

    pub fn overrule_switches(&mut self) {
        self.seats.values_mut().for_each(|seat| seat.is_switch_overruled = seat.is_switch_on);
    }

    /// For the rest of the call that it is carrying.
    pub fn overrule_patch(&mut self) {
        self.seats.entry(PATCH_SEAT).and_modify(|it| it.is_switch_overruled = it.is_switch_on);
    }

    /// Passes the floor on. VOX or a console may be speaking for the channel's own seat.
    pub fn follow(
        &mut self,
        presence_of: impl Fn(usize) -> Presence,
        is_own_voiced: bool,
        is_in_call: bool,
    ) {
        for (place, seat) in &mut self.seats {
            let presence = presence_of(*place);
            seat.is_switch_on = presence.is_switch_on;
            seat.is_switch_overruled &= seat.is_switch_on;
            // The loss of the channel's own microphone stops the whole channel, and says why.
            if *place != OWN_SEAT && !seat.can_speak(presence.has_microphone) {
                seat.holders.clear();
            }
        }
        let is_asking = |place: &usize| {
            self.seats.get(place).is_some_and(Seat::is_pressed)
                || *place == OWN_SEAT && is_own_voiced
        };
        let holder = Some(self.floor).filter(|floor| *floor != PATCH_SEAT);
        let asker = holder.into_iter().chain(self.seats.keys().copied()).find(is_asking);
        match asker {
            Some(place) => self.give_floor_to(place),
            None if is_in_call => self.is_floor_held = false,
            None => (self.floor, self.is_floor_held) = (OWN_SEAT, false),
        }
        if !self.is_held_by_a_client() && (self.is_floor_held || !is_in_call) {
            self.called_unit = None;
        }
    }

    pub fn floor(&self) -> usize {
        self.floor
    }

    pub fn is_floor_held(&self) -> bool {
        self.is_floor_held
    }

    /// Of whoever has the floor, if they have one.
    pub fn talker_name(&self) -> Option<&str> {
        self.seats.get(&self.floor)?.guest.as_ref()?.client.name()
    }

    pub fn can_speak(&self, place: usize, has_microphone: bool) -> bool {
        self.seats.get(&place).is_some_and(|seat| seat.can_speak(has_microphone))
    }

    pub fn is_browser(&self, place: usize) -> bool {
        self.seats.get(&place).is_some_and(Seat::is_browser)
    }

    pub fn called_unit(&self) -> Option<u16> {
        self.called_unit
    }

    pub fn is_pressed(&self) -> bool {
        self.seats.values().any(Seat::is_pressed)
    }

    pub fn is_held_by_a_client(&self) -> bool {
        self.seats.values().any(|seat| !seat.holders.is_empty())
    }
}
