//! The receiving end: which transmission to follow, and what the operator hears meanwhile.

use super::detector::{BurstDetector, DECISION_DELAY, HeardBurst};
use super::equaliser::Equaliser;
use super::header::Header;
use super::playback::{LATENCY, Period, Playback};
use super::sounding::{MIDDLE, Sounder};
use super::{GAP, LEAD, PERIOD, RATE_HZ};
use voxveil_crypto::BlockCipher;
use voxveil_dsp::iir::{self, Cascade};
use voxveil_dsp::{Clock, Correlator, Tape};
use voxveil_link::{
    ClearGate, Event, Keys, Listener, Reports, SPEECH_RATE_HZ, StandbyReason, Timing,
};

/// The sender's squelch-tone filter delays the weight of speech by six samples. It cannot state
/// that itself, because its bursts are not delayed.
const STATED_LATENCY: usize = LATENCY + 6;
/// A burst this near to where it was expected continues the transmission: 1700 ppm.
const TIMING_TOLERANCE: i64 = 40;
const TONE_NOTCH_WIDTH_HZ: f64 = 12.0;
/// Clear audio is shut out this many samples early, to leave room for its fade.
const MUTE_MARGIN: i64 = 48;

/// A transmission for our system address and one of our key numbers.
struct Followed {
    /// The latest period, heard or presumed.
    header: Header,
    /// Where its burst began.
    burst_start: i64,
    missed: i64,
    /// `None` if the key is wrong.
    period: Option<Period>,
}

impl Followed {
    fn deadline(&self) -> i64 {
        self.burst_start + PERIOD + TIMING_TOLERANCE + DECISION_DELAY as i64
    }

    fn expects(&self, header: Header, burst_start: i64) -> bool {
        header == Header { hopping: header.hopping, ..self.header.next() }
            && (burst_start - self.burst_start - PERIOD).abs() <= TIMING_TOLERANCE
    }
}

/// Descrambles any transmission for its system address that it has the key to.
pub struct VsbListener {
    /// The system address to listen for.
    pub system: u8,
    detector: BurstDetector,
    /// The signal as it came, for measuring.
    untouched: Tape,
    sounder: Sounder,
    equaliser: Equaliser,
    tone_notch: Option<Cascade<1>>,
    /// The signal with its bursts and squelch tone taken out.
    air: Tape,
    playback: Playback,
    followed: Option<Followed>,
    clear: ClearGate,
    now: i64,
}

impl VsbListener {
    /// A listener in standby.
    pub fn new(system: u8) -> Self {
        Self {
            system,
            detector: BurstDetector::default(),
            untouched: Tape::new(LATENCY),
            sounder: Sounder::new(),
            equaliser: Equaliser::new(),
            tone_notch: None,
            air: Tape::new(2 * LATENCY),
            playback: Playback::new(),
            followed: None,
            clear: ClearGate::default(),
            now: 0,
        }
    }

    fn take_in(&mut self, samples: &[f32]) {
        self.untouched.push(samples);
        let mut notched = [0.0; Correlator::MAX_STEP];
        let notched = &mut notched[..samples.len()];
        notched.copy_from_slice(samples);
        if let Some(notch) = &mut self.tone_notch {
            notch.process(notched);
        }
        // Added, because the tail of a cancelled burst may be waiting there.
        self.air.add(self.now, notched);
        self.now += samples.len() as i64;
    }

    fn on_burst(&mut self, burst: HeardBurst, keys: &Keys) -> Option<Event> {
        let Some(header) = Header::parse(burst.data) else { return Some(Event::UnknownFormat) };
        let is_closing = header.hopping.is_none();
        if header.system != self.system {
            return (!is_closing).then(|| Event::Foreign(header.call()));
        }
        let cipher = match keys.verified(header.call()) {
            Ok(key) => BlockCipher::new(key),
            Err(event) => return (!is_closing).then_some(event),
        };
        if is_closing {
            return self.on_closing(header, burst.start);
        }

        self.clear.shut_from(burst.start + STATED_LATENCY as i64 - MUTE_MARGIN, self.now);
        let continued = self.followed.take().filter(|known| known.expects(header, burst.start));
        // The check is short, so one pass does not clear a transmission that has failed it.
        let is_right_key = header.seal(&cipher) == Ok(burst.data)
            && continued.as_ref().is_none_or(|known| known.period.is_some());
        let mut followed = Followed { header, burst_start: burst.start, missed: 0, period: None };
        let mut call = header.call();
        let event = if is_right_key {
            let previous = continued.and_then(|known| Some((known.period?, known.missed)));
            let (period, noise_ratio) = self.measure(&burst, header, previous);
            match previous {
                Some(_) => self.playback.queue(period, self.now),
                None => self.playback.start(cipher, period, self.now),
            }
            followed.period = Some(period);
            call.snr_db = Some((-10.0 * noise_ratio.log10()).round() as i16);
            call.clock_ppm = Some(((period.clock.step.recip() - 1.0) * 1e6).round() as i16);
            Event::Sync(call)
        } else {
            self.playback.stop();
            Event::WrongKey(call)
        };
        self.followed = Some(followed);
        Some(event)
    }

