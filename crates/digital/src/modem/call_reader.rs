//! One call, read part by part: each superframe's opening, and then its slots.
//!
//! Every opening after the first can be foretold, so it need only be recognised, which works far
//! deeper in noise than decoding does. Slots are shorter on the air than when played, and each is
//! read as late as it can be, so that a slip in it is often put right before it is due.

use super::decoder::{Decoded, Decoder};
use super::header::{Header, Masks};
use super::slip;
use super::slot::{self, Reading, Symbols};
use super::{SLOT_SYMBOLS, SLOTS, SUPERFRAME, SUPERFRAME_SYMBOLS, TRAINING, first_symbol};
use crate::vocoder::{HeardSlot, SLOT};
use num_complex::Complex32;
use voxveil_crypto::{Alarm, Key};
use voxveil_dsp::Tape;
use voxveil_mode_core::{Admission, Event, MAX_SLIP, Session};
use voxveil_modem::qpsk::*;

/// From the centre of a superframe's first symbol until its opening, and its first slot, are in.
pub(super) const OPENING_WAIT: usize = Demodulator::wait_for(OPENING_SYMBOLS);
pub(super) const FIRST_SLOT_WAIT: usize = Demodulator::wait_for(first_symbol(1));

/// The symbols of an opening that depend on its IV, and not on the key.
const TELLING: std::ops::Range<usize> = TRAINING_SYMBOLS + 16..TRAINING_SYMBOLS + 80;
/// Other symbols fit those this well once in 70 million tries.
const MIN_OPENING_QUALITY: f32 = 0.25;

/// What came of reading a slot.
pub(super) enum Outcome {
    /// Speech, or `None` if it was lost; and the time from which it can be played.
    Slot(Option<HeardSlot>, f64),
    /// It is under a key that we lack, or a slip has moved it into the future.
    Nothing,
    Closed,
}

/// Reads and decrypts one call's openings and slots as each falls due.
pub(super) struct CallReader {
    pub header: Header,
    /// `None` if the key is missing or wrong.
    cipher: Option<(Key, Masks)>,
    pub demodulator: Demodulator,
    decoder: Decoder,
    closing: Symbols,
    /// `None` if the opening is next.
    pub next_slot: Option<usize>,
    /// How this superframe's opening came through, if it was heard.
    pub opening: Option<Fit>,
    /// What the last search for a slip liked best.
    last_best: Option<slip::Move>,
    /// The samples by which the speech is played late. It grows when time is dropped from the
    /// signal, so that the speech keeps its rhythm, and shrinks when time is put in.
    surplus: f64,
}

impl CallReader {
    /// A call that is joined at `opening`, which carries `header`.
    pub fn new(header: Header, cipher: Option<(Key, Masks)>, opening: &HeardOpening) -> Self {
        Self {
            header,
            cipher,
            demodulator: opening.demodulator,
            decoder: Decoder::new(header.codec()),
            closing: slot::closing(),
            next_slot: Some(0),
            opening: Some(opening.fit),
            last_best: None,
            surplus: 0.0,
        }
    }

    /// The sample at which this superframe starts.
    pub fn start(&self) -> f64 {
        self.demodulator.position_of(0)
    }

    /// Plays no more of the call if this superframe has been played before, and says so.
    pub fn refuse_replay(&mut self, admission: &mut Admission) -> Option<Event> {
        self.cipher.as_ref().and(self.opening)?;
        let session = Session::of(self.header.iv, self.start() as i64, SUPERFRAME);
        let refusal = admission.check_fresh(self.header.call(), session).err()?;
        self.cipher = None;
        Some(refusal)
    }

    /// When the next part is to be read.
    pub fn deadline(&self) -> i64 {
        let wait = self.next_slot.map_or(OPENING_WAIT, |slot| FIRST_SLOT_WAIT + slot * SLOT);
        self.demodulator.position_of(wait as i64) as i64
    }

