//! `page`.

use crate::audio::{Encoding, InputArgs, RATES_HZ, Reader, Writer};
use crate::keyring::{KeyringArgs, read_all};
use crate::output::{Output, is_standard_stream, print, tell, warn};
use anyhow::{Context, Result, ensure};
use serde_json::json;
use std::io::IsTerminal;
use std::path::PathBuf;
use voxveil_engine::page::{self, Capcode, Page, PageError, PageReceiver, Received, Speed};
use voxveil_engine::{Cipher, Iv, Key, KeyId, Keyring};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    keyring: KeyringArgs,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Encrypt the text on standard input, as POCSAG audio
    Send(Sending),
    /// Make the message that gives a pager the key chosen with --key-id
    Program {
        #[command(flatten)]
        sending: Sending,
        /// The ID under which the pager's own programming key was imported
        #[arg(long, value_name = "N")]
        programming_key_id: KeyId,
        /// Turn the pager's encryption off instead
        #[arg(long, conflicts_with = "key_id")]
        disable: bool,
    },
    /// Print the pages in a recording
    Receive {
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
        #[command(flatten)]
        reading: InputArgs,
    },
}

#[derive(clap::Args)]
struct Sending {
    /// A WAV file; - for standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// The pager's address
    #[arg(long, value_name = "N", required_unless_present = "text")]
    capcode: Option<Capcode>,
    /// 512, 1200 or 2400
    #[arg(long, value_name = "BPS", default_value = "1200", aliases = ["baud", "speed"])]
    bit_rate: Speed,
    /// Write the bare message for a paging terminal, not audio
    #[arg(long)]
    text: bool,
    /// Always noekeon
    #[arg(long, value_name = "C", default_value = "noekeon")]
    cipher: Cipher,
    /// The key's ID; may be left out if there is only one
    #[arg(long, value_name = "N")]
    key_id: Option<KeyId>,
    /// The output's sample rate
    #[arg(long, value_name = "HZ", default_value = "48000", value_parser = clap::value_parser!(u32).range(RATES_HZ))]
    output_rate: u32,
}

impl Sending {
    fn key(&self, keyring: &KeyringArgs) -> Result<Key> {
        ensure!(self.cipher == Cipher::Noekeon, PageError::WrongCipher);
        Ok(keyring.key(self.cipher, self.key_id)?.key)
    }

    fn write(&self, message: &[u8]) -> Result<()> {
        let mut output = Output::create(&self.output, &["-".as_ref()])?;
        let Some(capcode) = self.capcode.filter(|_| !self.text) else {
            output.put(message)?;
            return output.commit();
        };
        let mut writer = Writer::wav(output, Encoding::S16le, self.output_rate)?;
        writer.write(&page::modulate(message, capcode, self.bit_rate, self.output_rate))?;
        writer.commit()
    }
}

pub fn run(Args { action, keyring }: &Args) -> Result<()> {
    let nonce = || anyhow::Ok(Iv::next_for_keyring(&keyring.path()?)?);
    match action {
        Action::Send(sending) => {
            let key = sending.key(keyring)?;
            if std::io::stdin().is_terminal() {
                tell("Type the page, and then Ctrl-D on a new line.");
            }
            let text = read_all(std::io::stdin()).with_context(|| {
                format!("a page is at most {} characters", page::MAX_TEXT_CHARS)
            })?;
            sending.write(&page::encrypt(
                text.replace("\r\n", "\n").trim_end_matches('\n'),
                &key,
                nonce()?,
            )?)
        }
        Action::Program { sending, programming_key_id, disable } => {
            let programming_key = keyring.key(Cipher::Noekeon, Some(*programming_key_id))?.key;
            ensure!(
                *disable || sending.key_id.is_some(),
                "choose the new key with --key-id, or give --disable"
            );
            let new_key = (!disable).then(|| sending.key(keyring)).transpose()?;
            sending.write(&page::key_programming(new_key.as_ref(), &programming_key, nonce()?)?)
        }
        Action::Receive { input, text: true, json, .. } => {
            let message = if is_standard_stream(input) {
                read_all(std::io::stdin())
            } else {
                read_all(std::fs::File::open(input)?)
            };
            show(
                &page::read(message?.as_bytes(), &keyring.open()?.unwrap_or_default()),
                None,
                *json,
            )
        }
        Action::Receive { input, capcode, json, reading, .. } => receive(
            Reader::open(input, reading)?,
            &keyring.open()?.unwrap_or_default(),
            *capcode,
            *json,
        ),
    }
}

fn receive(
    mut reader: Reader,
    keyring: &Keyring,
    capcode: Option<Capcode>,
    as_json: bool,
) -> Result<()> {
    let (mut receiver, mut count) = (PageReceiver::new(reader.format.rate_hz), 0);
    let mut show_all = |pages: Vec<Received>| {
        let mut wanted = pages
            .iter()
            .filter(|page| capcode.is_none_or(|capcode| capcode.get() == page.capcode))
            .inspect(|_| count += 1);
        wanted.try_for_each(|received| {
            show(&page::read(&received.message, keyring), Some(received), as_json)
        })
    };
    while let Some(block) = reader.next_block()? {
        show_all(receiver.push(block))?;
    }
    show_all(receiver.finish())?;
    if count == 0 {
        warn("no page was found; the recording must come from a discriminator or a data port");
    }
    Ok(())
}

fn show(page: &Page, received: Option<&Received>, as_json: bool) -> Result<()> {
    let (status, label, text) = match page {
        Page::Good { text, key_id } => ("good", format!("Key {key_id}"), Some(text)),
        Page::Plain(text) => ("plain", "Not encrypted".into(), Some(text)),
        Page::PlaintextRejected => ("plaintext_rejected", "Plaintext rejected".into(), None),
        Page::KeyProgramming => ("key_programming", "Key programming".into(), None),
        _ => ("decrypt_error", "Decrypt error".into(), None),
    };
    if as_json {
        return print(json!({
            "t": received.map(|r| (r.seconds * 1000.0).round() / 1000.0), "capcode": received.map(|r| r.capcode),
            "bit_rate": received.map(|r| r.speed.get()), "corrections": received.map(|r| r.corrections),
            "status": status, "text": text,
        }));
    }
    let place = received
        .map(|r| format!("{:.2} s  capcode {}  ", r.seconds, r.capcode))
        .unwrap_or_default();
    // Indented, so that a page's own lines cannot pass for other pages.
    let text = text.map(|text| format!(": {}", text.replace('\n', "\n    "))).unwrap_or_default();
    print(format_args!("{place}{label}{text}"))
}
