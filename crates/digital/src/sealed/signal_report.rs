//! What one station tells another of how it was heard, and the notes that carry that in a call.

use super::needed_snr_db;
use voxveil_mode_core::Grade;

const MISSED_STEP_MS: u16 = 25;
/// The most that a field of six bits holds. For the start that was missed, it means "not known".
const FIELD_MOST: u32 = 63;
/// The byte that begins a note of this kind, and the mark of each byte after it.
const NOTE_BEGINS: u8 = 0x40;
const NOTE_GOES_ON: u8 = 0x80;
const NOTE_BYTES: usize = 5;

/// How a unit's last call was heard.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SignalReport {
    /// Whose call it was.
    pub unit: u16,
    /// The signal over steady noise that would have served as well.
    pub snr_db: u8,
    /// How long it had been going when it was first heard, if that is known.
    pub missed_ms: Option<u16>,
}

impl SignalReport {
    /// A call carries so many, in turn.
    pub const MOST_IN_A_CALL: usize = 8;

    /// The fastest grade that has this much in hand, or else the slowest.
    pub fn grade(self, margin_db: f32) -> Grade {
        let has_margin =
            |grade: &Grade| f32::from(self.snr_db) >= needed_snr_db(*grade) + margin_db;
        Grade::ALL.iter().copied().find(has_margin).unwrap_or(Grade::Weak)
    }

    /// Its 28 bits.
    pub fn to_bits(self) -> u32 {
        let missed = self.missed_ms.map_or(FIELD_MOST, |ms| ms.div_ceil(MISSED_STEP_MS).into());
        let [snr_db, missed] = [self.snr_db.into(), missed].map(|field| field.min(FIELD_MOST));
        u32::from(self.unit) << 12 | snr_db << 6 | missed
    }

    /// From the low 28.
    pub fn from_bits(bits: u32) -> Self {
        let missed = bits & FIELD_MOST;
        Self {
            unit: (bits >> 12) as u16,
            snr_db: (bits >> 6 & FIELD_MOST) as u8,
            missed_ms: (missed < FIELD_MOST).then_some(missed as u16 * MISSED_STEP_MS),
        }
    }
}

/// Gives the trickle bytes of some reports, over and over.
#[derive(Default)]
pub struct NoteWriter {
    reports: [SignalReport; SignalReport::MOST_IN_A_CALL],
    count: usize,
    /// The note that is going out, which a change of the reports must not tear.
    bits: u32,
    bytes_given: usize,
}

impl NoteWriter {
    pub fn set(&mut self, reports: &[SignalReport]) {
        self.count = reports.len().min(self.reports.len());
        self.reports[..self.count].copy_from_slice(&reports[..self.count]);
    }

    pub fn restart(&mut self) {
        self.bytes_given = 0;
    }

    /// `None` if there is nothing to say.
    pub fn next_byte(&mut self) -> Option<u8> {
        let (note, place) = (self.bytes_given / NOTE_BYTES, self.bytes_given % NOTE_BYTES);
        if place == 0 {
            self.bits = self.reports[note.checked_rem(self.count)?].to_bits();
        }
        self.bytes_given += 1;
        Some(match place {
            0 => NOTE_BEGINS,
            _ => NOTE_GOES_ON | (self.bits >> (7 * (NOTE_BYTES - 1 - place))) as u8,
        })
    }
}

/// Puts reports together from trickle bytes.
#[derive(Default)]
pub struct NoteReader {
    /// The bits so far, and how many bytes are to come.
    note: Option<(u32, usize)>,
}

impl NoteReader {
    /// Gives the report that this byte completes.
    pub fn read(&mut self, byte: u8) -> Option<SignalReport> {
        self.note = match (byte, self.note) {
            (..NOTE_BEGINS, note) => note,
            (NOTE_BEGINS, _) => Some((0, NOTE_BYTES - 1)),
            (NOTE_GOES_ON.., Some((bits, left))) => {
                Some((bits << 7 | u32::from(byte - NOTE_GOES_ON), left - 1))
            }
            _ => None,
        };
        self.note.take_if(|(_, left)| *left == 0).map(|(bits, _)| SignalReport::from_bits(bits))
    }

    pub fn lose_frame(&mut self) {
        self.note = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_note_is_laid_out_as_the_format_says() {
        let mut writer = NoteWriter::default();
        assert_eq!(writer.next_byte(), None);
        writer.set(&[SignalReport { unit: 0xABCD, snr_db: 24, missed_ms: Some(790) }]);
        // 1010101 1110011 0101100 0100000
        let bytes = [(); 6].map(|()| writer.next_byte().unwrap());
        assert_eq!(bytes, [0x40, 0xD5, 0xF3, 0xAC, 0xA0, 0x40]);
    }

    #[test]
    fn whatever_comes_between_or_is_lost_no_report_is_read_that_was_not_sent() {
        let mut random = fastrand::Rng::with_seed(1);
        let sent = [(); 8].map(|()| SignalReport::from_bits(random.u32(..)));
        let (mut writer, mut reader, mut count) = (NoteWriter::default(), NoteReader::default(), 0);
        for _ in 0..10_000 {
            writer.set(&sent[random.usize(..8)..]);
            let byte =
                if random.u8(..5) == 0 { random.u8(..0x40) } else { writer.next_byte().unwrap() };
            if random.u8(..10) == 0 {
                reader.lose_frame();
            } else if let Some(report) = reader.read(byte) {
                assert!(sent.contains(&report));
                count += 1;
            }
        }
        assert!(count > 700, "{count}");
        assert_eq!([0x41, 0x80, 0x80, 0x80, 0x80].map(|byte| reader.read(byte)), [None; 5]);
    }
}
