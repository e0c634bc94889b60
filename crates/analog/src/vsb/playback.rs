//! Turning the scrambled periods of a transmission back into speech.
//!
//! The listener decides, and leaves [`Cue`]s here. Each waits for its time, which on a file is
//! seconds away; that is what lets the listener go back and cue a period that it had missed.

use super::alignment::Alignment;
use super::closing::ClosingDetector;
use super::header::Header;
use super::hops::{self, Hop, Schedule};
use super::lapped::{Job, LappedInverter, OVERLAP};
use super::period::{Period, PeriodReader, SLEW_LIMIT};
use super::pilot::Readings;
use super::restorer::Restorer;
use super::{PERIOD, QUIET_BEFORE_CLOSING, Version};
use std::collections::VecDeque;
use voxveil_crypto::{Alarm, BlockCipher};
use voxveil_dsp::{Clock, Comb, Interpolator, Tape};
use voxveil_mode_core::MAX_BLOCK;

/// The strength at which version 2 is combed: the first, and the second times the bursts' noise
/// over their RMS. A limiter spares the bursts and not the speech, so the first is not zero.
const COMBING: (f32, f32) = (0.4, 2.2);
const MOST_COMBING: f32 = 1.2;

/// Something for the playback to do.
#[allow(clippy::large_enum_variant, reason = "made on the audio thread, which may not box it")]
pub(super) enum Cue {
    /// Leave any other transmission, and join this one.
    Start(BlockCipher, Period),
    /// Go on to this period after the present one; or if it is the present one, move to its timing.
    Play(Period),
    /// The period with this number has drifted a little.
    Steer(i64, Alignment),
    /// Play nothing from this sample of the air onwards.
    EndAt(i64),
    /// Fall silent at once.
    Stop,
}

struct Playing {
    cipher: BlockCipher,
    period: Period,
    schedule: Schedule,
    next_period: Option<Period>,
    /// Maps output samples to squeezed ones.
    output_clock: Clock,
    /// For the last two periods: their first squeezed sample, and where it is on the air.
    origins: [(f64, f64); 2],
    /// The sample of the period from which it has been equalised.
    read_from: i64,
    /// Hops that start before this sample of the period lie under a closing burst.
    muted_until: i64,
}

fn origin(period: &Period) -> (f64, f64) {
    let version = period.header.version;
    ((period.number * version.squeezed()) as f64, period.position_of(version.gap()))
}

/// Follows the cues, and makes the speech that they ask for.
pub(super) struct Playback {
    look_back: usize,
    /// Each with the output sample at which it is due.
    cues: VecDeque<(i64, Cue)>,
    stages: Stages,
    playing: Option<Playing>,
}

/// Pulls just as much through each stage as the output needs, so that a burst is always measured
/// and cancelled before any speech near it is touched.
struct Stages {
    reader: PeriodReader,
    closing: ClosingDetector,
    inverter: LappedInverter,
    squeezed: Tape,
    interpolator: Interpolator,
    comb: Comb,
    combed: Tape,
    restorer: Restorer,
}

impl Playback {
    /// The output runs `look_back` samples late.
    pub fn new(look_back: usize) -> Self {
        Self {
            look_back,
            // A pilot steers a dozen times a second.
            cues: VecDeque::with_capacity(16 + look_back / 256),
            stages: Stages {
                reader: PeriodReader::new(),
                closing: ClosingDetector::new(),
                inverter: LappedInverter::new(Job::Descramble),
                squeezed: Tape::new(MAX_BLOCK + hops::LONGEST as usize),
                interpolator: Interpolator::default(),
                comb: Comb::default(),
                combed: Tape::new(2 * MAX_BLOCK),
                restorer: Restorer::new(),
            },
            playing: None,
        }
    }

