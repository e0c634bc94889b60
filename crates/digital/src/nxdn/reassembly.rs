//! Joining packets into the data that was sent. Not for the audio thread.

use super::Packet;
use std::fmt;
use std::ops::Range;
use voxveil_crypto::Iv;
use voxveil_mode_core::Call;

/// What one data call, or one short message within a voice call, came to.
#[derive(Clone, Debug, PartialEq)]
pub struct Data {
    /// What it announced.
    pub call: Call,
    /// With zeros for what was lost.
    pub bytes: Vec<u8>,
    /// Places in `bytes`.
    pub lost: Vec<Range<usize>>,
    /// Whether an unknown amount came before `bytes`.
    pub lacks_start: bool,
    /// How many packets should have come after them.
    pub packets_to_come: usize,
}

impl Data {
    /// Whether every byte came, and passed its check.
    pub fn is_whole(&self) -> bool {
        self.lost.is_empty() && !self.lacks_start && self.packets_to_come == 0
    }

    fn lose(&mut self, count: usize) {
        let span = self.bytes.len()..self.bytes.len() + count;
        self.bytes.resize(span.end, 0);
        match self.lost.last_mut().filter(|last| last.end == span.start) {
            Some(last) => last.end = span.end,
            None => self.lost.push(span),
        }
    }
}

/// Its size and what it lacks, and none of its bytes.
impl fmt::Display for Data {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let start = self.lacks_start.then(|| "its start".to_owned());
        let gaps = self.lost.iter().map(|gap| format!("{} bytes at {}", gap.len(), gap.start));
        let end = (self.packets_to_come > 0)
            .then(|| format!("its last {} packet(s)", self.packets_to_come));
        let losses: Vec<_> = start.into_iter().chain(gaps).chain(end).collect();
        write!(f, "{} bytes", self.bytes.len())?;
        if losses.is_empty() { Ok(()) } else { write!(f, "; lost: {}", losses.join(", ")) }
    }
}

/// Joins packets, in the order in which they came.
#[derive(Debug, Default)]
pub struct Reassembler {
    open: Option<Data>,
    last_iv: Option<Iv>,
}

impl Reassembler {
    /// Gives whatever the packet ends.
    pub fn push(&mut self, packet: &Packet) -> Vec<Data> {
        let Packet { call, header, length, is_whole, fields } = *packet;
        let last_iv = std::mem::replace(&mut self.last_iv, header.iv);
        let earlier = self.open.take_if(|data| {
            // Two calls' counts can line up across a fade, but their IVs cannot.
            let steps = header.remaining..data.packets_to_come;
            let follows = last_iv.map(|iv| steps.fold(iv, |iv, _| iv.next())) == header.iv;
            header.is_first
                || !follows
                || data.call != call
                || header.remaining >= data.packets_to_come
        });
        let data = self.open.get_or_insert_with(|| Data {
            call,
            bytes: Vec::new(),
            lost: Vec::new(),
            lacks_start: !header.is_first,
            packets_to_come: header.remaining + 1,
        });
        let missed = data.packets_to_come - 1 - header.remaining;
        if missed > 0 {
            data.lose(missed * header.channel.packet_bytes());
        }
        if is_whole {
            data.bytes.extend(&fields[..length]);
        } else {
            data.lose(length);
        }
        data.packets_to_come = header.remaining;
        earlier.into_iter().chain(self.open.take_if(|data| data.packets_to_come == 0)).collect()
    }

    /// Gives up waiting for the rest.
    pub fn finish(&mut self) -> Option<Data> {
        self.open.take()
    }
}
