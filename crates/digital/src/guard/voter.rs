//! The voter, which with one site is a repeater. It holds no key.
//!
//! Sites are matched by each frame's IV rather than by time, so their delays need not be known.
//! Their bits' log-likelihood ratios are added, which is the best that can be done with independent
//! errors. Sending its own preamble gives the slower sites 200 ms to be heard.

use super::demodulator::Demodulator;
use super::framing::{self, ALL_CALL, AddressFilter, Label, Modulator};
use super::lock::{Heard, Origin};
use super::{BLOCK_BITS, BLOCKS};
use voxveil_crypto::Iv;
use voxveil_mode_core::{Event, StandbyReason};
use voxveil_modem::baseband::snr_db;
use voxveil_modem::bits::{pack, unpack};

/// The frame being sent, and those after it that the quickest site may have reached.
const FRAMES_IN_HAND: usize = 4;

#[derive(Clone)]
struct Ballot {
    iv: Iv,
    /// Whether any site has heard the frame, or has heard the call close instead.
    is_heard: bool,
    is_closing: bool,
    key_check: [f32; 8],
    bits: [[f32; BLOCK_BITS]; BLOCKS],
}

impl Ballot {
    fn blank(iv: Iv) -> Self {
        Self {
            iv,
            is_heard: false,
            is_closing: false,
            key_check: [0.0; 8],
            bits: [[0.0; BLOCK_BITS]; BLOCKS],
        }
    }
}

struct Site {
    demodulator: Demodulator,
    /// The IV of the frame that it is in, if that is for our address.
    frame: Option<Iv>,
    /// Over about the last frame. `None` between calls.
    noise_ratio: Option<f32>,
}

struct Relayed {
    label: Label,
    address: u8,
    next_block: usize,
    is_over: bool,
    /// The sample at which the preamble began.
    origin: i64,
}

/// Combines receivers' signals into one clean signal.
pub struct Voter {
    /// Both take effect at the next call.
    pub filter: AddressFilter,
    /// With none, or when hearing all, each call keeps its own.
    pub send_address: Option<u8>,
    sites: Vec<Site>,
    /// The first is for the frame being sent.
    ballots: Vec<Ballot>,
    modulator: Modulator,
    relayed: Option<Relayed>,
    /// A call that has just closed, which a slow site may still be hearing.
    finished: [Iv; FRAMES_IN_HAND],
    now: i64,
}

impl Voter {
    /// A voter that takes every call.
    pub fn new(sites: usize) -> Self {
        Self {
            filter: AddressFilter::ANY,
            send_address: None,
            sites: (0..sites)
                .map(|_| Site { demodulator: Demodulator::new(0), frame: None, noise_ratio: None })
                .collect(),
            ballots: vec![Ballot::blank(Iv(0)); FRAMES_IN_HAND],
            modulator: Modulator::new(),
            relayed: None,
            finished: Default::default(),
            now: 0,
        }
    }

    /// Whether any of a call is still to come out.
    pub fn is_on_air(&self) -> bool {
        self.relayed.is_some()
    }

    /// Whether any site hears a guarded call, for whatever address.
    pub fn hears_a_call(&self) -> bool {
        self.sites.iter().any(|site| site.demodulator.is_locked())
    }

    /// How well a site hears a call, while it does.
    pub fn snr_db(&self, site: usize) -> Option<i16> {
        self.sites.get(site)?.noise_ratio.and_then(snr_db)
    }

