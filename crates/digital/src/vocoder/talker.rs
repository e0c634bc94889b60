//! Speech in, slots of bits out. Each 40 ms is handed to Codec2 through the offload, and collected a
//! fixed time later. A slot that is late is replaced with coded silence.

use super::codec::{Codec, Job, Vocoder};
use super::offload::{Offload, Pace};
use super::{CODEC_DELAY, SLOT, Speech};
use voxveil_dsp::iir::{self, Cascade};
use voxveil_mode_core::{MAX_LEAD_IN, SPEECH_RATE_HZ};

/// The sending half of the vocoder.
pub struct Talker {
    slack: usize,
    offload: Offload<Job<Speech>, u128>,
    /// By codec. Sent in place of a slot that is late.
    silence: [u128; 3],
    codec: Codec,
    rumble_filter: Cascade<1>,
    slot: Speech,
    sample_count: usize,
    collected_slots: usize,
    last_slot: Option<usize>,
}

fn rumble_filter() -> Cascade<1> {
    // Codec2 spends bits on rumble that no radio's speaker plays; this gains 0.1 in PESQ.
    Cascade::new(iir::high_pass(200.0, SPEECH_RATE_HZ.into()))
}

impl Talker {
    /// Starts a worker thread if the pace is live.
    pub fn new(pace: Pace) -> std::io::Result<Self> {
        let mut vocoder = Vocoder::default();
        Ok(Self {
            slack: pace.slack(),
            silence: Codec::ALL
                .map(|codec| vocoder.encode(Job { codec, opens_call: true, slot: [0.0; SLOT] })),
            // A lead-in can come all at once.
            offload: Offload::new(pace, pace.depth() + MAX_LEAD_IN / SLOT, move |job| {
                vocoder.encode(job)
            })?,
            codec: Codec::Bps3200,
            rumble_filter: rumble_filter(),
            slot: [0.0; SLOT],
            sample_count: 0,
            collected_slots: 0,
            last_slot: None,
        })
    }

    pub(crate) fn set_rendering(&mut self, is_rendering: bool) {
        self.offload.is_rendering = is_rendering;
    }

    /// A slot can be collected this many samples after its last one.
    pub(crate) fn slack(&self) -> usize {
        self.slack
    }

    pub(crate) fn start(&mut self, codec: Codec) {
        self.offload.abandon();
        self.codec = codec;
        self.rumble_filter = rumble_filter();
        self.sample_count = 0;
        self.collected_slots = 0;
        self.last_slot = None;
    }

    pub(crate) fn stop(&mut self) {
        self.last_slot.get_or_insert((self.sample_count + CODEC_DELAY) / SLOT);
    }

    pub(crate) fn push(&mut self, speech: &[f32]) {
        for &sample in speech {
            self.slot[self.sample_count % SLOT] = self.rumble_filter.run(sample);
            let slot = self.sample_count / SLOT;
            self.sample_count += 1;
            if self.sample_count.is_multiple_of(SLOT)
                && self.last_slot.is_none_or(|last| slot <= last)
            {
                self.offload.submit(Job {
                    codec: self.codec,
                    opens_call: slot == 0,
                    slot: self.slot,
                });
            }
        }
    }

    /// The next slot, or `None` once all the speech has been given.
    pub(crate) fn collect(&mut self) -> Option<u128> {
        if self.last_slot.is_some_and(|last| self.collected_slots > last) {
            return None;
        }
        self.collected_slots += 1;
        Some(self.offload.collect().unwrap_or(self.silence[self.codec as usize]))
    }
}
