//! The receiving end: which call to follow, and what becomes of its frames.
//!
//! ```text
//! standby ──an opening, or a cycle of pilots──→ following ──the closing mark, or 1 s unheard──→ standby
//!                                                │  ├─this call's, at another time: fall into step
//!                                                └──┴─another call's: follow that instead
//! ```
//!
//! A call that cannot be played is followed all the same, to keep the modem out of the speaker and to
//! say when it ends.

use super::audit::HeardCall;
use super::header::{Kind, Label};
use super::message::{Inbox, Message};
use super::player::Player;
use super::reception::Reception;
use super::{MOST_FRAME_BYTES, rate_of, trickle};
use voxveil_crypto::Alarm;
use voxveil_mode_core::{
    Admission, Call, ClearGate, Event, Listener, Reports, SPEECH_RATE_HZ, StandbyReason, Timing,
};
use voxveil_modem::qam::{
    Acquired, Body, CYCLE_SLOTS, Demodulator, FrameDecoder, OPENING_SYMBOLS, PULSE_REACH, SLOT,
    SLOT_SYMBOLS, Search, samples_in,
};

const OPENING: usize = samples_in(OPENING_SYMBOLS);
/// After so many slots with no signal, it is looked for anew.
const DOUBTFUL_SLOTS: u32 = 3;
/// About a second, which outlasts the fades of a moving car, and the finding of a signal that has jumped.
const LOST_SLOTS: u32 = 18;
/// A lock is confirmed to the user once in this many slots: about 3 s.
const REPORT_EVERY: i64 = 48;
/// A signal that is found this near to where it is being followed has not moved.
const SAME_PLACE_SAMPLES: f64 = 2.0;

/// Demodulates, opens and plays every grade.
pub struct SealedListener {
    /// Our unit number. A call to another unit is not played.
    pub unit: u16,
    search: Search,
    demodulator: Demodulator,
    /// That of the call before, which may only have been drowned by this one.
    earlier: Demodulator,
    decoder: FrameDecoder,
    reception: Option<Reception>,
    /// The vocoders. Without them, the listener only reports.
    player: Option<Player>,
    inbox: Inbox,
    /// The last call that has ended, until it is taken.
    heard_call: Option<HeardCall>,
    /// The last header that was in no format that we know.
    stranger: Option<Body>,
    clear: ClearGate,
    latency: usize,
    look_back: usize,
    /// The first slot of this call that was read, and the first that was still to come when it was found.
    first_slot: i64,
    first_new_slot: i64,
    /// Up to this sample, the audio has been played.
    played_until: f64,
    /// The slots of the latest frames that have opened, with no failure between them.
    unbroken_slots: usize,
}

impl SealedListener {
    /// A listener in standby. It looks back as far as its player allows.
    pub fn new(unit: u16, player: Option<Player>) -> Self {
        let look_back = player.as_ref().map_or(0, Player::look_back);
        let playing = player.as_ref().map_or(Player::LEAST_LATENCY, Player::latency);
        let latency = PULSE_REACH + OPENING + 2 * SLOT + Search::WAIT + playing;
        Self {
            unit,
            search: Search::new(look_back),
            demodulator: Demodulator::default(),
            earlier: Demodulator::default(),
            decoder: FrameDecoder::default(),
            reception: None,
            player,
            inbox: Inbox::default(),
            heard_call: None,
            stranger: None,
            clear: ClearGate::new(latency),
            latency,
            look_back,
            first_slot: 0,
            first_new_slot: 0,
            played_until: 0.0,
            unbroken_slots: 0,
        }
    }

    /// The message that has come, and its call. It is kept only until the next message, so ask after each block.
    pub fn take_message(&mut self) -> Option<(Call, Message<'_>)> {
        self.inbox.take()
    }

    /// How the last call was heard, once it has ended.
    pub fn take_heard_call(&mut self) -> Option<HeardCall> {
        self.heard_call.take()
    }

    fn wants_pilots(&self) -> bool {
        self.reception.as_ref().is_none_or(|reception| {
            self.demodulator.slots_unheard() >= DOUBTFUL_SLOTS
                || reception.is_failing() && self.demodulator.next_slot() % CYCLE_SLOTS as i64 == 0
        })
    }

