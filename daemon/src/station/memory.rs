//! What a station has heard or sent, so that it takes none of it twice. It outlasts a reload, and by
//! way of the host's disk, a restart.

use std::collections::VecDeque;
use voxveil_engine::{MOST_REMEMBERED, Played};

/// Calls by their salts, and messages by their fingerprints.
pub struct Memory {
    /// The oldest first.
    known: VecDeque<Played>,
    /// For the host to store.
    pub unsaved: Vec<u64>,
}

impl Memory {
    pub fn new(saved: &[u64]) -> Self {
        let latest = &saved[saved.len().saturating_sub(MOST_REMEMBERED)..];
        Self { known: latest.iter().copied().map(Played::wholly).collect(), unsaved: Vec::new() }
    }

    /// For a receiver that has just been built.
    pub fn calls(&self) -> Vec<Played> {
        self.known.iter().copied().collect()
    }

    /// Says whether it is new.
    pub fn note(&mut self, played: Played) -> bool {
        if let Some(known) = self.known.iter_mut().rfind(|known| known.salt == played.salt) {
            known.frames = known.frames.max(played.frames);
            return false;
        }
        self.known.drain(..(self.known.len() + 1).saturating_sub(MOST_REMEMBERED));
        self.known.push_back(played);
        self.unsaved.push(played.salt);
        true
    }

    /// Notes a message, and says whether it is new.
    pub fn is_new(&mut self, fingerprint: u64) -> bool {
        self.note(Played::wholly(fingerprint))
    }
}