    /// Leaves a cue for the moment that would be input sample `time` if we did not look back. It
    /// supersedes steering that was for later, and an earlier start of the same period.
    pub fn cue(&mut self, time: i64, cue: Cue) {
        let due = time + self.look_back as i64;
        let is_superseded = |(waiting_for, waiting): &mut (i64, Cue)| match (&*waiting, &cue) {
            (Cue::Steer(..), _) => *waiting_for > due,
            (Cue::Start(_, old), Cue::Start(_, new)) => old.header.shares_period_with(&new.header),
            _ => false,
        };
        while self.cues.pop_back_if(is_superseded).is_some() {}
        if self.cues.len() < self.cues.capacity() {
            self.cues.push_back((due, cue));
        }
    }

    /// Falls silent, and forgets every cue.
    pub fn reset(&mut self) {
        self.cues.clear();
        self.playing = None;
    }

    /// Acts on the cues that are due at output sample `now`, and says when the next will be.
    pub fn take_cues(&mut self, now: i64) -> Result<i64, Alarm> {
        while let Some((_, cue)) = self.cues.pop_front_if(|(due, _)| *due <= now) {
            self.playing = match (cue, self.playing.take()) {
                (Cue::Start(cipher, period), _) => {
                    self.stages.restorer.reset();
                    Some(self.seek(cipher, period, now)?)
                }
                (Cue::Stop, _) | (_, None) => None,
                (Cue::Play(period), Some(playing)) if period.number <= playing.period.number => {
                    Some(self.seek(playing.cipher, period, now)?)
                }
                (Cue::Play(period), Some(playing)) => Some(self.queue(playing, period, now)),
                (Cue::Steer(number, alignment), Some(mut playing)) => {
                    let periods = [Some(&mut playing.period), playing.next_period.as_mut()];
                    if let Some(period) =
                        periods.into_iter().flatten().find(|period| period.number == number)
                    {
                        period.alignment = alignment;
                    }
                    Some(playing)
                }
                (Cue::EndAt(position), Some(playing)) => Some(self.end_at(playing, position)),
            };
        }
        Ok(self.cues.front().map_or(i64::MAX, |(due, _)| *due))
    }

    /// Starts from the hop of `period` that the output is in at `now`.
    fn seek(&mut self, cipher: BlockCipher, period: Period, now: i64) -> Result<Playing, Alarm> {
        let output_clock = period.output_clock(now, self.look_back);
        let origins = [origin(&period); 2];
        let first_needed = output_clock.position.floor() as i64 - Interpolator::REACH as i64;
        let needed_from = first_needed - origins[0].0 as i64 - OVERLAP as i64;
        let mut schedule = Schedule::new(period.header);
        self.stages.inverter.skip();
        self.stages.squeezed.restart(first_needed);
        self.stages.combed.restart(first_needed);
        while let Some(hop) = schedule.next(&cipher)? {
            if hop.end() > needed_from {
                self.stages.begin_hop(&period, hop);
                break;
            }
        }
        let read_from = self.stages.inverter.input_start() - OVERLAP as i64;
        self.stages.reader.restart(&period, read_from);
        Ok(Playing {
            cipher,
            period,
            schedule,
            next_period: None,
            output_clock,
            origins,
            read_from,
            muted_until: 0,
        })
    }

    fn queue(&self, mut playing: Playing, period: Period, now: i64) -> Playing {
        let mut clock = period.output_clock(now, self.look_back);
        let limit = SLEW_LIMIT as f64;
        let error = (playing.output_clock.at(now) - clock.position).clamp(-limit, limit);
        clock.position += error;
        clock.step -= error / PERIOD as f64;
        playing.output_clock = clock;
        playing.origins = [origin(&playing.period), origin(&period)];
        playing.next_period = Some(period);
        playing
    }

    fn end_at(&mut self, mut playing: Playing, position: i64) -> Playing {
        playing.next_period = None;
        playing
            .schedule
            .end_at(((position as f64 - origin(&playing.period).1) as i64) - hops::SHORTEST / 2);
        if playing.period.position_of(self.stages.inverter.input_start())
            > (position - hops::SHORTEST / 2) as f64
        {
            self.stages.inverter.skip();
        }
        playing
    }