    /// Learns the channel and the clock from a burst. `previous` is the period before it, and how
    /// many bursts were missed up to then.
    fn measure(
        &mut self,
        burst: &HeardBurst,
        header: Header,
        previous: Option<(Period, i64)>,
    ) -> (Period, f32) {
        let known_step = previous.map(|(period, _)| period.clock.step);
        let sounding = self.sounder.measure(&self.untouched, burst, known_step);
        self.sounder.cancel(&sounding, &mut self.air);
        let notch = sounding.tone_hz.map(|hz| [iir::notch(hz, TONE_NOTCH_WIDTH_HZ, RATE_HZ)]);
        match (&mut self.tone_notch, notch) {
            (Some(filter), Some(notch)) => filter.retune(notch),
            (filter, notch) => *filter = notch.map(Cascade::new),
        }

        let mut clock = Clock { anchor: LEAD + MIDDLE, ..sounding.clock };
        if let Some((previous, missed)) = previous {
            clock.position += self.equaliser.update(&sounding);
            let error = clock.position - previous.clock.at(clock.anchor + PERIOD);
            clock.step = (clock.step + error / ((missed + 1) * PERIOD) as f64).clamp(0.998, 1.002);
        } else {
            self.equaliser.reset(&sounding);
        }
        let period = Period {
            header,
            number: previous.map_or(0, |(period, _)| period.number + 1),
            clock,
            equaliser_taps: self.equaliser.design(header.narrow),
            burst_power: burst.power / (1.0 + sounding.noise_ratio),
        };
        (period, sounding.noise_ratio)
    }

    fn on_closing(&mut self, header: Header, burst_start: i64) -> Option<Event> {
        let is_other = |known: &Followed| Header { hopping: None, ..known.header } != header;
        if self.followed.as_ref().is_some_and(is_other) {
            return None;
        }
        self.playback.end_at(burst_start);
        let heard_at = burst_start + STATED_LATENCY as i64;
        self.clear.shut_from(heard_at - MUTE_MARGIN, self.now);
        self.clear.open_from(heard_at + GAP + MUTE_MARGIN);
        self.followed.take().map(|_| Event::Standby(StandbyReason::Closed))
    }

    fn on_missed_burst(&mut self) -> Option<Event> {
        let followed = self.followed.as_mut().filter(|known| known.deadline() <= self.now)?;
        if followed.missed == 1 {
            self.forget();
            return Some(Event::Standby(StandbyReason::Lost));
        }
        followed.missed += 1;
        followed.header = followed.header.next();
        followed.burst_start += PERIOD;
        if let Some(period) = &mut followed.period {
            period.header = followed.header;
            period.number += 1;
            period.clock.position += PERIOD as f64 * period.clock.step;
            self.playback.queue(*period, self.now);
        }
        Some(Event::MissedSync)
    }
}

impl Listener for VsbListener {
    fn timing(&self) -> Timing {
        Timing { speech_rate_hz: SPEECH_RATE_HZ, oversampling: 1, latency_samples: STATED_LATENCY }
    }

    fn forget(&mut self) {
        self.followed = None;
        self.playback.stop();
        self.clear.open_from(self.now);
    }

    fn process(&mut self, air: &[f32], speech: &mut [f32], keys: &Keys, reports: &mut Reports) {
        let mut done = 0;
        while done < air.len() {
            // Each step ends where a decision falls due, so block size changes nothing.
            let deadline = self.followed.as_ref().map_or(i64::MAX, Followed::deadline);
            let room = self.detector.room().min((deadline - self.now) as usize);
            let step = done..air.len().min(done + room);
            let first = self.now;
            done = step.end;

            let burst = self.detector.push(&air[step.clone()]);
            self.take_in(&air[step.clone()]);
            let alarm = self.playback.render(&self.air, first, &mut speech[step]).err();
            self.clear.report(first..self.now, reports);
            let heard = burst.and_then(|burst| self.on_burst(burst, keys));
            reports.events(self.now - 1, [alarm.map(Event::Alarm), heard, self.on_missed_burst()]);
        }
    }
}
