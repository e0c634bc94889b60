//! A signal's symbols as the equaliser gives them, for a picture. It needs no key.

use super::header::Label;
use super::rate_of;
use num_complex::Complex32;
use voxveil_mode_core::Grade;
use voxveil_modem::qam::{Demodulator, FrameDecoder, SLOT, Search};

/// Enough to fill in 256-QAM, and about 10 s.
const MOST_SYMBOLS: usize = 20_000;

/// Gathers the data symbols of the first call in some audio at 8 kHz. Not for the audio thread.
pub struct Constellation {
    /// The call's grade, once there is one.
    pub grade: Option<Grade>,
    /// Their mean power is one.
    pub symbols: Vec<Complex32>,
    search: Search,
    demodulator: Demodulator,
    decoder: FrameDecoder,
    is_done: bool,
}

impl Default for Constellation {
    fn default() -> Self {
        Self {
            grade: None,
            symbols: Vec::new(),
            search: Search::new(0),
            demodulator: Demodulator::default(),
            decoder: FrameDecoder::default(),
            is_done: false,
        }
    }
}

impl Constellation {
    /// Takes the next block.
    pub fn push(&mut self, mut air: &[f32]) {
        while !air.is_empty() && !self.is_done {
            let step;
            (step, air) = air.split_at(self.search.room().min(air.len()));
            if let Some(signal) = self.search.push(step, self.grade.is_none())
                && let Some(label) = Label::of(&signal.body).filter(|_| self.symbols.is_empty())
            {
                let earliest = self.search.now() - (Search::WAIT + SLOT) as i64;
                self.demodulator.start(&mut self.search, &signal, earliest as f64);
                self.grade = Some(label.grade);
            }
            if let Some(grade) =
                self.grade.filter(|_| self.demodulator.deadline() <= self.search.now())
            {
                self.read_slot(grade);
            }
        }
    }

    fn read_slot(&mut self, grade: Grade) {
        let (slot, rate) = (self.demodulator.next_slot(), rate_of(grade));
        if !self.demodulator.read_slot(&self.search) {
            return;
        }
        // The equaliser learns from the frames that decode, as a listener's would.
        if rate.frame_ending_in(slot).is_some() {
            self.demodulator.decode(rate, &mut self.decoder);
        }
        let slots_unheard = self.demodulator.slots_unheard();
        self.is_done = self.demodulator.has_closed()
            || slots_unheard > 16
            || self.symbols.len() > MOST_SYMBOLS;
        // The first slot and the last hold the mark.
        if slot > 0 && !self.is_done && slots_unheard == 0 {
            self.symbols.extend(self.demodulator.data_symbols());
        }
    }
}
