//! Which calls a receiver may play. Every listener asks here, and has no other way to a key.

use crate::replay::{Played, Session, SessionLog};
use crate::{Call, Event, KeyRef, Refusal};
use voxveil_crypto::{Key, KeyId, Keyring};

/// What a station has chosen to accept. By default, everything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Policy {
    /// One bit for each cipher, by its place in [`Cipher::ALL`](voxveil_crypto::Cipher::ALL).
    pub ciphers: u8,
    /// Whether calls that are not private are played.
    pub accepts_clear: bool,
    /// One bit for each key ID.
    pub key_ids: u64,
    /// Whether a call that has been played is refused if it comes again.
    pub rejects_replays: bool,
}

impl Default for Policy {
    fn default() -> Self {
        Self { ciphers: u8::MAX, accepts_clear: true, key_ids: u64::MAX, rejects_replays: false }
    }
}

/// A station's time, by which to doubt a call that it has never heard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Clock {
    /// Since 1970; or 0 for a station with no clock, to which nothing is stale.
    pub unix_seconds: u32,
    /// A call whose own time is further than this from ours is stale.
    pub tolerance_s: u32,
    /// Whether a stale call is refused, or only marked.
    pub refuses_stale: bool,
}

impl Clock {
    /// Whether something that says it is being sent at that time is stale. A sender with no clock says 0,
    /// and that is doubted only where stale calls are refused.
    pub fn is_far_from(self, unix_seconds: u64) -> bool {
        match (self.unix_seconds, unix_seconds) {
            (0, _) => false,
            (_, 0) => self.refuses_stale,
            (ours, theirs) => theirs.abs_diff(ours.into()) > self.tolerance_s.into(),
        }
    }
}

/// A receiver's keys and policy, and its memory of calls. No method allocates.
#[derive(Default)]
pub struct Admission {
    /// A key made from a numeric code. It stands in for every `vsb` key.
    pub code: Option<Key>,
    /// Whether the keyring's `vsb` keys are tried as well as the code.
    pub tries_both: bool,
    /// The published keys of the digital modes, which stand in for the keyring's.
    pub test_keys: Option<[Key; 3]>,
    /// Applies from the next call on.
    pub policy: Policy,
    /// `None` for a recording, whose calls are all old.
    pub clock: Option<Clock>,
    keyring: Keyring,
    heard: SessionLog,
}

impl Admission {
    /// Accepts whatever these keys open.
    pub fn new(keyring: Keyring) -> Self {
        Self { keyring, ..Self::default() }
    }

    /// Exchanges its keys for others. The calls that it has heard stay heard.
    pub fn swap_keyring(&mut self, other: &mut Keyring) {
        std::mem::swap(&mut self.keyring, other);
    }

    /// The key to play `call` with, or `None` if it is in the clear. The error is the event to report.
    pub fn admit(&self, call: Call) -> Result<Option<&Key>, Event> {
        match call.key {
            Some(_) => self.key_for(call).map(Some),
            None if self.policy.accepts_clear => Ok(None),
            None => Err(Event::Refused { reason: Refusal::Clear, call }),
        }
    }

    /// The same, in a mode whose calls always have a key.
    pub fn key_for(&self, call: Call) -> Result<&Key, Event> {
        self.key_or(self.code.as_ref(), call)
    }

    /// Our number in the fleet whose key `call` is under, if it is.
    pub fn unit_for(&self, call: Call) -> Option<u16> {
        let KeyRef { cipher, id } = call.key.filter(|_| self.test_keys.is_none())?;
        Some(self.keyring.fleet_of(cipher, id)?.unit)
    }

    /// The keyring's key, if it is to be tried before the code.
    pub fn key_beside_code(&self, call: Call) -> Option<&Key> {
        self.key_or(None, call).ok().filter(|_| self.tries_both && self.code.is_some())
    }

    fn key_or<'a>(&'a self, code: Option<&'a Key>, call: Call) -> Result<&'a Key, Event> {
        let refused = |reason| Err(Event::Refused { reason, call });
        let wanted = call.key.ok_or(Event::NoKey(call))?;
        if self.policy.ciphers >> wanted.cipher as u8 & 1 == 0 {
            return refused(Refusal::Cipher);
        }
        if !self.accepts_id(wanted) {
            return refused(Refusal::KeyId);
        }
        let mut stand_ins = code.into_iter().chain(self.test_keys.iter().flatten());
        let stand_in = stand_ins.find(|key| key.cipher() == wanted.cipher);
        let stored = || self.keyring.get(wanted.cipher, wanted.id).map(|entry| &entry.key);
        let key = stand_in.or_else(stored).ok_or(Event::NoKey(call))?;
        if key.terms().has_expired(self.keyring.today()) {
            return refused(Refusal::OutOfDate);
        }
        key.verify().map_err(Event::Alarm)?;
        Ok(key)
    }

    /// A key that replaces an accepted one is accepted too, so a changeover needs no new settings.
    fn accepts_id(&self, KeyRef { cipher, id }: KeyRef) -> bool {
        let ids = (0..u64::BITS as u8).filter(|bit| self.policy.key_ids >> bit & 1 == 1);
        ids.map(KeyId::from_bits).any(|ours| ours == id || self.keyring.succeeds(cipher, id, ours))
    }

    /// If replays are refused and the `sealed` call with this salt has been played: its first frame
    /// that has not.
    pub fn first_unplayed_frame(&self, salt: u64) -> Option<u64> {
        self.heard.frames_played(salt).filter(|_| self.policy.rejects_replays)
    }

    /// Remembers a frame whose tag has held. Nothing that can be forged is remembered.
    pub fn note_played_frame(&mut self, salt: u64, frame: u64) {
        if self.policy.rejects_replays {
            self.heard.note_frames_played(salt, frame + 1);
        }
    }

    /// Remembers a `sealed` call that an earlier receiver played, or that this station sent.
    pub fn remember(&mut self, call: Played) {
        self.heard.remember(call);
    }

    /// The `sealed` call of which a frame was last noted.
    pub fn last_played(&self) -> Option<Played> {
        self.heard.last_played
    }

    /// Remembers a session of `call` that is about to be played, and fails if it has been before.
    pub fn check_fresh(&mut self, call: Call, session: Session) -> Result<(), Event> {
        if self.policy.rejects_replays && self.heard.is_repeat(session) {
            return Err(Event::Refused { reason: Refusal::Replay, call });
        }
        Ok(())
    }
}
