//! `sealed`: Opus under authenticated encryption, through a microphone jack.

use super::{Description, ReceivingEnd, SendingEnd};
use crate::stream::check_codec2;
use crate::{
    Call, Cipher, Error, Grade, GradeChoice, HeardCall, Message, Setting, Settings, SignalReport,
    Stream,
};
use voxveil_digital::sealed::{Identity, Player, SealedListener, SealedSender, SealedSettings};

pub(super) const SEALED: Description = Description {
    settings: &[
        Setting::Grade,
        Setting::SourceId,
        Setting::DestinationId,
        Setting::Individual,
        Setting::Emergency,
        Setting::LeadInMs,
        Setting::MuteClear,
        Setting::Squelch,
        Setting::TestKey,
    ],
    is_implied_by: |settings| settings.grade.is_some() || settings.emergency.is_some(),
    ciphers: &[Cipher::Aes],
    keyless_listener: Some(|| Box::new(SealedListener::new(0, None))),
    notice_seconds: 0.11,
    ..Description::base("sealed", sender, listener)
};

fn sender(settings: &Settings, stream: Stream) -> Result<Box<dyn SendingEnd>, Error> {
    Ok(Box::new(SealedSender::new(resolve(settings)?, stream.talker_or_mute()?)))
}

fn listener(settings: &Settings, stream: Stream) -> Result<Box<dyn ReceivingEnd>, Error> {
    let player = Player::new(stream.speaker_or_mute()?, grade(settings));
    Ok(Box::new(SealedListener::new(unit(settings), Some(player))))
}

impl SendingEnd for SealedSender {
    fn retune(&mut self, settings: &Settings) -> Result<(), Error> {
        self.settings = resolve(settings)?;
        Ok(())
    }
}

impl ReceivingEnd for SealedListener {
    fn retune(&mut self, settings: &Settings) -> Result<(), Error> {
        self.unit = unit(settings);
        Ok(())
    }
}

/// Says whether it was taken, which no other mode's sender does.
pub(crate) fn queue_message(end: &mut dyn SendingEnd, message: Message) -> bool {
    end.downcast::<SealedSender>().is_some_and(|sender| sender.queue(message))
}

pub(crate) fn salt(end: &mut dyn SendingEnd) -> Option<u64> {
    end.downcast::<SealedSender>()?.salt()
}

pub(crate) fn take_message(end: &mut dyn ReceivingEnd) -> Option<(Call, Message<'_>)> {
    end.downcast::<SealedListener>()?.take_message()
}

pub(crate) fn set_signal_reports(end: &mut dyn SendingEnd, reports: &[SignalReport]) {
    if let Some(sender) = end.downcast::<SealedSender>() {
        sender.set_signal_reports(reports);
    }
}

pub(crate) fn take_heard_call(end: &mut dyn ReceivingEnd) -> Option<HeardCall> {
    end.downcast::<SealedListener>()?.take_heard_call()
}

fn unit(settings: &Settings) -> u16 {
    settings.source_id.unwrap_or_default().get()
}

fn grade(settings: &Settings) -> Grade {
    match settings.grade.unwrap_or_default() {
        GradeChoice::Fixed(grade) => grade,
        GradeChoice::Auto => Grade::Normal,
    }
}

fn resolve(settings: &Settings) -> Result<SealedSettings, Error> {
    let grade = grade(settings);
    if grade == Grade::Weak {
        check_codec2()?;
    }
    let is_individual = settings.individual.unwrap_or(false);
    if is_individual && settings.destination_id.is_none() {
        return Err(Error::Settings("individual needs a destination-id: the unit to call"));
    }
    let identity = Identity {
        source_id: unit(settings),
        destination_id: settings.destination_id.unwrap_or_default().get(),
        is_individual,
        is_emergency: settings.emergency.unwrap_or(false),
        ..Identity::default()
    };
    Ok(SealedSettings {
        grade,
        lead_in: settings.lead_in_ms.unwrap_or_default().speech_samples(),
        identity,
    })
}
