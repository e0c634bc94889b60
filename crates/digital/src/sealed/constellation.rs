//! A signal's symbols as the equaliser gives them, for a picture. It needs no key.

use super::header::Label;
use super::{needed_snr_db, rate_of};
use num_complex::Complex32;
use std::fmt;
use voxveil_mode_core::{Grade, SPEECH_RATE_HZ};
use voxveil_modem::qam::{Demodulator, FrameDecoder, SLOT, Search};

/// Enough to fill in 256-QAM, and about 10 s.
const MOST_SYMBOLS: usize = 20_000;

/// Gathers the data symbols of the first call in some audio. Not for the audio thread.
pub struct Constellation {
    grade: Option<Grade>,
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
    /// The rate of the audio that it takes.
    pub const RATE_HZ: u32 = SPEECH_RATE_HZ;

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

impl fmt::Display for Constellation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(grade) = self.grade else { return f.write_str("no sealed call") };
        let (snr_db, needed_db) = (-10.0 * self.demodulator.noise().log10(), needed_snr_db(grade));
        write!(
            f,
            "a sealed call at grade {grade}: SNR {snr_db:.0} dB, where it needs {needed_db:.0} dB"
        )
    }
}
