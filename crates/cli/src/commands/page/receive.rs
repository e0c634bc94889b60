//! `page receive`.

use crate::audio::{InputArgs, Reader};
use crate::keyring::{KeyringArgs, read_all};
use crate::mistakes;
use crate::output::is_standard_stream;
use crate::terminal::{print, print_lines, tell, warn};
use anyhow::{Context, Result, ensure};
use serde_json::json;
use std::path::PathBuf;
use voxveil_engine::page::{self, Capcode, Charset, Page, PageReceiver, Received};
use voxveil_engine::{Cipher, Key, KeyId, Keyring};

#[derive(clap::Args)]
#[group(id = "receive")]
pub struct Args {
    /// The recording; - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The input is one bare message, not audio
    #[arg(long)]
    text: bool,
    /// Only pages for this capcode
    #[arg(long, value_name = "N")]
    capcode: Option<Capcode>,
    /// Print JSON Lines
    #[arg(long)]
    json: bool,
    /// Store the key from the first key-programming page, under --key-id
    #[arg(long, requires_all = ["key_id", "programming_key_id"])]
    apply: bool,
    /// The ID to store that key under
    #[arg(long, value_name = "N", requires = "apply")]
    key_id: Option<KeyId>,
    /// The ID of the programming key that such a page must be under
    #[arg(long, value_name = "N", requires = "apply")]
    programming_key_id: Option<KeyId>,
    /// Lose any other key that has that ID
    #[arg(long, requires = "apply")]
    replace: bool,
    #[command(flatten)]
    reading: InputArgs,
}

struct Pager<'a> {
    args: &'a Args,
    charset: Charset,
    store: &'a KeyringArgs,
    keyring: Keyring,
    /// While a key is awaited: its ID, and the key that opens it.
    programming: Option<(KeyId, Key)>,
}

pub fn run(args: &Args, charset: Charset, store: &KeyringArgs) -> Result<()> {
    let keyring = store.open()?.unwrap_or_default();
    let programming = match args.key_id.zip(args.programming_key_id) {
        Some((id, opener)) => {
            ensure!(id != opener, "the new key needs another ID than the programming key's");
            let entry = keyring.get(Cipher::Noekeon, opener).with_context(|| {
                format!("there is no noekeon key {opener}; add it with `voxveil keys import --cipher noekeon --programming`")
            })?;
            Some((id, entry.key.clone()))
        }
        None => None,
    };
    let mut pager = Pager { args, charset, store, keyring, programming };
    match (args.text, is_standard_stream(&args.input)) {
        (true, true) => pager.take(read_all(std::io::stdin())?.as_bytes(), None)?,
        (true, false) => {
            pager.take(read_all(std::fs::File::open(&args.input)?)?.as_bytes(), None)?
        }
        (false, _) => pager.listen()?,
    }
    ensure!(
        pager.programming.is_none(),
        "no key was stored, as no page gave one under that programming key"
    );
    Ok(())
}

impl Pager<'_> {
    fn listen(&mut self) -> Result<()> {
        let mut reader = Reader::open_signal(&self.args.input, &self.args.reading)?;
        let (mut receiver, mut count, capcode) =
            (PageReceiver::new(reader.format.rate_hz), 0, self.args.capcode);
        let mut take_all = |pages: Vec<Received>| {
            let mut wanted = pages
                .iter()
                .filter(|page| capcode.is_none_or(|capcode| capcode.get() == page.capcode))
                .inspect(|_| count += 1);
            wanted.try_for_each(|received| self.take(&received.message, Some(received)))
        };
        while let Some(block) = reader.next_block()? {
            take_all(receiver.push(block))?;
            for length in PageReceiver::STALLS {
                if reader.stalls_for(length) {
                    take_all(receiver.stalled_for(length))?;
                }
            }
        }
        take_all(receiver.finish())?;
        if count == 0 {
            let advice = "no page was found; `voxveil inspect` says what a recording holds";
            mistakes::warn_of_any(&reader, Some(advice));
        }
        Ok(())
    }

    fn take(&mut self, message: &[u8], received: Option<&Received>) -> Result<()> {
        self.show(message, received)?;
        let Some((id, opener)) = &self.programming else { return Ok(()) };
        match page::programmed_key(message, opener) {
            Some(Some(key)) => self.store_key(*id, key)?,
            Some(None) => warn(format_args!(
                "that page turns encryption off; to obey it, run `voxveil keys remove --cipher noekeon --key-id {id}`"
            )),
            None => {}
        }
        Ok(())
    }

    fn store_key(&mut self, id: KeyId, key: Key) -> Result<()> {
        let (mut file, check) = (self.store.edit()?, key.check_value());
        let old = file.keys.get(Cipher::Noekeon, id);
        if old.is_none_or(|old| old.key != key) {
            ensure!(
                old.is_none() || self.args.replace,
                "noekeon key {id} exists; choose another --key-id, or give --replace to lose it"
            );
            file.keys.insert(id, "from a page", key.clone())?;
            file.save()?;
        }
        tell(format_args!("Stored noekeon key {id}; check value {check}"));
        self.programming = None;
        Ok(self.keyring.insert(id, "", key)?)
    }

    /// A word for programs, a label for people, and any text.
    fn read(
        &self,
        message: &[u8],
        received: Option<&Received>,
    ) -> (&'static str, String, Option<String>) {
        if let Some(digits) = received.and_then(|page| page.digits.clone()) {
            return ("numeric", "Numeric, not encrypted".into(), Some(digits));
        } else if let Some(page) = received.filter(|page| page.message.is_empty()) {
            return ("tone", format!("Tone only, function {}", page.function), None);
        }
        let has_key = self.keyring.entries().any(|entry| {
            entry.key.cipher() == Cipher::Noekeon && !entry.key.terms().is_for_programming
        });
        match page::read_in(message, self.charset, &self.keyring) {
            Page::Good { text, key_id } => ("good", format!("Key {key_id}"), Some(text)),
            Page::Plain(text) => ("plain", "Not encrypted".into(), Some(text)),
            Page::PlaintextRejected => ("plaintext_rejected", "Plaintext rejected".into(), None),
            Page::KeyProgramming => ("key_programming", "Key programming".into(), None),
            _ if has_key => {
                ("decrypt_error", "Decrypt error: it is under another key, or damaged".into(), None)
            }
            _ => {
                let remedy = "add one with `voxveil keys import --cipher noekeon`";
                ("no_key", format!("Encrypted, and there is no noekeon key; {remedy}"), None)
            }
        }
    }

    fn show(&self, message: &[u8], received: Option<&Received>) -> Result<()> {
        let (status, label, text) = self.read(message, received);
        if self.args.json {
            return print(json!({
                "t": received.map(|page| (page.seconds * 1000.0).round() / 1000.0),
                "capcode": received.map(|page| page.capcode),
                "function": received.map(|page| page.function),
                "bit_rate": received.map(|page| page.speed.get()),
                "corrections": received.map(|page| page.corrections),
                "status": status,
                "text": text,
            }));
        }
        let place = received
            .map(|page| format!("{:.2} s  capcode {}  ", page.seconds, page.capcode))
            .unwrap_or_default();
        // Indented, so that a page's own lines cannot pass for other pages.
        let text =
            text.map(|text| format!(": {}", text.replace('\n', "\n    "))).unwrap_or_default();
        print_lines(format_args!("{place}{label}{text}"))
    }
}
