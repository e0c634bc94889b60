//! The callback that feeds a radio.
//!
//! A transmission starts the moment that it is asked for, and its signal is held here until the radio
//! has acknowledged and its lead time has passed. So no word is lost, however slow the rig. What is
//! held is how far the call runs behind its talker, until that is [caught up](super::catch_up).

use super::link::{
    Clip, Command, FeedLink, MOST_ACKNOWLEDGING, MOST_LEAD_IN, Order, Progress, PttState,
};
use super::origin::{Activity, Origin, Turn};
use crate::config::ChannelConfig;
use crate::port::{MAX_FRAMES, Ptt, Timing};
use ringbuf::traits::{Consumer, Producer};
use std::collections::VecDeque;
use std::time::Duration;
use voxveil_engine::Event;
use voxveil_engine::data::ShortData;

/// A station that is silent for this long has hung. A radio that keys itself has no other guard.
const LEASE: Duration = Duration::from_millis(1500);

#[derive(Clone, Copy, PartialEq)]
enum Privacy {
    /// There is none, or it is still starting.
    Undecided,
    Private,
    Clear,
}

pub struct RadioFeed {
    origin: Origin,
    link: FeedLink,
    held: VecDeque<f32>,
    /// In samples, as is the next.
    lead: usize,
    lease: usize,
    /// The far squelch starts to open once the radio is keyed: neither needs any of our audio.
    opens_by_carrier: bool,
    /// The last command that was read, and the samples since its heartbeat came.
    obeyed: Command,
    samples_since_heartbeat: usize,
    /// The samples since the radio acknowledged.
    ptt_on_for: usize,
    was_on_air: bool,
    /// Of the transmission that is being made, as its engine has announced it.
    privacy: Privacy,
    /// How much of what is held has to leave before the last of any clear speech has.
    clear_samples_held: usize,
    /// And how much of it has been played.
    clip: Option<(Clip, usize)>,
    /// Until the transmitter has room for it.
    data: Option<ShortData>,
    progress: Progress,
}

impl RadioFeed {
    pub fn new(origin: Origin, channel: &ChannelConfig, timing: Timing, link: FeedLink) -> Self {
        let samples_in = |ms: u16| timing.samples_in(Duration::from_millis(ms.into()));
        let lead = if channel.talk.is_endless { 0 } else { samples_in(channel.ptt.lead_ms) };
        // With no key line there is only the station to wait for.
        let waiting = if channel.wiring.ptt_line.is_some() { MOST_ACKNOWLEDGING } else { LEASE };
        Self {
            origin,
            link,
            held: VecDeque::with_capacity(
                timing.samples_in(waiting + MOST_LEAD_IN)
                    + lead
                    + samples_in(channel.ptt.tap_ms())
                    + 2 * MAX_FRAMES,
            ),
            lead,
            lease: timing.samples_in(LEASE),
            opens_by_carrier: (channel.wiring.ptt_line.is_some() || channel.ptt_tone.is_some())
                && channel.settings.ctcss.is_none(),
            obeyed: Command::default(),
            samples_since_heartbeat: 0,
            ptt_on_for: 0,
            was_on_air: false,
            privacy: Privacy::Undecided,
            clear_samples_held: 0,
            clip: None,
            data: None,
            progress: Progress::default(),
        }
    }

    pub fn fill(&mut self, output: &mut [f32], now_seconds: f64) -> Ptt {
        let command = self.take_command(output.len());
        let is_radio_ready = self.await_radio(command);
        let turn = Turn {
            command,
            may_start: self.clip.as_ref().is_none_or(|(clip, _)| clip.gives_way),
            held_samples: self.held.len(),
            is_radio_ready,
            now_seconds,
        };
        let (activity, has_clear) = self.make_signal(output, turn);
        self.clip.take_if(|(clip, _)| clip.gives_way && activity.is_wanted);
        self.hold(output.len(), activity.is_on_air, command);
        if has_clear {
            self.clear_samples_held = self.held.len();
        }
        // Through the radio's tail time, and until the next call has started, it stays as the last was.
        let is_between_calls = if activity.is_on_air {
            self.privacy == Privacy::Undecided
        } else {
            self.held.is_empty()
        };
        if has_clear || !is_between_calls || command.ptt != PttState::On {
            self.progress.is_clear = self.holds_clear();
        }

        output.fill(0.0);
        if is_radio_ready {
            self.play(output, activity.is_on_air);
        }
        if command.ptt == PttState::On {
            self.ptt_on_for += output.len();
        } else {
            self.ptt_on_for = 0;
            self.progress.has_sounded = false;
        }

        self.progress.salt = self.origin.salt().or(self.progress.salt);
        self.progress.wants_ptt = activity.wants_ptt;
        self.progress.is_busy = activity.is_on_air || !self.held.is_empty();
        self.progress.clear_cut_offs = command.clear_cut_offs;
        self.link.progress.write(Progress {
            clip_ended: self.progress.clip_ended - u32::from(self.clip.is_some()),
            ..self.progress
        });
        Ptt::pressed_if(matches!(command.ptt, PttState::Asked | PttState::On))
    }