    /// Fills `speech`, whose first sample is number `first`. After an alarm it must be reset.
    pub fn render(
        &mut self,
        air: &Tape,
        readings: &Readings,
        first: i64,
        speech: &mut [f32],
    ) -> Result<(), Alarm> {
        speech.fill(0.0);
        let Some(playing) = &mut self.playing else { return Ok(()) };
        self.stages.render(playing, air, readings, first, speech)
    }
}

impl Stages {
    fn render(
        &mut self,
        playing: &mut Playing,
        air: &Tape,
        readings: &Readings,
        first: i64,
        speech: &mut [f32],
    ) -> Result<(), Alarm> {
        let clock = playing.output_clock;
        let end = Interpolator::end_needed(clock.at(first + speech.len() as i64 - 1));
        if playing.period.header.version == Version::One {
            self.descramble(playing, air, end)?;
            self.interpolator.read(&self.squeezed, clock, first, speech);
        } else {
            self.comb(playing, air, end)?;
            self.interpolator.read(&self.combed, clock, first, speech);
            let reading_at = |sample: i64| {
                let position = clock.at(sample);
                let (start, on_air) =
                    playing.origins[usize::from(position >= playing.origins[1].0)];
                readings.at(on_air + (position - start))
            };
            self.restorer.process(speech, first, reading_at);
        }
        Ok(())
    }

    /// Completes the combed tape up to `end`.
    fn comb(&mut self, playing: &mut Playing, air: &Tape, end: i64) -> Result<(), Alarm> {
        while self.combed.end() < end {
            let start = self.combed.end();
            self.descramble(playing, air, start + (Comb::BLOCK + Comb::LOOKAHEAD) as i64)?;
            let strength =
                (COMBING.0 + COMBING.1 * playing.period.noise_ratio.sqrt()).min(MOST_COMBING);
            self.comb.filter(&self.squeezed, start, strength, self.combed.grow(Comb::BLOCK));
        }
        Ok(())
    }

    /// Completes the squeezed tape up to `end`, with silence if the transmission does not go so far.
    fn descramble(&mut self, playing: &mut Playing, air: &Tape, end: i64) -> Result<(), Alarm> {
        loop {
            if self.inverter.is_finished() && !self.next_hop(playing)? {
                break;
            }
            let count = self.inverter.share_of(end);
            if count == 0 {
                break;
            }
            let (period, start) = (&playing.period, self.inverter.input_start());
            if self.inverter.is_untouched() && period.header.version == Version::One {
                self.reader.read_to(period, air, self.inverter.input_needed(OVERLAP));
                let has_quiet_in_hand = start >= playing.read_from + QUIET_BEFORE_CLOSING as i64;
                if has_quiet_in_hand
                    && self.closing.begins(&self.reader.equalised, start, period.burst_power)
                {
                    playing.muted_until = start + Version::One.gap();
                }
            }
            self.reader.read_to(period, air, self.inverter.input_needed(count));
            let is_muted = start < playing.muted_until;
            self.inverter.advance(count, &self.reader.equalised, &mut self.squeezed, is_muted);
            if !self.inverter.is_finished() {
                break;
            }
        }
        self.squeezed.pad_to(end);
        Ok(())
    }

    fn next_hop(&mut self, playing: &mut Playing) -> Result<bool, Alarm> {
        loop {
            if let Some(hop) = playing.schedule.next(&playing.cipher)? {
                self.begin_hop(&playing.period, hop);
                return Ok(true);
            }
            let Some(period) = playing.next_period.take() else { return Ok(false) };
            playing.period = period;
            playing.schedule = Schedule::new(period.header);
            playing.muted_until = 0;
            playing.read_from = period.header.version.gap() - OVERLAP as i64;
            self.reader.restart(&period, playing.read_from);
        }
    }

    fn begin_hop(&mut self, period: &Period, hop: Hop) {
        let Header { version, .. } = period.header;
        self.inverter.begin(
            hop,
            period.header.width(),
            version.gap(),
            period.number * version.squeezed(),
        );
    }
}
