//! Listening for pages at every speed.

use super::assembly::{Ending, Received};
use super::batches::BatchReader;
use super::pocsag::Speed;
use std::ops::Range;
use voxveil_dsp::level;

/// Finds messages at any speed and either polarity.
pub struct PageReceiver {
    readers: [BatchReader; 3],
}

fn in_order(pages: impl Iterator<Item = Received>) -> Vec<Received> {
    let mut pages = Vec::from_iter(pages);
    pages.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    pages
}

impl PageReceiver {
    /// A receiver for audio at this rate.
    pub fn new(sample_rate_hz: u32) -> Self {
        Self { readers: Speed::ALL.map(|speed| BatchReader::new(speed, sample_rate_hz)) }
    }

    /// Takes the next block, and gives the messages that it completes.
    pub fn push(&mut self, samples: &[f32]) -> Vec<Received> {
        let mut samples = samples.to_vec();
        level::sanitise(&mut samples);
        in_order(self.readers.iter_mut().flat_map(|reader| reader.listen(&samples)))
    }

    /// When there has been a paging signal, in seconds, and at which speed.
    #[doc(hidden)]
    pub fn busy_spans(&self) -> impl Iterator<Item = (Range<f64>, Speed)> {
        self.readers
            .iter()
            .flat_map(|reader| reader.busy.iter().map(|span| (span.clone(), reader.speed)))
    }

    /// Ends the recording, and gives the last messages.
    pub fn finish(self) -> Vec<Received> {
        in_order(self.readers.into_iter().flat_map(|reader| reader.finish(Ending::Final)))
    }
}

impl std::fmt::Debug for PageReceiver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PageReceiver").finish_non_exhaustive()
    }
}
