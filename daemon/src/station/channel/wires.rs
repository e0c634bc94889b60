//! What a channel asks of its wires, and what it has read from them.

use super::news::News;
use crate::config::Wiring;
use crate::protocol::StationEvent;
use crate::wires::{Orders, PttOrder, PttReading, Readings, Switch};

pub struct Wires {
    wiring: Wiring,
    order: PttOrder,
    reading: PttReading,
    pub is_talk_switch_on: bool,
    is_emergency_switch_on: bool,
    /// It has been pressed since that was last asked.
    has_emergency_press: bool,
    /// `None` if there is no carrier detect, or it cannot be read.
    pub has_carrier: Option<bool>,
    switch_fault: Option<String>,
    is_reported_on: bool,
}

impl Wires {
    pub fn new(wiring: Wiring) -> Self {
        Self {
            wiring,
            order: PttOrder::new(false),
            reading: PttReading::default(),
            is_talk_switch_on: false,
            is_emergency_switch_on: false,
            has_emergency_press: false,
            has_carrier: None,
            switch_fault: None,
            is_reported_on: false,
        }
    }

    /// A reload may come while the radio is still unkeying, which clients are waiting to hear of. Nor
    /// should they be told again of a fault that they know of.
    pub fn carry_over(&mut self, old: &Self) {
        self.is_reported_on = old.is_reported_on;
        self.is_emergency_switch_on = old.is_emergency_switch_on;
        if self.wiring == old.wiring {
            (self.reading, self.switch_fault) = (old.reading.clone(), old.switch_fault.clone());
        }
    }

    /// Reports what has changed. `packets` stand for a carrier detect, if they count.
    pub fn read(&mut self, readings: &Readings, packets: Option<bool>, news: &mut News) {
        let reading = match &self.wiring.ptt_line {
            Some(line) => readings.line(line),
            None => PttReading { done: Some(self.order), ..PttReading::default() },
        };
        let before = std::mem::replace(&mut self.reading, reading);
        if let (None, Some(fault)) = (self.reading.done, &mut self.reading.fault) {
            fault.insert_str(0, "the radio may still be keyed: ");
        }
        match (before.fault, self.reading.fault.clone()) {
            (None, Some(reason)) => news.report(StationEvent::PttLost { reason }),
            (Some(_), None) => news.report(StationEvent::PttRestored),
            _ => {}
        }
        if self.is_on_from_outside() && !before.is_on_from_outside {
            news.report(StationEvent::KeyedOutside);
        }
        if let Some(is_on) = self.is_on().filter(|is_on| *is_on != self.is_reported_on) {
            self.is_reported_on = is_on;
            news.report(if is_on { StationEvent::Keyed } else { StationEvent::Unkeyed });
        }

        let read = |switch: &Option<Switch>| switch.as_ref().map(|switch| readings.switch(switch));
        let (talk, carrier) = (read(&self.wiring.talk_switch), read(&self.wiring.carrier_detect));
        self.is_talk_switch_on = talk == Some(Ok(true));
        self.has_carrier = carrier.clone().and_then(Result::ok).or(packets);
        let emergency = read(&self.wiring.emergency_switch);
        if let Some(Ok(is_on)) = emergency {
            self.has_emergency_press |=
                !std::mem::replace(&mut self.is_emergency_switch_on, is_on) && is_on;
        }
        let fault = talk.into_iter().chain(carrier).chain(emergency).find_map(Result::err);
        match (std::mem::replace(&mut self.switch_fault, fault.clone()), fault) {
            (None, Some(reason)) => news.report(StationEvent::SwitchLost { reason }),
            (Some(_), None) => news.report(StationEvent::SwitchRestored),
            _ => {}
        }
    }

    pub fn take_emergency_press(&mut self) -> bool {
        std::mem::take(&mut self.has_emergency_press)
    }

    pub fn set_ptt(&mut self, is_on: bool) {
        if is_on != self.order.is_on {
            self.order = PttOrder::new(is_on);
        }
    }

    /// Tells the radio again to unkey, if something else has keyed it.
    pub fn overrule_outside(&mut self) {
        if self.is_on_from_outside() && self.reading.done == Some(self.order) {
            self.order = PttOrder::new(false);
        }
    }

    pub fn add_to(&self, orders: &mut Orders) {
        orders.lines.extend(self.wiring.ptt_line.clone().map(|line| (line, self.order)));
        orders.switches.extend(self.wiring.switches().cloned());
    }

    /// Whether the radio has acknowledged this very keying.
    pub fn has_acknowledged(&self) -> bool {
        self.order.is_on && self.reading.done == Some(self.order)
    }

    /// `None` if that is unknown.
    pub fn is_on(&self) -> Option<bool> {
        self.reading.done.map(|done| done.is_on || self.is_on_from_outside())
    }

    pub fn is_on_from_outside(&self) -> bool {
        self.reading.is_on_from_outside
    }

    pub fn fault(&self) -> Option<&str> {
        self.reading.fault.as_deref()
    }
}
