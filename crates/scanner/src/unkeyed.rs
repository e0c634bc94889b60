//! What lies between the keyed calls: speech with no sync, and pagers.

use crate::call_log::LOSING_SECONDS;
use crate::{CallLog, Heard, Inversion, Signal, Verdict};
use std::ops::Range;
use voxveil_analog::{CarrierSearch, Stretch};
use voxveil_dsp::Converter;
use voxveil_engine::page::PageReceiver;

const RATE_HZ: f64 = CarrierSearch::RATE_HZ as f64;
/// Enough to bring out the last batch at the slowest speed.
const PAGER_FLUSH: usize = 5 * CarrierSearch::RATE_HZ as usize / 2;
/// A call's opening is heard for this long before the call is known, and can pass for a vowel.
const OPENING: usize = 2 * CarrierSearch::RATE_HZ as usize / 5;

/// A call that is lost turns out to have ended up to this long before, since that is heard of a step late.
const UNSETTLED_SECONDS: f64 = LOSING_SECONDS + 0.1;
/// So that the end of a call is well within what is settled.
const PAST_THE_END_SECONDS: f64 = 0.05;

pub(crate) struct Unkeyed {
    /// Whether a keyed call settles all that came before it.
    pub is_live: bool,
    pub ends_speech_at_pauses: bool,
    pub is_deaf_to_speech: bool,
    /// Live, there is nothing more to learn of the time up to here, as a keyed call filled it.
    keyed_until_seconds: f64,
    converter: Converter,
    search: CarrierSearch,
    /// The newest samples, which the search has yet to see.
    held: Vec<f32>,
    was_in_call: bool,
    /// While it is listening: with the time at which it began.
    pager: Option<(PageReceiver, f64)>,
    earlier_pages: Vec<Heard>,
    sample_count: usize,
}

impl Unkeyed {
    pub fn new(sample_rate_hz: u32) -> Self {
        Self {
            is_live: false,
            ends_speech_at_pauses: false,
            is_deaf_to_speech: false,
            keyed_until_seconds: 0.0,
            converter: Converter::new(sample_rate_hz, CarrierSearch::RATE_HZ),
            search: CarrierSearch::default(),
            held: Vec::new(),
            was_in_call: false,
            pager: None,
            earlier_pages: Vec::new(),
            sample_count: 0,
        }
    }

    /// A block that is `in_call` is not looked at.
    pub fn push(&mut self, block: &[f32], is_in_call: bool) {
        // Silence keeps the time, and costs next to nothing to convert.
        let converted = match is_in_call {
            true => self.converter.push(&vec![0.0; block.len()]),
            false => self.converter.push(block),
        };
        if is_in_call {
            self.rest_pager();
        } else {
            let start = self.sample_count as f64 / RATE_HZ;
            let (pager, _) = self
                .pager
                .get_or_insert_with(|| (PageReceiver::new(CarrierSearch::RATE_HZ), start));
            pager.push(&converted);
        }
        self.held.extend(&converted);
        // The block in which a call ends holds its closing mark.
        let was_in_call = std::mem::replace(&mut self.was_in_call, is_in_call);
        if was_in_call || is_in_call || self.is_deaf_to_speech {
            self.held.fill(0.0);
        }
        let due = self.held.len().saturating_sub(OPENING);
        self.search.push(self.held.drain(..due).as_slice());
        let whole_seconds = |count: usize| count / CarrierSearch::RATE_HZ as usize;
        let earlier_seconds = whole_seconds(self.sample_count);
        self.sample_count += converted.len();

        let now = self.sample_count as f64 / RATE_HZ;
        if self.is_live && (was_in_call || is_in_call) {
            if !was_in_call {
                self.search.settle();
            }
            self.keyed_until_seconds =
                if is_in_call { now - UNSETTLED_SECONDS } else { now + PAST_THE_END_SECONDS };
        } else if self.ends_speech_at_pauses
            && whole_seconds(self.sample_count) > earlier_seconds
            && self.search.has_voice_paused()
        {
            self.search.settle();
        }
    }

    /// Decides all that has been heard. More may follow.
    pub fn settle(&mut self) {
        self.search.push(&std::mem::take(&mut self.held));
        self.search.settle();
        self.rest_pager();
    }

    fn rest_pager(&mut self) {
        if let Some((pager, _)) = &mut self.pager {
            pager.push(&[0.0; PAGER_FLUSH]);
            self.earlier_pages = self.pages().collect();
            self.pager = None;
        }
    }

    pub fn settled_seconds(&self) -> f64 {
        (self.search.settled_until() as f64 / RATE_HZ).max(self.keyed_until_seconds)
    }

    pub fn pages(&self) -> impl Iterator<Item = Heard> {
        let current = self.pager.iter().flat_map(|(pager, start)| {
            pager.busy_spans().map(move |(span, speed)| Heard {
                seconds: (start + span.start).max(0.0)..start + span.end,
                signal: Signal::Pager { bit_rate: speed.get() },
            })
        });
        self.earlier_pages.iter().cloned().chain(current)
    }

    /// Any less is not listed as speech.
    pub fn least_seconds(verdict: &Verdict) -> f64 {
        if verdict.inversion == Inversion::Clear { 0.4 } else { 0.7 }
    }

    /// The speech that is going on at this time.
    pub fn speech_at(&self, seconds: f64) -> Option<Heard> {
        self.stretch_at(seconds).map(as_heard)
    }

    pub fn stretch_at(&self, seconds: f64) -> Option<&Stretch> {
        let (stretches, sample) = (self.search.stretches(), (seconds * RATE_HZ) as u64);
        let next =
            stretches.get(stretches.partition_point(|stretch| stretch.span.end <= sample))?;
        (next.span.contains(&sample) && next.verdict.is_speech).then_some(next)
    }

    /// Everything that was heard in a recording of this length, in order of time.
    pub fn list_with(&self, calls: &CallLog, length_seconds: f64) -> Vec<Heard> {
        let mut all: Vec<Heard> = calls.ended().iter().cloned().chain(self.pages()).collect();
        let speech = self.search.stretches().iter().filter(|stretch| stretch.verdict.is_speech);
        let unclaimed = |stretch: &Stretch| {
            let Heard { seconds: whole, signal } = as_heard(stretch);
            // A modem's preamble is as regular as a vowel.
            let rest = all.iter().fold(whole, |span, other| longer_part(span, &other.seconds));
            (rest.end - rest.start > Self::least_seconds(&stretch.verdict))
                .then_some(Heard { seconds: rest, signal })
        };
        let speech: Vec<_> = speech.filter_map(unclaimed).collect();
        all.extend(speech);
        all.iter_mut().for_each(|heard| heard.seconds.end = heard.seconds.end.min(length_seconds));
        all.sort_by(|a, b| a.seconds.start.total_cmp(&b.seconds.start));
        all
    }
}

fn as_heard(Stretch { span, verdict }: &Stretch) -> Heard {
    let seconds = span.start as f64 / RATE_HZ..span.end as f64 / RATE_HZ;
    Heard { seconds, signal: Signal::Speech(verdict.clone()) }
}

/// Of `span` before and after `taken`. One that surrounds it is left whole.
fn longer_part(span: Range<f64>, taken: &Range<f64>) -> Range<f64> {
    let (before, after) = (taken.start - span.start, span.end - taken.end);
    if taken.end <= span.start || taken.start >= span.end || before.min(after) > 1.0 {
        span
    } else if before > after {
        span.start..taken.start
    } else {
        taken.end..span.end
    }
}
