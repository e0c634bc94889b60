//! The note that travels with encrypted frames, so that decrypting needs only the keyring.

use anyhow::{Context, Result, ensure};
use voxveil_engine::{Iv, KeyRef};

const OPENING: &str = "voxveil-frames";
const VERSION: &str = "1";

/// A key's name and an IV.
#[derive(Clone, Debug, PartialEq)]
pub struct Stamp {
    /// The key.
    pub key: KeyRef,
    /// The first session's IV.
    pub iv: Iv,
    /// The key's check value. Left out for the scrambler, whose key it would give away.
    pub check: Option<String>,
}

pub fn parse_iv(text: &str) -> Result<Iv> {
    let digits: String =
        text.trim().trim_start_matches("0x").chars().filter(|c| !" :-".contains(*c)).collect();
    let iv = u64::from_str_radix(&digits, 16).ok().filter(|_| digits.len() == 16);
    iv.map(Iv).context("an IV is 16 hex digits")
}

impl Stamp {
    /// `None` if the text is some other comment.
    pub(super) fn parse(text: &str) -> Result<Option<Self>> {
        let mut words = text.split_whitespace();
        if !words.next().is_some_and(|word| word.eq_ignore_ascii_case(OPENING)) {
            return Ok(None);
        }
        ensure!(
            words.next() == Some(VERSION),
            "a newer Voxveil wrote these frames; upgrade to read them"
        );
        let field = |name: &str| {
            let mut fields = words.clone().filter_map(|word| word.split_once('='));
            let found = fields.find(|(key, _)| key.eq_ignore_ascii_case(name));
            found
                .map(|(_, value)| value)
                .with_context(|| format!("the {OPENING} line has no {name}"))
        };
        Ok(Some(Self {
            key: KeyRef { cipher: field("cipher")?.parse()?, id: field("key-id")?.parse()? },
            iv: parse_iv(field("iv")?)?,
            check: field("check").ok().map(str::to_ascii_uppercase),
        }))
    }
}

impl std::fmt::Display for Stamp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{OPENING} {VERSION} cipher={} key-id={} iv={}",
            self.key.cipher, self.key.id, self.iv
        )?;
        if let Some(check) = &self.check {
            write!(f, " check={check}")?;
        }
        Ok(())
    }
}
