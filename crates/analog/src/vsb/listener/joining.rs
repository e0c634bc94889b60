//! Taking up a transmission, from a burst or from its pilot.
//!
//! Both give a header, which is checked against our address, policy and key. A burst also measures
//! the path. With only the pilot, the path is taken to be flat until the next burst. Every later
//! burst of the call comes through here too, and renews the measurement.
//!
//! ```text
//! burst ─┬→ header ─┬─ another system's, or no key ──→ overheard, and heard as it is
//! pilot ─┘          ├─ a wrong key, or refused ──────→ followed in silence
//!                   └─ ours ─┬─ the call in hand ────→ go on to its period
//!                            └─ a new call ──────────→ start to play
//! ```
//!
//! Version 1's key check has six bits, so a wrong key passes it once in 64. A call that has been
//! shut out therefore stays so, even if a later burst passes.
//!
//! On a file, a new call is played from the period before, if it had one. Version 2's header says
//! whether it did, and for version 1 the hop edges are looked for (`blind`).

use super::{CUE_LEAD, VsbListener, start_time};
use crate::vsb::detector::HeardBurst;
use crate::vsb::equaliser::Filter;
use crate::vsb::header::{Header, Stage};
use crate::vsb::known_call::{KnownCall, Lock};
use crate::vsb::period::Period;
use crate::vsb::pilot::{HeardPilot, Reading};
use crate::vsb::playback::Cue;
use crate::vsb::{PERIOD, RATE_HZ, Version};
use voxveil_crypto::{Alarm, BlockCipher, Key};
use voxveil_mode_core::{Admission, Event};
use voxveil_modem::baseband::snr_db;

impl VsbListener {
    /// The cipher for a header that is ours, or else the event that says why not.
    pub(super) fn admit(
        &self,
        header: &Header,
        data: u128,
        admission: &Admission,
    ) -> Result<BlockCipher, Event> {
        let call = header.call();
        if self.system.is_some_and(|ours| ours != header.system) {
            return Err(Event::Foreign(call));
        }
        let open = |key: &Key| {
            let cipher = header.version.cipher(key).map_err(Event::Alarm)?;
            let is_right_key = header.seal(&cipher).map_err(Event::Alarm)? == data;
            if is_right_key { Ok(cipher) } else { Err(Event::WrongKey(call)) }
        };
        let beside_code = admission.key_beside_code(call).and_then(|key| open(key).ok());
        beside_code.map_or_else(|| open(admission.key_for(call)?), Ok)
    }

    pub(super) fn on_burst(
        &mut self,
        burst: &HeardBurst,
        admission: &mut Admission,
    ) -> Result<Option<Event>, Alarm> {
        let (header, start) = (burst.header, burst.start - burst.header.burst_offset());
        let periods =
            self.followed_call.as_ref().and_then(|known| known.periods_until(&header, start));
        let shut_out =
            self.followed_call.as_ref().filter(|known| periods.is_some() && known.lock.is_none());
        let call = header.call();
        let cipher = match (self.admit(&header, burst.data, admission), shut_out) {
            (Ok(_), Some(&KnownCall { refusal: Some(reason), .. })) => {
                Err(Event::Refused { reason, call })
            }
            // Version 1's check is short, so one pass does not clear a transmission that has failed it.
            (Ok(_), Some(_)) => Err(Event::WrongKey(call)),
            (Ok(cipher), None) => {
                admission.check_fresh(call, header.session(start)).map(|()| cipher)
            }
            (refused, _) => refused,
        };
        let is_news =
            periods != Some(0) || self.followed_call.as_ref().is_some_and(|known| known.missed > 0);
        match cipher {
            Ok(cipher) => {
                self.lock_on(burst, cipher, periods).map(|event| is_news.then_some(event))
            }
            Err(event) => Ok(self.refuse(header, start, event).filter(|_| is_news)),
        }
    }

