//! Playing every call in a recording, in whatever mode it was sent.
//!
//! A receiver for each keyed mode hears the recording, and is silent outside its own calls. The
//! output waits until it is known what each moment was, and is then put together 10 ms at a time from
//! the receivers, an inverter, or the recording as it is.

use crate::cutter::Cutter;
use crate::receivers::{ModeEvent, ModeReceiver, Receivers};
use crate::unkeyed::Unkeyed;
use crate::{CallLog, Heard, Inversion, Played, Signal, settings_to_undo};
use std::collections::VecDeque;
use voxveil_dsp::iir::{self, Cascade};
use voxveil_dsp::level::{self, Fade};
use voxveil_engine::{Carrier, Error, Keyring, Mode, Receiver, Recording, Settings, Stream};

const CELLS_PER_SECOND: usize = 100;
/// A receiver may play from this long before it reported a call, and for this long after a closing mark.
const LOOK_BACK_SECONDS: f64 = 3.4;
const RUN_ON_SECONDS: f64 = 0.7;
/// A call's signal can begin a little sooner than its first notice says, and outlast its closing mark.
const MARGIN_SECONDS: f64 = 0.05;
/// -80 dBFS.
const SILENCE: f32 = 1e-4;

/// Audio that is waiting for its turn, from the next sample of the output on.
type Waiting = VecDeque<f32>;

/// An inverter that runs for one stretch of speech.
struct Undoing {
    inversion: Inversion,
    recording: Recording,
    /// How much of the waiting input it has been given.
    taken: usize,
    speech: Waiting,
}

/// Plays a recording of any calls. Its output lines up with its input, and comes about 15 s later. On a
/// pipe, a call that has sync comes at once.
pub struct Player {
    sample_rate_hz: u32,
    settings: Settings,
    only_mode: Option<Mode>,
    receivers: Receivers,
    calls: CallLog,
    unkeyed: Unkeyed,
    /// For speech with no sync. Each receiver has its own.
    de_emphasis: Option<Cascade<1>>,
    input: Waiting,
    undoing: Option<Undoing>,
    unkeyed_fade: Fade,
    given_count: u64,
    cutter: Cutter,
}

impl Player {
    /// Calls in any but `only_mode` are listed and not played. With none, addresses that `settings` leave
    /// open match any. A mode that cannot run on `stream` is left out.
    pub fn new(
        settings: &Settings,
        only_mode: Option<Mode>,
        keyring: &Keyring,
        stream: Stream,
        sample_rate_hz: u32,
    ) -> Result<Self, Error> {
        let mut unkeyed = Unkeyed::new(sample_rate_hz);
        unkeyed.is_live = stream != Stream::recorded(sample_rate_hz);
        Ok(Self {
            sample_rate_hz,
            settings: settings.clone(),
            only_mode,
            receivers: Receivers::new(settings, only_mode, keyring, stream, sample_rate_hz)?,
            calls: CallLog::default(),
            unkeyed,
            de_emphasis: (settings.de_emphasis == Some(true))
                .then(|| Cascade::new([iir::de_emphasis(sample_rate_hz.into())])),
            input: Waiting::new(),
            undoing: None,
            unkeyed_fade: Fade::new(sample_rate_hz as usize / CELLS_PER_SECOND / 2, false),
            given_count: 0,
            cutter: Cutter::default(),
        })
    }

    /// On a pipe, has speech with no sync played as soon as it has paused. What follows it then has no say
    /// in how it is played.
    pub fn end_speech_at_pauses(&mut self) {
        self.unkeyed.ends_speech_at_pauses = self.unkeyed.is_live;
    }

    /// Takes the next block of finite samples, and gives whatever is ready.
    pub fn push(&mut self, block: &[f32]) -> Result<Vec<Played>, Error> {
        for step in block.chunks(self.sample_rate_hz as usize / 10) {
            let events = self.receivers.push(step, self.sole_mode());
            self.record(events);
            match &mut self.de_emphasis {
                Some(filter) => self.input.extend(step.iter().map(|&sample| filter.run(sample))),
                None => self.input.extend(step),
            }
            let now = self.seconds_at(self.input.len());
            self.calls.pass_time(now);
            self.unkeyed.push(step, self.calls.is_busy(now));
        }
        let settled = (self.unkeyed.settled_seconds() * f64::from(self.sample_rate_hz)) as u64;
        let ready = self.received_count().min(settled.saturating_sub(self.given_count) as usize);
        self.give(ready - ready % self.cell_samples())?;
        self.cutter.end_if_over(&self.calls, self.seconds_at(0));
        Ok(self.cutter.take())
    }

