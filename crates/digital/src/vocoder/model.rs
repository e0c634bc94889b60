//! What Codec2's frames are likely to hold, given the ones before.
//!
//! Speech changes slowly, so each field of a frame is usually near its last value. That serves twice:
//!
//! - Where the radio path has left bits in doubt, the likeliest values are chosen. This is soft-bit
//!   source decoding: each field is a hidden Markov chain, and gets the mean of its posterior.
//! - Bits that are out of step with their keystream are random, and fit the model so badly that
//!   they are known not to be speech.

use super::Codec;

const MOST_VALUES: usize = 128;
const TRACKS: usize = 13;
/// Bits at better odds than this are taken as they are.
const SURE_LOG_ODDS: f32 = 13.0;

/// One quantity that frames carry. Codec2 writes each as a Gray code.
#[derive(Clone, Copy)]
struct Track {
    bits: u32,
    /// The mean size of a small change from one value to the next, in steps.
    spread: f32,
    /// How often the next value is unrelated to the last.
    jumps: f32,
}

const fn track(bits: u32, spread: f32, jumps: f32) -> Track {
    Track { bits, spread, jumps }
}

const VOICING: usize = 0;
const PITCH: usize = 1;
const ENERGY: usize = 2;

/// Voicing, pitch, energy, and ten line spectral pairs. The figures are from read speech.
#[rustfmt::skip]
const TRACKS_3200: [Track; TRACKS] = [
    track(1, 0.1, 0.25), track(7, 2.5, 0.35), track(5, 2.4, 0.02),
    track(5, 1.6, 0.01), track(5, 2.0, 0.01), track(5, 3.3, 0.02), track(5, 2.1, 0.01), track(5, 2.4, 0.01),
    track(5, 2.3, 0.01), track(5, 3.7, 0.02), track(5, 3.8, 0.02), track(5, 3.8, 0.02), track(5, 3.4, 0.02),
];
#[rustfmt::skip]
const TRACKS_1600: [Track; TRACKS] = [
    track(1, 0.1, 0.25), track(7, 2.5, 0.35), track(5, 2.4, 0.02),
    track(4, 1.8, 0.15), track(4, 2.2, 0.35), track(4, 2.2, 0.2), track(4, 1.5, 0.03), track(4, 1.6, 0.03),
    track(4, 1.6, 0.03), track(4, 1.4, 0.03), track(3, 1.2, 0.05), track(3, 0.8, 0.03), track(2, 0.5, 0.03),
];
/// The track of each field of a slot, in sending order.
#[rustfmt::skip]
const FIELDS_3200: &[usize] = &[
    VOICING, VOICING, PITCH, ENERGY, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12,
    VOICING, VOICING, PITCH, ENERGY, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12,
];
#[rustfmt::skip]
const FIELDS_1600: &[usize] = &[
    VOICING, VOICING, PITCH, ENERGY, VOICING, VOICING, PITCH, ENERGY, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12,
];

/// [`Track::odds_of_changes`], for each track of each codec.
static ODDS_3200: [Weights; TRACKS] = odds_of_changes(TRACKS_3200);
static ODDS_1600: [Weights; TRACKS] = odds_of_changes(TRACKS_1600);

const fn odds_of_changes(tracks: [Track; TRACKS]) -> [Weights; TRACKS] {
    let (mut odds, mut number) = ([[0.0; MOST_VALUES]; TRACKS], 0);
    while number < TRACKS {
        odds[number] = tracks[number].odds_of_changes();
        number += 1;
    }
    odds
}

/// A weight for each value of a track.
type Weights = [f32; MOST_VALUES];

impl Track {
    const fn values(self) -> usize {
        1 << self.bits
    }

    /// The chance of each next value, from the chances of the last.
    fn predict(self, last: &Weights) -> Weights {
        let (count, decay) = (self.values(), self.decay());
        let mut next = [0.0; MOST_VALUES];
        let (mut from_below, mut from_above) = (0.0, 0.0);
        for (up, down) in (0..count).zip((0..count).rev()) {
            from_below = from_below * decay + last[up];
            next[up] += from_below;
            next[down] += from_above * decay;
            from_above = from_above * decay + last[down];
        }
        let scale = (1.0 - self.jumps) / next[..count].iter().sum::<f32>();
        next[..count]
            .iter_mut()
            .for_each(|chance| *chance = *chance * scale + self.jumps / count as f32);
        next
    }

