//! What the parameters mean to the engine and the audio thread.

use super::{Acceptance, NO_TIME_OUT, Parameters};
use crate::controls::{Controls, Direction};
use crate::latency::ReceiverPlan;
use nice_plug::prelude::Enum;
use voxveil_engine::*;

/// An ordinary console asks to transmit with this function tone.
const USUAL_PTT_FUNCTION_HZ: u16 = 1950;

impl Parameters {
    pub fn mode(&self) -> Mode {
        *self.family.modes.get(self.inversion.value().to_index()).unwrap_or(&self.family.modes[0])
    }

    pub fn is_vsb_version_2(&self) -> bool {
        self.mode() == Mode::Vsb && self.air_version.value() == 2
    }

    pub fn has_lead_in(&self) -> bool {
        matches!(self.mode(), Mode::Digital | Mode::Sealed) || self.is_vsb_version_2()
    }

    /// `digital`'s key check is the whole of a 15-bit key.
    pub fn sends_its_key(&self) -> bool {
        self.mode() == Mode::Digital && self.cipher.value() == Cipher::Scramble
    }

    /// The key that the parameters name, unless a code stands in for it or the mode has none.
    pub fn key(&self) -> Option<KeyRef> {
        let KeyChoice { cipher, id } = self.settings().key_choice()?;
        Some(KeyRef { cipher, id: id? })
    }

    /// Does not allocate. A value that stands for a word is out of the setting's range.
    pub fn settings(&self) -> Settings {
        let mode = self.mode();
        let mut settings = Settings::default();
        settings.mode = Some(mode);
        settings.carrier = CarrierHz::new(self.carrier.value() as f32).ok().map(Carrier::Hz);
        settings.split = SplitRow::new(self.row.value() as u8).ok();
        settings.hop_rate =
            Some(HopRate::new(self.hop_rate.value() as u8).unwrap_or(HopRate::RANDOM));
        settings.narrow = Some(self.narrow.value());
        settings.system = SystemAddress::new(self.system.value() as u8).ok();
        settings.code = Code::new(self.code.value() as u16).ok();
        // In a mode with one cipher or none, the parameter is hidden and means nothing.
        settings.cipher =
            Some(self.cipher.value()).filter(|cipher| mode.ciphers().contains(cipher));
        settings.key_id = Some(KeyId::from_bits(self.key_number.value() as u8));
        settings.robust = Some(self.robust.value());
        settings.bit_rate = BitRate::new(if self.nxdn96.value() { 9600 } else { 4800 }).ok();
        settings.ran = Ran::new(self.ran.value() as u8).ok();
        settings.source_id = UnitId::new(self.source_id.value() as u16).ok();
        settings.destination_id = UnitId::new(self.destination_id.value() as u16).ok();
        settings.individual = Some(self.individual.value());
        settings.grade = Some(self.grade.value().choice());
        settings.emergency = Some(self.emergency.value());
        settings.mute_clear = Some(self.mute_clear.value());
        settings.ctcss = CtcssHz::new(self.ctcss.value() as f32 / 10.0).ok();
        settings.pre_emphasis = Some(self.emphasis.value());
        settings.de_emphasis = settings.pre_emphasis;
        settings.address = Some(Address::new(self.address.value() as u8));
        settings.receive_address = Some(Address::new(self.receive_address.value() as u8));
        settings.tone_remote = Some(self.tone_remote.value());
        settings.air_version = AirVersion::new(self.air_version.value() as u8).ok();
        settings.lead_in_ms =
            LeadInMs::new(self.lead_in.value() as u16).ok().filter(|_| self.has_lead_in());
        settings.auto_level = Some(self.auto_level.value());
        settings.squelch = Some(self.squelch.value());
        settings.forbid_clear = Some(self.forbid_clear.value());
        settings.private_tones =
            FunctionTones::new(&[USUAL_PTT_FUNCTION_HZ]).ok().filter(|_| self.private_1950.value());
        let ours = settings.cipher.or(mode.ciphers().first().copied());
        settings.accept = match self.accept.value() {
            Acceptance::Anything => None,
            Acceptance::Private => Some(Accepted::new(Cipher::ALL, false)),
            Acceptance::OursOrClear => Some(Accepted::new(ours.as_slice(), true)),
            Acceptance::Ours => Some(Accepted::new(ours.as_slice(), false)),
        };
        settings.accept_key_ids =
            self.our_key_only.value().then(|| KeyIds::new(settings.key_id.as_slice()));
        settings.reject_replays = Some(self.reject_replays.value());
        settings
    }

    pub fn receiver_plan(&self) -> ReceiverPlan {
        let Settings { air_version, grade, .. } = self.settings();
        let has = |setting| self.family.has(setting);
        ReceiverPlan {
            air_version: air_version.filter(|_| has(Setting::AirVersion)).unwrap_or_default(),
            expects_weak_grade: has(Setting::Grade)
                && grade == Some(GradeChoice::Fixed(Grade::Weak)),
            looks_back: self.family.has_sync() && self.look_back.value(),
        }
    }

    pub fn effective_direction(&self) -> Direction {
        if self.send_only.value() { Direction::Scramble } else { self.direction.value() }
    }

    pub fn controls(&self, is_note_held: bool) -> Controls {
        let time_out = Some(self.time_out.value()).filter(|&seconds| seconds != NO_TIME_OUT);
        Controls {
            settings: self.settings(),
            direction: self.effective_direction(),
            is_send_only: self.send_only.value(),
            is_transmit_on: self.transmit.value() && !self.tone_remote.value(),
            is_note_held,
            ptt_source: self.ptt_source.value(),
            vox_threshold_db: self.vox_threshold.value() as f32,
            vox_hang_ms: self.vox_hang.value().max(0) as usize,
            time_out_seconds: time_out.map(|seconds| seconds.max(0) as usize),
            is_bypass_on: self.bypass.value(),
            input_gain_db: self.input_gain.value(),
            output_gain_db: self.output_gain.value(),
        }
    }
}