    /// Gives all the rest, at the end of the recording or when it has stalled. More may still follow.
    pub fn flush(&mut self) -> Result<Vec<Played>, Error> {
        let events = self.receivers.flush(true);
        self.record(events);
        self.give_the_rest()
    }

    /// As [`flush`](Self::flush), but it keeps the last moment of a call that might go on.
    pub fn pause(&mut self) -> Result<Vec<Played>, Error> {
        let events = self.receivers.flush(false);
        self.record(events);
        self.give_the_rest()
    }

    fn give_the_rest(&mut self) -> Result<Vec<Played>, Error> {
        let now = self.seconds_at(self.input.len());
        if !self.calls.is_busy(now) {
            self.calls.lose(now);
        }
        self.unkeyed.settle();
        self.give(self.received_count())?;
        self.cutter.end(&self.calls, self.seconds_at(0));
        Ok(self.cutter.take())
    }

    /// Whether speech that has no key is played: by the policy, and by the choice of mode.
    pub fn plays(&self, inversion: Inversion) -> bool {
        let is_wanted = match (inversion, self.only_mode) {
            (Inversion::Clear, _) => self.settings.mute_clear != Some(true),
            (_, only_mode) => only_mode.is_none_or(|mode| mode.ciphers().is_empty()),
        };
        is_wanted && self.settings.accept.is_none_or(|accepted| accepted.takes_clear())
    }

    /// The mode of the newest call, if no receiver for another can still owe speech. On a pipe, the others'
    /// rest would delay it.
    fn sole_mode(&self) -> Option<Mode> {
        let owed_from = self.seconds_at(self.input.len()) - LOOK_BACK_SECONDS - RUN_ON_SECONDS;
        let recent = self.calls.latest().take_while(|(span, _)| span.end > owed_from);
        let mut modes = recent.map(|(_, keyed)| keyed.mode);
        modes.next().filter(|&newest| !self.unkeyed.is_live && modes.all(|mode| mode == newest))
    }

    fn record(&mut self, events: Vec<ModeEvent>) {
        for (sample, mode, event) in events {
            self.calls.record(sample as f64 / f64::from(self.sample_rate_hz), mode, event);
            self.cutter.pass(Played::Event(sample, mode, event));
        }
    }

    /// How much of the waiting input every receiver has given its speech for.
    fn received_count(&self) -> usize {
        self.receivers
            .all
            .iter()
            .map(|receiver| (receiver.speech.end() - self.given_count) as usize)
            .fold(self.input.len(), usize::min)
    }

    /// The time of a waiting sample.
    fn seconds_at(&self, index: usize) -> f64 {
        (self.given_count + index as u64) as f64 / f64::from(self.sample_rate_hz)
    }

    fn cell_samples(&self) -> usize {
        self.sample_rate_hz as usize / CELLS_PER_SECOND
    }

    fn give(&mut self, count: usize) -> Result<(), Error> {
        let pages: Vec<_> = self
            .unkeyed
            .pages()
            .filter(|page| count > 0 && page.seconds.end > self.seconds_at(0))
            .collect();
        let mut buffer = vec![0.0; self.cell_samples()];
        for done in (0..count).step_by(buffer.len()) {
            let cell = &mut buffer[..self.cell_samples().min(count - done)];
            cell.fill(0.0);
            let now = self.seconds_at(cell.len() / 2);
            let page = || pages.iter().find(|page| page.seconds.contains(&now)).cloned();
            let taker = self.add_keyed(cell, now).or_else(page);
            let is_taken =
                taker.is_some() || level::peak(cell) > SILENCE || self.has_just_closed(now);
            self.add_unkeyed(cell, now, is_taken)?;
            let heard = taker.or_else(|| self.unkeyed.speech_at(now));
            self.cutter.push(cell, heard, self.seconds_at(0), &self.calls);
            self.input.drain(..cell.len());
            self.given_count += cell.len() as u64;
        }
        Ok(())
    }

