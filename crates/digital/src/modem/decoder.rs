//! From the reading of a slot to the bits that the vocoder is given, if it is to be given any.
//!
//! The measure throughout is *evidence*: the log of the odds that a slot's bits, once decrypted, are
//! speech and not random. Speech gives about 20, and its sharpest changes -17. Clear bits that are
//! out of step give about -35. Noise leaves every bit in doubt, and gives about zero.

use super::slot::Reading;
use crate::vocoder::{Codec, HeardSlot, SpeechModel};
use voxveil_modem::bits::unpack;

/// A steady slot is concealed if its evidence, with any doubt left by the last, is under this.
const MIN_EVIDENCE: f32 = -19.0;
/// The most doubt that one slot leaves.
const MOST_DOUBT: f32 = 11.0;
/// A slot with noise in it must do better than noise alone would.
const MIN_UNSTEADY_EVIDENCE: f32 = 2.0;
/// What half a slot needs. One random half in 200 has it.
const MIN_HALF_EVIDENCE: f32 = 4.0;
/// Under this, a slip is looked for.
const SUSPECT_EVIDENCE: f32 = -3.0;
/// What a slot needs to be as loud as it likes: if all its bits were clear, and if not.
const SURE_EVIDENCE: (f32, f32) = (-10.0, 5.0);

/// One reading of a slot, which has not yet been believed.
#[derive(Clone, Copy)]
pub(super) struct Decoded {
    speech: HeardSlot,
    evidence: f32,
    pub is_good: bool,
    /// As it would be after this slot.
    model: SpeechModel,
}

impl Decoded {
    pub fn is_suspect(&self) -> bool {
        !self.is_good || self.evidence < SUSPECT_EVIDENCE
    }
}

/// Decrypts and judges the slots of one call.
pub(super) struct Decoder {
    pub codec: Codec,
    model: SpeechModel,
    /// The bits of the last slot that was surely speech.
    last_speech: Option<u128>,
    /// How far the last slot's evidence was under zero.
    doubt: f32,
}

impl Decoder {
    pub fn new(codec: Codec) -> Self {
        Self { codec, model: SpeechModel::new(codec), last_speech: None, doubt: 0.0 }
    }

    /// The evidence for the bits in `later`, coming after `earlier` or after the last sure slot,
    /// whichever suits them better.
    pub fn evidence_of(&self, earlier: Option<u128>, later: u128) -> f32 {
        self.model.evidence_of(&[earlier, self.last_speech], later)
    }

    /// The cause of the last slot's doubt has been put right.
    pub fn dispel_doubt(&mut self) {
        self.doubt = 0.0;
    }

    /// `mask` is the slot's keystream.
    pub fn decode(&self, reading: &Reading, mask: u128) -> Decoded {
        let mut log_odds = reading.log_odds;
        for (odds, is_flipped) in log_odds.iter_mut().zip(unpack(mask, self.codec.bits())) {
            *odds = if is_flipped { -*odds } else { *odds };
        }
        let mut model = self.model;
        let estimate = model.estimate(&log_odds);
        let sure = if estimate.is_sure { SURE_EVIDENCE.0 } else { SURE_EVIDENCE.1 };
        let least =
            if reading.is_steady { MIN_EVIDENCE + self.doubt } else { MIN_UNSTEADY_EVIDENCE };
        let is_sure = reading.is_steady && estimate.evidence > sure;
        Decoded {
            speech: HeardSlot { codec: self.codec, bits: estimate.bits, is_sure },
            evidence: estimate.evidence,
            is_good: reading.is_legible && estimate.evidence > least,
            model,
        }
    }

    /// Moves on by a slot, and gives its speech unless it is lost. `readings` are from before and
    /// after any slip that has just been followed, and `decoded` is from the second.
    pub fn accept(
        &mut self,
        decoded: Decoded,
        readings: &[Reading; 2],
        mask: u128,
    ) -> Option<HeardSlot> {
        self.doubt = (-decoded.evidence).clamp(0.0, MOST_DOUBT);
        let best = Some(decoded)
            .filter(|decoded| decoded.is_good)
            .or_else(|| self.salvage(readings, mask));
        let Some(Decoded { speech, model, .. }) = best else {
            self.model.skip();
            return None;
        };
        self.model = model;
        if speech.is_sure {
            self.last_speech = Some(speech.bits);
        }
        Some(speech)
    }

    /// A slot that a slip or a fade has cut into may still have its first half, or its second.
    fn salvage(&self, readings: &[Reading; 2], mask: u128) -> Option<Decoded> {
        let half = self.codec.bits() as usize / 2;
        let halves =
            [(readings[0], half..2 * half), (readings[1], 0..half)].map(|(mut reading, lost)| {
                reading.log_odds[lost].fill(0.0);
                reading.is_steady = false;
                self.decode(&reading, mask)
            });
        let usable =
            halves.into_iter().filter(|half| half.is_good && half.evidence > MIN_HALF_EVIDENCE);
        usable.max_by(|a, b| a.evidence.total_cmp(&b.evidence))
    }
}
