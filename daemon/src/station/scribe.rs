//! What goes into the record, and the key that its speech and words go under.

use crate::config::Config;
use crate::protocol::{
    CallKind, CallRecord, Caller, CrewEvent, Direction, Happening, Outcome, RecordStatus,
};
use crate::record::{Note, Part};
use std::collections::BTreeMap;
use std::time::Duration;
use voxveil_engine::{Entropy, Keyring, RecordKey};

const BETWEEN_TRIES_FOR_A_KEY: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq)]
enum Keeping {
    Nothing,
    /// For the console page, in memory, under a key that is never stored.
    Log,
    LogAndSpeech,
}

/// An entry that may have more notes.
#[derive(Clone)]
pub struct Draft {
    pub number: u64,
    pub channel: String,
    pub call: CallRecord,
}

pub struct Scribe {
    keeping: Keeping,
    key: Option<RecordKey>,
    entropy: Option<Entropy>,
    /// Why there is no key, once that is known.
    lack_of_key: Option<String>,
    try_for_key_at: Duration,
    /// As the host last gave it.
    pub store: RecordStatus,
    numbers_used: u64,
    /// By channel and `text_id`, those whose fate is yet to be known.
    texts: BTreeMap<(String, u32), Draft>,
    /// For the host.
    pub notes: Vec<Note>,
}

impl Scribe {
    pub fn new(config: &Config, entropy: &mut Entropy) -> Self {
        let keeping = match config.record {
            Some(_) => Keeping::LogAndSpeech,
            None if config.keeps_calls() => Keeping::Log,
            None => Keeping::Nothing,
        };
        let mut scribe = Self {
            keeping,
            key: None,
            entropy: (keeping != Keeping::Nothing).then(|| entropy.fork().ok()).flatten(),
            lack_of_key: None,
            try_for_key_at: Duration::ZERO,
            store: RecordStatus::default(),
            numbers_used: 0,
            texts: BTreeMap::new(),
            notes: Vec::new(),
        };
        scribe.forget_key();
        scribe
    }

    pub fn is_keeping(&self) -> bool {
        self.keeping != Keeping::Nothing
    }

    pub fn wants_speech(&self) -> bool {
        self.keeping == Keeping::LogAndSpeech && self.key.is_some()
    }

    pub fn key(&self) -> Option<&RecordKey> {
        self.key.as_ref()
    }

    pub fn follow_keyring(&mut self, keyring: &Keyring) {
        if self.keeping == Keeping::LogAndSpeech {
            self.key = keyring.record_key().cloned();
            (self.lack_of_key, self.try_for_key_at) = (None, Duration::ZERO);
        }
    }

    /// What has been kept so far can no longer be read.
    pub fn forget_key(&mut self) {
        self.key = (self.keeping == Keeping::Log).then(|| self.new_key()).flatten();
    }

    /// Gives a key for the keyring to store, if it lacks one and it is time to try.
    pub fn propose_key(&mut self, now: Duration, is_zeroized: bool) -> Option<RecordKey> {
        if self.keeping != Keeping::LogAndSpeech || self.key.is_some() {
            return None;
        } else if is_zeroized {
            self.lack_of_key = Some("the keys have been zeroized".into());
            return None;
        } else if now < self.try_for_key_at {
            return None;
        }
        self.try_for_key_at = now + BETWEEN_TRIES_FOR_A_KEY;
        self.new_key()
    }

    pub fn note_key_unstored(&mut self, why: &str) {
        self.lack_of_key = Some(format!("its key cannot be put in the keyring: {why}"));
    }

    fn new_key(&mut self) -> Option<RecordKey> {
        RecordKey::generate(self.entropy.as_mut()?).ok()
    }

    pub fn trouble(&self) -> Option<String> {
        let keyless = |why| format!("the record is keeping no speech or text, as {why}");
        self.store.trouble.clone().or_else(|| self.lack_of_key.as_ref().map(keyless))
    }