    /// `input(site)` is as long as `output`. Events come with their sample numbers.
    pub fn process<'a>(
        &mut self,
        input: impl Fn(usize) -> &'a [f32],
        output: &mut [f32],
        mut on_event: impl FnMut(i64, Event),
    ) {
        let mut done = 0;
        while done < output.len() {
            // The output's own decisions also fall at the ends of steps, so block size changes nothing.
            let shaper = &self.modulator.0;
            let until_due = self.relayed.as_ref().map_or(i64::MAX, |call| {
                call.origin + if call.is_over { shaper.end() } else { shaper.ready_until() }
                    - self.now
            });
            let room = self
                .sites
                .iter()
                .map(|site| site.demodulator.room())
                .fold(until_due as usize, usize::min);
            let step = done..output.len().min(done + room);
            done = step.end;
            self.now += step.len() as i64;
            match &self.relayed {
                Some(call) => {
                    self.modulator.0.read(self.now - call.origin, &mut output[step.clone()])
                }
                None => output[step.clone()].fill(0.0),
            }
            let now = self.now;
            let mut report = |event| on_event(now, event);
            for site in 0..self.sites.len() {
                for heard in self.sites[site]
                    .demodulator
                    .push(&input(site)[step.clone()])
                    .into_iter()
                    .flatten()
                {
                    self.hear(site, heard, &mut report);
                }
            }
            if step.len() as i64 == until_due {
                self.send_next(&mut report);
            }
        }
    }

    fn ballot(&mut self, iv: Option<Iv>) -> Option<&mut Ballot> {
        self.ballots.iter_mut().find(|ballot| Some(ballot.iv) == iv)
    }

    fn hear(&mut self, site: usize, heard: Heard, report: &mut dyn FnMut(Event)) {
        let frame = self.sites[site].frame;
        match heard {
            Heard::Frame { label, address, origin, noise_ratio, .. } => {
                let is_ours = self.filter.accepts(address)
                    || self.relayed.is_some() && self.ballot(Some(label.iv)).is_some();
                self.sites[site].frame = is_ours.then_some(label.iv);
                if !is_ours && matches!(origin, Origin::Preamble | Origin::LateEntry) {
                    report(Event::Foreign(label.call(address)));
                }
                if !is_ours || origin == Origin::Coasting {
                    return;
                }
                if self.relayed.is_none() && !self.finished.contains(&label.iv) {
                    self.open(label, address, report);
                }
                if let Some(ballot) = self.ballot(Some(label.iv)) {
                    ballot.is_heard = true;
                    let votes = ballot.key_check.iter_mut().zip(unpack(label.key_check.into(), 8));
                    let weight = noise_ratio.max(0.01).recip();
                    votes.for_each(|(sum, bit)| *sum += if bit { weight } else { -weight });
                }
            }
            Heard::Block { index, soft, noise_ratio } => {
                let mean = self.sites[site].noise_ratio.get_or_insert(noise_ratio);
                *mean += (noise_ratio - *mean) / BLOCKS as f32;
                if let Some(ballot) = self.ballot(frame) {
                    ballot.bits[index].iter_mut().zip(soft).for_each(|(sum, bit)| *sum += bit);
                }
            }
            Heard::Closed => {
                self.sites[site].noise_ratio = None;
                if let Some(ballot) = self.ballot(frame.map(Iv::next)) {
                    ballot.is_closing = true;
                }
            }
            Heard::Preamble(_) | Heard::Lost => self.sites[site].noise_ratio = None,
        }
    }

    fn open(&mut self, label: Label, address: u8, report: &mut dyn FnMut(Event)) {
        let ivs = std::iter::successors(Some(label.iv), |iv| Some(iv.next()));
        self.ballots.iter_mut().zip(ivs).for_each(|(ballot, iv)| *ballot = Ballot::blank(iv));
        report(Event::Sync(label.call(address)));
        report(Event::TransmitStart);
        let address = self.send_address.filter(|_| self.filter.ours != ALL_CALL).unwrap_or(address);
        self.modulator.0.restart();
        self.modulator.push(framing::preamble(address, label));
        self.relayed =
            Some(Relayed { label, address, next_block: 0, is_over: false, origin: self.now });
    }

    fn send_next(&mut self, report: &mut dyn FnMut(Event)) {
        if self.relayed.take_if(|call| call.is_over).is_some() {
            return report(Event::TransmitEnd);
        }
        let Some(call) = &mut self.relayed else { return };
        let ballot = &self.ballots[0];
        if call.next_block == 0 {
            // A frame whose header every site lost in a fade still has its bits.
            let is_missing = !ballot.is_heard && ballot.bits[0].iter().all(|&sum| sum == 0.0);
            if ballot.is_closing || is_missing {
                report(Event::Standby(if ballot.is_closing {
                    StandbyReason::Closed
                } else {
                    StandbyReason::Lost
                }));
                self.modulator.close();
                call.is_over = true;
                return;
            }
            call.label = Label {
                iv: ballot.iv,
                key_check: pack(ballot.key_check.map(|votes| votes > 0.0)) as u8,
                ..call.label
            };
            self.modulator.push(framing::header(call.address, call.label));
        }
        self.modulator.push(ballot.bits[call.next_block].map(|sum| sum > 0.0));
        call.next_block = (call.next_block + 1) % BLOCKS;
        if call.next_block == 0 {
            self.finished.rotate_right(1);
            self.finished[0] = ballot.iv;
            self.ballots[0] = Ballot::blank(self.ballots[FRAMES_IN_HAND - 1].iv.next());
            self.ballots.rotate_left(1);
        }
    }
}
