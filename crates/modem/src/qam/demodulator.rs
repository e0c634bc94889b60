//! Following one signal from slot to slot.
//!
//! Two things adapt, at different speeds. The track follows the timing, phase and gain in every
//! slot, by its 20 *landmarks*: the pilots and the header's symbols. The equaliser follows the
//! path's shape. It waits until a slot is about to be dropped, since by then decoded frames may
//! have made all of its symbols known.
//!
//! ```text
//! slot   │    n − 3    │    n − 2    │    n − 1    │      n      │
//!          teaches the   kept for the frames that    read, measured by its landmarks,
//!          equaliser     end in later slots          and read again on the corrected track
//! ```
//!
//! If a slot's last landmarks are wrong, time may have slipped. The slot is then searched for the
//! landmarks of the five around it, at several fractions of a symbol. If they are surely there, the
//! track jumps. The last two slots are spliced from the old track and the new, so that the frames
//! across the slip can still be decoded.
//!
//! Following a path by known symbols among the data is pilot-symbol-assisted modulation:
//! J. K. Cavers, "An Analysis of Pilot Symbol Assisted Modulation for Rayleigh Fading Channels"
//! (1991). The track's Kalman filter stands in for the interpolating filter there.

use super::acquisition::Acquired;
use super::decoder::{FrameDecoder, Window};
use super::equaliser::{Equaliser, Run};
use super::layout::{self, HALF_SLOT, Known, SLOT_SYMBOLS, Slot, phase_of};
use super::slip::{self, FRACTIONS, Landmark, Match};
use super::track::{Source, Track};
use super::{Body, Frame, Header, Rate, SAMPLES_PER_SYMBOL, Search, noise};
use num_complex::Complex32;
use std::ops::Range;

/// The equaliser remembers about this many symbols.
const MEMORY_SYMBOLS: f32 = 2000.0;
/// The share of a slot's noise that goes into what is usual, if all its symbols are known.
const NOISE_GAIN: f32 = 0.15;
/// The known symbols in a slot, before any frame is decoded.
const LANDMARKS: usize = SLOT_SYMBOLS - layout::DATA_SYMBOLS;
/// A slot whose landmarks explain less of themselves than this has no signal, as far as we can tell.
const LEAST_LIKENESS: f32 = 0.4;
/// The log of the odds against another signal matching its landmarks, if it is to be heard under that one.
const LEAST_EVIDENCE: f32 = 13.0;
/// It is looked for no further than this from the last slot that was read.
const MOST_SOUGHT_SLOTS: i64 = 12;

#[derive(Clone)]
struct Reading {
    run: Run,
    heard: [Complex32; SLOT_SYMBOLS],
    known: Slot,
    /// Whether it is fit to learn from.
    is_sound: bool,
}

impl Reading {
    /// For a slot that was not heard.
    const EMPTY: Self = Self {
        run: Run::EMPTY,
        heard: [Complex32::ZERO; _],
        known: Slot([Some(Complex32::ZERO); _]),
        is_sound: false,
    };

    fn has_signal(&self) -> bool {
        let sum: Complex32 = self
            .known
            .known()
            .map(|known| phase_of(self.heard[known.place]) * known.value.conj())
            .sum();
        sum.norm() > LEAST_LIKENESS.sqrt() * LANDMARKS as f32
    }
}

/// Reads the slots of a signal that a [`Search`] has found.
pub struct Demodulator {
    body: Body,
    track: Track,
    /// The track up to a slip that has been found, until the slot that it is in has been read.
    before_slip: Option<Track>,
    equaliser: Equaliser,
    noise: f32,
    slot_noise: Option<f32>,
    /// The last three slots.
    readings: Box<[Reading; 3]>,
    fine_timing: f64,
    next_slot: i64,
    slots_unheard: u32,
}

