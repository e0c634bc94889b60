//! The flags that say how to read an input.

use super::channels::{Choice, parse_choice};
use super::layout::Layout;
use super::{Encoding, Format, IQ_RATES_HZ, RATES_HZ, parse_hz};
use clap::ValueEnum;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use voxveil_scanner::iq::{Modulation, Tuning};

/// Pairs of I and Q, as software radios name them.
const PAIRS: [(&str, Encoding); 4] = [
    ("cu8", Encoding::U8),
    ("cs8", Encoding::S8),
    ("cs16", Encoding::S16le),
    ("cf32", Encoding::F32le),
];

/// How to read the input.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Input", about = None, long_about = None)]
pub struct InputArgs {
    /// Which channel to take: left, right, mix, or a number from 1 (default: the left, unless it is silent)
    #[arg(long, value_name = "WHICH", value_parser = parse_choice)]
    pub(super) channel: Option<Choice>,
    /// The input has no header, and is mono in this encoding; so is the output. Those that start with
    /// c are pairs of I and Q
    #[arg(long, value_name = "ENCODING", requires = "rate", value_parser = raw_parser())]
    raw: Option<Raw>,
    /// The sample rate of raw input, such as 24000, 24k or 2.4M
    #[arg(long, value_name = "HZ", requires = "raw", value_parser = parse_raw_rate)]
    rate: Option<u32>,
    /// The input's two channels, or raw pairs, are a software radio's I and Q, to be demodulated in
    /// this way (default for pairs: fm)
    #[arg(long, value_name = "MODULATION", conflicts_with = "channel", ignore_case = true, value_parser = modulation_parser())]
    iq: Option<Modulation>,
    /// How far the carrier is above the middle of the I and Q, such as -250k (default: auto, which
    /// follows the strongest signal)
    #[arg(long, value_name = "HZ", allow_hyphen_values = true, value_parser = parse_offset)]
    iq_offset: Option<Offset>,
    /// The width of an FM channel in I and Q, from 5k to 30k (default: 12.5k)
    #[arg(long, value_name = "HZ", value_parser = parse_bandwidth)]
    iq_bandwidth: Option<f64>,
}

#[derive(Clone, Copy)]
struct Raw {
    encoding: Encoding,
    is_pairs: bool,
}

/// `None` is `auto`.
#[derive(Clone, Copy)]
struct Offset(Option<f64>);

impl InputArgs {
    pub(crate) fn is_raw(&self) -> bool {
        self.raw.is_some()
    }

    /// Of an input with no header.
    pub(super) fn raw_layout(&self) -> Option<Layout> {
        let channels = if self.modulation().is_some() { 2 } else { 1 };
        let format =
            Format { rate_hz: self.rate?, channels, encoding: self.raw?.encoding, frames: None };
        Some(Layout { format, is_big_endian: false, bytes: None })
    }

    fn modulation(&self) -> Option<Modulation> {
        self.iq.or(self.raw.filter(|raw| raw.is_pairs).map(|_| Modulation::Fm))
    }

    /// `None` if the input is audio.
    pub(super) fn tuning(&self) -> anyhow::Result<Option<Tuning>> {
        let modulation = self.modulation();
        anyhow::ensure!(
            self.iq_offset.is_none() || modulation.is_some(),
            "--iq-offset is for I and Q; give --iq fm, usb or lsb too"
        );
        anyhow::ensure!(
            self.iq_bandwidth.is_none() || modulation == Some(Modulation::Fm),
            "--iq-bandwidth is only for --iq fm"
        );
        let offset_hz = self.iq_offset.and_then(|Offset(hz)| hz);
        Ok(modulation.map(|modulation| Tuning {
            modulation,
            offset_hz,
            fm_width_hz: self.iq_bandwidth,
        }))
    }
}

fn raw_parser() -> impl TypedValueParser<Value = Raw> {
    let singles = Encoding::value_variants().iter().filter_map(Encoding::to_possible_value);
    let names = singles.chain(PAIRS.map(|(name, _)| PossibleValue::new(name)));
    PossibleValuesParser::new(names).try_map(|name| {
        match PAIRS.iter().find(|(known, _)| *known == name) {
            Some(&(_, encoding)) => Ok(Raw { encoding, is_pairs: true }),
            None => {
                Encoding::from_str(&name, false).map(|encoding| Raw { encoding, is_pairs: false })
            }
        }
    })
}

fn modulation_parser() -> impl TypedValueParser<Value = Modulation> {
    PossibleValuesParser::new(Modulation::ALL.map(Modulation::name)).try_map(|name| {
        let is_named = |known: &Modulation| known.name().eq_ignore_ascii_case(&name);
        Modulation::ALL.into_iter().find(is_named).ok_or("expected fm, usb or lsb")
    })
}

fn parse_raw_rate(text: &str) -> Result<u32, String> {
    let rate_hz = parse_hz(text).map(|hz| hz.round() as u32);
    rate_hz.filter(|hz| IQ_RATES_HZ.contains(hz)).ok_or_else(|| {
        let ([least, most], most_pairs) = ([RATES_HZ.start(), RATES_HZ.end()], IQ_RATES_HZ.end());
        format!("expected {least} to {most}, or for I and Q up to {most_pairs}")
    })
}

fn parse_offset(text: &str) -> Result<Offset, &'static str> {
    if text.trim().eq_ignore_ascii_case("auto") {
        return Ok(Offset(None));
    }
    parse_hz(text)
        .map(|hz| Offset(Some(hz)))
        .ok_or("expected auto, or hertz such as -12500 or 250k")
}

fn parse_bandwidth(text: &str) -> Result<f64, &'static str> {
    parse_hz(text).filter(|hz| (5000.0..=30_000.0).contains(hz)).ok_or("expected 5k to 30k")
}
