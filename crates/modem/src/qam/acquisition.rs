//! From a search's rough timing and tuning to a header, a track and an equaliser.
//!
//! The header cannot be read without an equaliser, and an equaliser needs known symbols. At first
//! only the fixed ones are known: an opening's training, or the pilots of twelve slots. They give a
//! rough fit. If the header fails its check, each of its symbols is taken to be the nearest that
//! could have been sent. Most such guesses are right, and they give more to fit to.
//!
//! ```text
//! fixed symbols → fit → try the header ──passes──→ refit thrice to what was sent → acquired
//!                  ↑          │ fails (up to four tries)
//!                  │          ↓
//!   correct the track ← guess its symbols
//! ```
//!
//! Each refit first corrects the track by what the last fit left, and gives less weight to symbols
//! that were far out. Pilots are evenly spaced, so they fit tunings that differ by a whole turn
//! from one to the next. For slots, up to three are tried, and the header's symbols choose among
//! them.
//!
//! This is training followed by decision-directed adaptation, as in S. Haykin, *Adaptive Filter
//! Theory* (1996), but done over and over on one block.

use super::equaliser::{Equaliser, Run};
use super::header::{Body, COUNT_SLOTS, CYCLE_SLOTS, HEADER_SYMBOLS, Header};
use super::layout::*;
use super::pilot_search::Sighting;
use super::track::{Source, Track};
use super::{SAMPLES_PER_SYMBOL, noise};
use crate::qpsk::MOST_DETUNING;
use num_complex::Complex32;
use std::f32::consts::FRAC_1_SQRT_2;
use std::f64::consts::TAU;

const ROUNDS: usize = 4;
/// The noise that a first fit allows for.
const FIRST_NOISE: f32 = 0.1;
/// A header that passes its check with more noise than this has passed by chance.
const MOST_NOISE: f32 = 0.5;

/// A signal whose header has been read.
#[derive(Clone, Copy)]
pub struct Acquired {
    /// What the header carries.
    pub body: Body,
    /// The power of the symbols' errors, over their own.
    pub noise: f32,
    /// The first symbol that was heard. Slot 0 starts at symbol 0, so in an opening it is negative.
    pub first_symbol: i64,
    pub(super) track: Track,
}

impl Acquired {
    /// The sample at the centre of a symbol.
    pub fn position_of(&self, symbol: i64) -> f64 {
        self.track.position_of(symbol)
    }
}

/// How the symbols to be read are arranged. They are numbered from 0, and read in runs.
#[derive(Clone, Copy)]
enum Shape {
    Opening,
    Slots,
}

impl Shape {
    /// How many runs there are, and how long each is.
    fn runs(self) -> (usize, usize) {
        match self {
            Self::Opening => (3, THIRD),
            Self::Slots => (CYCLE_SLOTS, SLOT_SYMBOLS),
        }
    }

    /// The run that a symbol of the header is in, and its place there.
    fn header_place(self, index: usize) -> (usize, usize) {
        match self {
            Self::Opening => (opening_place(index) / THIRD, opening_place(index) % THIRD),
            Self::Slots => {
                (index / HEADER_PLACES.len(), HEADER_PLACES[index % HEADER_PLACES.len()])
            }
        }
    }

    /// The symbols of a run that are the same in every signal.
    fn fixed_symbols(self, run: usize) -> Slot {
        match self {
            Self::Opening => {
                Slot(std::array::from_fn(|place| TRAINING.get(place).copied().filter(|_| run == 1)))
            }
            Self::Slots => Slot::of_pilots(),
        }
    }

    /// The header's body, the signal's own number for the first symbol, and the header as it was sent.
    fn decode(
        self,
        soft: &[Complex32; HEADER_SYMBOLS],
    ) -> Option<(Body, i64, [Complex32; HEADER_SYMBOLS])> {
        let mut sent = [Complex32::ZERO; HEADER_SYMBOLS];
        match self {
            Self::Opening => {
                let (body, following) = Header::read_opening(soft)?;
                let opening = Header::opening(body, following);
                sent = std::array::from_fn(|index| opening[opening_place(index)]);
                Some((body, -(((following + 1) * OPENING_SYMBOLS) as i64), sent))
            }
            Self::Slots => {
                let (body, last) = Header::read_slots(soft)?;
                let first = last + 1 - CYCLE_SLOTS as i64;
                for (number, sent) in (first..).zip(sent.as_chunks_mut().0) {
                    let slot = Header::slot(body, number);
                    *sent = HEADER_PLACES.map(|place| slot.0[place].unwrap_or_default());
                }
                (first >= 0).then_some((body, first * SLOT_SYMBOLS as i64, sent))
            }
        }
    }
}

