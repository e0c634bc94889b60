//! `nxdn auth`.

use crate::keyring::read_all;
use crate::output::is_standard_stream;
use crate::terminal::print;
use anyhow::{Context, Result};
use std::fs::File;
use std::num::NonZeroU16;
use std::path::PathBuf;
use voxveil_engine::Entropy;
use voxveil_engine::authentication::{Authenticator, Challenge, Esn};

#[derive(clap::Subcommand)]
pub enum Action {
    /// Print a fresh challenge
    Challenge,
    /// Print a radio's response to a challenge
    Respond {
        /// The radio's electronic serial number: 12 hex digits
        #[arg(long, value_name = "HEX", value_parser = parse_esn)]
        esn: Esn,
        #[command(flatten)]
        exchange: Exchange,
    },
    /// Print the ESN that gave a response, or fail if none of those listed did
    Check {
        /// 14 hex digits
        #[arg(long, value_name = "HEX", value_parser = parse_response)]
        response: u64,
        /// The ESNs that are allowed
        #[arg(long, value_name = "HEX,...", value_parser = parse_esn, value_delimiter = ',', required = true)]
        esn: Vec<Esn>,
        #[command(flatten)]
        exchange: Exchange,
    },
}

#[derive(clap::Args)]
pub struct Exchange {
    /// 4 hex digits
    #[arg(long, value_name = "HEX", value_parser = parse_challenge)]
    challenge: Challenge,
    /// A file with the polynomial that NXDN's licensees have, in hex, with bit k for x^k; - for standard input
    #[arg(long, value_name = "FILE")]
    polynomial_file: PathBuf,
}

fn hex(text: &str) -> Option<u64> {
    let digits = text.trim();
    u64::from_str_radix(digits.strip_prefix("0x").unwrap_or(digits), 16).ok()
}

fn parse_esn(text: &str) -> Result<Esn, &'static str> {
    Esn::from_hex(text.trim())
        .ok_or("expected 12 hex digits, of which the last six are a number from 000001 to 999999")
}

fn parse_response(text: &str) -> Result<u64, &'static str> {
    hex(text).filter(|bits| bits >> 56 == 0).ok_or("expected 14 hex digits")
}

fn parse_challenge(text: &str) -> Result<Challenge, &'static str> {
    let bits = hex(text).and_then(|bits| NonZeroU16::new(bits.try_into().ok()?));
    bits.map(Challenge).ok_or("expected 0001 to FFFF, in hex")
}

impl Exchange {
    fn authenticator(&self) -> Result<Authenticator> {
        let path = &self.polynomial_file;
        let read = || {
            if is_standard_stream(path) {
                read_all(std::io::stdin())
            } else {
                read_all(File::open(path)?)
            }
        };
        let text = read().with_context(|| format!("cannot read {}", path.display()))?;
        hex(&text).and_then(|bits| Authenticator::new(bits.try_into().ok()?)).with_context(|| {
            format!(
                "{}: expected a polynomial of degree 16 with a constant term, such as 16801 for x^16 + x^14 + x^13 + x^11 + 1",
                path.display()
            )
        })
    }
}

pub fn run(action: &Action) -> Result<()> {
    match action {
        Action::Challenge => {
            print(format_args!("{:04X}", Challenge::random(&mut Entropy::from_os()?)?.0))
        }
        Action::Respond { esn, exchange } => print(format_args!(
            "{:014X}",
            exchange.authenticator()?.respond(*esn, exchange.challenge)
        )),
        Action::Check { response, esn, exchange } => {
            let found = exchange.authenticator()?.check(*response, exchange.challenge, esn);
            print(found.context("none of those ESNs gives that response to that challenge")?)
        }
    }
}
