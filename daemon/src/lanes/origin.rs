//! Where a radio's signal comes from: its operators' voices, a repeater's sites, or both.

use super::catch_up::CatchUp;
use super::cord::Bank;
use super::elastic::{Inlet, Outlet};
use super::link::{AudioCopier, Command, MOST_LEAD_IN, OWN_SEAT, PATCH_SEAT, PttState, Tuning};
use super::panel::Panel;
use super::repeater::Repeater;
use crate::port::{MAX_FRAMES, Timing};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use voxveil_engine::data::ShortData;
use voxveil_engine::{Event, Transmitter};
use voxveil_front_end::{Vox, VoxSettings};

static SILENCE: [f32; MAX_FRAMES] = [0.0; MAX_FRAMES];

/// The operators' microphones, and the one transmitter that they share.
pub struct Voice {
    /// By seat.
    pub microphones: Bank<Outlet>,
    /// To the receiving lane, so that the other operators hear whoever is talking.
    pub intercom: Bank<Inlet>,
    pub speech: AudioCopier,
    pub panel: Arc<Panel>,
    pub vox: Option<(Vox, VoxSettings)>,
    pub obeys_console: bool,
    /// A `loop` is always pressed, which must not count if a console is to key it.
    pub is_endless: bool,
    /// `None` if the delay is to stay as it is.
    pub catch_up: Option<CatchUp>,
    /// Whose microphone was last heard.
    pub seat: usize,
    pub transmitter: Transmitter,
}

/// With both, a voice pre-empts the repeater.
pub struct Origin {
    voice: Option<Box<Voice>>,
    repeater: Option<Box<Repeater>>,
    /// What it last made. A lead-in is made all at once, and so is longer than a block.
    signal: Vec<f32>,
}

/// What the feed asks of an origin, for one block.
#[derive(Clone, Copy)]
pub struct Turn {
    pub command: Command,
    /// Whether a transmission of a voice may start.
    pub may_start: bool,
    /// The signal that is waiting for the radio, and whether that is taking it yet.
    pub held_samples: usize,
    pub is_radio_ready: bool,
    pub now_seconds: f64,
}

/// What an origin was doing as it made a block.
#[derive(Clone, Copy, Default)]
pub struct Activity {
    pub is_on_air: bool,
    /// It is asking for the radio by itself.
    pub wants_ptt: bool,
    /// Someone wants to talk, though they may have been kept from it.
    pub is_wanted: bool,
}

impl Voice {
    /// Fills `speech` from one seat's microphone. What the others hear is thrown away.
    fn listen(&mut self, seat: usize, speech: &mut [f32], now_seconds: f64) {
        if std::mem::replace(&mut self.seat, seat) != seat {
            self.catch_up.iter_mut().for_each(CatchUp::change_microphone);
        }
        let microphones = self.microphones.ends();
        for (_, other) in microphones.iter_mut().enumerate().filter(|(place, _)| *place != seat) {
            other.iter_mut().for_each(|other| other.idle(speech.len(), now_seconds));
        }
        match microphones.get_mut(seat).and_then(Option::as_mut) {
            Some(microphone) => microphone.pull(speech, now_seconds),
            None => speech.fill(0.0),
        }
    }

    /// `heard` is room for a block.
    fn make(
        &mut self,
        heard: &mut [f32],
        signal: &mut Vec<f32>,
        Turn { command, may_start, held_samples, is_radio_ready, now_seconds }: Turn,
        mut on_event: impl FnMut(Event),
    ) -> Activity {
        self.listen(command.seat, heard, now_seconds);
        let Self { vox, obeys_console, is_endless, transmitter, intercom, speech, panel, .. } =
            self;
        // Another's voice must not leave the channel's own microphone open.
        let is_own = command.seat == OWN_SEAT;
        let is_voiced = vox.as_mut().is_some_and(|(vox, settings)| {
            vox.hears(heard, *settings, command.is_vox_deaf || !is_own) && is_own
        });
        let is_pressed = command.is_pressed && !(*is_endless && *obeys_console);
        let is_wanted = is_pressed || is_voiced;
        transmitter.set_clear(command.is_clear);
        transmitter.set_clock(command.unix_seconds);
        let is_sent = is_wanted && may_start && command.ptt != PttState::Barred;
        transmitter.set_transmit(is_sent);
        if is_sent {
            panel.talking_seat.store(command.seat, Relaxed);
        }
        if is_sent || *obeys_console && transmitter.is_on_air() {
            speech.copy(heard);
        }
        for others in intercom.ends().iter_mut().flatten() {
            // Nobody hears a microphone that is off the air. A patch's speech has speakers of its own.
            let is_overheard = is_sent && command.seat != PATCH_SEAT;
            let overheard = if is_overheard { &*heard } else { &SILENCE[..heard.len()] };
            others.push(overheard, now_seconds);
        }
        let lead_in = transmitter.lead_in_left();
        signal.resize(lead_in, 0.0);
        let spare_samples = match is_radio_ready {
            // It needs its time to start a call, and to close one.
            _ if !transmitter.is_taking_speech() => 0,
            true => held_samples,
            false => heard.len(),
        };
        match &mut self.catch_up {
            Some(catch_up) if is_sent => catch_up.pass(heard, spare_samples, signal),
            // It goes on learning the microphone's noise.
            Some(catch_up) => {
                catch_up.end_call();
                catch_up.pass(heard, 0, signal);
            }
            None => signal.extend(&*heard),
        }
        transmitter.process(signal, |_, event| on_event(event));
        // What is left of the last call serves as lead-in, or quick presses would pile them up.
        signal.drain(..lead_in.min(held_samples));
        let is_on_air = transmitter.is_on_air();
        Activity {
            is_on_air,
            wants_ptt: is_voiced || is_on_air && *obeys_console && !is_pressed,
            is_wanted,
        }
    }
}