/// One run, and the symbols in it that are known or guessed.
struct Stretch {
    run: Run,
    heard: [Complex32; SLOT_SYMBOLS],
    known: Vec<Known>,
}

impl Stretch {
    fn errors(&self) -> impl Iterator<Item = f32> {
        self.known.iter().map(|known| (self.heard[known.place] - known.value).norm_sqr())
    }

    /// A click counts for no more than a symbol that is missing.
    fn mean_error(&self) -> f32 {
        self.errors().map(|error| error.min(1.0)).sum::<f32>() / self.known.len() as f32
    }
}

pub struct Acquirer {
    pub equaliser: Equaliser,
    stretches: Vec<Stretch>,
    shape: Shape,
    track: Track,
    noise: f32,
}

impl Default for Acquirer {
    fn default() -> Self {
        let stretch = |_| Stretch {
            run: Run::EMPTY,
            heard: [Complex32::ZERO; _],
            known: Vec::with_capacity(THIRD),
        };
        Self {
            equaliser: Equaliser::default(),
            stretches: (0..CYCLE_SLOTS).map(stretch).collect(),
            shape: Shape::Opening,
            track: Track::new(0, 0.0, 0.0),
            noise: FIRST_NOISE,
        }
    }
}

impl Acquirer {
    /// Reads the opening whose training starts at this sample.
    pub fn opening(
        &mut self,
        source: Source,
        training: f64,
        radians_per_symbol: f64,
    ) -> Option<Acquired> {
        self.begin(source, Shape::Opening, Track::new(THIRD as i64, training, radians_per_symbol));
        self.finish(source)
    }

    /// The [blur](crate::doubles::blur) of that opening's header.
    pub fn blur(&mut self, source: Source, training: f64, radians_per_symbol: f64) -> f32 {
        self.begin(source, Shape::Opening, Track::new(THIRD as i64, training, radians_per_symbol));
        let heard: [_; OPENING_SYMBOLS] =
            std::array::from_fn(|n| self.stretches[n / THIRD].heard[n % THIRD]);
        crate::doubles::blur(heard, THIRD..2 * THIRD)
    }

    /// Reads twelve slots, at whichever of the tunings that fit their pilots best suits their header.
    pub fn slots(&mut self, source: Source, sighting: Sighting) -> Option<Acquired> {
        let middle = (CYCLE_SLOTS * SLOT_SYMBOLS / 2) as i64;
        let position = sighting.position + middle as f64 * SAMPLES_PER_SYMBOL;
        let tunings = [-1.0, 0.0, 1.0]
            .map(|turns| sighting.radians_per_symbol + turns * TAU / PILOT_SPACING as f64);
        let is_in_range = |tuning: &f64| tuning.abs() < TAU * MOST_DETUNING * SAMPLES_PER_SYMBOL;
        let mut best = (f32::INFINITY, self.track);
        for tuning in tunings.into_iter().filter(is_in_range) {
            let track = Track::new(middle, position, tuning);
            self.begin(source, Shape::Slots, track);
            let error = self
                .heard_header()
                .iter()
                .map(|&heard| (heard - nearest(heard)).norm_sqr().min(1.0))
                .sum();
            best = if error < best.0 { (error, track) } else { best };
        }
        self.begin(source, Shape::Slots, best.1);
        // The check does not cover the count, so the slots that hold it must have been heard well.
        self.finish(source).filter(|signal| {
            let numbered = (signal.first_symbol as usize / SLOT_SYMBOLS..).zip(&self.stretches);
            let mut with_count = numbered.filter(|(slot, _)| slot % CYCLE_SLOTS < COUNT_SLOTS);
            with_count.all(|(_, stretch)| stretch.mean_error() < MOST_NOISE)
        })
    }

    /// A first fit, to the fixed symbols alone.
    fn begin(&mut self, source: Source, shape: Shape, track: Track) {
        (self.shape, self.track, self.noise) = (shape, track, FIRST_NOISE);
        self.read(source);
        let powers = &mut [0.0; CYCLE_SLOTS][..shape.runs().0];
        powers
            .iter_mut()
            .zip(&self.stretches)
            .for_each(|(power, stretch)| *power = stretch.run.power());
        self.track.gain = (noise::median(powers) + 1e-12).sqrt().recip();
        self.assume(None);
        self.fit(source);
    }

