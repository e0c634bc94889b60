//! Finding and reading the batches that are sent at one speed.

use super::assembly::{Assembler, Ending, Gap, Received, Word};
use super::codeword::{
    BATCH_BITS, BATCH_WORDS, IDLE, PREAMBLE, PREAMBLE_BITS, SYNC, correct, distance,
    is_misread_idle, is_preamble, is_steady, levels,
};
use super::equaliser::{Equaliser, LOOKAHEAD_BITS, MOST_CLOCK_ERROR, Reading, SAMPLES_PER_BIT};
use super::pocsag::Speed;
use std::array::from_fn;
use std::cmp::Reverse;
use std::iter::repeat_n;
use std::ops::Range;
use voxveil_dsp::iir::{self, Cascade, Section};
use voxveil_dsp::{Converter, Correlator, Interpolator, Match, Tape};

const HALF_BIT_SAMPLES: usize = SAMPLES_PER_BIT / 2;
const WORD_SAMPLES: f64 = 32.0 * SAMPLES_PER_BIT as f64;
const DRIFT_BITS: usize = (MOST_CLOCK_ERROR * BATCH_BITS as f64) as usize + 1;
/// A batch is read once this many samples have come, from its start.
const WAIT_SAMPLES: usize =
    (BATCH_BITS + DRIFT_BITS + LOOKAHEAD_BITS + 2) * SAMPLES_PER_BIT + Interpolator::REACH;
/// The share of the signal that a likeness of the sync word must explain, to be looked into.
const LEAST_LIKENESS: f32 = 0.4;
/// Of the matches within this many samples of each other, only the strongest is looked into.
const RIVALRY_SAMPLES: i64 = 4 * SAMPLES_PER_BIT as i64;
/// No batch can be read through more noise than this.
const MOST_NOISE_RATIO: f32 = 0.8;
/// With this much, about one bit in a thousand is wrong.
const NOISY_RATIO: f32 = 0.2;
/// The sync word alone gives a rough model, so this many words are first read only to learn from.
const PRACTICE_WORDS: usize = 6;
/// A first batch is read by each of these clocks, since the equaliser follows only small errors.
const CLOCK_ERRORS: [f64; 7] = [0.0, -0.003, 0.003, -0.006, 0.006, -0.009, 0.009];
/// As for any other word.
const MOST_FIRST_SYNC_ERRORS: u32 = 2;
/// Where one is due, there is only one place for chance to make it.
const MOST_DUE_SYNC_ERRORS: u32 = 6;
/// Takes out the offset of a receiver that is off frequency.
const OFFSET_CYCLES_PER_BIT: f64 = 1.0 / 1200.0;

/// A sync word and the words that follow it.
struct Batch {
    position: f64,
    sync: Reading,
    words: [Word; BATCH_WORDS],
}

impl Batch {
    /// How many of its words needed no more corrections than this.
    fn count_within(&self, most: u32) -> usize {
        let is_within =
            |word: &&Word| matches!(word, Word::Sound { errors, .. } if *errors <= most);
        self.words.iter().filter(is_within).count()
    }

    /// A quarter of all words are within two errors of a codeword, but chance does not give a batch
    /// of them. One in 2048 is perfect.
    fn is_sound(&self) -> bool {
        self.count_within(0) >= 3 || self.count_within(1) >= 8 || self.count_within(2) >= 14
    }
}

#[derive(Clone)]
pub struct BatchReader {
    pub speed: Speed,
    converter: Converter,
    offset_filter: Cascade<1>,
    /// The latest samples, of which the sum is taken.
    half_bit: [f32; HALF_BIT_SAMPLES],
    /// For the sync word as it was sent, and after a mild and a harsh high-pass. Whatever filters it has
    /// been through, it is like enough to one of those. Each holds the signal.
    searches: [Correlator; 3],
    likeliest: Option<Match>,
    /// Poised where the next batch should begin.
    next_batch: Option<Equaliser>,
    /// Where the last sound word ended.
    read_until: f64,
    /// Where the audio ended, once it has.
    audio_end: f64,
    assembler: Assembler,
    /// In seconds: when the signal has been on the air, with its preambles.
    pub busy: Vec<Range<f64>>,
}

/// The sync word's half-bit sums after these filters, from the start of its first bit.
fn sync_through(filters: [Section; 3]) -> Vec<f32> {
    let bits = [PREAMBLE, SYNC].into_iter().flat_map(levels);
    let mut wave: Vec<f32> = bits.flat_map(|level| repeat_n(level, SAMPLES_PER_BIT)).collect();
    Cascade::new(filters).process(&mut wave);
    let from = wave.len() / 2 + 1 - HALF_BIT_SAMPLES;
    wave[from..].windows(HALF_BIT_SAMPLES).map(|half_bit| half_bit.iter().sum()).collect()
}

