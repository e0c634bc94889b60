//! A whole `sealed` call that carries a message, as audio. Not for the audio thread.

use crate::stream::check_codec2;
use crate::{
    Entropy, Error, Event, Grade, GradeChoice, Keyring, Message, Mode, Recording, Settings, Stream,
    Transmitter,
};

/// Where and when a message is sent.
#[derive(Clone, Copy, Debug)]
pub struct MessageCall<'a> {
    /// A message is lost with any of its frames, so a grade that is not fixed is the hardiest.
    pub settings: &'a Settings,
    /// An open message needs none of its keys.
    pub keyring: &'a Keyring,
    /// Of the audio.
    pub sample_rate_hz: u32,
    /// The time that the call gives.
    pub unix_seconds: u32,
}

impl MessageCall<'_> {
    /// From its lead-in to its closing mark.
    pub fn make(self, message: Message, entropy: &mut Entropy) -> Result<Vec<f32>, Error> {
        let mut settings =
            Settings { tone_remote: None, resend_tones: None, ..self.settings.clone() };
        if settings.effective_mode() != Mode::Sealed {
            return Err(Error::Settings("only sealed mode carries text and a fleet's messages"));
        }
        if settings.grade.is_none_or(|grade| grade == GradeChoice::Auto) {
            let hardiest = if check_codec2().is_ok() { Grade::Weak } else { Grade::Mobile };
            settings.grade = Some(GradeChoice::Fixed(hardiest));
        }
        if message.is_open {
            settings.test_key = Some(true);
        }
        let stream = Stream::offline(self.sample_rate_hz);
        let mut transmitter = Transmitter::new(&settings, self.keyring, stream, entropy.fork()?)?;
        transmitter.set_clock(self.unix_seconds);
        if !transmitter.queue_message(message) {
            return Err(Error::Settings("the message is too long"));
        }
        let mut alarm = None;
        let audio = Recording::scramble(transmitter)?.finish(|_, event| {
            if let Event::Alarm(raised) = event {
                alarm = Some(raised);
            }
        });
        alarm.map_or(Ok(audio), |alarm| Err(alarm.into()))
    }
}
