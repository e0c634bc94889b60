//! Reading the pages in a radio's audio that are under one of our keys.

use crate::protocol::{ReceivedPage, SPEECH_RATE_HZ};
use std::time::Duration;
use voxveil_engine::Keyring;
use voxveil_engine::page::{self, Charset, Page, PageReceiver, Received};

/// The tap gives nothing while the radio is silent or a call is followed. After this long of that, a
/// transmission is over.
const SILENCE: Duration = Duration::from_millis(250);
/// The receiver is given this many samples at once, since each step has a cost of its own: 100 ms.
const STEP_SAMPLES: usize = SPEECH_RATE_HZ as usize / 10;

#[derive(Default)]
pub struct Pager {
    /// With the Unix time at which it came.
    pub last_received: Option<(ReceivedPage, u32)>,
    /// There is one only while the radio is sounding.
    listening: Option<Listening>,
}

struct Listening {
    receiver: PageReceiver,
    gathered: Vec<f32>,
    heard_at: Duration,
    /// By the receiver's own clock, the end of the last batch that it has found.
    paged_until_seconds: f64,
}

/// What has come of some audio.
#[derive(Default)]
pub struct Paging {
    /// Whether it has shown more of a paging signal, whoever that is for.
    pub is_on_air: bool,
    messages: Vec<Received>,
}

impl Paging {
    /// A page that is not encrypted is left out, since anyone could have sent it.
    pub fn pages<'a>(
        &'a self,
        charset: Charset,
        keyring: &'a Keyring,
    ) -> impl Iterator<Item = ReceivedPage> + 'a {
        self.messages.iter().filter_map(move |received| {
            match page::read_in(&received.message, charset, keyring) {
                Page::Good { text, key_id } => Some(ReceivedPage {
                    capcode: received.capcode,
                    bit_rate: received.speed.get(),
                    key_id: key_id.get(),
                    text,
                }),
                _ => None,
            }
        })
    }
}

impl Pager {
    pub fn hear(&mut self, now: Duration, audio: &[f32]) -> Paging {
        if audio.is_empty() {
            let over = self.listening.take_if(|listening| now - listening.heard_at > SILENCE);
            return over.map(Listening::finish).unwrap_or_default();
        }
        let listening = self.listening.get_or_insert_with(|| Listening {
            receiver: PageReceiver::new(SPEECH_RATE_HZ),
            gathered: Vec::new(),
            heard_at: now,
            paged_until_seconds: 0.0,
        });
        listening.heard_at = now;
        listening.gathered.extend(audio);
        if listening.gathered.len() < STEP_SAMPLES { Paging::default() } else { listening.step() }
    }
}

impl Listening {
    fn step(&mut self) -> Paging {
        let messages = self.receiver.push(&std::mem::take(&mut self.gathered));
        let until = self.receiver.busy_spans().map(|(span, _)| span.end).fold(0.0, f64::max);
        let is_on_air = until > std::mem::replace(&mut self.paged_until_seconds, until);
        Paging { is_on_air, messages }
    }

    fn finish(mut self) -> Paging {
        let mut paging = self.step();
        paging.messages.extend(self.receiver.finish());
        paging
    }
}
