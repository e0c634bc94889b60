//! The end of a transmission.

use super::VsbListener;
use crate::vsb::detector::HeardBurst;
use crate::vsb::known_call::KnownCall;
use crate::vsb::period::Period;
use crate::vsb::pilot::Reading;
use crate::vsb::playback::Cue;
use crate::vsb::{PERIOD, Version};
use voxveil_crypto::{Alarm, BlockCipher};
use voxveil_mode_core::{Admission, Event, StandbyReason};

impl VsbListener {
    pub(super) fn on_closing(
        &mut self,
        burst: &HeardBurst,
        admission: &mut Admission,
    ) -> Result<[Option<Event>; 2], Alarm> {
        let header = burst.header;
        let admitted = self.admit(&header, burst.data, admission);
        let is_ours = |known: &KnownCall| {
            [0, -1, 1]
                .iter()
                .any(|&periods| known.header.moved(periods).shares_period_with(&header))
        };
        if self.overheard_call.as_ref().is_some_and(is_ours) {
            self.overheard_call = None;
            return Ok([None, Some(Event::Standby(StandbyReason::Closed))]);
        }
        let is_followed = self.followed_call.as_ref().is_some_and(is_ours);
        if !is_followed
            && (self.followed_call.is_some()
                || matches!(admitted, Err(Event::Foreign(_) | Event::NoKey(_))))
        {
            return Ok([None; 2]);
        }
        let edge = burst.start - header.version.closing_lead();
        let lock = self.followed_call.as_ref().and_then(|known| known.lock.as_ref());
        let is_unplayed = !is_followed || lock.is_some_and(|lock| !lock.opens(burst));
        let found = match admitted {
            Ok(cipher) if is_unplayed && self.look_back > 0 => {
                self.recover_closed_call(burst, &cipher, admission)?
            }
            _ => None,
        };
        // Speech runs up to the burst in version 1. Version 2 leaves a longer gap, which is not played.
        let latest_speech_end = edge + Version::One.closing_lead();
        self.playback.cue(self.path.now(), Cue::EndAt(burst.start.min(latest_speech_end)));
        self.clear.signal_begins(burst.start);
        self.bookmark_end(burst.start);
        let closed = self.end_call(burst.start + header.version.gap(), StandbyReason::Closed);
        Ok([found, closed.or(found.map(|_| Event::Standby(StandbyReason::Closed)))])
    }

    /// On a file, plays a call of which only the closing burst was heard.
    fn recover_closed_call(
        &mut self,
        burst: &HeardBurst,
        cipher: &BlockCipher,
        admission: &mut Admission,
    ) -> Result<Option<Event>, Alarm> {
        let measured = self.path.measure(burst, None);
        let mut closing = Period {
            header: burst.header,
            number: 0,
            alignment: measured.alignment.counted_from(-burst.header.version.closing_lead()),
            filter: measured.filter,
            burst_power: measured.burst_power,
            noise_ratio: measured.noise_ratio,
            latency: self.latency_for(burst.header.version),
            surplus: 0.0,
            overflow: 0.0,
        };
        closing.allow_for_path();
        let now = self.path.now();
        let earliest = (now - self.look_back as i64).max(self.last_call_end);
        let Some(period) =
            self.probe.period_closed_by(&closing, cipher, &self.path.air, earliest)?
        else {
            return Ok(None);
        };
        let begins = earliest.max(period.position_of(0) as i64);
        self.clear.signal_begins(begins);
        let session = period.header.session(period.position_of(0) as i64);
        if let Err(refusal) = admission.check_fresh(period.header.call(), session) {
            return Ok(Some(refusal));
        }
        self.readings.set(begins as f64, now as f64, Reading::PLAIN);
        self.cue_start(cipher, period);
        Ok(Some(Event::Sync(period.header.call())))
    }

    /// When an overheard call will have missed two bursts.
    pub(super) fn overheard_deadline(&self) -> i64 {
        self.overheard_call.as_ref().map_or(i64::MAX, |call| call.deadline() + PERIOD)
    }

    pub(super) fn lose_overheard_call(&mut self) -> Option<Event> {
        let is_overdue = self.overheard_deadline() <= self.path.now();
        self.overheard_call.take_if(|_| is_overdue).map(|_| Event::Standby(StandbyReason::Lost))
    }

    /// `end` is our sample by which the signal is over.
    pub(super) fn end_call(&mut self, end: i64, reason: StandbyReason) -> Option<Event> {
        self.clear.signal_ends(end);
        self.last_call_end = end;
        self.followed_call.take().map(|_| Event::Standby(reason))
    }
}
