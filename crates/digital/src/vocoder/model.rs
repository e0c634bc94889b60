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

/// Where a field lies in a slot.
#[derive(Clone, Copy)]
struct Field {
    /// Of its track.
    number: usize,
    track: Track,
    /// The bits of the slot that come before it, and after it.
    place: usize,
    bits_after: u32,
    /// The index of its track's field before it. For the track's first, that is its last, in the slot before.
    previous: usize,
}

static LAYOUT_3200: [Field; FIELDS_3200.len()] = layout(TRACKS_3200, FIELDS_3200, 128);
static LAYOUT_1600: [Field; FIELDS_1600.len()] = layout(TRACKS_1600, FIELDS_1600, 64);

const fn layout<const N: usize>(
    tracks: [Track; TRACKS],
    numbers: &[usize],
    bits: u32,
) -> [Field; N] {
    let mut fields =
        [Field { number: 0, track: tracks[0], place: 0, bits_after: 0, previous: 0 }; N];
    let (mut index, mut place) = (0, 0);
    while index < N {
        let (number, track) = (numbers[index], tracks[numbers[index]]);
        let bits_after = bits - place - track.bits;
        let mut previous = (index + N - 1) % N;
        while numbers[previous] != number {
            previous = (previous + N - 1) % N;
        }
        fields[index] = Field { number, track, place: place as usize, bits_after, previous };
        (index, place) = (index + 1, place + track.bits);
    }
    fields
}

impl Field {
    #[inline]
    fn value_in(&self, slot: u128) -> u32 {
        from_gray((slot >> self.bits_after) as u32 & ((1 << self.track.bits) - 1))
    }
}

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

    fn fields(&self) -> &'static [Field] {
        if self.codec == Codec::Bps1600 { &LAYOUT_1600 } else { &LAYOUT_3200 }
    }

    /// The log of the odds that `later` is speech and not random, if it follows whichever of `earlier`
    /// suits it best. With none, that is `f32::MIN`.
    pub fn evidence_of(&self, earlier: &[Option<u128>], later: u128) -> f32 {
        let table = if self.codec == Codec::Bps1600 { &ODDS_1600 } else { &ODDS_3200 };
        let odds_of = |field: &Field, from: u32, to: u32| {
            f64::from(table[field.number][from.abs_diff(to) as usize])
        };
        // A search for a slip comes here very often, so what lies within `later` is weighed only once.
        let (fields, mut values, mut within) = (self.fields(), [0; FIELDS_3200.len()], 1.0);
        for (index, field) in fields.iter().enumerate() {
            values[index] = field.value_in(later);
            if field.previous < index {
                within *= odds_of(field, values[field.previous], values[index]);
            }
        }
        let across = |&before: &u128| -> f64 {
            let firsts =
                fields.iter().enumerate().filter(|(index, field)| field.previous >= *index);
            firsts
                .map(|(index, field)| {
                    odds_of(field, fields[field.previous].value_in(before), values[index])
                })
                .product()
        };
        let best = earlier.iter().flatten().map(across).reduce(f64::max);
        best.map_or(f32::MIN, |across| (within * across).ln() as f32)
    }

    /// Takes the next slot. For each of its bits, `log_odds` is the log of the odds that it is 0.
    pub fn estimate(&mut self, log_odds: &[f32]) -> Estimate {
        let log_odds = &log_odds[..self.codec.bits() as usize];
        let is_sure = log_odds.iter().all(|odds| odds.abs() > SURE_LOG_ODDS);
        let hard = voxveil_modem::bits::pack(log_odds.iter().map(|&odds| odds < 0.0));
        let before = std::mem::replace(&mut self.sure_bits, is_sure.then_some(hard));
        if let Some(before) = before {
            if is_sure {
                return Estimate {
                    bits: hard,
                    evidence: self.evidence_of(&[Some(before)], hard),
                    is_sure,
                };
            }
            for field in self.fields() {
                self.beliefs[field.number] = [0.0; MOST_VALUES];
                self.beliefs[field.number][field.value_in(before) as usize] = 1.0;
            }
        }

        let (mut bits, mut evidence) = (0, 0.0);
        for (index, &Field { number, track, place, .. }) in self.fields().iter().enumerate() {
            let count = track.values();
            let likelihoods =
                |place: usize| track.likelihoods(&log_odds[place..][..track.bits as usize]);
            let mut belief = track.predict(&self.beliefs[number]);
            belief.iter_mut().zip(likelihoods(place)).for_each(|(chance, heard)| *chance *= heard);
            let total: f32 = belief[..count].iter().sum();
            evidence += (total * count as f32).ln();
            self.beliefs[number] = belief.map(|chance| chance / total);

            // The track's next field, if it is in this slot, has a say in this one too.
            if let Some(later) =
                self.fields()[index + 1..].iter().find(|field| field.number == number)
            {
                let hindsight = track.predict(&likelihoods(later.place));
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
