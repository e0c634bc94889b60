//! Running a transmitter or a receiver over a whole recording.

use crate::{Error, Event, Receiver, Transmitter};

#[derive(Debug)]
enum End {
    Sending(Box<Transmitter>),
    Receiving(Box<Receiver>),
}

/// One pass over a recording, with the delay trimmed from the front and the tail flushed.
///
/// The output lines up with the input. It is as long as the input, except that a scrambled
/// recording in a keyed mode runs on until its closing mark. Not for the audio thread.
///
/// ```
/// # use voxveil_engine::*;
/// let settings = Settings::preset("classic")?;
/// let receiver = Receiver::new(&settings, &Keyring::default(), Stream::recorded(8000))?;
/// let mut recording = Recording::descramble(receiver);
/// let mut speech = Vec::new();
/// for mut block in [[0.0; 4000]; 3] {
///     speech.extend_from_slice(recording.push(&mut block, |_, event| println!("{event}")));
/// }
/// speech.extend(recording.finish(|_, event| println!("{event}")));
/// assert_eq!(speech.len(), 12_000);
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug)]
pub struct Recording {
    end: End,
    latency_samples: usize,
    to_trim: usize,
    /// Silence that was put in by flushes, and is no part of the recording.
    flushed_samples: u64,
    is_playing_a_call: bool,
    has_closing_mark: bool,
}

impl Recording {
    /// One transmission that lasts for the whole recording, or with tone remote control, as many
    /// as its tones ask for. Fails if its key is missing.
    pub fn scramble(mut transmitter: Transmitter) -> Result<Self, Error> {
        // A clear call needs no key, unless a console could ask for a private one.
        let is_clear = transmitter.is_set_clear() && !transmitter.takes_ptt_from_console();
        let has_closing_mark = is_clear || transmitter.check_key()?.is_some();
        transmitter.set_transmit(!transmitter.takes_ptt_from_console());
        let latency_samples = transmitter.latency_samples();
        Ok(Self::around(End::Sending(transmitter.into()), latency_samples, has_closing_mark))
    }

    /// Receives whatever the recording holds.
    pub fn descramble(receiver: Receiver) -> Self {
        let latency_samples = receiver.latency_samples();
        Self::around(End::Receiving(receiver.into()), latency_samples, false)
    }

    fn around(end: End, latency_samples: usize, has_closing_mark: bool) -> Self {
        Self {
            end,
            latency_samples,
            to_trim: latency_samples,
            flushed_samples: 0,
            is_playing_a_call: false,
            has_closing_mark,
        }
    }

    /// Processes the next block in place, and gives the part of it that is output.
    pub fn push<'a>(
        &mut self,
        block: &'a mut [f32],
        mut on_event: impl FnMut(u64, Event),
    ) -> &'a [f32] {
        let on_event = |sample: u64, event| {
            if let Event::Sync(_) | Event::Standby(_) = event {
                self.is_playing_a_call = matches!(event, Event::Sync(_));
            }
            on_event(sample.saturating_sub(self.flushed_samples), event);
        };
        match &mut self.end {
            End::Sending(transmitter) => transmitter.process(block, on_event),
            End::Receiving(receiver) => receiver.process(block, on_event),
        }
        let trimmed = self.to_trim.min(block.len());
        self.to_trim -= trimmed;
        &block[trimmed..]
    }

    /// Gives the output that is still owed, by putting in silence. The recording can go on afterwards,
    /// and its output still lines up.
    #[doc(hidden)]
    pub fn flush(&mut self, on_event: impl FnMut(u64, Event)) -> Vec<f32> {
        let owed = self.push(&mut vec![0.0; self.latency_samples], on_event).to_vec();
        self.to_trim = self.latency_samples;
        self.flushed_samples += self.latency_samples as u64;
        owed
    }

    /// The same, but not in the middle of a call, where the silence would upset its sync.
    #[doc(hidden)]
    pub fn flush_between_calls(&mut self, on_event: impl FnMut(u64, Event)) -> Vec<f32> {
        if self.is_playing_a_call { Vec::new() } else { self.flush(on_event) }
    }

    /// For how long the call that it receives has come through so well that no other could have been heard.
    #[doc(hidden)]
    pub fn undisturbed_samples(&self) -> usize {
        match &self.end {
            End::Receiving(receiver) => receiver.undisturbed_samples(),
            End::Sending(_) => 0,
        }
    }

    /// As [`Receiver::take_message`].
    #[doc(hidden)]
    pub fn take_message(&mut self) -> Option<(crate::Call, crate::Message<'_>)> {
        self.receiver()?.take_message()
    }

    /// As [`Receiver::take_packet`].
    #[doc(hidden)]
    pub fn take_packet(&mut self) -> Option<crate::data::Packet> {
        self.receiver()?.take_packet()
    }

    fn receiver(&mut self) -> Option<&mut Receiver> {
        match &mut self.end {
            End::Receiving(receiver) => Some(receiver),
            End::Sending(_) => None,
        }
    }

    /// Ends the recording, and gives the rest of the output.
    pub fn finish(mut self, mut on_event: impl FnMut(u64, Event)) -> Vec<f32> {
        if let End::Sending(transmitter) = &mut self.end {
            transmitter.set_transmit(false);
        }
        let mut tail = self.push(&mut vec![0.0; self.latency_samples], &mut on_event).to_vec();
        while matches!(&self.end, End::Sending(transmitter) if transmitter.is_on_air()) {
            let mut block = [0.0; 64];
            let output = self.push(&mut block, &mut on_event);
            if self.has_closing_mark {
                tail.extend_from_slice(output);
            }
        }
        tail
    }

    /// Processes a recording that is all in memory.
    pub fn run(mut self, input: &[f32], mut on_event: impl FnMut(u64, Event)) -> Vec<f32> {
        let mut output = self.push(&mut input.to_vec(), &mut on_event).to_vec();
        output.extend(self.finish(on_event));
        output
    }
}
