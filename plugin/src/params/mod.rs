//! The parameters. Projects refer to their IDs, and some to their order, so new ones go at the end.

mod choices;
mod editing;
mod meaning;

pub use choices::{Acceptance, Inversion, SendingGrade};

use crate::controls::{Direction, PttSource};
use crate::family::Family;
use crate::loader::Loader;
use crate::presets;
use crate::status::State;
use choices::CipherParam;
use nice_plug::prelude::*;
use std::sync::Arc;
use voxveil_engine::*;

/// The number by which hosts know the parameter whose ID is `state`.
pub const STATE_HOST_ID: u32 = 109_757_585;
/// The same, for `preset`.
pub const PRESET_HOST_ID: u32 = 1_167_385_311;

/// These parameters go one step under their settings' ranges, and that step stands for a word.
const RANDOM_HOPS: i32 = *HopRate::RANGE.start() as i32 - 1;
const NO_CODE: i32 = *Code::RANGE.start() as i32 - 1;
const NO_TIME_OUT: i32 = 0;
pub const NO_TONE_DECIHERTZ: i32 = decihertz(*CtcssHz::RANGE.start()) - 1;
/// A new plugin scrambles at once, with no keyring.
const FIRST_CODE: i32 = 1;
/// Less than the setting takes. A host's automation is a share of the range, so that cannot change.
const MOST_LEAD_IN_MS: i32 = 500;

pub const fn decihertz(hz: f32) -> i32 {
    (10.0 * hz).round() as i32
}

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
    pub cipher: CipherParam,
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
    #[id = "air_version"]
    pub air_version: IntParam,
    #[id = "lead_in"]
    pub lead_in: IntParam,
    #[id = "auto_level"]
    pub auto_level: BoolParam,
    #[id = "squelch"]
    pub squelch: BoolParam,
    #[id = "forbid_clear"]
    pub forbid_clear: BoolParam,
    #[id = "private_1950"]
    pub private_1950: BoolParam,
    #[id = "accept"]
    pub accept: EnumParam<Acceptance>,
    #[id = "our_key_only"]
    pub our_key_only: BoolParam,
    #[id = "reject_replays"]
    pub reject_replays: BoolParam,
    #[id = "keyed_by"]
    pub ptt_source: EnumParam<PttSource>,
    #[id = "vox_threshold"]
    pub vox_threshold: IntParam,
    #[id = "vox_hang"]
    pub vox_hang: IntParam,
    #[id = "time_out"]
    pub time_out: IntParam,
    #[id = "send_only"]
    pub send_only: BoolParam,
    /// Only its name and its list are used. `hosting` gives hosts its value.
    #[id = "state"]
    pub state: EnumParam<State>,
    #[id = "grade"]
    pub grade: EnumParam<SendingGrade>,
    #[id = "emergency"]
    pub emergency: BoolParam,
    #[id = "look_back"]
    pub look_back: BoolParam,
    /// The program that a VST3 host last chose. It is `hosting` that loads it.
    #[id = "preset"]
    pub preset: IntParam,
}

