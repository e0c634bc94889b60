//! Gathering a packet's blocks, and decrypting and checking it. Nothing here allocates.

use super::frame::{Frame, Half, Octets};
use super::packet::{self, CRC, CRC_BYTES, Header, MOST_BLOCKS, Part};
use super::{BitRate, DataChannel, DataCipher, OVERSAMPLING};
use std::collections::VecDeque;
use voxveil_crypto::Cipher;
use voxveil_mode_core::{Admission, Call, Event, Session};

const MOST_FIELD_BYTES: usize = 20 * MOST_BLOCKS;
/// Any more that have not been taken are lost.
const MOST_WAITING: usize = 16;

/// One packet of some data, whole or not.
#[derive(Clone, Copy)]
pub struct Packet {
    pub(super) call: Call,
    pub(super) header: Header,
    pub(super) length: usize,
    pub(super) is_whole: bool,
    pub(super) fields: [u8; MOST_FIELD_BYTES],
}

impl std::fmt::Debug for Packet {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Packet").field("call", &self.call).finish_non_exhaustive()
    }
}

struct Gathering {
    packet: Packet,
    /// The number of the last block that came, and how many have.
    last_block: usize,
    blocks: usize,
    /// In speech samples.
    session: (i64, usize),
}

pub(super) struct DataListener {
    gathering: Option<Gathering>,
    pub packets: VecDeque<Packet>,
}

impl Default for DataListener {
    fn default() -> Self {
        Self { gathering: None, packets: VecDeque::with_capacity(MOST_WAITING) }
    }
}

impl DataListener {
    /// Takes a frame, at speech sample `now`, of a call that is for our radio access number.
    pub fn hear(
        &mut self,
        frame: &Frame,
        bit_rate: BitRate,
        now: i64,
        admission: &mut Admission,
        mut report: impl FnMut(Event),
    ) {
        let short = frame.halves.into_iter().filter_map(|half| match half {
            Half::Control(bits) => bits.map(|bits| packet::octets(bits, 10)),
            Half::Voice(_) => None,
        });
        for message in short.chain(frame.data) {
            let ran = frame.sacch.map(|sacch| sacch.ran);
            let Some(ended) = self.gather(&message, ran, bit_rate, now) else { continue };
            self.open(ended, admission).unwrap_or_else(&mut report);
        }
    }

    /// For the end of a call.
    pub fn give_up(&mut self, admission: &mut Admission) {
        if let Some(unfinished) = self.gathering.take() {
            self.open(unfinished, admission).ok();
        }
    }

    /// Gives a packet that has ended.
    fn gather(
        &mut self,
        message: &Octets,
        ran: Option<u8>,
        bit_rate: BitRate,
        now: i64,
    ) -> Option<Gathering> {
        match Part::parse(message)? {
            Part::Header(header) => {
                let length = (header.blocks * header.channel.field_bytes())
                    .checked_sub(header.padding + CRC_BYTES)?;
                let call = header.parties.announced(ran, bit_rate);
                let packet = Packet { call, header, length, is_whole: false, fields: [0; _] };
                let session = (now, (1 + header.blocks) * bit_rate.frame_samples() / OVERSAMPLING);
                self.gathering.replace(Gathering {
                    packet,
                    last_block: header.blocks,
                    blocks: 0,
                    session,
                })
            }
            Part::Iv(iv) => {
                self.gathering.as_mut()?.packet.header.iv = Some(iv);
                None
            }
            Part::Block { channel, number, field } => {
                let gathering =
                    self.gathering.as_mut().filter(|one| one.packet.header.channel == channel)?;
                // A number that does not go down is from a packet whose header was lost.
                if number >= gathering.last_block {
                    return self.gathering.take();
                }
                let place = (gathering.packet.header.blocks - 1 - number) * field.len();
                gathering.packet.fields[place..][..field.len()].copy_from_slice(field);
                gathering.last_block = number;
                gathering.blocks += 1;
                self.gathering.take_if(|_| number == 0)
            }
        }
    }

    /// The error is an event to report.
    fn open(&mut self, gathered: Gathering, admission: &mut Admission) -> Result<(), Event> {
        let Gathering { mut packet, blocks, session: (start, length), .. } = gathered;
        let Packet { call, header, .. } = packet;
        let key = match admission.admit(call) {
            Ok(key) => key,
            // A data call's own announcement has said why.
            Err(_) if header.channel == DataChannel::Udch => return Ok(()),
            Err(event) => return Err(event),
        };
        let needs_iv = key.is_some_and(|key| key.cipher() != Cipher::Scramble);
        let iv = header.iv.filter(|_| needs_iv);
        let has_all = blocks == header.blocks && needs_iv == iv.is_some();
        if let Some(key) = key.filter(|_| has_all) {
            DataCipher::new(key, iv.unwrap_or_default())
                .and_then(|mut cipher| cipher.apply(&mut packet.fields))
                .map_err(Event::Alarm)?;
        }
        let (data, check) = packet.fields.split_at(packet.length);
        packet.is_whole = has_all && check.starts_with(&CRC.checksum(data).to_be_bytes());
        if let Some(iv) = iv.filter(|_| packet.is_whole) {
            admission.check_fresh(call, Session::of(iv, start, length))?;
        }
        if self.packets.len() < MOST_WAITING {
            self.packets.push_back(packet);
        }
        // Each block has passed a check of its own, so it is not the signal that is at fault.
        let is_wrong_key = has_all && !packet.is_whole && call.key.is_some();
        if is_wrong_key { Err(Event::WrongKey(call)) } else { Ok(()) }
    }
}
