//! From speech to the text of frames: for each 60 ms a trickle byte, and then the vocoder's bytes.

use super::signal_report::NoteWriter;
use super::{MOST_FRAME_BYTES, Stretch, rate_of, silk, trickle};
use crate::vocoder::{CODEC_DELAY, Codec, Talker};
use std::collections::VecDeque;
use voxveil_crypto::TAG_BYTES;
use voxveil_dsp::Tape;
use voxveil_dsp::dtmf::Detector;
use voxveil_mode_core::{Grade, MAX_BLOCK};
use voxveil_modem::qam::SLOT;

/// Each of `weak`'s frames has three of Codec2's slots.
pub const CODEC2_SLOT_BYTES: usize = 16;

pub struct Voice {
    pub notes: NoteWriter,
    /// It counts from the end of the lead-in.
    held: Tape,
    detector: Detector,
    silk: Box<silk::Encoder>,
    talker: Talker,
    /// The text that is ready. Codec2's part of it is with the talker.
    ready: VecDeque<u8>,
    grade: Grade,
    stretches_coded: i64,
    /// The sample by which the last of the speech is through the vocoder.
    end: Option<i64>,
}

impl Voice {
    pub fn new(talker: Talker) -> Self {
        let most_waiting = (talker.slack() + MAX_BLOCK) / SLOT + 4;
        Self {
            notes: NoteWriter::default(),
            held: Tape::new(SLOT + MAX_BLOCK),
            detector: Detector::default(),
            silk: Box::default(),
            talker,
            ready: VecDeque::with_capacity(most_waiting * MOST_FRAME_BYTES),
            grade: Grade::Normal,
            stretches_coded: 0,
            end: None,
        }
    }

    pub fn set_rendering(&mut self, is_rendering: bool) {
        self.talker.set_rendering(is_rendering);
    }

    /// The samples of speech that it takes before a frame is ready.
    pub fn first_frame_wait(&self, grade: Grade) -> usize {
        if grade == Grade::Weak { 2 * SLOT + self.talker.slack() } else { SLOT }
    }

    /// Forgets any earlier speech.
    pub fn start(&mut self, grade: Grade) {
        self.held.restart(0);
        self.notes.restart();
        self.detector.reset();
        *self.silk = silk::Encoder::default();
        self.talker.start(Codec::Bps3200);
        self.ready.clear();
        self.grade = grade;
        (self.stretches_coded, self.end) = (0, None);
    }

    pub fn stop(&mut self) {
        self.end.get_or_insert(self.held.end() + CODEC_DELAY as i64);
    }

    pub fn push(&mut self, speech: &[f32]) {
        self.held.push(speech);
        while self.held.end() >= (self.stretches_coded + 1) * SLOT as i64
            && self.has_frame(self.stretches_coded as u64 / rate_of(self.grade).slots() as u64)
        {
            self.code_stretch(self.stretches_coded * SLOT as i64);
            self.stretches_coded += 1;
        }
    }

    /// Fills `text` with that of the next frame, which has this number. Says whether there is one.
    pub fn take(&mut self, frame: u64, text: &mut [u8]) -> bool {
        if !self.has_frame(frame) {
            return false;
        }
        let own_bytes =
            if self.grade == Grade::Weak { rate_of(self.grade).slots() } else { text.len() };
        let (own, talkers) = text.split_at_mut(own_bytes);
        own.fill_with(|| self.ready.pop_front().unwrap_or(0));
        for slot in talkers.as_chunks_mut::<CODEC2_SLOT_BYTES>().0 {
            *slot = self.talker.collect().unwrap_or(0).to_be_bytes();
        }
        true
    }

    fn has_frame(&self, frame: u64) -> bool {
        self.end
            .is_none_or(|end| frame as i64 * ((rate_of(self.grade).slots() * SLOT) as i64) < end)
    }

    fn code_stretch(&mut self, start: i64) {
        let mut speech: Stretch = [0.0; SLOT];
        let heard = self.detector.listen(self.held.read(start, SLOT));
        self.ready
            .push_back(trickle::to_byte(heard).or_else(|| self.notes.next_byte()).unwrap_or(0));
        if !heard.has_tone {
            speech.copy_from_slice(self.held.read(start, SLOT));
        }
        if self.grade == Grade::Weak {
            self.talker.push(&speech);
        } else {
            let packet = &mut [0; MOST_FRAME_BYTES][1 + TAG_BYTES..rate_of(self.grade).bytes()];
            self.silk.encode(&speech, packet);
            self.ready.extend(&*packet);
        }
    }
}