    pub fn status(&self) -> Option<RecordStatus> {
        let on_disk = self.keeping == Keeping::LogAndSpeech;
        let status = RecordStatus { on_disk, trouble: self.trouble(), ..self.store };
        self.is_keeping().then_some(status)
    }

    pub fn begin(&mut self, channel: &str, call: CallRecord) -> Draft {
        self.numbers_used += 1;
        Draft { number: self.numbers_used, channel: channel.into(), call }
    }

    /// With no key, what is `said` is left out.
    pub fn note(&mut self, draft: Draft, said: Option<(Part, &[u8])>, is_last: bool) {
        let Draft { number, channel, call } = draft;
        let seal = |(part, plain): (Part, _)| {
            let (key, entropy) = self.key.as_ref().zip(self.entropy.as_mut())?;
            part.seal(plain, (&channel, call.unix_time), key, entropy).ok()
        };
        let sealed = said.and_then(seal);
        if self.is_keeping() {
            self.notes.push(Note { number, channel, call, sealed, is_last });
        }
    }

    /// An entry that needs only one note.
    pub fn add(&mut self, channel: &str, call: CallRecord, words: Option<&str>) {
        let draft = self.begin(channel, call);
        self.note(draft, words.map(|words| (Part::Words, words.as_bytes())), true);
    }

    /// `call` is how the channel protects it.
    pub fn add_own_text(&mut self, channel: &str, text_id: u32, call: CallRecord, words: &str) {
        let draft = self.begin(channel, CallRecord { text: "waiting".into(), ..call });
        self.texts.insert((channel.into(), text_id), draft.clone());
        self.note(draft, Some((Part::Words, words.as_bytes())), false);
    }

    /// `protection` is the channel's.
    pub fn hear(&mut self, channel: &str, event: &Happening, unix_time: u64, protection: Outcome) {
        let Happening::Crew(event) = event else { return };
        let from = |kind, caller: &Caller, is_own: bool, text: &str| {
            let direction = if is_own { Direction::Sent } else { Direction::Received };
            CallRecord {
                source_id: Some(caller.source_id),
                source_name: caller.source_name.clone(),
                text: text.into(),
                emergency: kind == CallKind::Emergency,
                ..CallRecord::new(unix_time, kind, direction, protection)
            }
        };
        let doubt = |is_stale| if is_stale { "STALE" } else { "" };
        match event {
            CrewEvent::TextReceived(text) => {
                let call = from(CallKind::Text, &text.from, false, doubt(text.stale));
                self.add(channel, CallRecord { to: text.to, ..call }, Some(&text.text));
            }
            CrewEvent::Emergency { emergency: it, repeat: false } => self.add(
                channel,
                from(CallKind::Emergency, &it.from, it.own, doubt(it.stale)),
                None,
            ),
            CrewEvent::EmergencyAcknowledged { from: whose, by } => {
                let call = from(CallKind::Acknowledgement, whose, false, &format!("by {by}"));
                self.add(channel, call, None);
            }
            CrewEvent::TextSent { text_id } => self.follow_text(channel, *text_id, "sent", false),
            CrewEvent::TextDelivered { text_id } => {
                self.follow_text(channel, *text_id, "delivered", true)
            }
            CrewEvent::TextUndelivered { text_id, .. } => {
                self.follow_text(channel, *text_id, "NOT DELIVERED", true)
            }
            _ => {}
        }
    }

    fn follow_text(&mut self, channel: &str, text_id: u32, fate: &str, is_settled: bool) {
        let name = (channel.into(), text_id);
        let Some(mut draft) = self.texts.remove(&name) else { return };
        // Nobody answers one that is for everyone.
        let is_last = is_settled || draft.call.to.is_none();
        draft.call.text = fate.into();
        self.texts.extend((!is_last).then(|| (name, draft.clone())));
        self.note(draft, None, is_last);
    }
}