    fn finish(&mut self, source: Source) -> Option<Acquired> {
        let (body, first_symbol, sent) = (0..ROUNDS).find_map(|round| {
            let heard = self.heard_header();
            let decoded =
                self.shape.decode(&std::array::from_fn(|index| heard[index] * self.trust(index)));
            if decoded.is_none() && round + 1 < ROUNDS {
                self.assume(Some(&heard.map(nearest)));
                self.refit(source);
            }
            decoded
        })?;
        self.assume(Some(&sent));
        (0..3).for_each(|_| self.refit(source));
        self.track.symbol += first_symbol;
        (self.noise < MOST_NOISE).then_some(Acquired {
            body,
            noise: self.noise,
            first_symbol,
            track: self.track,
        })
    }

    fn read(&mut self, source: Source) {
        let (runs, length) = self.shape.runs();
        for (index, stretch) in self.stretches[..runs].iter_mut().enumerate() {
            self.track.read(source, (index * length) as i64, length, &mut stretch.run);
        }
    }

    fn heard_header(&self) -> [Complex32; HEADER_SYMBOLS] {
        std::array::from_fn(|index| {
            let (run, place) = self.shape.header_place(index);
            self.stretches[run].heard[place]
        })
    }

    /// How clean a symbol of the header is. A burst of noise shows in how far it lies from any that could
    /// have been sent, and in neighbours that are louder than any could be.
    fn trust(&self, index: usize) -> f32 {
        let (run, place) = self.shape.header_place(index);
        let heard = &self.stretches[run].heard;
        let near = &heard[place.saturating_sub(3)..SLOT_SYMBOLS.min(place + 4)];
        let overshoot = |part: f32| (part.abs() - 1.2).max(0.0).powi(2);
        let excess: f32 =
            near.iter().map(|symbol| overshoot(symbol.re) + overshoot(symbol.im)).sum();
        1.0 / (2.0 * self.noise + (heard[place] - nearest(heard[place])).norm_sqr() + excess)
    }

    /// Takes the fixed symbols as known, and those of the header if they are given.
    fn assume(&mut self, header: Option<&[Complex32; HEADER_SYMBOLS]>) {
        for (index, stretch) in self.stretches.iter_mut().enumerate() {
            stretch.known.clear();
            if index < self.shape.runs().0 {
                stretch.known.extend(self.shape.fixed_symbols(index).known());
            }
        }
        for (index, &value) in header.into_iter().flatten().enumerate() {
            let (run, place) = self.shape.header_place(index);
            self.stretches[run].known.push(Known { place, value, weight: 1.0 });
        }
    }

    /// Corrects the track by what the last fit left, and fits again.
    fn refit(&mut self, source: Source) {
        let (read_along, (runs, length)) = (self.track, self.shape.runs());
        self.track = read_along.doubted();
        for (index, stretch) in self.stretches[..runs].iter_mut().enumerate() {
            self.track.move_to((index * length + length / 2) as i64);
            self.track.correct(
                self.equaliser.measure(&stretch.run, &stretch.known, self.noise),
                &read_along,
            );
            for known in &mut stretch.known {
                known.weight = noise::weight(
                    (stretch.heard[known.place] - known.value).norm_sqr(),
                    2.0 * self.noise,
                );
            }
        }
        self.fit(source);
    }

    fn fit(&mut self, source: Source) {
        self.read(source);
        let stretches = &mut self.stretches[..self.shape.runs().0];
        self.equaliser.forget(0.0);
        stretches.iter().for_each(|stretch| self.equaliser.learn(&stretch.run, &stretch.known));
        self.equaliser.solve(self.noise);

        let (mut errors, mut count) = ([0.0; HEADER_SYMBOLS + CYCLE_SLOTS * PILOTS.len()], 0);
        for stretch in stretches {
            stretch.heard = self.equaliser.apply(&stretch.run);
            errors[count..]
                .iter_mut()
                .zip(stretch.errors())
                .for_each(|(kept, error)| *kept = error);
            count += stretch.known.len();
        }
        // A fit flatters the symbols that it was made to, by the share of them that it has freedoms for.
        const FREEDOMS: f32 = 30.0;
        self.noise = noise::usual(&mut errors[..count]) / (1.0 - FREEDOMS / count as f32);
    }
}

fn nearest(symbol: Complex32) -> Complex32 {
    Complex32::new(FRAC_1_SQRT_2.copysign(symbol.re), FRAC_1_SQRT_2.copysign(symbol.im))
}
