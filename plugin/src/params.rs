//! The parameters, and what they mean to the engine. Projects refer to the IDs: they never change.

use crate::family::Family;
use crate::loader::Loader;
use crate::processor::Controls;
use nice_plug::prelude::*;
use std::sync::Arc;
use voxveil_engine::*;

#[derive(Enum, Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    #[id = "scramble"]
    Scramble,
    #[id = "descramble"]
    Descramble,
}

#[derive(Enum, Clone, Copy, Debug, PartialEq)]
pub enum Inversion {
    #[id = "invert"]
    Invert,
    #[id = "split"]
    Split,
}

#[derive(Enum, Clone, Copy, Debug, PartialEq)]
pub enum DigitalCipher {
    #[id = "aes"]
    #[name = "AES-256"]
    Aes,
    #[id = "des"]
    #[name = "DES (weak)"]
    Des,
    #[id = "scramble"]
    #[name = "15-bit (weak)"]
    Scramble,
}

impl DigitalCipher {
    const CIPHERS: [Cipher; 3] = [Cipher::Aes, Cipher::Des, Cipher::Scramble];

    pub fn of(cipher: Cipher) -> Option<Self> {
        Self::CIPHERS.iter().position(|&known| known == cipher).map(Self::from_index)
    }
}

/// The lowest value of these parameters stands for a word.
const RANDOM_HOPS: i32 = 3;
const NO_CODE: i32 = 0;
const NO_TONE_DECIHERTZ: i32 = 669;

#[derive(Params)]
pub struct Parameters {
    pub family: &'static Family,
    #[persist = "keyring"]
    pub loader: Loader,

    #[id = "direction"]
    pub direction: EnumParam<Direction>,
    #[id = "transmit"]
    pub transmit: BoolParam,
    #[id = "bypass"]
    pub bypass: BoolParam,
    #[id = "input_gain"]
    pub input_gain: FloatParam,
    #[id = "output_gain"]
    pub output_gain: FloatParam,

    #[id = "mode"]
    pub inversion: EnumParam<Inversion>,
    #[id = "carrier"]
    pub carrier: IntParam,
    #[id = "row"]
    pub row: IntParam,
    #[id = "hop_rate"]
    pub hop_rate: IntParam,
    #[id = "narrow"]
    pub narrow: BoolParam,
    #[id = "system"]
    pub system: IntParam,
    #[id = "code"]
    pub code: IntParam,
    #[id = "cipher"]
    pub cipher: EnumParam<DigitalCipher>,
    #[id = "key_number"]
    pub key_number: IntParam,
    #[id = "robust"]
    pub robust: BoolParam,
    #[id = "nxdn96"]
    pub nxdn96: BoolParam,
    #[id = "ran"]
    pub ran: IntParam,
    #[id = "source_id"]
    pub source_id: IntParam,
    #[id = "destination_id"]
    pub destination_id: IntParam,
    #[id = "individual"]
    pub individual: BoolParam,
    #[id = "mute_clear"]
    pub mute_clear: BoolParam,
    #[id = "ctcss"]
    pub ctcss: IntParam,
    #[id = "emphasis"]
    pub emphasis: BoolParam,
    #[id = "address"]
    pub address: IntParam,
    #[id = "receive_address"]
    pub receive_address: IntParam,
    #[id = "tone_remote"]
    pub tone_remote: BoolParam,
}

fn leading_number(text: &str) -> Option<f32> {
    text.trim().split(|c: char| !c.is_ascii_digit() && !".+-".contains(c)).next()?.parse().ok()
}

/// A number whose lowest value reads as `word`, and whose others are `1 / scale` of a `unit` each.
fn with_word(
    param: IntParam,
    lowest: i32,
    word: &'static str,
    scale: f32,
    unit: &'static str,
) -> IntParam {
    let show = move |value: i32| {
        if value == lowest { word.into() } else { format!("{}{unit}", value as f32 / scale) }
    };
    let read = move |text: &str| match text.trim().eq_ignore_ascii_case(word) {
        true => Some(lowest),
        false => leading_number(text).map(|number| (number * scale).round() as i32),
    };
    param.with_value_to_string(Arc::new(show)).with_string_to_value(Arc::new(read))
}