    /// Says whether the radio is to be fed. A private call's lead-in can go out in the lead time.
    fn await_radio(&mut self, command: Command) -> bool {
        if command.ptt != PttState::On || self.progress.has_sounded {
            return command.ptt == PttState::On;
        }
        let has_lead_in = !self.held.is_empty() && !self.holds_clear();
        let lead_in = if has_lead_in { self.origin.lead_in_samples() } else { 0 };
        let Some(overdue) = self.ptt_on_for.checked_sub(self.lead.saturating_sub(lead_in)) else {
            return false;
        };
        // While the press might have been a tap, the bare carrier has done the lead-in's work.
        if self.opens_by_carrier && !command.may_be_tap {
            self.held.drain(..overdue.min(lead_in).min(self.held.len()));
        }
        !command.may_be_tap
    }

    /// Whether clear speech is being made, or has yet to leave.
    fn holds_clear(&self) -> bool {
        self.privacy == Privacy::Clear || self.clear_samples_held > 0
    }

    /// Carries out all that is to happen once.
    fn take_command(&mut self, samples: usize) -> Command {
        // Read first: whatever was ordered before it is then in the queue.
        let mut command = *self.link.command.read();
        let last = std::mem::replace(&mut self.obeyed, command);
        self.link.tunings.serve(|tuning| self.origin.retune(tuning));
        while let Some(order) = self.next_order() {
            match order {
                Order::Data(data) => self.data = Some(data),
                Order::Clip(clip) => {
                    self.progress.clip_ended = clip.number;
                    self.clip = Some((clip, 0));
                }
            }
        }
        self.samples_since_heartbeat = if command.heartbeat == last.heartbeat {
            self.samples_since_heartbeat + samples
        } else {
            0
        };
        if self.samples_since_heartbeat > self.lease {
            command.ptt = PttState::Barred;
        }
        if command.vox_stops != last.vox_stops {
            self.origin.stop_vox();
        }
        if command.cut_offs != last.cut_offs || command.ptt == PttState::Barred {
            self.cut_off();
            self.clip = None;
        } else if command.clear_cut_offs != last.clear_cut_offs {
            // If push-to-talk is still held, a private transmission follows.
            let may_turn_clear =
                self.privacy != Privacy::Private && self.was_on_air && self.origin.obeys_console();
            if self.privacy == Privacy::Clear {
                self.link.events.try_push(Event::TransmitEnd).ok();
            }
            if self.holds_clear() || may_turn_clear {
                self.cut_off();
            }
            self.progress.is_clear = false;
        }
        command
    }

    /// Data that the transmitter has no room for holds up whatever follows it.
    fn next_order(&mut self) -> Option<Order> {
        self.data.take_if(|data| self.origin.send_data(data));
        if self.data.is_some() { None } else { self.link.orders.try_pop() }
    }

    fn cut_off(&mut self) {
        if std::mem::take(&mut self.was_on_air) {
            self.origin.cut_off();
        }
        self.held.clear();
        self.privacy = Privacy::Undecided;
        self.clear_samples_held = 0;
        self.progress.is_clear = false;
    }

    /// Also says whether any of the block may be clear speech.
    fn make_signal(&mut self, room: &mut [f32], turn: Turn) -> (Activity, bool) {
        let mut has_clear = self.privacy == Privacy::Clear;
        let activity = self.origin.make(room, turn, |event| {
            self.privacy = match event {
                Event::TransmitStart => Privacy::Private,
                Event::TransmitClear => Privacy::Clear,
                Event::TransmitEnd => Privacy::Undecided,
                _ => self.privacy,
            };
            has_clear |= self.privacy == Privacy::Clear;
            self.link.events.try_push(event).ok();
        });
        (activity, has_clear)
    }

    fn hold(&mut self, block_samples: usize, is_on_air: bool, command: Command) {
        // The block in which a transmission ends still has its last samples.
        let has_signal = std::mem::replace(&mut self.was_on_air, is_on_air) || is_on_air;
        if !has_signal || command.ptt == PttState::Barred {
            return;
        }
        let mut signal = self.origin.signal();
        // Holding an engine's opening silence would only add to the delay.
        if !self.progress.has_sounded && self.held.is_empty() {
            let Some(first_sound) = signal.iter().position(|x| *x != 0.0) else { return };
            signal = &signal[first_sound.min(signal.len().saturating_sub(block_samples))..];
        }
        if self.held.len() + signal.len() <= self.held.capacity() {
            self.held.extend(signal);
        } else {
            self.cut_off();
        }
    }

    fn play(&mut self, output: &mut [f32], is_on_air: bool) {
        if is_on_air || !self.held.is_empty() {
            let count = output.len().min(self.held.len());
            let (early, late) = self.held.as_slices();
            let (from_early, from_late) = output[..count].split_at_mut(early.len().min(count));
            from_early.copy_from_slice(&early[..from_early.len()]);
            from_late.copy_from_slice(&late[..from_late.len()]);
            self.held.drain(..count);
            self.clear_samples_held = self.clear_samples_held.saturating_sub(count);
            self.progress.has_sounded = true;
        } else if let Some((clip, played)) = &mut self.clip {
            let count = output.len().min(clip.samples.len() - *played);
            output[..count].copy_from_slice(&clip.samples[*played..][..count]);
            *played += count;
            self.progress.has_sounded = true;
            if *played == clip.samples.len() {
                self.progress.clip_played = clip.number;
                self.clip = None;
            }
        }
    }
}