    /// Follows a transmission that we cannot play, so as to say when it ends.
    fn refuse(&mut self, header: Header, start: i64, why: Event) -> Option<Event> {
        let mut unplayed = KnownCall::new(header, start, None);
        match why {
            Event::WrongKey(_) => {}
            Event::Refused { reason, .. } => unplayed.refusal = Some(reason),
            _ if header.is_lead_in() => return None,
            _ => {
                self.overheard_call = Some(unplayed);
                return Some(why);
            }
        }
        self.playback.cue(self.path.now(), Cue::EndAt(start + header.burst_offset()));
        self.clear.signal_begins(start + header.burst_offset());
        self.overheard_call = None;
        self.followed_call = Some(unplayed);
        Some(why)
    }

    /// `periods` says how much later than the one being followed the burst's period is, if it is of
    /// the same transmission.
    fn lock_on(
        &mut self,
        burst: &HeardBurst,
        cipher: BlockCipher,
        periods: Option<i64>,
    ) -> Result<Event, Alarm> {
        let lock = self.followed_call.take().and_then(|known| known.lock);
        let known = lock.filter(|lock| lock.opens(burst)).zip(periods);
        let cipher = known.as_ref().map_or(cipher, |(lock, _)| lock.cipher.clone());
        let expected = known.as_ref().and_then(|(lock, periods)| lock.expects(burst, *periods));
        let measured = self.path.measure(burst, expected);
        let header = if burst.header.is_lead_in() {
            Header { stage: Stage::Opening(0), ..burst.header }
        } else {
            burst.header
        };
        let mut period = Period {
            header,
            number: known.as_ref().map_or(0, |(lock, periods)| lock.period.number + periods),
            alignment: measured.alignment.counted_from(-burst.header.burst_offset()),
            filter: measured.filter,
            burst_power: measured.burst_power,
            noise_ratio: measured.noise_ratio,
            latency: known
                .as_ref()
                .map_or(self.latency_for(header.version), |(lock, _)| lock.period.latency),
            surplus: known.as_ref().map_or(0.0, |(lock, _)| lock.period.surplus),
            overflow: known.as_ref().map_or(0.0, |(lock, _)| lock.period.overflow),
        };
        period.allow_for_path();
        period.absorb(measured.slip.unwrap_or(0.0));
        // The burst has settled the timing, so nothing before it will be taken back.
        period.overflow = 0.0;

        self.bookmark(&period, &cipher, known.is_none())?;
        let now = self.path.now();
        match known {
            Some(_) if matches!(header.stage, Stage::Opening(_)) => self.cue_start(&cipher, period),
            Some(_) => self.playback.cue(now, Cue::Play(period)),
            None => self.begin_call(&cipher, period, burst.start)?,
        }
        if measured.is_afresh {
            self.pilot.recalibrate();
        }
        self.follow(Lock { cipher, period, is_sounded: true, has_slipped: false }, 0)?;
        self.pilot.confirm();

        let mut call = header.call();
        call.snr_db = snr_db(measured.noise_ratio);
        call.clock_ppm = Some(((period.alignment.clock.step.recip() - 1.0) * 1e6).round() as i16);
        call.offset_hz = offset_hz(&period);
        Ok(Event::Sync(call))
    }

    fn on_pilot(
        &mut self,
        pilot: &HeardPilot,
        admission: &mut Admission,
    ) -> Result<Option<Event>, Alarm> {
        let (header, start) = (pilot.header, pilot.alignment.clock.at(0) as i64);
        let now = self.path.now();
        self.pilot_search.restart(now);
        if self
            .followed_call
            .as_ref()
            .is_some_and(|known| known.periods_until(&header, start).is_some())
        {
            return Ok(None);
        }
        let admitted = self.admit(&header, pilot.data, admission).and_then(|cipher| {
            admission.check_fresh(header.call(), header.session(start)).map(|()| cipher)
        });
        let cipher = match admitted {
            Ok(cipher) => cipher,
            Err(why) => {
                // Once is enough until its next burst.
                self.pilot_search.restart(start + PERIOD);
                return Ok(self.refuse(header, start, why));
            }
        };
        let (alignment, gain) =
            if self.is_cut_into_clips { pilot.on_a_track() } else { (pilot.alignment, pilot.gain) };
        let mut period = Period {
            header,
            number: 0,
            alignment,
            filter: Filter::flat(gain.recip()),
            burst_power: 0.0,
            noise_ratio: 1.0,
            latency: self.latency_for(header.version),
            surplus: 0.0,
            overflow: 0.0,
        };
        period.allow_for_path();
        self.bookmark(&period, &cipher, true)?;
        self.begin_call(&cipher, period, start)?;
        self.pilot.recalibrate();
        self.follow(
            Lock { cipher, period, is_sounded: false, has_slipped: false },
            now - start - Version::Two.gap(),
        )?;
        let mut call = header.call();
        call.offset_hz = offset_hz(&period);
        Ok(Some(Event::Sync(call)))
    }

