//! Who wants to transmit, and whether in the clear: the operator, a console, or both.

use crate::tone_remote::{Privacy, Request, ToneMeanings, ToneRemote};

pub(crate) struct PushToTalk {
    pub is_pressed_by_hand: bool,
    pub is_clear_by_hand: bool,
    pub forbids_clear: bool,
    obeys_console: bool,
    console: ToneRemote,
}

impl PushToTalk {
    pub fn new(speech_rate_hz: u32) -> Self {
        Self {
            is_pressed_by_hand: false,
            is_clear_by_hand: false,
            forbids_clear: false,
            obeys_console: false,
            console: ToneRemote::new(speech_rate_hz),
        }
    }

    pub fn obeys_console(&self) -> bool {
        self.obeys_console
    }

    pub fn set_console(&mut self, is_obeyed: bool, meanings: ToneMeanings) {
        if self.obeys_console != is_obeyed {
            self.forget_console();
        }
        self.obeys_console = is_obeyed;
        self.console.meanings = meanings;
    }

    pub fn forget_console(&mut self) {
        self.console.forget();
    }

    pub fn console_request(&self) -> Option<Request> {
        self.console.request()
    }

    pub fn is_pressed(&self) -> bool {
        self.is_pressed_by_hand || self.console_request().is_some()
    }

    /// If a console and the operator are both pressing, both must ask.
    pub fn is_clear_asked_for(&self) -> bool {
        match self.console_request() {
            None => self.is_clear_by_hand,
            Some(Request { privacy: Privacy::Private, .. }) => false,
            Some(_) => self.is_clear_by_hand || !self.is_pressed_by_hand,
        }
    }

    pub fn wants_clear(&self) -> bool {
        self.is_clear_asked_for() && !self.forbids_clear
    }

    /// The most samples that the next [`listen`](Self::listen) may take.
    pub fn room(&self) -> usize {
        if self.obeys_console { self.console.room() } else { usize::MAX }
    }

    /// Takes a console's tones out of `speech`, and gives a function tone that has just ended.
    pub fn listen(&mut self, speech: &mut [f32]) -> Option<u16> {
        if self.obeys_console { self.console.process(speech) } else { None }
    }
}