impl Parameters {
    pub fn new(family: &'static Family, loader: Loader) -> Self {
        // Every plugin has every ID, and hides those that its modes have no use for.
        macro_rules! shown_if {
            ($is_used:expr, $param:expr) => {
                if $is_used { $param } else { $param.hide().non_automatable() }
            };
        }
        let number = |setting, name, default, min, max| {
            shown_if!(
                family.uses(setting),
                IntParam::new(name, default, IntRange::Linear { min, max })
            )
        };
        let switch = |setting, name| shown_if!(family.uses(setting), BoolParam::new(name, false));
        let gain = |name, min, max| {
            FloatParam::new(name, 0.0, FloatRange::Linear { min, max })
                .with_unit(" dB")
                .with_step_size(0.1)
                .with_value_to_string(formatters::v2s_f32_rounded(1))
        };
        let address = |name| {
            number("address", name, Address::default().get().into(), 0, 255)
                .with_value_to_string(Arc::new(|address| format!("{address:02X}")))
                .with_string_to_value(Arc::new(|text| {
                    text.parse::<Address>().ok().map(|address| address.get().into())
                }))
        };
        let ciphers = family.modes[0].ciphers();
        let last_key = ciphers.first().map_or(1, |cipher| cipher.last_key_id().get().into());
        Self {
            family,
            loader,
            direction: EnumParam::new("Direction", Direction::Scramble),
            transmit: BoolParam::new("Transmit", true),
            bypass: BoolParam::new("Bypass", false).make_bypass(),
            input_gain: gain("Input gain", -24.0, 24.0),
            output_gain: gain("Output gain", -48.0, 12.0),
            inversion: shown_if!(family.modes.len() > 1, EnumParam::new("Mode", Inversion::Invert)),
            carrier: number("carrier", "Carrier", 3300, 2000, 4200).with_unit(" Hz"),
            row: number("split", "Row", 15, 0, 31),
            hop_rate: with_word(
                number("hop-rate", "Hop rate", 10, RANDOM_HOPS, 60),
                RANDOM_HOPS,
                "Random",
                1.0,
                " /s",
            ),
            narrow: switch("narrow", "Narrow"),
            system: number("system", "System", 0, 0, 127),
            code: with_word(
                number("code", "Code", 1, NO_CODE, 65_535),
                NO_CODE,
                "Keyring",
                1.0,
                "",
            ),
            cipher: shown_if!(ciphers.len() > 1, EnumParam::new("Cipher", DigitalCipher::Aes)),
            key_number: number("key-id", "Key number", 1, 0, last_key),
            robust: switch("robust", "Robust"),
            nxdn96: switch("bit-rate", "NXDN96"),
            ran: number("ran", "RAN", 1, 0, 63),
            source_id: number("source-id", "Source ID", 1, 0, 65_535),
            destination_id: number("destination-id", "Destination ID", 1, 0, 65_535),
            individual: switch("individual", "Individual call"),
            mute_clear: switch("mute-clear", "Mute clear"),
            ctcss: with_word(
                number("ctcss", "CTCSS", NO_TONE_DECIHERTZ, NO_TONE_DECIHERTZ, 2541),
                NO_TONE_DECIHERTZ,
                "Off",
                10.0,
                " Hz",
            ),
            emphasis: switch("pre-emphasis", "Emphasis"),
            address: address("Address"),
            receive_address: address("Listen for"),
            tone_remote: switch("tone-remote", "Tone remote"),
        }
    }

    pub fn mode(&self) -> Mode {
        *self.family.modes.get(self.inversion.value().to_index()).unwrap_or(&self.family.modes[0])
    }