impl Default for Demodulator {
    fn default() -> Self {
        Self {
            body: Body::default(),
            track: Track::new(0, 0.0, 0.0),
            before_slip: None,
            equaliser: Equaliser::default(),
            noise: 1.0,
            slot_noise: None,
            readings: Box::new([Reading::EMPTY; 3]),
            fine_timing: 0.0,
            next_slot: 0,
            slots_unheard: 0,
        }
    }
}

impl Demodulator {
    /// Takes up the signal that `search` has just given. The first slot to be read is the earliest that
    /// starts after sample `earliest`.
    pub fn start(&mut self, search: &mut Search, signal: &Acquired, earliest: f64) {
        std::mem::swap(&mut self.equaliser, &mut search.acquirer.equaliser);
        (self.body, self.track, self.noise) = (signal.body, signal.track, signal.noise);
        let slots =
            (earliest - signal.position_of(0)) / (signal.track.timing.slope * SLOT_SYMBOLS as f64);
        self.next_slot = (slots.ceil() as i64).max(0);
        self.fine_timing =
            (f64::from(self.equaliser.lateness()) * SAMPLES_PER_SYMBOL).clamp(-1.5, 1.5);
        self.before_slip = None;
        self.slots_unheard = 0;
        self.readings.fill(Reading::EMPTY);
    }

    /// The number of the slot that is to be read next.
    pub fn next_slot(&self) -> i64 {
        self.next_slot
    }

    /// The sample at the centre of a slot's first symbol.
    pub fn start_of(&self, slot: i64) -> f64 {
        self.track.position_of(slot * SLOT_SYMBOLS as i64)
    }

    /// By how many samples the signal was later than that when it was found. The search places it
    /// only to the nearest two, and leaves the rest to the equaliser.
    pub fn fine_timing(&self) -> f64 {
        self.fine_timing
    }

    /// How far the audio must have got for the next slot.
    pub fn deadline(&self) -> i64 {
        self.track.end_needed((self.next_slot + 1) * SLOT_SYMBOLS as i64)
    }

    /// The usual power of the symbols' errors, over their own.
    pub fn noise(&self) -> f32 {
        self.noise
    }

    /// The steady noise that would have cost the last slot to be learnt from as much as its own did,
    /// with any fade or click. That is the geometric mean, as capacity goes with the logarithm.
    pub fn take_slot_noise(&mut self) -> Option<f32> {
        self.slot_noise.take()
    }

    /// How much faster the sender's clock runs than ours.
    pub fn clock_ppm(&self) -> f64 {
        (SAMPLES_PER_SYMBOL / self.track.timing.slope - 1.0) * 1e6
    }

    /// The tuning error.
    pub fn offset_hz(&self) -> f64 {
        self.track.phase.slope * 2400.0 / std::f64::consts::TAU - self.clock_ppm() * 1650e-6
    }

    /// How many slots in a row have shown no signal.
    pub fn slots_unheard(&self) -> u32 {
        self.slots_unheard
    }

    /// Whether the last slot closed the signal.
    pub fn has_closed(&self) -> bool {
        layout::is_closing(&self.readings[2].heard)
    }

    /// The last slot's data symbols, as they were heard.
    pub fn data_symbols(&self) -> impl Iterator<Item = Complex32> {
        layout::DATA_PLACES.into_iter().map(|place| self.readings[2].heard[place])
    }

    /// Whether the signal's landmarks are where they should be in these samples, however faintly.
    pub fn is_heard_in(&self, search: &Search, span: &Range<i64>) -> bool {
        let (mut run, mut sum, mut energy) = (Run::EMPTY, Complex32::ZERO, f32::MIN_POSITIVE);
        let has_start_of = |slot: i64| span.contains(&(self.start_of(slot) as i64));
        let near = (self.next_slot - MOST_SOUGHT_SLOTS).max(0)..self.next_slot + MOST_SOUGHT_SLOTS;
        for slot in near.filter(|&slot| has_start_of(slot) && has_start_of(slot + 1)) {
            let heard =
                self.hear(search.source(), &self.track, slot * SLOT_SYMBOLS as i64, &mut run);
            for known in Header::slot(self.body, slot).known() {
                sum += heard[known.place] * known.value.conj();
                energy += heard[known.place].norm_sqr();
            }
        }
        sum.norm_sqr() > LEAST_EVIDENCE * energy
    }