/// How many of a batch's words can be trusted to be its own, and in their places.
fn words_in_step(words: &[u32]) -> usize {
    // A squelch can join the next transmission to one that it cut short.
    let words = words.split(|&word| is_preamble(word)).next().unwrap_or_default();
    let slip = words.windows(2).position(|pair| pair.iter().copied().all(is_misread_idle));
    // Only idle shows a slip, so it may have come at any time since the last good one.
    let last_idle = |end| words[..end].iter().rposition(|&word| distance(word, IDLE) <= 2);
    slip.map_or(words.len(), |end| last_idle(end).map_or(0, |place| place + 1))
}

impl BatchReader {
    pub fn new(speed: Speed, sample_rate_hz: u32) -> Self {
        let rate_hz = f64::from(speed.rate_hz());
        let [first, second] = iir::high_pass(75.0, rate_hz);
        let search = |filters| {
            Correlator::new(sync_through(filters), LEAST_LIKENESS, SAMPLES_PER_BIT, WAIT_SAMPLES)
        };
        Self {
            speed,
            converter: Converter::new(sample_rate_hz, speed.rate_hz()),
            offset_filter: Cascade::new([iir::dc_block(
                OFFSET_CYCLES_PER_BIT,
                SAMPLES_PER_BIT as f64,
            )]),
            half_bit: [0.0; _],
            searches: [[iir::WIRE; 3], [first, second, iir::WIRE], iir::high_pass(250.0, rate_hz)]
                .map(search),
            likeliest: None,
            next_batch: None,
            read_until: f64::NEG_INFINITY,
            audio_end: f64::INFINITY,
            assembler: Assembler::new(speed),
            busy: Vec::new(),
        }
    }

    pub fn listen(&mut self, samples: &[f32]) -> Vec<Received> {
        let converted = self.converter.push(samples);
        self.scan(converted)
    }

    /// Ends the audio here, and reads what is left of it.
    pub fn finish(mut self, ending: Ending) -> Vec<Received> {
        self.assembler.ending = ending;
        let mut rest = self.converter.finish();
        self.audio_end = (self.signal().end() + rest.len() as i64) as f64;
        // Enough for the last batch, and to find that none follows.
        rest.resize(rest.len() + 2 * WAIT_SAMPLES, 0.0);
        self.scan(rest)
    }

    fn signal(&self) -> &Tape {
        self.searches[0].signal()
    }

    fn scan(&mut self, mut samples: Vec<f32>) -> Vec<Received> {
        self.offset_filter.process(&mut samples);
        let mut half_bit = self.half_bit;
        for sample in &mut samples {
            half_bit = [half_bit[1], half_bit[2], half_bit[3], *sample];
            *sample = half_bit.iter().sum();
        }
        self.half_bit = half_bit;
        let mut rest = &samples[..];
        while !rest.is_empty() {
            let deadlines = self.deadlines().map(|end| end.map(|end| self.signal().shortfall(end)));
            let rooms =
                self.searches.iter().map(Correlator::room).chain(deadlines.into_iter().flatten());
            let step;
            (step, rest) = rest.split_at(rooms.fold(rest.len(), usize::min));
            let found = self.searches.iter_mut().filter_map(|search| search.push(step));
            self.likeliest =
                found.chain(self.likeliest).max_by(|a, b| a.strength.total_cmp(&b.strength));
            let [is_batch_due, is_match_due] =
                self.deadlines().map(|end| end.is_some_and(|end| end <= self.signal().end()));
            if let Some(equaliser) = self.next_batch.take_if(|_| is_batch_due) {
                self.read_due_batch(equaliser);
            }
            if let Some(found) = self.likeliest.take_if(|_| is_match_due) {
                // The sum over half a bit is centred a quarter of a bit back.
                self.try_batch((found.start + 3 * SAMPLES_PER_BIT as i64 / 4 - 1) as f64);
            }
        }
        self.assembler.take_pages()
    }

    /// How far the signal must have come for the next batch to be read, and for the likeliest match.
    fn deadlines(&self) -> [Option<i64>; 2] {
        let next = self.next_batch.as_ref().map(|next| next.position as i64);
        let found = self.likeliest.map(|found| found.start + RIVALRY_SAMPLES);
        [next, found].map(|start| Some(start? + WAIT_SAMPLES as i64))
    }

    fn read_due_batch(&mut self, mut equaliser: Equaliser) {
        let batch = self.read_batch(&mut equaliser);
        let is_whole = self.bits_heard(batch.position) >= 32;
        let is_sync = batch.sync.fits() && distance(batch.sync.bits, SYNC) <= MOST_DUE_SYNC_ERRORS;
        if is_whole && is_sync {
            return self.take_batch(batch, equaliser);
        }
        self.assembler
            .lose_signal(self.gap(batch.sync, batch.position, |start| start == SYNC >> 30));
    }