    fn on_signal(
        &mut self,
        signal: &Acquired,
        admission: &mut Admission,
    ) -> Result<Option<Event>, Alarm> {
        let is_opening = signal.first_symbol < 0;
        let next_slot = self.demodulator.next_slot();
        let moved = signal.position_of(next_slot * SLOT_SYMBOLS as i64)
            - self.demodulator.start_of(next_slot);
        // An opening that comes after frames is that of a recording, which has started again.
        let is_same_call = self.reception.as_ref().is_some_and(|known| {
            known.body == signal.body && !(is_opening && known.next_frame > 0)
        });
        if is_same_call {
            // Of a lead-in's openings, the last is the likeliest to show the radios once they have settled.
            let is_better = if is_opening {
                signal.noise < 2.0 * self.demodulator.noise()
            } else {
                self.demodulator.slots_unheard() > 0
            };
            if is_better || moved.abs() > SAME_PLACE_SAMPLES {
                self.follow(signal);
            }
            return Ok(None);
        }
        // Twelve slots can be read in twelve ways, and now and then a wrong one passes the check.
        if Label::of(&signal.body).is_none()
            && !is_opening
            && self.stranger.replace(signal.body) != Some(signal.body)
        {
            return Ok(None);
        }

        let reception = Reception::new(signal, self.unit, admission)?;
        self.forget_call();
        std::mem::swap(&mut self.demodulator, &mut self.earlier);
        self.follow(signal);
        // A lead-in can start with too little of an opening to be read.
        self.clear.signal_begins(
            signal.position_of(signal.first_symbol) as i64 - (OPENING * 5 / 6 + PULSE_REACH) as i64,
        );
        let reception = self.reception.insert(reception);
        Ok(reception.is_announced.then_some(reception.news))
    }

    /// Starts as far back as there is still time to play.
    fn follow(&mut self, signal: &Acquired) {
        let now = self.search.now() as f64 - Search::WAIT as f64;
        let earliest =
            (now - (self.look_back + 2 * SLOT) as f64).max(self.played_until - 1.5 * SLOT as f64);
        self.demodulator.start(&mut self.search, signal, earliest);
        self.reception.iter_mut().for_each(|reception| reception.audit.break_off());
        self.first_slot = self.demodulator.next_slot();
        self.first_new_slot = ((now - self.demodulator.start_of(0)) / SLOT as f64) as i64;
    }

    /// Reads the slot that is due. An error ends the call.
    fn read_slot(&mut self, admission: &mut Admission, reports: &mut Reports) -> Result<(), Event> {
        let (now, slot) = (self.search.now() - 1, self.demodulator.next_slot());
        let Some(reception) = &mut self.reception else { return Ok(()) };
        if !self.demodulator.read_slot(&self.search) {
            return Ok(());
        }
        self.demodulator.take_slot_noise().inspect(|&noise| reception.audit.count_noise(noise));
        let slots_unheard = self.demodulator.slots_unheard();
        if slots_unheard == 0 && slot < self.first_new_slot {
            self.clear.signal_begins(self.demodulator.start_of(slot - 1) as i64);
        }
        if slot % REPORT_EVERY == REPORT_EVERY - 1
            && slot >= self.first_new_slot
            && slots_unheard == 0
        {
            reports.events(now, [reception.remeasured(&self.demodulator)]);
        }
        if slot > self.first_slot {
            self.read_frame(slot, admission, reports).map_err(Event::Alarm)?;
        }
        match slots_unheard {
            _ if self.demodulator.has_closed() => {
                return Err(Event::Standby(StandbyReason::Closed));
            }
            _ if slot < self.first_new_slot => {}
            DOUBTFUL_SLOTS => reports.event(now, Event::MissedSync),
            LOST_SLOTS.. => return Err(Event::Standby(StandbyReason::Lost)),
            _ => {}
        }
        Ok(())
    }

