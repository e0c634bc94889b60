//! Keeping a channel's receiver and the station's memory in step, so that no call is played twice.

use super::audio::Audio;
use crate::lanes::link::Progress;
use crate::station::memory::Memory;
use ringbuf::traits::Consumer;
use voxveil_engine::Played;

#[derive(Default)]
pub struct Replays {
    /// Of our own last call, and whether that has ended.
    own: Option<(u64, bool)>,
    /// What the receiver has yet to be told.
    untold: Vec<Played>,
}

impl Replays {
    pub fn note_new_receiver(&mut self, memory: &Memory) {
        self.untold = memory.calls();
    }

    pub fn follow(&mut self, progress: Progress, audio: &mut Audio, memory: &mut Memory) {
        // Our own call is stored as it starts, but refused only once it is over, as a station may hear itself.
        let is_another = progress.salt != self.own.map(|(salt, _)| salt);
        if let Some((salt, has_ended @ false)) =
            self.own.as_mut().filter(|_| is_another || !progress.is_busy)
        {
            *has_ended = true;
            memory.note(Played::wholly(*salt));
            self.untold.push(Played::wholly(*salt));
        }
        if let Some(salt) = progress.salt.filter(|_| is_another) {
            self.own = Some((salt, false));
            memory.note(Played { salt, frames: 0 });
        }
        match audio.receiver() {
            Some(lane) => {
                lane.played.pop_iter().for_each(|played| _ = memory.note(played));
                if !self.untold.is_empty() {
                    lane.not_to_play.lend(|| std::mem::take(&mut self.untold));
                }
                lane.not_to_play.collect();
            }
            // The next will be told everything.
            None => self.untold.clear(),
        }
    }
}
