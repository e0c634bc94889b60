//! Running work that allocates on another thread, at a fixed latency.
//!
//! The audio thread submits a job and collects its result a fixed number of samples later. It
//! only touches two wait-free queues; the worker polls, so not even a wake-up call is made. With
//! no deadline, the caller does the outstanding work itself, and gets the same results.

use ringbuf::traits::{Consumer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use voxveil_mode_core::{MAX_BLOCK, SPEECH_RATE_HZ};

const POLL: Duration = Duration::from_millis(3);
/// What a worker is allowed on top of one host block: 20 ms.
const MARGIN_SAMPLES: usize = 160;

/// How the host calls us.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    /// Whether there is a deadline, and so a worker thread.
    pub is_live: bool,
    /// The longest block, in speech samples.
    pub block_samples: usize,
}

impl Pace {
    /// The longest block of a host at `rate_hz`.
    pub fn new(is_live: bool, max_block: usize, rate_hz: u32) -> Self {
        Self {
            is_live,
            block_samples: (max_block * SPEECH_RATE_HZ as usize).div_ceil(rate_hz as usize),
        }
    }

    /// Speech samples from submitting to collecting. A result is never needed in the same block
    /// as its job, since a block passes in no time.
    pub(crate) fn slack(self) -> usize {
        self.block_samples + MARGIN_SAMPLES
    }

    /// The most slots that can be in flight, if they come no faster than they are spoken.
    pub(super) fn depth(self) -> usize {
        (self.slack() + MAX_BLOCK) / super::SLOT + 8
    }
}

type Work<Job, Done> = Box<dyn FnMut(Job) -> Done + Send>;

struct Worker<Job, Done> {
    jobs: HeapCons<(u64, Job)>,
    results: HeapProd<(u64, Done)>,
    work: Work<Job, Done>,
}

impl<Job, Done> Worker<Job, Done> {
    fn catch_up(&mut self) {
        while let Some((ticket, job)) = self.jobs.try_pop() {
            // Bits from the air reach the vocoder, so its failure must cost one slot and no more.
            if let Ok(result) = catch_unwind(AssertUnwindSafe(|| (self.work)(job))) {
                self.results.try_push((ticket, result)).ok();
            }
        }
    }
}

pub(super) struct Offload<Job, Done> {
    jobs: HeapProd<(u64, Job)>,
    results: HeapCons<(u64, Done)>,
    worker: Arc<Mutex<Worker<Job, Done>>>,
    thread: Option<(std::thread::JoinHandle<()>, Arc<()>)>,
    /// Whether to do overdue work here, instead of going without it.
    pub is_rendering: bool,
    submitted: u64,
    collected: u64,
}

impl<Job: Send + 'static, Done: Send + 'static> Offload<Job, Done> {
    /// `depth` is the most jobs that can be in flight.
    pub fn new(
        pace: Pace,
        depth: usize,
        work: impl FnMut(Job) -> Done + Send + 'static,
    ) -> std::io::Result<Self> {
        let (jobs, jobs_out) = HeapRb::new(depth).split();
        let (results_in, results) = HeapRb::new(2 * depth).split();
        let worker = Arc::new(Mutex::new(Worker {
            jobs: jobs_out,
            results: results_in,
            work: Box::new(work),
        }));
        let mut thread = None;
        if pace.is_live {
            let (worker, alive) = (worker.clone(), Arc::new(()));
            let owner = Arc::downgrade(&alive);
            let run = move || {
                while owner.strong_count() > 0 {
                    if let Ok(mut worker) = worker.lock() {
                        worker.catch_up();
                    }
                    std::thread::park_timeout(POLL);
                }
            };
            thread = Some((
                std::thread::Builder::new().name("voxveil-vocoder".into()).spawn(run)?,
                alive,
            ));
        }
        Ok(Self { jobs, results, worker, thread, is_rendering: false, submitted: 0, collected: 0 })
    }

    /// Queues a job. If the worker has stalled, it is dropped and will have no result.
    pub fn submit(&mut self, job: Job) {
        self.jobs.try_push((self.submitted, job)).ok();
        self.submitted += 1;
    }

    /// Gives up on every job that has not been collected.
    pub fn abandon(&mut self) {
        self.collected = self.submitted;
    }

    /// The result of the oldest uncollected job, or `None` if it is late.
    pub fn collect(&mut self) -> Option<Done> {
        let wanted = self.collected;
        let is_ready = self.results.last().is_some_and(|(ticket, _)| *ticket >= wanted);
        if !is_ready && (self.is_rendering || self.thread.is_none()) {
            self.worker.lock().ok()?.catch_up();
        }
        self.collected = self.submitted.min(wanted + 1);
        while self.results.first()?.0 < wanted {
            self.results.skip(1);
        }
        (self.results.first()?.0 == wanted)
            .then(|| self.results.try_pop())?
            .map(|(_, result)| result)
    }
}

impl<Job, Done> Drop for Offload<Job, Done> {
    /// Waits for the worker, because a plugin's code may be unloaded next.
    fn drop(&mut self) {
        if let Some((thread, alive)) = self.thread.take() {
            drop(alive);
            thread.thread().unpark();
            thread.join().ok();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::mpsc;

    #[test]
    fn a_late_result_is_skipped_and_never_mistaken_for_a_later_one() {
        let (release, gate) = mpsc::channel();
        let work = move |job: u32| gate.recv().map_or(0, |()| job * 10);
        let mut offload = Offload::new(Pace::new(true, 64, 8000), 8, work).unwrap();
        offload.submit(1);
        offload.submit(2);
        assert_eq!(offload.collect(), None);
        release.send(()).unwrap();
        release.send(()).unwrap();
        offload.is_rendering = true;
        assert_eq!([offload.collect(), offload.collect()], [Some(20), None]);
    }

    #[test]
    fn a_job_that_panics_costs_only_its_own_result() {
        let mut offload = Offload::new(Pace::new(false, 0, 8000), 8, |job: u32| 10 / job).unwrap();
        [1, 0, 5].into_iter().for_each(|job| offload.submit(job));
        assert_eq!([(); 3].map(|()| offload.collect()), [Some(10), None, Some(2)]);
    }
}