    /// Reads the slot that is due, and says whether it has. If it finds a slip instead, it is to be
    /// asked again at the new deadline.
    pub fn read_slot(&mut self, search: &Search) -> bool {
        let source = search.source();
        let first = self.next_slot * SLOT_SYMBOLS as i64;
        let known = Header::slot(self.body, self.next_slot);
        let mut run = Run::EMPTY;
        self.track.move_to(first + SLOT_SYMBOLS as i64 / 2);
        let expected = self.hear(source, &self.track, first, &mut run);
        if self.before_slip.is_none() && self.follow_slip(source, &known, &expected) {
            return false;
        }

        self.learn_from_oldest();
        let offsets = self.equaliser.measure(&run, &known.listed()[..LANDMARKS], self.noise);
        let read_along = self.track;
        self.track.correct(offsets, &read_along);
        let mut reading = Reading { run, heard: expected, known, is_sound: false };
        if reading.has_signal() {
            self.track.correct_gain(offsets);
        }
        reading.heard = self.hear(source, &self.track, first, &mut reading.run);
        reading.is_sound = reading.has_signal();
        self.slots_unheard = if reading.is_sound { 0 } else { self.slots_unheard + 1 };
        self.readings.rotate_left(1);
        self.readings[2] = reading;
        if let Some(before) = self.before_slip.take() {
            self.splice(source, &before, first);
        }
        self.next_slot += 1;
        true
    }

    /// Decodes the frame that ends in the last slot.
    pub fn decode(&mut self, rate: &'static Rate, decoder: &mut FrameDecoder) -> Option<Frame> {
        let at = |place: usize| {
            let place = HALF_SLOT + place;
            (&self.readings[place / SLOT_SYMBOLS], place % SLOT_SYMBOLS)
        };
        let window = Window {
            heard: std::array::from_fn(at).map(|(reading, place)| reading.heard[place]),
            known: std::array::from_fn(at).map(|(reading, place)| reading.known.0[place]),
            noise: self.noise,
        };
        let frame = Frame { rate, word: decoder.decode(rate, &window)? };
        frame.lay(self.readings.each_mut().map(|reading| &mut reading.known));
        Some(frame)
    }

    fn hear(
        &self,
        source: Source,
        track: &Track,
        first: i64,
        run: &mut Run,
    ) -> [Complex32; SLOT_SYMBOLS] {
        track.read(source, first, SLOT_SYMBOLS, run);
        self.equaliser.apply(run)
    }

    /// No more will be known of the oldest slot than is now.
    fn learn_from_oldest(&mut self) {
        let Reading { run, heard, known, is_sound: true } = &self.readings[0] else { return };
        let (mut symbols, count) = (known.listed(), known.known().count());
        let symbols = &mut symbols[..count];
        let errors = &mut [0.0; SLOT_SYMBOLS][..count];
        for (error, known) in errors.iter_mut().zip(&*symbols) {
            *error = (heard[known.place] - known.value).norm_sqr();
        }
        let mut log_noise = 0.0;
        for (index, known) in symbols.iter_mut().enumerate() {
            let near = &errors[index.saturating_sub(2)..count.min(index + 3)];
            let local_noise = near.iter().sum::<f32>() / near.len() as f32;
            known.weight = noise::weight(local_noise, self.noise);
            log_noise += local_noise.max(f32::MIN_POSITIVE).ln();
        }
        self.slot_noise = Some((log_noise / count as f32).exp());
        let share = count as f32 / SLOT_SYMBOLS as f32;
        self.noise *= (noise::usual(errors) / self.noise).powf(NOISE_GAIN * share.sqrt());
        let weight: f32 = symbols.iter().map(|known| known.weight).sum();
        self.equaliser.forget(1.0 - weight / MEMORY_SYMBOLS);
        self.equaliser.learn(run, symbols);
        self.equaliser.solve(self.noise);
    }