    /// Falls into step with an opening that the search has decoded, if it is one of this call's.
    pub fn rejoin(&mut self, header: Header, opening: &HeardOpening) -> bool {
        let mut demodulator = opening.demodulator;
        if header == self.header {
            self.opening = Some(opening.fit);
            self.next_slot = Some(0);
        } else if header == self.header.next() {
            // It has come early, and the last slots of this superframe may have too.
            demodulator.renumber_from(-(SUPERFRAME_SYMBOLS as i64));
        } else {
            return false;
        }
        self.slip_to(demodulator);
        true
    }

    fn slip_to(&mut self, demodulator: Demodulator) {
        let late = demodulator.position_of(0) - self.start();
        self.surplus = (self.surplus - late).clamp(0.0, MAX_SLIP as f64);
        self.demodulator = demodulator;
        self.decoder.dispel_doubt();
    }

    /// Goes on to the opening of the next superframe.
    pub fn advance(&mut self) -> Result<(), Alarm> {
        self.enter(self.header.next(), SUPERFRAME_SYMBOLS as i64)
    }

    fn enter(&mut self, header: Header, first_symbol: i64) -> Result<(), Alarm> {
        self.header = header;
        self.demodulator.renumber_from(first_symbol);
        self.next_slot = None;
        self.opening = None;
        if let Some((key, masks)) = &mut self.cipher {
            *masks = header.masks(key)?;
        }
        Ok(())
    }

    /// Checks that the opening is the one foretold, and learns from it.
    pub fn read_opening(&mut self, air: &Tape, workspace: &mut Workspace) {
        self.next_slot = Some(0);
        let key_check = self.cipher.as_ref().map(|(_, masks)| masks.key_check);
        let sent = TRAINING.opening(self.header.to_body(key_check.unwrap_or(0)));
        let mut heard: [Complex32; OPENING_SYMBOLS] = self.demodulator.read(air, 0);
        if Fit::of(&heard[TELLING], &sent[TELLING]).quality < MIN_OPENING_QUALITY {
            return;
        }
        let known = &sent[..if key_check.is_some() { OPENING_SYMBOLS } else { TRAINING_SYMBOLS }];
        let fit = Fit::of(&heard, known);
        // In a long fade the carrier's loop may have lost its way.
        if fit.phase.abs() > std::f32::consts::FRAC_PI_8 {
            self.demodulator.turn_by(fit.phase);
            heard = self.demodulator.read(air, 0);
        }
        if self.is_usual(fit) {
            self.demodulator.follow(&heard, known, workspace);
        }
        self.opening = Some(fit);
    }

    /// Whether symbols are about as good as the call's have been, and so fit to learn from.
    pub fn is_usual(&self, fit: Fit) -> bool {
        let misfit = self.demodulator.misfit();
        1.0 - fit.quality < (2.5 * misfit + 0.02).min(misfit + 0.15)
    }

    /// Reads slot number `slot`.
    pub fn read_slot(&mut self, slot: usize, air: &Tape, workspace: &mut Workspace) -> Outcome {
        let mut heard = self.demodulator.read(air, first_symbol(slot));
        let mut readings = [self.reading(&heard); 2];
        let mut decoded = self.decode(slot, &readings[0]);
        let is_suspect =
            decoded.is_some_and(|decoded| decoded.is_suspect() || readings[0].overrules_clear_bit);
        if is_suspect && !self.is_closing(&heard) && self.follow_slip(slot, air) {
            let wait = Demodulator::wait_for(first_symbol(slot + 1));
            if self.demodulator.position_of(wait as i64) as i64 > air.end() {
                return Outcome::Nothing;
            }
            heard = self.demodulator.read(air, first_symbol(slot));
            readings[1] = self.reading(&heard);
            decoded = self.decode(slot, &readings[1]);
        }
        self.next_slot = Some(slot + 1);
        if self.is_closing(&heard) {
            return Outcome::Closed;
        }

        let reading = &readings[1];
        let is_good = decoded.map_or(reading.is_legible, |decoded| decoded.is_good);
        if is_good && self.is_usual(Fit::of(&heard, &reading.sent)) {
            self.demodulator.follow(&heard, &reading.sent, workspace);
        }
        let (Some(decoded), Some((_, masks))) = (decoded, &self.cipher) else {
            return Outcome::Nothing;
        };
        let speech = self.decoder.accept(decoded, &readings, masks.slots[slot]);
        let arrival = self.demodulator.position_of((FIRST_SLOT_WAIT + slot * SLOT) as i64);
        Outcome::Slot(speech, arrival + self.surplus)
    }

