//! Making pages of words, and only where the evidence for them is good.
//!
//! A page is given if its address and every word of its message could be corrected, and so could the
//! address or idle word that ends it. There are two other cases:
//!
//! - A transmission may stop with no such word. Then the page must look whole, by its padding.
//! - An encrypted page starts with eleven known characters and has its own check, so it is given even
//!   if it is damaged.

use super::codeword::{
    BATCH_WORDS, IDLE, MESSAGE_FLAG, NUMERIC_FUNCTION, TEXT_FUNCTION, codeword, distance,
    is_misread_idle,
};
use super::message::{is_cut_short, is_encrypted, is_text};
use super::pocsag::Speed;
use voxveil_modem::bits::{pack, unpack};

/// By their four bits, which are sent lowest first.
const DIGITS: &[u8; 16] = b"0123456789.U -][";
/// Far more than any pager shows.
const MOST_MESSAGE_BITS: usize = 20 * 2048;
/// Idle is by far the commonest word, so a spoilt one that is this near to it is taken for it.
const MOST_IDLE_ERRORS: u32 = 4;
/// NUL, ETX and EOT, with which encoders fill the last word.
const PADDING: [u8; 3] = [0, 3, 4];

/// One message from the air.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Received {
    /// When its batch began.
    pub seconds: f64,
    /// Its speed.
    pub speed: Speed,
    /// Whom it is for.
    pub capcode: u32,
    /// Which of the pager's four alerts it asks for, from 0.
    pub function: u8,
    /// Its 7-bit characters, for [`read`](super::read). It is empty for a tone-only page.
    pub message: Vec<u8>,
    /// Its digits, if it is a numeric page. Those are never encrypted.
    pub digits: Option<String>,
    /// How many bits were corrected.
    pub corrections: u32,
}

#[derive(Clone, Copy)]
pub enum Word {
    Sound { bits: u32, data: u32, errors: u32 },
    Spoilt { bits: u32, gap: Gap },
}

/// What was found in the place of a word.
#[derive(Clone, Copy, PartialEq)]
pub enum Gap {
    /// The audio, or the transmission, had ended.
    End,
    /// Something else, which may have hidden more of the page.
    Noise,
    /// The start of a word with which the page would go on.
    MoreToCome,
}

/// How sure it is that no more of a page will come, once its signal has gone.
#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    /// The audio has paused, as any pipe may.
    Pause,
    /// It has stayed away for longer than pipes usually pause.
    Stall,
    Final,
}

/// A page whose end has not come.
#[derive(Clone)]
struct Draft {
    page: Received,
    bits: Vec<bool>,
    /// If its latest words were spoilt: the first of them, and how many bits came before it.
    gap: Option<(Gap, usize)>,
    is_damaged: bool,
    /// Its address is one that noise or a slip makes, so it counts only with a message.
    is_doubtful: bool,
}

#[derive(Clone)]
pub struct Assembler {
    pub ending: Ending,
    speed: Speed,
    draft: Option<Draft>,
    /// The last word was part of a message, or may have been.
    is_in_message: bool,
    pages: Vec<Received>,
}

/// Four errors can bring idle within two of another codeword.
fn is_spoilt_idle(bits: u32, data: u32, errors: u32) -> bool {
    errors == 2 && data != IDLE >> 11 && distance(bits, IDLE) <= MOST_IDLE_ERRORS
}

impl Assembler {
    pub fn new(speed: Speed) -> Self {
        Self { ending: Ending::Final, speed, draft: None, is_in_message: false, pages: Vec::new() }
    }

    pub fn take_pages(&mut self) -> Vec<Received> {
        std::mem::take(&mut self.pages)
    }

    /// It `is_noisy` if wrong bits are to be expected.
    pub fn take_batch(&mut self, seconds: f64, words: [Word; BATCH_WORDS], is_noisy: bool) {
        let is_spoilt = |word: &Word| matches!(word, Word::Spoilt { .. });
        // Those at the end may only be what follows the transmission.
        let is_poor =
            is_noisy || words.into_iter().rev().skip_while(is_spoilt).any(|word| is_spoilt(&word));
        for (place, word) in (0..).zip(words) {
            match word {
                Word::Sound { bits, data, errors } if !is_spoilt_idle(bits, data, errors) => {
                    self.take_word(seconds, place, data, errors, is_poor)
                }
                Word::Sound { bits, .. } => self.take_spoilt(bits, Gap::Noise),
                Word::Spoilt { bits, gap } => self.take_spoilt(bits, gap),
            }
        }
    }

    /// No batch follows the last. `gap` is what was in the place of its sync word.
    pub fn lose_signal(&mut self, gap: Gap) {
        self.is_in_message = false;
        // A transmission ends with a batch, so there noise is to be expected.
        self.end_in_gap(if gap == Gap::Noise { Gap::End } else { gap }, self.ending);
    }