    /// The key that the parameters name, unless a code stands in for it or the mode has none.
    pub fn key(&self) -> Option<KeyRef> {
        let settings = self.settings();
        let cipher = settings.cipher.or(self.mode().ciphers().first().copied())?;
        Some(KeyRef { cipher, id: settings.key_id? }).filter(|_| settings.needs_keyring())
    }

    /// Does not allocate. A value that stands for a word is out of the setting's range.
    fn settings(&self) -> Settings {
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
        // Guard mode has no 15-bit scrambler, and uses its usual cipher instead.
        settings.cipher = Some(DigitalCipher::CIPHERS[self.cipher.value().to_index()])
            .filter(|cipher| mode.ciphers().contains(cipher));
        settings.key_id = Some(KeyId::from_bits(self.key_number.value() as u8));
        settings.robust = Some(self.robust.value());
        settings.bit_rate = BitRate::new(if self.nxdn96.value() { 9600 } else { 4800 }).ok();
        settings.ran = Ran::new(self.ran.value() as u8).ok();
        settings.source_id = UnitId::new(self.source_id.value() as u16).ok();
        settings.destination_id = UnitId::new(self.destination_id.value() as u16).ok();
        settings.individual = Some(self.individual.value());
        settings.mute_clear = Some(self.mute_clear.value());
        settings.ctcss = CtcssHz::new(self.ctcss.value() as f32 / 10.0).ok();
        settings.pre_emphasis = Some(self.emphasis.value());
        settings.de_emphasis = settings.pre_emphasis;
        settings.address = Some(Address::new(self.address.value() as u8));
        settings.receive_address = Some(Address::new(self.receive_address.value() as u8));
        settings.tone_remote = Some(self.tone_remote.value());
        settings
    }

    pub fn controls(&self, is_note_held: bool) -> Controls {
        Controls {
            settings: self.settings(),
            direction: self.direction.value(),
            is_transmit_pressed: self.transmit.value() && !self.tone_remote.value() || is_note_held,
            is_bypassed: self.bypass.value(),
            gains_db: [self.input_gain.value(), self.output_gain.value()],
        }
    }

    /// Moves the parameters that shape the signal to a preset's. Key numbers and addresses stay.
    pub fn apply(&self, preset: &Settings, setter: &ParamSetter) {
        let mode = preset.effective_mode();
        let mut modes = self.family.modes.iter();
        set(
            setter,
            &self.inversion,
            Inversion::from_index(modes.position(|&ours| ours == mode).unwrap_or(0)),
        );
        if let Some(Carrier::Hz(carrier)) = preset.carrier {
            set(setter, &self.carrier, carrier.get() as i32);
        }
        preset.split.iter().for_each(|row| set(setter, &self.row, row.get().into()));
        preset.hop_rate.iter().for_each(|rate| {
            set(setter, &self.hop_rate, rate.get().map_or(RANDOM_HOPS, i32::from))
        });
        preset
            .cipher
            .and_then(DigitalCipher::of)
            .into_iter()
            .for_each(|cipher| set(setter, &self.cipher, cipher));
        set(setter, &self.tone_remote, preset.tone_remote.unwrap_or(false));
        set(setter, &self.narrow, preset.narrow.unwrap_or(false));
        set(setter, &self.robust, preset.robust.unwrap_or(false));
        set(setter, &self.nxdn96, preset.bit_rate.is_some_and(|rate| rate.get() == 9600));
    }

    /// Sends with this key of the keyring, instead of any code.
    pub fn choose(&self, key: KeyRef, setter: &ParamSetter) {
        set(setter, &self.key_number, key.id.get().into());
        match DigitalCipher::of(key.cipher) {
            Some(cipher) => set(setter, &self.cipher, cipher),
            None => set(setter, &self.code, NO_CODE),
        }
    }
}

/// Changes a parameter in one gesture, if it needs changing.
pub fn set<P: Param>(setter: &ParamSetter, param: &P, value: P::Plain) {
    if value != param.unmodulated_plain_value() {
        setter.begin_set_parameter(param);
        setter.set_parameter(param, value);
        setter.end_set_parameter(param);
    }
}
