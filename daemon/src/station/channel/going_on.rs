//! What is being received or sent on a channel just now, in the terms of its log.

use super::clips::Clips;
use super::hearing::{Hearing, Sound};
use super::transmission::Transmission;
use crate::config::ChannelConfig;
use crate::protocol::{CallKind, Outcome};
use voxveil_engine::{Call, Cipher, Grade, KeyRef, Setting};
use voxveil_front_end::{Callers, Reception};

#[derive(Clone)]
pub struct GoingOn {
    pub kind: CallKind,
    pub outcome: Outcome,
    pub call: Option<Call>,
    pub operator: Option<String>,
    /// Of a page, for the record alone.
    pub words: Option<String>,
    /// It is protected, but by something less than AES.
    pub is_weak: bool,
    /// Tells one transmission from the last, where nothing that they announce does.
    pub serial: (CallKind, u32),
    /// It is not in a pause that may turn out to have been its end.
    pub is_sounding: bool,
    /// Ours have not until the radio is ready, nor has a clear sound until it proves to be a call.
    pub has_aired: bool,
    pub is_double: bool,
}

impl GoingOn {
    pub fn new(kind: CallKind, outcome: Outcome, call: Option<Call>) -> Self {
        let is_strong = call.and_then(|call| call.key).is_some_and(|key| is_secret(key.cipher));
        let is_weak = outcome == Outcome::Private && !is_strong;
        let serial = Default::default();
        Self {
            kind,
            outcome,
            call,
            operator: None,
            words: None,
            is_weak,
            serial,
            is_sounding: true,
            has_aired: true,
            is_double: false,
        }
    }

    pub fn received(config: &ChannelConfig, hearing: &Hearing, is_double: bool) -> Option<Self> {
        let call = hearing.reception.call();
        if is_double && call.is_none() {
            // It names no caller and no key, so it must not merge with a call that does.
            let (garble, serial) =
                (Self::new(CallKind::Voice, Outcome::PoorSignal, None), (CallKind::Voice, 1));
            return Some(Self { is_double, serial, ..garble });
        }
        let outcome = match hearing.reception {
            _ if hearing.is_link_test() => Outcome::NoSpeech,
            _ if hearing.is_call_clear() => Outcome::Clear,
            _ if hearing.is_call_inverted() => Outcome::Private,
            Reception::Locked(Call { key: None, .. }) => Outcome::OpenData,
            Reception::Locked(_) => protection(config),
            Reception::Foreign(Call { individual: Some(true), .. }) => Outcome::OtherUnit,
            Reception::PoorSignal(Call { grade: Some(_), .. }) => Outcome::PoorSignal,
            Reception::NoKey(_) => Outcome::NoKey,
            Reception::WrongKey(_) => Outcome::WrongKey,
            Reception::Refused(..) => Outcome::Refused,
            _ => return None,
        };
        let kind = match call {
            _ if outcome == Outcome::NoSpeech => CallKind::LinkTest,
            Some(Call { data: Some(_), .. }) => CallKind::Data,
            _ => CallKind::Voice,
        };
        let is_sounding =
            call.is_some() || kind == CallKind::LinkTest || hearing.sound() == Sound::Now;
        let has_aired = outcome != Outcome::Clear || hearing.clear.is_announced();
        Some(Self { is_sounding, has_aired, is_double, ..Self::new(kind, outcome, call) })
    }

    /// `ours` is what a private call would announce, were it to start now.
    pub fn sent(
        config: &ChannelConfig,
        mut ours: Option<Call>,
        (operator, called_unit): (Option<String>, Option<u16>),
        transmission: &Transmission,
        clips: &Clips,
    ) -> Option<Self> {
        let progress = transmission.progress;
        if let Some((number, label)) = clips.playing(progress) {
            let outcome = if label.key.is_some() { Outcome::Private } else { Outcome::NoSpeech };
            let clip = Self::new(label.kind, outcome, label.key.map(Call::keyed));
            return Some(Self {
                serial: (label.kind, number),
                operator: label.operator.clone(),
                words: label.words.clone(),
                ..clip
            });
        }
        let begun = transmission.begun?;
        if let Some((call, unit)) = ours.as_mut().zip(called_unit) {
            (call.destination_id, call.individual) = (Some(unit), Some(true));
        }
        let call = match begun.is_clear {
            true => Self::new(CallKind::Voice, Outcome::Clear, None),
            false => Self::new(CallKind::Voice, protection(config), ours),
        };
        Some(Self {
            serial: (CallKind::Voice, begun.number),
            operator,
            is_sounding: !begun.has_ended,
            has_aired: progress.has_sounded,
            ..call
        })
    }
}

fn is_secret(cipher: Cipher) -> bool {
    matches!(cipher, Cipher::Aes | Cipher::Noekeon)
}

pub fn protection(config: &ChannelConfig) -> Outcome {
    if config.settings.uses_test_key() { Outcome::TestKey } else { Outcome::Private }
}

/// What our calls under `key` announce, as far as the settings say.
pub fn own_call(
    config: &ChannelConfig,
    key: KeyRef,
    grade: Option<Grade>,
    callers: &Callers,
) -> Call {
    let (settings, mut call) = (&config.settings, Call::keyed(key));
    if settings.effective_mode().has(Setting::Grade) {
        call.source_id =
            callers.unit_under(call.key).or(Some(settings.source_id.unwrap_or_default().get()));
        call.destination_id = Some(settings.destination_id.unwrap_or_default().get());
        (call.individual, call.emergency) = (settings.individual, settings.emergency);
        call.grade = grade;
    }
    call
}
