//! What lies between the keyed calls: speech with no sync, and pagers.

use crate::{CallLog, Heard, Inversion, Signal};
use std::ops::Range;
use voxveil_analog::{CarrierSearch, Stretch};
use voxveil_dsp::Converter;
use voxveil_engine::page::PageReceiver;

const RATE_HZ: f64 = CarrierSearch::RATE_HZ as f64;
/// Enough to bring out the last batch at the slowest speed.
const PAGER_FLUSH: usize = 5 * CarrierSearch::RATE_HZ as usize / 2;
/// A call's opening is heard for this long before the call is known, and can pass for a vowel.
const OPENING: usize = 2 * CarrierSearch::RATE_HZ as usize / 5;

pub(crate) struct Unkeyed {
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
        let converted = self.converter.push(block);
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
        if std::mem::replace(&mut self.was_in_call, is_in_call) || is_in_call {
            self.held.fill(0.0);
        }
        let due = self.held.len().saturating_sub(OPENING);
        self.search.push(self.held.drain(..due).as_slice());
        self.sample_count += converted.len();
    }

    pub fn finish(&mut self) {
        self.held.extend(self.converter.finish());
        self.search.push(&std::mem::take(&mut self.held));
        self.search.finish();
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
        self.search.settled_until() as f64 / RATE_HZ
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

    /// The speech that is going on at this time.
    pub fn speech_at(&self, seconds: f64) -> Option<&Stretch> {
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
            let whole = stretch.span.start as f64 / RATE_HZ..stretch.span.end as f64 / RATE_HZ;
            // A modem's preamble is as regular as a vowel.
            let rest = all.iter().fold(whole, |span, other| longer_part(span, &other.seconds));
            let least_seconds =
                if stretch.verdict.inversion == Inversion::Clear { 0.4 } else { 0.7 };
            (rest.end - rest.start > least_seconds)
                .then(|| Heard { seconds: rest, signal: Signal::Speech(stretch.verdict.clone()) })
        };
        let speech: Vec<_> = speech.filter_map(unclaimed).collect();
        all.extend(speech);
        all.iter_mut().for_each(|heard| heard.seconds.end = heard.seconds.end.min(length_seconds));
        all.sort_by(|a, b| a.seconds.start.total_cmp(&b.seconds.start));
        all
    }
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