    fn try_batch(&mut self, position: f64) {
        // Text can hold a likeness of the sync word, so nothing among sound words counts.
        if position < self.read_until - WORD_SAMPLES / 2.0 {
            return;
        }
        let attempts = CLOCK_ERRORS.into_iter().filter_map(|error| self.attempt(position, error));
        let best = attempts
            .min_by_key(|(batch, _)| Reverse(batch.count_within(0) + batch.count_within(2)));
        if let Some((batch, equaliser)) = best {
            self.assembler.lose_signal(Gap::Noise);
            self.take_batch(batch, equaliser);
        }
    }

    /// Reads a first batch, if there is one at `position` by a clock that is this far out.
    fn attempt(&self, position: f64, clock_error: f64) -> Option<(Batch, Equaliser)> {
        let mut equaliser = Equaliser::train(self.signal(), position, clock_error);
        if equaliser.noise_ratio() > MOST_NOISE_RATIO {
            return None;
        }
        for _ in 0..PRACTICE_WORDS {
            equaliser.read(self.signal());
        }
        equaliser.rewind(position, 2);
        let [_, before] = [(); 2].map(|()| equaliser.read(self.signal()));
        let batch = self.read_batch(&mut equaliser);
        let is_confirmed =
            batch.is_sound() || is_preamble(before.bits) && batch.count_within(2) > 0;
        let has_sync = distance(batch.sync.bits, SYNC) <= MOST_FIRST_SYNC_ERRORS;
        (is_confirmed && has_sync).then_some((batch, equaliser))
    }

    fn read_batch(&self, equaliser: &mut Equaliser) -> Batch {
        let (position, sync) = (equaliser.position, equaliser.read(self.signal()));
        let readings: [_; BATCH_WORDS] =
            from_fn(|_| (equaliser.position, equaliser.read(self.signal())));
        let own = words_in_step(&readings.map(|(_, reading)| reading.bits));
        let corrected: [_; BATCH_WORDS] = from_fn(|n| {
            let (position, reading) = readings[n];
            // The code makes up for the last two bits.
            correct(reading.bits)
                .filter(|_| n < own && reading.fits() && self.bits_heard(position) >= 30)
        });
        // Silence can read as steady words, so those count only if another kind comes after them.
        let last =
            (0..BATCH_WORDS).rfind(|&n| corrected[n].is_some() && !is_steady(readings[n].1.bits));
        let words = from_fn(|n| {
            let (position, reading @ Reading { bits, .. }) = readings[n];
            match corrected[n] {
                Some((data, errors)) if Some(n) <= last => Word::Sound { bits, data, errors },
                Some(_) => Word::Spoilt { bits, gap: Gap::End },
                None => {
                    Word::Spoilt { bits, gap: self.gap(reading, position, |start| start >> 1 == 1) }
                }
            }
        });
        Batch { position, sync, words }
    }

    /// Of the word at `position`, how many bits came before the audio ended.
    fn bits_heard(&self, position: f64) -> u32 {
        ((self.audio_end - position) / SAMPLES_PER_BIT as f64 + 0.75).clamp(0.0, 32.0) as u32
    }

    /// What is in the place of a word. `goes_on` says whether a page would, by the first two bits.
    fn gap(&self, reading: Reading, position: f64, goes_on: impl Fn(u32) -> bool) -> Gap {
        let heard = self.bits_heard(position);
        // The last of them may be only partly there.
        let judged = heard.clamp(2, 9) - 1;
        let is_signal = (reading.misfits >> (32 - judged)).count_ones() <= judged / 4;
        match heard {
            2.. if is_signal && goes_on(reading.bits >> 30) => Gap::MoreToCome,
            32 => Gap::Noise,
            _ => Gap::End,
        }
    }

    fn take_batch(&mut self, batch: Batch, equaliser: Equaliser) {
        let seconds = batch.position / f64::from(self.speed.rate_hz());
        let [before, after] =
            [PREAMBLE_BITS, BATCH_BITS].map(|bits| bits as f64 / f64::from(self.speed.get()));
        match self.busy.last_mut().filter(|span| span.end > seconds - before) {
            Some(span) => span.end = seconds + after,
            None => self.busy.push(seconds - before..seconds + after),
        }
        let last_sound = batch.words.iter().rposition(|word| matches!(word, Word::Sound { .. }));
        self.read_until =
            batch.position + last_sound.map_or(1, |place| place + 2) as f64 * WORD_SAMPLES;
        self.assembler.take_batch(seconds, batch.words, equaliser.noise_ratio() > NOISY_RATIO);
        self.next_batch = Some(equaliser);
    }
}
