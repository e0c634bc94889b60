//! Carrying frames between a channel's engines and an outside vocoder.

use super::audio::Audio;
use std::sync::mpsc::{Receiver, SyncSender};
use std::time::Duration;
use voxveil_engine::bits::Rate;

/// A vocoder that pauses for this long has finished.
const HANG: Duration = Duration::from_millis(200);
/// Two NXDN frames' worth. More would only delay the end of a call.
const MOST_WAITING: usize = 8;
/// Frames are sent in pairs.
const LEAST_SENDABLE: usize = 2;

/// The station's ends of the queues to and from an outside vocoder. It waits on neither.
pub struct FrameQueues {
    pub incoming: Receiver<(Rate, u128)>,
    /// Frames are dropped if the vocoder does not read them.
    pub outgoing: SyncSender<(Rate, u128)>,
}

pub struct OutsideVocoder {
    pub queues: FrameQueues,
    is_full_rate: bool,
    last_frame_at: Option<Duration>,
}

impl OutsideVocoder {
    pub fn new(queues: FrameQueues, is_full_rate: bool) -> Self {
        Self { queues, is_full_rate, last_frame_at: None }
    }

    /// Says whether the vocoder is talking.
    pub fn carry(
        &mut self,
        now: Duration,
        audio: &mut Audio,
        is_able: bool,
        is_under_way: bool,
    ) -> bool {
        if let Some(heard) = audio.receiver().and_then(|receiver| receiver.frames.as_mut()) {
            while let Some(frame) = heard.pop_wide() {
                self.queues.outgoing.try_send(frame).ok();
            }
        }
        // What comes while the audio is down or the channel is barred must not be sent later.
        let is_barred = !is_able || self.last_frame_at.is_some() && !is_under_way;
        let writer = audio.sender().and_then(|sender| sender.frames.as_mut());
        let mut writer = writer.filter(|_| !is_barred);
        while writer.as_ref().is_none_or(|writer| writer.waiting() < MOST_WAITING) {
            let Ok((rate, frame)) = self.queues.incoming.try_recv() else { break };
            if (rate == Rate::Efr) != self.is_full_rate {
                continue;
            }
            if let Some(writer) = &mut writer {
                writer.push_wide(frame);
            }
            self.last_frame_at = Some(now);
        }
        let has_more = writer.is_some_and(|writer| writer.waiting() >= LEAST_SENDABLE);
        self.last_frame_at.take_if(|last| now - *last > HANG && !has_more);
        self.last_frame_at.is_some()
    }
}