    /// Gives the keyed call that this moment belongs to.
    fn add_keyed(&mut self, cell: &mut [f32], now: f64) -> Option<Heard> {
        let recent = || self.calls.latest().take_while(|(span, _)| span.end + RUN_ON_SECONDS > now);
        // A call that went on to its closing mark had the channel, so no later one reaches back into it.
        let is_held = recent().any(|(span, keyed)| {
            keyed.is_closed && (span.start..span.end - MARGIN_SECONDS).contains(&now)
        });
        let look_back_seconds = if is_held { 0.0 } else { LOOK_BACK_SECONDS };
        for ModeReceiver { mode, speech, .. } in &mut self.receivers.all {
            // A receiver that has lost its signal can go on playing the noise, or the next call, for a while.
            let is_heard = recent().any(|(span, keyed)| {
                let end = span.end + if keyed.is_closed { RUN_ON_SECONDS } else { 0.0 };
                keyed.mode == *mode && (span.start - look_back_seconds..end).contains(&now)
            });
            let is_played = is_heard && self.only_mode.is_none_or(|only| only == *mode);
            speech.drop_until(self.given_count);
            if is_played {
                speech.add_to(cell, self.given_count);
            }
        }
        // Of the calls that have yet to end, this is the first.
        let (span, keyed) = recent().take_while(|(span, _)| span.end > now).last()?;
        let is_looking_back = span.start - LOOK_BACK_SECONDS <= now
            && (level::peak(cell) > SILENCE || self.cutter.is_in_call_from(span.start));
        (is_looking_back || span.start - MARGIN_SECONDS <= now)
            .then(|| Heard { seconds: span, signal: Signal::Keyed(keyed.clone()) })
    }

    fn has_just_closed(&self, now: f64) -> bool {
        let mut recent =
            self.calls.latest().take_while(|(span, _)| span.end + MARGIN_SECONDS > now);
        recent.any(|(span, keyed)| keyed.is_closed && span.end <= now)
    }

    fn add_unkeyed(&mut self, cell: &mut [f32], now: f64, is_taken: bool) -> Result<(), Error> {
        let speech = self.unkeyed.stretch_at(now).map(|stretch| stretch.verdict.inversion);
        let inversion = speech.unwrap_or(Inversion::Clear);
        let is_squelched = speech.is_none() && self.settings.squelch == Some(true);
        self.unkeyed_fade.set_open(!is_taken && !is_squelched && self.plays(inversion));

        self.undoing.take_if(|undoing| undoing.inversion != inversion);
        if self.undoing.is_none()
            && let Some(settings) = self.settings_to_undo(inversion)
        {
            let receiver = Receiver::new(
                &settings,
                &Keyring::default(),
                Stream::offline(self.sample_rate_hz),
            )?;
            self.undoing = Some(Undoing {
                inversion,
                recording: Recording::descramble(receiver),
                taken: 0,
                speech: Waiting::new(),
            });
        }
        let mut samples: Vec<f32> = match &mut self.undoing {
            Some(undoing) => undoing.next(&self.input, cell.len()),
            None if self.unkeyed_fade.is_shut() => return Ok(()),
            None => self.input.range(..cell.len()).copied().collect(),
        };
        self.unkeyed_fade.apply(&mut samples);
        let gain = [self.settings.input_gain, self.settings.output_gain]
            .into_iter()
            .flatten()
            .map(|gain| gain.get())
            .sum();
        let factor = level::from_db(gain);
        cell.iter_mut().zip(samples).for_each(|(sum, sample)| *sum += factor * sample);
        Ok(())
    }

    /// A carrier or a row that was given is used in place of the one that was found.
    fn settings_to_undo(&self, inversion: Inversion) -> Option<Settings> {
        let found = settings_to_undo(inversion)?;
        let is_given = self.only_mode.is_some_and(|mode| mode.ciphers().is_empty())
            && self.settings.carrier != Some(Carrier::Auto);
        let mut given = self.settings.clone();
        (given.input_gain, given.output_gain, given.de_emphasis) = (None, None, None);
        Some(if is_given { given } else { found })
    }
}

impl Undoing {
    /// The next `count` samples of speech. The inverter reads ahead in `input`, and past its end, silence.
    fn next(&mut self, input: &Waiting, count: usize) -> Vec<f32> {
        while self.speech.len() < count {
            let mut step: Vec<f32> = (self.taken..self.taken + count)
                .map(|n| input.get(n).copied().unwrap_or(0.0))
                .collect();
            self.speech.extend(self.recording.push(&mut step, |_, _| ()));
            self.taken += count;
        }
        self.taken -= count;
        self.speech.drain(..count).collect()
    }
}