    const fn decay(self) -> f32 {
        self.spread / (self.spread + 1.0)
    }

    /// How many times likelier a change of each size is in speech than in random bits.
    const fn odds_of_changes(self) -> Weights {
        let decay = self.decay();
        let mut small = (1.0 - decay) / (1.0 + decay);
        let (mut odds, mut steps) = ([0.0; MOST_VALUES], 0);
        while steps < self.values() {
            odds[steps] = (1.0 - self.jumps) * small * self.values() as f32 + self.jumps;
            small *= decay;
            steps += 1;
        }
        odds
    }

    /// The chance of each value, going by its bits alone.
    fn likelihoods(self, log_odds: &[f32]) -> Weights {
        let mut by_code = [0.0; MOST_VALUES];
        by_code[0] = 1.0;
        for (place, odds) in log_odds.iter().rev().enumerate() {
            let one = 1.0 / (1.0 + odds.clamp(-30.0, 30.0).exp());
            let zero = 1.0 / (1.0 + (-odds).clamp(-30.0, 30.0).exp());
            for code in 0..1 << place {
                by_code[code | 1 << place] = by_code[code] * one;
                by_code[code] *= zero;
            }
        }
        std::array::from_fn(|value| by_code[value ^ value >> 1])
    }
}

fn from_gray(code: u32) -> u32 {
    [1, 2, 4].iter().fold(code, |value, shift| value ^ value >> shift)
}

/// A slot's likeliest bits.
pub(crate) struct Estimate {
    pub bits: u128,
    /// The log of the odds that they are speech, and not random.
    pub evidence: f32,
    /// Whether every bit was clear.
    pub is_sure: bool,
}

/// What is believed of one call's speech so far.
#[derive(Clone, Copy)]
pub(crate) struct SpeechModel {
    codec: Codec,
    /// For each track: the chance of each value in its last field, unless that was sure.
    beliefs: [Weights; TRACKS],
    /// The last slot, if it was sure. It then stands in for the beliefs.
    sure_bits: Option<u128>,
}

impl SpeechModel {
    /// For Codec2 3200 or 1600, with nothing heard yet.
    pub fn new(codec: Codec) -> Self {
        Self { codec, beliefs: [[1.0; MOST_VALUES]; TRACKS], sure_bits: None }
    }

    /// Each field's track, by number and description, and the place of its first bit.
    fn fields(&self) -> impl Iterator<Item = (usize, Track, usize)> + use<> {
        let (tracks, fields) = match self.codec {
            Codec::Bps1600 => (&TRACKS_1600, FIELDS_1600),
            _ => (&TRACKS_3200, FIELDS_3200),
        };
        fields.iter().scan(0, |place, &number| {
            *place += tracks[number].bits as usize;
            Some((number, tracks[number], *place - tracks[number].bits as usize))
        })
    }

    fn values(&self, bits: u128) -> impl Iterator<Item = (usize, Track, u32)> + use<> {
        let total = self.codec.bits();
        self.fields().map(move |(number, track, place)| {
            let code =
                (bits >> (total - place as u32 - track.bits)) as u32 & ((1 << track.bits) - 1);
            (number, track, from_gray(code))
        })
    }

    /// The log of the odds that these slots in a row are speech, and not random.
    pub fn evidence_of(&self, earlier: u128, later: u128) -> f32 {
        let mut last = [0; TRACKS];
        self.values(earlier).for_each(|(number, _, value)| last[number] = value);
        let table = if self.codec == Codec::Bps1600 { &ODDS_1600 } else { &ODDS_3200 };
        let odds = self.values(later).map(|(number, _, value)| {
            let steps = std::mem::replace(&mut last[number], value).abs_diff(value);
            f64::from(table[number][steps as usize])
        });
        odds.product::<f64>().ln() as f32
    }