    /// Starts to play a transmission that was found at our sample `found_at`; on a file, from the
    /// period before if there was one.
    fn begin_call(
        &mut self,
        cipher: &BlockCipher,
        period: Period,
        found_at: i64,
    ) -> Result<(), Alarm> {
        let now = self.path.now();
        let earliest = (now - (self.look_back + self.latency) as i64).max(self.last_call_end);
        let earlier = match (period.header.version, period.header.stage) {
            _ if self.look_back == 0 || earliest >= found_at => None,
            (Version::One, _) => {
                self.probe.period_before(&period, cipher, &self.path.air, earliest)?
            }
            (Version::Two, Stage::Later) => Some(period.moved(-1)),
            (Version::Two, Stage::Opening(_)) => None,
        };
        let begins = earlier
            .map_or(found_at, |earlier| earlier.position_of(0) as i64)
            .max(earliest.min(found_at));
        self.clear.signal_begins(begins);
        self.readings.set(
            begins.max(now - (self.look_back + self.latency) as i64) as f64,
            now as f64,
            Reading::PLAIN,
        );
        self.playback.cue(now - self.look_back as i64, Cue::EndAt(begins));
        match earlier {
            Some(earlier) => {
                let due = start_time(&earlier).max(begins + self.latency as i64);
                self.playback.cue(due, Cue::Start(cipher.clone(), earlier));
                self.playback.cue(start_time(&period) - CUE_LEAD, Cue::Play(period));
            }
            None => self.cue_start(cipher, period),
        }
        Ok(())
    }

    pub(super) fn cue_start(&mut self, cipher: &BlockCipher, period: Period) {
        self.playback.cue(start_time(&period), Cue::Start(cipher.clone(), period));
    }

    /// Follows the period of `lock` from its own sample `from`.
    pub(super) fn follow(&mut self, lock: Lock, from: i64) -> Result<(), Alarm> {
        let (header, start) = (lock.period.header, lock.period.position_of(0) as i64);
        self.track(&lock, from)?;
        self.overheard_call = None;
        self.followed_call = Some(KnownCall::new(header, start, Some(lock)));
        Ok(())
    }

    /// Listens for a pilot to join by, unless a call is coming through.
    pub(super) fn search_on(&mut self, admission: &mut Admission) -> Result<Option<Event>, Alarm> {
        if self.search_deadline() > self.path.now() {
            return Ok(None);
        }
        if self.pilot_search.deadline() < self.path.now() {
            // It has been resting.
            self.pilot_search.restart(self.path.now());
            return Ok(None);
        }
        self.pilot_search
            .step(&self.path.air)
            .map_or(Ok(None), |pilot| self.on_pilot(&pilot, admission))
    }

    pub(super) fn search_deadline(&self) -> i64 {
        let is_coming_through = |known: &KnownCall| match known.header.version {
            Version::One => known.missed == 0,
            Version::Two => self.holds_pilot_of(known),
        };
        if self.followed_call.as_ref().is_some_and(is_coming_through) {
            i64::MAX
        } else {
            self.pilot_search.deadline()
        }
    }
}

fn offset_hz(period: &Period) -> Option<i16> {
    period.alignment.mistuning.map(|phase| (phase.step * RATE_HZ).round() as i16)
}
