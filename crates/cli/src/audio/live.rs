//! A source that is read on a thread of its own, so that waiting for it can time out.

use super::{Format, Source};
use anyhow::{Result, anyhow};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

/// What one read of the source gave.
struct Delivery {
    samples: Result<Vec<f32>>,
    format: Format,
    complaint: Option<String>,
}

pub struct Live {
    deliveries: Receiver<Delivery>,
    /// One that came while a stall was being timed.
    waiting: Option<Delivery>,
    /// When that timing began, unless there has been a read since.
    waiting_since: Option<Instant>,
    format: Format,
    complaint: Option<String>,
}

impl Live {
    pub fn around(mut source: Box<dyn Source>) -> Box<dyn Source> {
        let (format, (sender, deliveries)) = (source.format(), mpsc::sync_channel(1));
        std::thread::spawn(move || {
            loop {
                let mut samples = Vec::new();
                let outcome = source.read(&mut samples);
                let is_last = outcome.is_err() || samples.is_empty();
                let (format, complaint) = (source.format(), source.complaint());
                let delivery = Delivery { samples: outcome.map(|()| samples), format, complaint };
                if sender.send(delivery).is_err() || is_last {
                    return;
                }
            }
        });
        Box::new(Self { deliveries, waiting: None, waiting_since: None, format, complaint: None })
    }
}

impl Source for Live {
    fn read(&mut self, samples: &mut Vec<f32>) -> Result<()> {
        self.waiting_since = None;
        let delivery = self.waiting.take().map_or_else(|| self.deliveries.recv(), Ok);
        let delivery = delivery.map_err(|_| anyhow!("its decoder failed"))?;
        (self.format, self.complaint) = (delivery.format, delivery.complaint);
        *samples = delivery.samples?;
        Ok(())
    }

    fn stalls_for(&mut self, patience: Duration) -> bool {
        if self.waiting.is_some() {
            return false;
        }
        let waited = self.waiting_since.get_or_insert_with(Instant::now).elapsed();
        let outcome = self.deliveries.recv_timeout(patience.saturating_sub(waited));
        let has_stalled = matches!(outcome, Err(RecvTimeoutError::Timeout));
        self.waiting = outcome.ok();
        has_stalled
    }

    fn format(&self) -> Format {
        self.format
    }

    fn complaint(&self) -> Option<String> {
        self.complaint.clone()
    }
}
