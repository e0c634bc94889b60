//! What decides a plugin's latency.
//!
//! ```text
//! scrambling    │ transmitter │ lead-in │ padding │
//! descrambling  │ receiver                        │   or the other way round: the slower has no padding
//! ```

use crate::controls::{Controls, Direction};
use voxveil_engine::{
    AirVersion, Error, Grade, GradeChoice, Keyring, Receiver, Settings, Stream, Transmitter,
};

/// Time to read a header from the pilot of version 2.
const LOOK_BACK_MS: usize = 1000;

/// No settings take more than this, on top of the host's longest block.
pub fn most_samples(sample_rate_hz: u32, max_block: usize) -> usize {
    (LOOK_BACK_MS + 1000) * sample_rate_hz as usize / 1000 + max_block
}

/// The settings that fix a receiver's latency. It plays any call, but on time only those that it was built for.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct ReceiverPlan {
    pub air_version: AirVersion,
    pub expects_weak_grade: bool,
    pub looks_back: bool,
}

impl ReceiverPlan {
    pub fn build(
        self,
        settings: &Settings,
        keyring: &Keyring,
        stream: Stream,
    ) -> Result<Receiver, Error> {
        let mut settings = settings.clone();
        settings.air_version = Some(self.air_version);
        settings.grade = self.expects_weak_grade.then_some(GradeChoice::Fixed(Grade::Weak));
        let stream = if self.looks_back { stream.of_clips(LOOK_BACK_MS) } else { stream };
        Receiver::new(&settings, keyring, stream)
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Latency {
    /// What the host is told. It is the same in both directions.
    pub samples: usize,
    /// What the direction in use takes by itself.
    own_samples: usize,
    /// The part of that in which a transmission is already on the air.
    lead_in_samples: usize,
}

impl Latency {
    pub fn of(transmitter: &Transmitter, receiver: &Receiver, controls: &Controls) -> Self {
        let lead_in_samples = transmitter.speech_lag_samples();
        let sending = transmitter.latency_samples() + lead_in_samples;
        let receiving = if controls.is_send_only { 0 } else { receiver.latency_samples() };
        let samples = sending.max(receiving);
        match controls.direction {
            Direction::Scramble => Self { samples, own_samples: sending, lead_in_samples },
            Direction::Descramble => Self { samples, own_samples: receiving, lead_in_samples: 0 },
        }
    }

    /// For a host that must go on with the latency that it was told.
    pub fn held_at(self, samples: usize) -> Self {
        Self { samples, ..self }
    }

    pub fn padding_samples(self) -> usize {
        self.samples.saturating_sub(self.own_samples)
    }

    /// From a start to the first output that belongs to it.
    pub fn onset_samples(self) -> usize {
        self.padding_samples() + self.own_samples - self.lead_in_samples
    }
}