    /// Takes the next slot. For each of its bits, `log_odds` is the log of the odds that it is 0.
    pub fn estimate(&mut self, log_odds: &[f32]) -> Estimate {
        let log_odds = &log_odds[..self.codec.bits() as usize];
        let is_sure = log_odds.iter().all(|odds| odds.abs() > SURE_LOG_ODDS);
        let hard = voxveil_modem::bits::pack(log_odds.iter().map(|&odds| odds < 0.0));
        let before = std::mem::replace(&mut self.sure_bits, is_sure.then_some(hard));
        if let Some(before) = before {
            if is_sure {
                return Estimate { bits: hard, evidence: self.evidence_of(before, hard), is_sure };
            }
            for (number, _, value) in self.values(before) {
                self.beliefs[number] = [0.0; MOST_VALUES];
                self.beliefs[number][value as usize] = 1.0;
            }
        }

        let (mut bits, mut evidence) = (0, 0.0);
        for (index, (number, track, place)) in self.fields().enumerate() {
            let count = track.values();
            let likelihoods =
                |place: usize| track.likelihoods(&log_odds[place..][..track.bits as usize]);
            let mut belief = track.predict(&self.beliefs[number]);
            belief.iter_mut().zip(likelihoods(place)).for_each(|(chance, heard)| *chance *= heard);
            let total: f32 = belief[..count].iter().sum();
            evidence += (total * count as f32).ln();
            self.beliefs[number] = belief.map(|chance| chance / total);

            // The track's next field, if it is in this slot, has a say in this one too.
            if let Some((_, _, later)) =
                self.fields().skip(index + 1).find(|field| field.0 == number)
            {
                let hindsight = track.predict(&likelihoods(later));
                belief.iter_mut().zip(hindsight).for_each(|(chance, later)| *chance *= later);
            }
            let value = best_value(&belief[..count], number == PITCH);
            bits = bits << track.bits | (value ^ value >> 1) as u128;
        }
        Estimate { bits, evidence, is_sure }
    }

    /// Lets a slot go by unheard.
    pub fn skip(&mut self) {
        self.estimate(&[0.0; 128]);
    }
}

/// The mean; or for a pitch, which is no use unless it is nearly right, the likeliest.
fn best_value(weights: &[f32], is_pitch: bool) -> usize {
    if is_pitch {
        return (0..weights.len()).max_by(|&a, &b| weights[a].total_cmp(&weights[b])).unwrap_or(0);
    }
    let moment: f32 = weights.iter().enumerate().map(|(value, weight)| value as f32 * weight).sum();
    ((moment / weights.iter().sum::<f32>()).round() as usize).min(weights.len() - 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use voxveil_modem::bits::unpack;

    fn clear(bits: u128) -> Vec<f32> {
        unpack(bits, 128).map(|bit| if bit { -20.0 } else { 20.0 }).collect()
    }

    #[test]
    fn clear_bits_pass_as_they_are_and_random_ones_are_known_not_to_be_speech() {
        let (mut model, mut random) =
            (SpeechModel::new(Codec::Bps3200), fastrand::Rng::with_seed(1));
        let mut passed = 0;
        for _ in 0..1000 {
            let bits = random.u128(..);
            let estimate = model.estimate(&clear(bits));
            assert!(estimate.bits == bits && estimate.is_sure);
            passed += usize::from(estimate.evidence > 0.0);
        }
        assert!(passed < 10, "{passed}");
    }

    #[test]
    fn a_steady_sound_is_restored_through_lost_bits_and_wrong_doubtful_ones() {
        let mut random = fastrand::Rng::with_seed(2);
        let frame = 0xD4A5_B6C6_9ADB_5A96_u128;
        let (mut model, slot) = (SpeechModel::new(Codec::Bps3200), frame << 64 | frame);
        for _ in 0..100 {
            model.estimate(&clear(slot));
            let mut heard = clear(slot);
            heard[14] *= -0.05;
            heard[random.usize(..9)] = 0.0;
            let estimate = model.estimate(&heard);
            assert!(estimate.bits == slot && !estimate.is_sure && estimate.evidence > 20.0);
        }
    }
}
