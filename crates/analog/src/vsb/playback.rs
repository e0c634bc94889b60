//! Turning the scrambled periods of a transmission back into speech.

use super::equaliser;
use super::header::Header;
use super::hops::{self, Schedule};
use super::lapped::{self, LappedInverter, OVERLAP};
use super::{CLOSING_LEAD, GAP, PERIOD, QUIET_BEFORE_CLOSING, RATE_HZ, SQUEEZE, SQUEEZED, msk};
use crate::Side;
use voxveil_crypto::{Alarm, BlockCipher};
use voxveil_dsp::fir::{correlate, dot, power};
use voxveil_dsp::{Clock, Interpolator, Oscillator, Tape};
use voxveil_link::MAX_BLOCK;

/// The output's clock follows the sender's smoothly while it is within this many samples.
const SLEW_LIMIT: usize = 8;
/// From the start of a period on the air to its first speech at the output.
pub(super) const LATENCY: usize = GAP as usize
    + lapped::LOOKAHEAD
    + equaliser::LOOKAHEAD
    + 2 * (Interpolator::REACH + 2)
    + SLEW_LIMIT
    + 2;

/// How much of a closing burst is in hand when the hop that it replaces falls due.
const CUE_LEN: usize = OVERLAP + lapped::REACH - CLOSING_LEAD as usize;

/// All that is needed to descramble one period.
#[derive(Clone, Copy)]
pub(super) struct Period {
    pub header: Header,
    /// Counted from the period at which we joined.
    pub number: i64,
    /// Maps the period's own samples to ours.
    pub clock: Clock,
    pub equaliser_taps: [f32; equaliser::TAPS],
    pub burst_power: f32,
}

struct Playing {
    cipher: BlockCipher,
    period: Period,
    schedule: Schedule,
    next_period: Option<Period>,
    /// Maps output samples to squeezed ones.
    output_clock: Clock,
    /// Hops that start before this sample of the period lie under a closing burst.
    muted_until: i64,
}

/// Pulls just as much through each stage as the output needs, so that a burst is always measured
/// and cancelled before any speech near it is touched.
pub(super) struct Playback {
    interpolator: Interpolator,
    /// The period on the sender's clock.
    aligned: Tape,
    equalised: Tape,
    inverter: LappedInverter,
    squeezed: Tape,
    /// Each in two phases.
    preamble: [[f32; CUE_LEN]; 2],
    carrier: [[f32; CUE_LEN]; 2],
    playing: Option<Playing>,
}

impl Playback {
    pub fn new() -> Self {
        let tape = || Tape::new(MAX_BLOCK + hops::LONGEST as usize);
        let preamble = [0.0, 0.25].map(|phase| {
            let wave = msk::modulate(msk::OPENING, phase);
            std::array::from_fn(|n| wave[n])
        });
        Self {
            interpolator: Interpolator::default(),
            aligned: tape(),
            equalised: tape(),
            inverter: LappedInverter::new(Side::Descramble),
            squeezed: tape(),
            preamble,
            carrier: [0.0, 0.25].map(|phase| {
                let mut carrier = Oscillator::new(1500.0 / RATE_HZ, phase);
                std::array::from_fn(|_| carrier.tick().0)
            }),
            playing: None,
        }
    }

    /// Joins a transmission. `now` is the next output sample.
    pub fn start(&mut self, cipher: BlockCipher, period: Period, now: i64) {
        let output_clock = ideal_output_clock(&period, now);
        self.squeezed.restart(0);
        self.inverter.skip();
        self.playing = Some(Playing {
            cipher,
            period,
            // An empty schedule, so that the first period is entered as any other is.
            schedule: Schedule::new(Header { hopping: None, ..period.header }),
            next_period: Some(period),
            output_clock,
            muted_until: 0,
        });
    }

    /// Says what follows the period being played.
    pub fn queue(&mut self, period: Period, now: i64) {
        let Some(playing) = &mut self.playing else { return };
        let mut clock = ideal_output_clock(&period, now);
        let limit = SLEW_LIMIT as f64;
        let error = (playing.output_clock.at(now) - clock.position).clamp(-limit, limit);
        clock.position += error;
        clock.step -= error / PERIOD as f64;
        playing.output_clock = clock;
        playing.next_period = Some(period);
    }

    /// Plays nothing from our sample `position` onwards.
    pub fn end_at(&mut self, position: i64) {
        if let Some(playing) = &mut self.playing {
            playing.next_period = None;
            playing.period.header.hopping = None;
            playing.schedule = Schedule::new(playing.period.header);
            let hop_start = playing.period.clock.at(self.inverter.input_start());
            if hop_start > (position - hops::SHORTEST / 2) as f64 {
                self.inverter.skip();
            }
        }
    }

    /// Falls silent at once.
    pub fn stop(&mut self) {
        self.playing = None;
    }