    fn is_closing(&self, heard: &Symbols) -> bool {
        // Other symbols fit this well once in 10^12 slots.
        Fit::of(heard, &self.closing).quality > 0.35
    }

    fn reading(&self, heard: &Symbols) -> Reading {
        Reading::of(heard, self.header.is_robust, self.demodulator.misfit())
    }

    /// `None` without the key.
    fn decode(&self, slot: usize, reading: &Reading) -> Option<Decoded> {
        self.cipher.as_ref().map(|(_, masks)| self.decoder.decode(reading, masks.slots[slot]))
    }

    /// Looks for the call in the symbols of `slot` and the next two, as far as they are in, and says
    /// whether it had moved.
    fn follow_slip(&mut self, slot: usize, air: &Tape) -> bool {
        let Some((_, masks)) = &self.cipher else { return false };
        let in_hand =
            ((air.end() as f64 - self.start()) as usize).saturating_sub(Demodulator::wait_for(1));
        let newest = in_hand / SAMPLES_PER_SYMBOL;
        let mut ends =
            (1..=3).map(|ahead| (first_symbol(slot + ahead) + SLOT_SYMBOLS / 2).min(newest));
        let mut last_end = 0;
        let found = ends.find_map(|end| {
            let is_new = std::mem::replace(&mut last_end, end) != end && end >= slip::SPAN;
            is_new.then(|| {
                slip::search(&self.demodulator, air, end, masks, &self.decoder, &mut self.last_best)
            })?
        });
        let Some(found) = found else { return false };
        let [old, new]: [Symbols; 2] =
            [self.demodulator, found].map(|mut each| each.read(air, last_end - slip::SPAN));
        let sameness = Fit::of(&new, &old);
        let has_moved =
            sameness.quality < 0.9 || sameness.phase.abs() > std::f32::consts::FRAC_PI_4;
        if has_moved {
            self.slip_to(found);
        }
        has_moved
    }

    /// Goes back over the superframes before this one for as long as they are there, but not past
    /// sample `earliest`. They are then read as fast as samples come.
    pub fn go_back(
        &mut self,
        air: &Tape,
        earliest: f64,
        workspace: &mut Workspace,
    ) -> Result<(), Alarm> {
        while self.cipher.is_some() && self.start() - SUPERFRAME as f64 >= earliest {
            let (later, later_opening) = (self.demodulator, self.opening);
            self.enter(self.header.previous(), -(SUPERFRAME_SYMBOLS as i64))?;
            // Slot by slot backwards, so that the loops keep up with any drift.
            let mut first_good = None;
            for slot in (0..SLOTS).rev() {
                let heard = self.demodulator.read(air, first_symbol(slot));
                let reading = self.reading(&heard);
                let fit = Fit::of(&heard, &reading.sent);
                if self.is_usual(fit)
                    && self.decode(slot, &reading).is_some_and(|decoded| !decoded.is_suspect())
                {
                    self.demodulator.turn_by(fit.phase);
                    first_good = Some(slot);
                }
            }
            self.read_opening(air, workspace);
            if self.opening.is_none() {
                self.next_slot = first_good;
                if first_good.is_none() {
                    self.advance()?;
                    self.demodulator = later;
                    self.opening = later_opening;
                    self.next_slot = Some(0);
                }
                break;
            }
        }
        Ok(())
    }
}
