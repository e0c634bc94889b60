//! Finding a call again between headers, after a slip.
//!
//! The equaliser still holds, so three things are unknown: the timing within a symbol, the number
//! of whole symbols, and the quarter of a turn that the carrier is in. The first shows in the
//! fourth power of the symbols, which is steady only when they are sampled on time. For the rest,
//! every choice is decrypted, and the one that gives speech is taken.
//!
//! Speech alone cannot settle a half turn. That inverts every bit, which the robust code accepts, and
//! which leaves Codec2's Gray codes changing as smoothly as before. But a slip only delays the signal,
//! so the carrier's phase is nearly known, and a choice that reverses it is marked down.

use super::decoder::Decoder;
use super::header::Masks;
use super::slot::{self, Symbols};
use super::{SLOT_SYMBOLS, SLOTS, first_symbol};
use crate::vocoder::Codec;
use num_complex::Complex32;
use std::f32::consts::FRAC_PI_2;
use voxveil_dsp::Tape;
use voxveil_mode_core::MAX_SLIP;
use voxveil_modem::bits::{pack, unpack};
use voxveil_modem::qpsk::{CODE, Demodulator, Fit, SAMPLES_PER_SYMBOL};

/// Two slots in a row, wherever they end within a third.
pub(super) const SPAN: usize = 3 * SLOT_SYMBOLS;
const TIMINGS: usize = 2 * SAMPLES_PER_SYMBOL;
/// How steady the fourth power must be for there to be a signal. At 7 dB it is 0.45.
const MIN_STEADINESS: f32 = 0.3;
/// Over this, noise has made no bit wrong, so a robust slot that fails a parity check is out of step.
const CLEAR_STEADINESS: f32 = 0.85;
/// The log odds of speech that a choice needs. There are a thousand choices, so 7 would be even.
const MIN_EVIDENCE: f32 = 11.0;
/// The same where a robust slot's code rules out staying, and all but a few other choices.
const MIN_ROBUST_EVIDENCE: f32 = 3.0;
/// And where the same move was also the best for the slot before.
const MIN_REPEATED_EVIDENCE: f32 = -5.0;
/// What a move must gain over staying.
const MIN_LEAD: f32 = 10.0;
/// Of a robust slot's 64 parity checks, how many more may fail than for the best choice.
const PARITY_MARGIN: u32 = 1;
/// What each of those counts against a choice.
const PARITY_EVIDENCE: f32 = 2.0;
const MOST_FAILED_PARITY: u32 = 10;
/// What a reversed carrier counts against a choice.
const REVERSAL_EVIDENCE: f32 = 10.0;

/// A slot, and how far it is from where it was expected.
pub(super) struct Move {
    slot: usize,
    late_symbols: i64,
}

/// Looks for a slot among the [`SPAN`] symbols before number `end`. If it finds one,
/// gives a demodulator that is in step with it.
pub(super) fn search(
    lost: &Demodulator,
    air: &Tape,
    end: usize,
    masks: &Masks,
    decoder: &Decoder,
    last_best: &mut Option<Move>,
) -> Option<Demodulator> {
    let is_robust = decoder.codec == Codec::Bps1600;
    let OnTime { mut demodulator, turned_radians, symbols, steadiness } =
        on_time(lost, air, end - SPAN)?;
    // By quarter turn: the bits of the 64 symbols that end at each place.
    let windows = [Complex32::ONE, Complex32::I, -Complex32::ONE, -Complex32::I].map(|turn| {
        let mut bits = 0;
        symbols.map(|symbol| {
            bits = bits << 2 | slot::hard_bits(&[symbol * turn]);
            bits
        })
    });
    let pairs = || {
        let lasts = SPAN - SLOT_SYMBOLS..SPAN;
        lasts.flat_map(|last| {
            let turns = windows.iter().enumerate();
            turns.map(move |(turn, bits)| (last, turn, [bits[last - SLOT_SYMBOLS], bits[last]]))
        })
    };
    let failed = |[_, later]: [u128; 2]| if is_robust { failed_parity(later) } else { 0 };
    let most_failed = if steadiness > CLEAR_STEADINESS { 0 } else { MOST_FAILED_PARITY };
    let least_failed =
        pairs().map(|(_, _, pair)| failed(pair)).min().filter(|&least| least <= most_failed)?;

    // The evidence for the choice that changes nothing, and the best choice of all.
    let (mut unmoved, mut best) = (f32::MIN, (f32::MIN, None));
    // Staying is no choice at all where it would be in an opening.
    let mut is_out_of_step = least_failed == 0;
    for (last, turn, pair) in pairs() {
        let late_symbols =
            |slot: usize| (end - SPAN + last + 1) as i64 - first_symbol(slot + 1) as i64;
        let more_failed = failed(pair) - least_failed;
        if more_failed > PARITY_MARGIN && late_symbols(0) % SLOT_SYMBOLS as i64 != 0 {
            continue;
        }
        let [earlier, later] = if is_robust { pair.map(decode) } else { pair };
        let is_in_reach = |slot: &usize| {
            late_symbols(*slot).unsigned_abs() as usize * SAMPLES_PER_SYMBOL <= MAX_SLIP
        };
        let radians = turned_radians - FRAC_PI_2 * turn as f32;
        for slot in (0..SLOTS).filter(is_in_reach) {
            let earlier = slot.checked_sub(1).map(|before| earlier ^ masks.slots[before]);
            let evidence = decoder.evidence_of(earlier, later ^ masks.slots[slot])
                - REVERSAL_EVIDENCE * lost.reversal(late_symbols(slot), radians)
                - PARITY_EVIDENCE * more_failed as f32;
            if late_symbols(slot) == 0 && turn == 0 {
                unmoved = evidence;
                is_out_of_step = more_failed > 0;
            }
            if evidence > best.0 {
                best = (evidence, Some((slot, late_symbols(slot), pair[1])));
            }
        }
    }

    let (slot, late_symbols, bits) = best.1?;
    if best.0 > unmoved && best.0 < unmoved + MIN_LEAD {
        return None;
    }
    let is_repeated = best.0 > unmoved
        && last_best.replace(Move { slot, late_symbols }).is_some_and(|last| {
            last.slot + 1 == slot && last.late_symbols.abs_diff(late_symbols) <= 1
        });
    let least = match is_robust {
        true if is_repeated => MIN_REPEATED_EVIDENCE,
        true if is_out_of_step => MIN_ROBUST_EVIDENCE,
        _ => MIN_EVIDENCE,
    };
    if best.0 < least {
        return None;
    }
    demodulator.slip((late_symbols * SAMPLES_PER_SYMBOL as i64) as f64);
    let heard: Symbols = demodulator.read(air, first_symbol(slot));
    demodulator.turn_by(Fit::of(&heard, &slot::symbols(bits, false)).phase);
    Some(demodulator)
}