impl Origin {
    pub fn new(voice: Option<Box<Voice>>, repeater: Option<Box<Repeater>>, timing: Timing) -> Self {
        let catch_up = voice.as_ref().and_then(|voice| voice.catch_up.as_ref());
        let surplus = timing.samples_in(MOST_LEAD_IN) + catch_up.map_or(0, CatchUp::most_surplus);
        Self { voice, repeater, signal: Vec::with_capacity(MAX_FRAMES + surplus) }
    }

    pub fn signal(&self) -> &[f32] {
        &self.signal
    }

    /// How much of the last call's start is lead-in. A repeater's calls have none.
    pub fn lead_in_samples(&self) -> usize {
        let voice = self.voice.as_ref().filter(|_| self.repeater.is_none());
        voice.map_or(0, |voice| voice.transmitter.lead_in_samples())
    }

    /// The station has checked the settings.
    pub fn retune(&mut self, Tuning { settings, reports, keys }: &mut Tuning) {
        if let Some((voice, keys)) = self.voice.as_mut().zip(keys.as_mut()) {
            voice.transmitter.swap_keyring(keys);
        }
        if let Some(voice) = &mut self.voice {
            voice.transmitter.retune(settings).ok();
            voice.transmitter.set_signal_reports(reports);
        }
        self.repeater.iter_mut().for_each(|repeater| _ = repeater.relay.retune(settings));
    }

    pub fn send_data(&mut self, data: &ShortData) -> bool {
        self.voice.as_mut().is_some_and(|voice| voice.transmitter.send_data(data))
    }

    /// Of the `sealed` call that is going out.
    pub fn salt(&mut self) -> Option<u64> {
        self.voice.as_mut()?.transmitter.salt()
    }

    pub fn obeys_console(&self) -> bool {
        self.voice.as_ref().is_some_and(|voice| voice.obeys_console)
    }

    pub fn stop_vox(&mut self) {
        if let Some((vox, _)) = self.voice.as_mut().and_then(|voice| voice.vox.as_mut()) {
            vox.stop();
        }
    }

    pub fn cut_off(&mut self) {
        if let Some(voice) = &mut self.voice {
            voice.transmitter.reset();
            voice.catch_up.iter_mut().for_each(CatchUp::end_call);
        }
        self.repeater.iter_mut().for_each(|repeater| repeater.cut_off());
    }

    /// Makes the [`signal`](Self::signal) for the time of a block, and uses `room` to do it.
    pub fn make(
        &mut self,
        room: &mut [f32],
        turn: Turn,
        mut on_event: impl FnMut(Event),
    ) -> Activity {
        self.signal.clear();
        let voice = self.voice.as_mut().map_or_else(Activity::default, |voice| {
            voice.make(room, &mut self.signal, turn, &mut on_event)
        });
        let for_repeater = if voice.is_on_air {
            room
        } else {
            self.signal.resize(room.len(), 0.0);
            &mut self.signal
        };
        let is_repeating = self.repeater.as_mut().is_some_and(|repeater| {
            repeater.make(for_repeater, voice.is_on_air, turn.now_seconds, on_event)
        });
        if is_repeating {
            Activity { is_on_air: true, wants_ptt: true, is_wanted: true }
        } else {
            voice
        }
    }
}
