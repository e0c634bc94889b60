//! The rule for where clear speech may go. It is the only one.
//!
//! Each port declares its [`Reach`], and a channel's owner gives some [`Consent`]. A microphone or a
//! speaker can be joined to a channel only as a [`Cleared`], which nothing else makes.
//!
//! | Port | May have clear speech |
//! |---|---|
//! | Any on another machine | Only with `clear-speech-on-network` |
//! | A radio's output | Only when asked, and never with `forbid-clear` |
//! | A speaker | Only if it is no radio's output, and neither of them can move |

use super::{Endpoint, Flow, Reach};

/// What a channel's owner has allowed.
#[derive(Clone, Copy)]
pub struct Consent {
    pub on_network: bool,
    pub on_air: bool,
    /// For the channel's outputs that are not known to stay on one device.
    pub vouches_for_outputs: bool,
}

/// An output that leads to a transmitter, on any of the station's channels.
#[derive(Clone)]
pub struct RadioOutput {
    pub endpoint: Endpoint,
    /// It carries the tone that keys the radio, and not the signal.
    pub is_ptt_tone: bool,
    pub is_vouched_for: bool,
}

/// Why a port would have clear speech.
#[derive(Clone, Copy)]
pub enum Purpose<'a> {
    Microphone,
    Speaker {
        radios: &'a [RadioOutput],
    },
    /// An operator has asked to send some.
    ClearTransmission,
}

/// A port that the rule has passed.
#[derive(Clone, Debug, PartialEq)]
pub struct Cleared(Endpoint);

impl Cleared {
    pub fn endpoint(&self) -> &Endpoint {
        &self.0
    }
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error(
        "the {0} is on another machine, so its speech would cross the network IN THE CLEAR; to allow \
         that, write `clear-speech-on-network = true` (for a loop, --clear-speech-on-network)"
    )]
    OperatorOnNetwork(&'static str),
    #[error(
        "clear speech is forbidden, as `radio-out` is on another machine and the channel lacks \
         `clear-speech-on-network = true`"
    )]
    RadioOnNetwork,
    #[error("clear speech is forbidden on this channel, by `forbid-clear`")]
    Forbidden,
    #[error("the channel sends no speech from a microphone")]
    NoMicrophones,
    #[error("a `tone-remote` channel or a `loop` takes no other microphone")]
    IsLine,
    #[error(
        "`radio-out` is also another output, which could put clear speech on the air; use another \
         device, or on a stereo one add #left to one and #right to the other"
    )]
    IsRadio,
    #[error("the side that `tone` names is also another output, whose sound would key the radio")]
    IsPttTone,
    #[error(
        "a speaker is on `radio-out`'s device, whose sides Windows may mix, which would put clear \
         speech on the air; use another device"
    )]
    IsBesideRadio,
    #[error(
        "a speaker with `reply` may be on the same machine as a `radio-out`, and could put clear speech \
         on the air by replying to the radio; remove `reply`, or give two different IP addresses"
    )]
    MayReplyToRadio,
    #[error(
        "{0} is not known to stay on one device, and a move could put clear speech on the air; name \
         the device itself, as `voxveild devices` lists it, or a jack:NAME that you connect. If it \
         cannot move, set `outputs-are-fixed`"
    )]
    MayMove(String),
}

pub fn clear(port: &Endpoint, purpose: Purpose, consent: Consent) -> Result<Cleared, Refusal> {
    let flow = if matches!(purpose, Purpose::Microphone) { Flow::In } else { Flow::Out };
    let is_exposed = port.reach(flow) == Reach::AnotherMachine && !consent.on_network;
    match purpose {
        Purpose::Microphone if is_exposed => Err(Refusal::OperatorOnNetwork("microphone")),
        Purpose::Microphone => Ok(()),
        Purpose::Speaker { .. } if is_exposed => Err(Refusal::OperatorOnNetwork("speaker")),
        Purpose::Speaker { radios } => keep_from_radios(port, radios, consent),
        Purpose::ClearTransmission if is_exposed => Err(Refusal::RadioOnNetwork),
        Purpose::ClearTransmission if !consent.on_air => Err(Refusal::Forbidden),
        Purpose::ClearTransmission => Ok(()),
    }
    .map(|()| Cleared(port.clone()))
}

fn keep_from_radios(
    speaker: &Endpoint,
    radios: &[RadioOutput],
    consent: Consent,
) -> Result<(), Refusal> {
    radios.iter().try_for_each(|radio| radio.check_safe_from(speaker))?;
    check_fixed(speaker, consent.vouches_for_outputs)
}

fn check_fixed(output: &Endpoint, is_vouched_for: bool) -> Result<(), Refusal> {
    let may_move = output.reach(Flow::Out) == Reach::AnyDevice && !is_vouched_for;
    if may_move { Err(Refusal::MayMove(output.id.clone())) } else { Ok(()) }
}

impl RadioOutput {
    /// Fails if what is played to a speaker could reach it.
    pub fn check_safe_from(&self, speaker: &Endpoint) -> Result<(), Refusal> {
        self.check_not_shared_with(speaker)?;
        if self.endpoint.id == speaker.id && speaker.id.starts_with("wasapi:") {
            return Err(Refusal::IsBesideRadio);
        }
        let addresses = speaker.network.as_ref().zip(self.endpoint.network.as_ref());
        if addresses
            .is_some_and(|(speaker, radio)| speaker.replies && speaker.may_share_host(radio))
        {
            return Err(Refusal::MayReplyToRadio);
        }
        // That went by name, so it holds only for cards that stay where they are.
        if speaker.is_card() { self.check_fixed() } else { Ok(()) }
    }

    pub fn check_not_shared_with(&self, other: &Endpoint) -> Result<(), Refusal> {
        let refusal = if self.is_ptt_tone { Refusal::IsPttTone } else { Refusal::IsRadio };
        if self.endpoint.overlaps(other) { Err(refusal) } else { Ok(()) }
    }

    pub fn check_fixed(&self) -> Result<(), Refusal> {
        check_fixed(&self.endpoint, self.is_vouched_for)
    }
}