    fn end_in_gap(&mut self, gap: Gap, ending: Ending) {
        let Some(mut draft) = self.draft.take() else { return };
        let (gap, length) = draft.gap.unwrap_or((gap, draft.bits.len()));
        draft.bits.truncate(length);
        let is_whole = draft.is_padded()
            || gap == Gap::End && ending != Ending::Pause && draft.could_be_whole();
        draft.is_damaged |= !is_whole;
        if is_whole || ending == Ending::Final {
            self.pages.extend(draft.into_page());
        }
    }

    fn take_word(&mut self, seconds: f64, place: u32, data: u32, errors: u32, is_poor: bool) {
        // In a poor batch, some words have four errors or more, and pass for others with fewer.
        let is_unsure = is_poor && errors > 0 && data != IDLE >> 11;
        let was_in_message = std::mem::replace(&mut self.is_in_message, data & MESSAGE_FLAG != 0);
        if is_unsure && errors == 2 && was_in_message && !self.is_in_message {
            // As likely to be more of that message as an address.
            self.is_in_message = true;
            return self.end_in_gap(Gap::Noise, Ending::Final);
        }
        if let Some(draft) = &mut self.draft {
            draft.is_damaged |= draft.gap.take().is_some();
            if data & MESSAGE_FLAG != 0 {
                draft.page.corrections += errors;
                return draft.extend(data);
            }
        }
        self.pages.extend(self.draft.take().and_then(Draft::into_page));
        if data & MESSAGE_FLAG == 0 && ![0, IDLE >> 11].contains(&data) {
            let page = Received {
                seconds,
                speed: self.speed,
                capcode: data >> 2 << 3 | place >> 1,
                function: data as u8 & 3,
                message: Vec::new(),
                digits: None,
                corrections: errors,
            };
            let is_doubtful = is_unsure || is_misread_idle(codeword(data));
            self.draft =
                Some(Draft { page, bits: Vec::new(), gap: None, is_damaged: false, is_doubtful });
        }
    }

    fn take_spoilt(&mut self, bits: u32, gap: Gap) {
        self.is_in_message = distance(bits, IDLE) > MOST_IDLE_ERRORS;
        let Some(draft) = &mut self.draft else { return };
        draft.gap.get_or_insert((gap, draft.bits.len()));
        if !self.is_in_message {
            return self.end_in_gap(gap, Ending::Final);
        }
        // Kept as it is, for an encrypted page's own check to judge.
        draft.extend(bits >> 11);
    }
}

impl Draft {
    fn extend(&mut self, data: u32) {
        if self.bits.len() < MOST_MESSAGE_BITS {
            self.bits.extend(unpack(data.into(), 20));
        }
    }

    /// Characters and digits are sent lowest bit first.
    fn symbols(&self, width: usize) -> impl Iterator<Item = u8> {
        self.bits.chunks_exact(width).map(|bits| pack(bits.iter().rev().copied()) as u8)
    }

    /// Nothing but convention says which a page is, so its content has the first say.
    fn digits(&self, message: &[u8]) -> Option<String> {
        let digits: String =
            self.symbols(4).map(|digit| char::from(DIGITS[usize::from(digit)])).collect();
        let is_number = digits.chars().all(|digit| digit.is_ascii_digit() || " -".contains(digit));
        let is_numeric = if is_number == is_text(message) {
            self.page.function == NUMERIC_FUNCTION
        } else {
            is_number
        };
        (is_numeric && !self.bits.is_empty()).then_some(digits)
    }

    /// Whether it ends with what only fills a last word.
    fn is_padded(&self) -> bool {
        let message: Vec<u8> = self.symbols(7).collect();
        match self.digits(&message) {
            Some(digits) => digits.ends_with("  "),
            // Six zeros begin no character but NUL and @.
            None => {
                message.last().is_some_and(|last| PADDING.contains(last))
                    || self.bits[7 * message.len()..] == [false; 6]
            }
        }
    }

    /// Whether nothing shows that it has been cut short.
    fn could_be_whole(&self) -> bool {
        let message: Vec<u8> = self.symbols(7).collect();
        let spare = &self.bits[7 * message.len()..];
        let begins =
            |fill: &u8| (0..).zip(spare).all(|(place, &bit)| bit == (fill >> place & 1 == 1));
        if message.is_empty() {
            return self.page.corrections == 0 && self.page.function != TEXT_FUNCTION;
        }
        self.digits(&message).is_some()
            || PADDING.iter().chain(b" ").any(begins) && !is_cut_short(&message)
    }

    fn into_page(self) -> Option<Received> {
        let message: Vec<u8> = self.symbols(7).collect();
        let is_unsound = self.is_damaged || self.is_doubtful && message.is_empty();
        let digits = self.digits(&message).map(|digits| digits.trim_end().into());
        (!is_unsound || is_encrypted(&message)).then_some(Received { digits, message, ..self.page })
    }
}