/// Symbols that are sampled on time, and turned upright.
struct OnTime {
    /// Moved by less than a symbol, and turned, to give them.
    demodulator: Demodulator,
    turned_radians: f32,
    symbols: [Complex32; SPAN],
    /// Of their fourth power, from 0 to 1.
    steadiness: f32,
}

/// The symbols from number `first`, if there is a signal.
fn on_time(lost: &Demodulator, air: &Tape, first: usize) -> Option<OnTime> {
    let moved = |timing: usize| {
        let mut demodulator = *lost;
        demodulator.slip((timing as f64 / TIMINGS as f64 - 0.5) * SAMPLES_PER_SYMBOL as f64);
        demodulator
    };
    let fourth_power = |timing: usize| {
        // The first half may be from before the slip.
        let symbols: [Complex32; SPAN / 2] = moved(timing).read(air, first + SPAN / 2);
        let squares = symbols.map(|symbol| symbol * symbol);
        let size: f32 = squares.iter().map(Complex32::norm_sqr).sum();
        (
            timing,
            squares.iter().map(|square| square * square).sum::<Complex32>()
                / (size + f32::MIN_POSITIVE),
        )
    };
    let (timing, mean) =
        (0..TIMINGS).map(fourth_power).max_by(|a, b| a.1.norm_sqr().total_cmp(&b.1.norm_sqr()))?;
    let mut demodulator = moved(timing);
    let (turned_radians, steadiness) = ((-mean).arg() / 4.0, mean.norm());
    demodulator.turn_by(turned_radians);
    let symbols = demodulator.read(air, first);
    (steadiness > MIN_STEADINESS).then_some(OnTime {
        demodulator,
        turned_radians,
        symbols,
        steadiness,
    })
}

/// How many of a robust slot's 64 parity checks fail. The code is a circle, so even a slot that is
/// only out of step fails some, at the seam.
fn failed_parity(coded: u128) -> u32 {
    let [first, second] = [0, 1].map(|skip| pack(unpack(coded, 128).skip(skip).step_by(2)) as u64);
    let times = |word: u64, taps: usize| {
        (0..7).filter(|k| taps >> k & 1 == 1).fold(0, |sum, k| sum ^ word.rotate_right(k))
    };
    (times(first, CODE.generators[1]) ^ times(second, CODE.generators[0])).count_ones()
}

fn decode(coded: u128) -> u128 {
    let mut bits = unpack(coded, 128);
    CODE.decode(&[(); 128].map(|()| if bits.next() == Some(true) { -1.0 } else { 1.0 }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_codeword_passes_every_parity_check_and_one_wrong_bit_fails_five() {
        let coded = pack(CODE.encode(0x0123_4567_89AB_CDEF, 64));
        assert_eq!([coded, coded ^ 1 << 77].map(failed_parity), [0, 5]);
    }
}