    /// If the slot does not end as it should, and the signal is found elsewhere, moves the track there.
    fn follow_slip(
        &mut self,
        source: Source,
        known: &Slot,
        expected: &[Complex32; SLOT_SYMBOLS],
    ) -> bool {
        const LAST: usize = 6;
        let last = &known.listed()[LANDMARKS - LAST..LANDMARKS];
        let error: f32 = last
            .iter()
            .map(|known| (expected[known.place] - known.value).norm_sqr().min(1.0))
            .sum();
        if error < 0.4 * LAST as f32 {
            return false;
        }
        let mut landmarks: [Landmark; 5 * LANDMARKS] = [Default::default(); _];
        for (slot, landmarks) in (-2..).zip(landmarks.as_chunks_mut::<LANDMARKS>().0) {
            let known = Header::slot(self.body, self.next_slot + slot).listed();
            *landmarks = std::array::from_fn(|n| {
                (slot * SLOT_SYMBOLS as i64 + known[n].place as i64, known[n].value)
            });
        }
        let (first, mut run) = (self.next_slot * SLOT_SYMBOLS as i64, Run::EMPTY);
        let trials = (0..FRACTIONS).map(|fraction| {
            let mut track = self.track;
            track.timing.value -= fraction as f64 / FRACTIONS as f64 * SAMPLES_PER_SYMBOL;
            (Match::search(&self.hear(source, &track, first, &mut run), &landmarks), track)
        });
        let best = trials.max_by(|a, b| a.0.evidence.total_cmp(&b.0.evidence));
        let Some((found, mut track)) = best.filter(|(found, _)| found.is_sure()) else {
            return false;
        };

        let shift = found.shift as f64;
        track.timing.jump(shift * track.timing.slope, SAMPLES_PER_SYMBOL / 4.0);
        track.phase.jump(f64::from(found.factor.arg()) - shift * track.phase.slope, 0.3);
        track.gain /= found.factor.norm();
        let mut symbols = [Known::default(); 2 * LANDMARKS];
        let matched = landmarks.iter().filter_map(|&(symbol, value)| {
            let place = usize::try_from(symbol + found.shift).ok()?;
            (found.first_place..SLOT_SYMBOLS).contains(&place).then_some(Known {
                place,
                value,
                weight: 1.0,
            })
        });
        let count = symbols.iter_mut().zip(matched).map(|(symbol, known)| *symbol = known).count();
        track.read(source, first - found.shift, SLOT_SYMBOLS, &mut run);
        let read_along = track;
        track.correct(self.equaliser.measure(&run, &symbols[..count], self.noise), &read_along);
        self.before_slip = Some(std::mem::replace(&mut self.track, track));
        true
    }

    /// Makes the last two slots what the old track gave up to the slip, and the new one after it.
    fn splice(&mut self, source: Source, old_track: &Track, first: i64) {
        let mut run = Run::EMPTY;
        let before = [self.readings[1].heard, self.hear(source, old_track, first, &mut run)];
        let after = [
            self.hear(source, &self.track, first - SLOT_SYMBOLS as i64, &mut run),
            self.readings[2].heard,
        ];
        let (before, after) = (before.as_flattened(), after.as_flattened());
        let known = self.readings[1..].iter().flat_map(|reading| reading.known.0);
        let cut =
            slip::cut(known.enumerate().map(|(place, known)| (known, before[place], after[place])));
        let heard = self.readings[1..].iter_mut().flat_map(|reading| &mut reading.heard);
        for (place, heard) in heard.enumerate() {
            *heard = if place < cut { before[place] } else { after[place] };
        }
        self.readings[1..].iter_mut().for_each(|reading| reading.is_sound = false);
        self.slots_unheard = 0;
    }
}