fn hops(rate: HopRate) -> i32 {
    rate.get().map_or(RANDOM_HOPS, i32::from)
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
                family.has(setting),
                IntParam::new(name, default, IntRange::Linear { min, max })
            )
        };
        // With the range and the default of the setting's own type.
        macro_rules! number_of {
            ($type:ident, $setting:expr, $name:literal) => {{
                let (least, most) = $type::RANGE.into_inner();
                number($setting, $name, $type::default().get() as i32, least as i32, most as i32)
            }};
        }
        let switch_at =
            |setting, name, is_on| shown_if!(family.has(setting), BoolParam::new(name, is_on));
        let switch = |setting, name| switch_at(setting, name, false);
        // Voxveil Sealed starts as its preset does, but for the two settings that work against a DAW:
        // a lead-in, which adds to its latency, and *Forbid clear*, which defeats its bypass.
        let is_sealed = family.modes == [Mode::Sealed];
        let gain = |name, min, max| {
            FloatParam::new(name, 0.0, FloatRange::Linear { min, max })
                .with_unit(" dB")
                .with_step_size(0.1)
                .with_value_to_string(formatters::v2s_f32_rounded(1))
        };
        let address = |name| {
            number(Setting::Address, name, Address::default().get().into(), 0, 255)
                .with_value_to_string(Arc::new(|address| format!("{address:02X}")))
                .with_string_to_value(Arc::new(|text| {
                    text.parse::<Address>().ok().map(|address| address.get().into())
                }))
        };
        let ciphers = family.modes[0].ciphers();
        let last_key = ciphers.first().map_or(1, |cipher| cipher.last_key_id().get().into());
        let last_program = presets::for_hosts(family).count() as i32;
        Self {
            family,
            loader,
            direction: EnumParam::new("Direction", Direction::Scramble),
            transmit: BoolParam::new("Transmit", true),
            bypass: BoolParam::new("Bypass", false).make_bypass(),
            input_gain: gain("Input gain", -24.0, 24.0),
            output_gain: gain("Output gain", -48.0, 12.0),
            inversion: shown_if!(family.modes.len() > 1, EnumParam::new("Mode", Inversion::Invert)),
            carrier: number_of!(CarrierHz, Setting::Carrier, "Carrier").with_unit(" Hz"),
            row: number_of!(SplitRow, Setting::Split, "Row"),
            hop_rate: with_word(
                number(
                    Setting::HopRate,
                    "Hop rate",
                    hops(HopRate::default()),
                    RANDOM_HOPS,
                    (*HopRate::RANGE.end()).into(),
                ),
                RANDOM_HOPS,
                "Random",
                1.0,
                " /s",
            ),
            narrow: switch(Setting::Narrow, "Narrow"),
            system: number_of!(SystemAddress, Setting::System, "System"),
            code: with_word(
                number(Setting::Code, "Code", FIRST_CODE, NO_CODE, (*Code::RANGE.end()).into()),
                NO_CODE,
                "Keyring",
                1.0,
                "",
            ),
            cipher: CipherParam::among(ciphers),
            key_number: number(Setting::KeyId, "Key number", 1, 0, last_key),
            robust: switch(Setting::Robust, "Robust"),
            nxdn96: switch(Setting::BitRate, "NXDN96"),
            ran: number_of!(Ran, Setting::Ran, "RAN"),
            source_id: number_of!(UnitId, Setting::SourceId, "Source ID"),
            destination_id: number_of!(UnitId, Setting::DestinationId, "Destination ID"),
            individual: switch(Setting::Individual, "Individual call"),
            mute_clear: switch(Setting::MuteClear, "Mute clear"),
            ctcss: with_word(
                number(
                    Setting::Ctcss,
                    "CTCSS",
                    NO_TONE_DECIHERTZ,
                    NO_TONE_DECIHERTZ,
                    decihertz(*CtcssHz::RANGE.end()),
                ),
                NO_TONE_DECIHERTZ,
                "Off",
                10.0,
                " Hz",
            ),
            emphasis: switch(Setting::PreEmphasis, "Emphasis"),
            address: address("Address"),
            receive_address: address("Listen for"),
            tone_remote: switch(Setting::ToneRemote, "Tone remote"),
            air_version: number_of!(AirVersion, Setting::AirVersion, "Air version"),
            lead_in: number(Setting::LeadInMs, "Lead-in", 0, 0, MOST_LEAD_IN_MS).with_unit(" ms"),
            auto_level: switch_at(Setting::AutoLevel, "Auto level", is_sealed),
            squelch: switch_at(Setting::Squelch, "Squelch", is_sealed),
            // A policy that a lane of automation could lift would be none.
            forbid_clear: switch(Setting::ForbidClear, "Forbid clear").non_automatable(),
            private_1950: switch(Setting::PrivateTones, "1950 Hz is private"),
            accept: shown_if!(
                family.has(Setting::Accept),
                EnumParam::new("Accept", Acceptance::Anything)
            ),
            our_key_only: switch(Setting::AcceptKeyIds, "Our key number only"),
            reject_replays: switch(Setting::RejectReplays, "Reject replays"),
            ptt_source: EnumParam::new("Keyed by", PttSource::Transmit),
            vox_threshold: IntParam::new("Threshold", -40, IntRange::Linear { min: -70, max: 0 })
                .with_unit(" dB"),
            vox_hang: IntParam::new("Hang", 700, IntRange::Linear { min: 0, max: 5000 })
                .with_unit(" ms"),
            time_out: with_word(
                IntParam::new(
                    "Time-out",
                    NO_TIME_OUT,
                    IntRange::Linear { min: NO_TIME_OUT, max: 600 },
                ),
                NO_TIME_OUT,
                "Off",
                1.0,
                " s",
            ),
            // It changes the latency.
            send_only: BoolParam::new("Send only", false).non_automatable(),
            state: EnumParam::new("State", State::Idle).non_automatable(),
            grade: shown_if!(
                family.has(Setting::Grade),
                EnumParam::new("Grade", SendingGrade::Auto)
            ),
            emergency: switch(Setting::Emergency, "Emergency"),
            look_back: shown_if!(
                family.has_sync(),
                BoolParam::new("Look back", false).non_automatable()
            ),
            preset: IntParam::new("Preset", 0, IntRange::Linear { min: 0, max: last_program })
                .with_value_to_string(Arc::new(|number| presets::program_title(family, number)))
                .with_string_to_value(Arc::new(move |text| {
                    (0..=last_program)
                        .find(|&number| presets::program_title(family, number) == text)
                }))
                .hide()
                .non_automatable(),
        }
    }
}

/// A way to move parameters.
pub trait Setter {
    fn change<P: Param>(&self, param: &P, value: P::Plain);
}

/// The editor's: it asks the host, in one gesture.
impl Setter for ParamSetter<'_> {
    fn change<P: Param>(&self, param: &P, value: P::Plain) {
        self.begin_set_parameter(param);
        self.set_parameter(param, value);
        self.end_set_parameter(param);
    }
}

/// Changes a parameter, if it needs changing.
pub fn set<P: Param>(setter: &impl Setter, param: &P, value: P::Plain) {
    if value != param.unmodulated_plain_value() {
        setter.change(param, value);
    }
}