    /// Fills `speech`, whose first sample is number `first`. After an alarm it is silent.
    pub fn render(&mut self, air: &Tape, first: i64, speech: &mut [f32]) -> Result<(), Alarm> {
        speech.fill(0.0);
        let Some(mut playing) = self.playing.take() else { return Ok(()) };
        let clock = playing.output_clock;
        let end = Interpolator::end_needed(clock.at(first + speech.len() as i64 - 1));
        let has_more = self.descramble(&mut playing, air, end)?;
        self.squeezed.pad_to(end);
        self.interpolator.read(&self.squeezed, clock, first, speech);
        let has_drained = clock.at(first) > (self.inverter.output_end() + GAP) as f64;
        self.playing = (has_more || !has_drained).then_some(playing);
        Ok(())
    }

    /// Completes the squeezed tape up to `end`, and says whether the transmission goes on.
    fn descramble(&mut self, playing: &mut Playing, air: &Tape, end: i64) -> Result<bool, Alarm> {
        loop {
            if self.inverter.is_finished() && !self.next_hop(playing)? {
                return Ok(false);
            }
            let count = self.inverter.share_of(end);
            if count == 0 {
                return Ok(true);
            }
            let start = self.inverter.input_start();
            if self.inverter.is_untouched() {
                self.equalise(&playing.period, air, self.inverter.input_needed(OVERLAP));
                if self.closing_burst_begins(start, playing.period.burst_power) {
                    playing.muted_until = start + GAP;
                }
            }
            self.equalise(&playing.period, air, self.inverter.input_needed(count));
            let is_muted = start < playing.muted_until;
            self.inverter.advance(count, &self.equalised, &mut self.squeezed, is_muted);
            if !self.inverter.is_finished() {
                return Ok(true);
            }
        }
    }

    fn next_hop(&mut self, playing: &mut Playing) -> Result<bool, Alarm> {
        loop {
            if let Some(hop) = playing.schedule.next(&playing.cipher)? {
                let Period { header, number, .. } = playing.period;
                self.inverter.begin(hop, header.narrow, GAP, number * SQUEEZED);
                return Ok(true);
            }
            let Some(period) = playing.next_period.take() else { return Ok(false) };
            (playing.period, playing.schedule) = (period, Schedule::new(period.header));
            playing.muted_until = 0;
            let first = GAP - OVERLAP as i64;
            self.aligned.restart(first - equaliser::TAPS as i64);
            self.equalised.restart(first);
        }
    }

    fn equalise(&mut self, period: &Period, air: &Tape, end: i64) {
        let first = self.aligned.end();
        let fresh = self.aligned.grow_to(end + equaliser::LOOKAHEAD as i64);
        self.interpolator.read(air, period.clock, first, fresh);

        let first =
            self.equalised.end() + (equaliser::LOOKAHEAD + 1) as i64 - equaliser::TAPS as i64;
        let fresh = self.equalised.grow_to(end);
        let context = self.aligned.read_with_slack(first, fresh.len() + equaliser::TAPS - 1);
        correlate(context, &period.equaliser_taps, fresh);
    }

    /// Early in a period the output runs too close behind the air to wait for a closing burst to
    /// be decoded. Its first 9 ms give it away: quiet, and then a preamble at the bursts' level.
    ///
    /// A syllable that starts on a harmonic near 1500 Hz looks much the same, so the onset must also
    /// be abrupt, and the preamble must fit better than its bare carrier does.
    fn closing_burst_begins(&self, edge: i64, burst_power: f32) -> bool {
        let start = edge + CLOSING_LEAD;
        let heard = self.equalised.read(start, CUE_LEN);
        let explained_by = |waves: &[[f32; CUE_LEN]; 2]| {
            2.0 * waves.iter().map(|wave| dot(wave, heard).powi(2)).sum::<f32>()
                / CUE_LEN.pow(2) as f32
        };
        let explained = explained_by(&self.preamble);
        let is_quiet_for =
            |len: usize| power(self.equalised.read(start - 3 - len as i64, len)) < 0.3 * explained;
        edge > GAP
            && (0.4 * burst_power..2.0 * burst_power).contains(&explained)
            && explained > 0.6 * power(heard)
            && explained > 1.05 * explained_by(&self.carrier)
            && is_quiet_for(QUIET_BEFORE_CLOSING)
            && is_quiet_for(OVERLAP)
    }
}

/// The output clock that puts the start of `period` exactly [`LATENCY`] behind the air.
fn ideal_output_clock(period: &Period, now: i64) -> Clock {
    let step = 1.0 / (SQUEEZE * period.clock.step);
    let since_start = (now - LATENCY as i64) as f64 - period.clock.at(0);
    Clock { anchor: now, position: (period.number * SQUEEZED) as f64 + since_start * step, step }
}
