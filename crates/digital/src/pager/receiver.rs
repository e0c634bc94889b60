//! Listening for pages at every speed.

use super::assembly::{Ending, Received};
use super::batches::BatchReader;
use super::message::trimmed;
use super::pocsag::Speed;
use std::ops::Range;
use std::time::Duration;
use voxveil_dsp::level;

/// No page lasts this long.
const LONGEST_PAGE_SECONDS: f64 = 300.0;
/// A batch's time can differ by this much, with what follows it.
const SAME_BATCH_SECONDS: f64 = 0.01;

/// Finds messages at any speed and either polarity.
pub struct PageReceiver {
    readers: [BatchReader; 3],
    /// What was given during a stall, and will come again when the audio does.
    given_early: Vec<Received>,
}

/// But for padding, of which more may have come.
fn is_the_same(one: &Received, other: &Received) -> bool {
    (one.speed, one.capcode, one.function) == (other.speed, other.capcode, other.function)
        && (one.seconds - other.seconds).abs() < SAME_BATCH_SECONDS
        && (trimmed(&one.message) == trimmed(&other.message)
            || one.digits.is_some() && one.digits == other.digits)
}

/// In order of time, and without those that have been `given`, which it strikes off.
fn still_to_give(
    pages: impl Iterator<Item = Received>,
    given: &mut Vec<Received>,
) -> Vec<Received> {
    let mut pages = Vec::from_iter(pages.filter(|page| {
        let place = given.iter().position(|earlier| is_the_same(earlier, page));
        place.map(|place| given.remove(place)).is_none()
    }));
    pages.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    pages
}

impl PageReceiver {
    /// The lengths of stall after which [`stalled_for`](Self::stalled_for) may have something to give.
    #[doc(hidden)]
    pub const STALLS: [Duration; 2] = [Duration::from_millis(200), Duration::from_millis(1500)];

    /// A receiver for audio at this rate.
    pub fn new(sample_rate_hz: u32) -> Self {
        Self {
            readers: Speed::ALL.map(|speed| BatchReader::new(speed, sample_rate_hz)),
            given_early: Vec::new(),
        }
    }

    /// Takes the next block, and gives the messages that it completes.
    pub fn push(&mut self, samples: &[f32]) -> Vec<Received> {
        let mut samples = samples.to_vec();
        level::sanitise(&mut samples);
        let pages = self.readers.iter_mut().flat_map(|reader| reader.listen(&samples));
        still_to_give(pages, &mut self.given_early)
    }

    /// Gives the messages that are whole in the audio so far, when no more has come for this long.
    /// One that only could be whole waits for the longer stall. The audio may go on as if there had been none.
    #[doc(hidden)]
    pub fn stalled_for(&mut self, length: Duration) -> Vec<Received> {
        let ending = if length < Self::STALLS[1] { Ending::Pause } else { Ending::Stall };
        let whole = self.readers.iter().flat_map(|reader| reader.clone().finish(ending));
        let pages = still_to_give(whole, &mut self.given_early.clone());
        if let Some(latest) = pages.last() {
            self.given_early.retain(|page| latest.seconds - page.seconds < LONGEST_PAGE_SECONDS);
        }
        self.given_early.extend(pages.iter().cloned());
        pages
    }

    /// When there has been a paging signal, in seconds, and at which speed.
    #[doc(hidden)]
    pub fn busy_spans(&self) -> impl Iterator<Item = (Range<f64>, Speed)> {
        self.readers
            .iter()
            .flat_map(|reader| reader.busy.iter().map(|span| (span.clone(), reader.speed)))
    }

    /// Ends the recording, and gives the last messages.
    pub fn finish(mut self) -> Vec<Received> {
        let pages = self.readers.into_iter().flat_map(|reader| reader.finish(Ending::Final));
        still_to_give(pages, &mut self.given_early)
    }
}

impl std::fmt::Debug for PageReceiver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PageReceiver").finish_non_exhaustive()
    }
}