    /// Opens the frame that ends in `slot`, if one does, and passes on what it holds.
    fn read_frame(
        &mut self,
        slot: i64,
        admission: &mut Admission,
        reports: &mut Reports,
    ) -> Result<(), Alarm> {
        let Some(reception) = &mut self.reception else { return Ok(()) };
        let Some((Label { kind, grade, .. }, ref seal)) = reception.access else { return Ok(()) };
        let rate = rate_of(grade);
        let Some(number) =
            rate.frame_ending_in(slot).filter(|&number| number >= reception.next_frame)
        else {
            return Ok(());
        };
        let has_signal = self.demodulator.slots_unheard() < 2;
        let bytes = &mut [0; MOST_FRAME_BYTES][..rate.bytes()];
        let mut text = None;
        if has_signal && let Some(frame) = self.demodulator.decode(rate, &mut self.decoder) {
            frame.read(bytes);
            text = seal.open(number, bytes)?;
        }
        let (now, end) = (self.search.now() - 1, self.demodulator.start_of(slot + 1));
        // A header's count can be forged, and a frame's number cannot.
        if text.is_some() {
            reports.events(now, [reception.judge_time(slot as u64, admission)]);
            text = text.filter(|_| reception.access.is_some());
        }
        if has_signal {
            reports.events(now, [reception.count_frame(grade, text.is_some())]);
        }
        self.unbroken_slots = if text.is_some() { self.unbroken_slots + rate.slots() } else { 0 };
        if text.is_some() {
            reception.take_frame(kind, number, admission);
            self.played_until = end;
        }

        match (kind, text, &mut self.player) {
            (Kind::Speech, _, Some(player)) => {
                let arrival = end + self.demodulator.fine_timing() + Search::WAIT as f64;
                player.play(grade, number, text, arrival);
                let trickle = text.and_then(|text| text.get(..rate.slots()));
                reception.audit.count_frame(trickle, has_signal);
                for digit in
                    trickle.into_iter().flatten().filter_map(|&byte| trickle::from_byte(byte).began)
                {
                    reports.event(now, Event::Dtmf { digit: digit.symbol() });
                }
            }
            (Kind::Message | Kind::OpenMessage, Some(text), _) => {
                self.inbox.add(reception.details, number, text)
            }
            _ => {}
        }
        Ok(())
    }

    fn hears_double(&mut self) -> bool {
        let (sign, calls) = (self.search.take_sign(), [&self.demodulator, &self.earlier]);
        let has_pilots = |span| calls.iter().any(|call| call.is_heard_in(&self.search, &span));
        sign.is_some_and(|sign| sign.is_double(has_pilots))
    }

    fn forget_call(&mut self) {
        let heard_call = self.reception.take().and_then(|it| it.finish(self.search.now()));
        self.heard_call = heard_call.or(self.heard_call);
        self.unbroken_slots = 0;
        self.inbox.end_call();
        if let Some(player) = &mut self.player {
            player.end_call();
        }
    }

    fn end_call(&mut self, why: Event, reports: &mut Reports) {
        self.forget_call();
        if why == Event::Standby(StandbyReason::Closed) {
            self.search.forget();
        }
        self.played_until = self.demodulator.start_of(self.demodulator.next_slot());
        self.clear.signal_ends(self.played_until as i64 + PULSE_REACH as i64);
        reports.event(self.search.now() - 1, why);
    }

    fn deadline(&self) -> i64 {
        self.reception.as_ref().map_or(i64::MAX, |_| self.demodulator.deadline())
    }
}

impl Listener for SealedListener {
    fn timing(&self) -> Timing {
        Timing { speech_rate_hz: SPEECH_RATE_HZ, oversampling: 1, latency_samples: self.latency }
    }

    fn set_rendering(&mut self, is_rendering: bool) {
        if let Some(player) = &mut self.player {
            player.set_rendering(is_rendering);
        }
    }

    fn forget(&mut self) {
        self.forget_call();
        self.search.forget();
        self.inbox.clear();
        self.played_until = self.search.now() as f64;
        self.clear.reset();
    }

    fn undisturbed_samples(&self) -> usize {
        if self.demodulator.slots_unheard() == 0 { self.unbroken_slots * SLOT } else { 0 }
    }

    fn process(
        &mut self,
        air: &[f32],
        speech: &mut [f32],
        admission: &mut Admission,
        reports: &mut Reports,
    ) {
        self.inbox.wipe_if_taken();
        let mut done = 0;
        while done < air.len() {
            // Each step ends where a decision falls due, so block size changes nothing.
            let first = self.search.now();
            let room = self.search.room().min((self.deadline() - first).max(1) as usize);
            let step = done..air.len().min(done + room);
            done = step.end;

            let found = self.search.push(&air[step.clone()], self.wants_pilots());
            match &mut self.player {
                Some(player) => player.render(&mut speech[step]),
                None => speech[step].fill(0.0),
            }
            self.clear.report(first..self.search.now(), reports);
            match found.map_or(Ok(None), |signal| self.on_signal(&signal, admission)) {
                Ok(news) => reports.events(self.search.now() - 1, [news]),
                Err(alarm) => self.end_call(Event::Alarm(alarm), reports),
            }
            if self.hears_double() {
                reports.event(self.search.now() - 1, Event::Double);
            }
            while self.deadline() <= self.search.now() {
                if let Err(why) = self.read_slot(admission, reports) {
                    self.end_call(why, reports);
                }
            }
        }
    }
}
