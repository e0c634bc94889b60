//! `page`.

mod receive;

use crate::audio::{Writer, parse_rate};
use crate::keyring::{KeyringArgs, read_all};
use crate::output::Output;
use crate::terminal::{tell, warn};
use anyhow::{Context, Result, ensure};
use std::io::IsTerminal;
use std::path::PathBuf;
use voxveil_engine::page::{self, Capcode, Charset, PageError, Speed};
use voxveil_engine::{Cipher, Iv, KeyId};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    /// The pager's character set: us, de, dk, se, fr, si, gb, it or es; or for Cyrillic ru, ru-philips, koi7 or koi7-n2
    #[arg(long, global = true, value_name = "NAME", default_value_t)]
    charset: Charset,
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
    Receive(receive::Args),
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
    /// Send with the polarity inverted, for a data port that inverts it again
    #[arg(long, conflicts_with = "text")]
    flip: bool,
    /// Always noekeon
    #[arg(long, value_name = "C", default_value = "noekeon")]
    cipher: Cipher,
    /// The key's ID; may be left out if there is only one
    #[arg(long, value_name = "N")]
    key_id: Option<KeyId>,
    /// The output's sample rate
    #[arg(long, value_name = "HZ", default_value = "48000", value_parser = parse_rate)]
    output_rate: u32,
}

impl Sending {
    fn cipher(&self) -> Result<Cipher> {
        ensure!(self.cipher == Cipher::Noekeon, PageError::WrongCipher);
        Ok(self.cipher)
    }

    fn write(&self, message: &[u8]) -> Result<()> {
        let others = ["-".as_ref()];
        let Some(capcode) = self.capcode.filter(|_| !self.text) else {
            let mut output = Output::create(&self.output, &others)?;
            output.put(message)?;
            return output.commit();
        };
        let mut writer = Writer::create(&self.output, &others, self.output_rate)?;
        let mut audio = page::modulate(message, capcode, self.bit_rate, self.output_rate);
        if self.flip {
            audio.iter_mut().for_each(|sample| *sample = -*sample);
        }
        writer.write(&audio)?;
        writer.commit()
    }
}

pub fn run(Args { action, charset, keyring }: &Args) -> Result<()> {
    let nonce = || anyhow::Ok(Iv::next_for_keyring(&keyring.path()?)?);
    match action {
        Action::Send(sending) => {
            let key = keyring.sending_key(sending.cipher()?, sending.key_id)?.key;
            if std::io::stdin().is_terminal() {
                tell("Type the page, and then Ctrl-D on a new line.");
            }
            let text = read_all(std::io::stdin()).with_context(|| {
                format!("a page is at most {} characters", page::MAX_TEXT_CHARS)
            })?;
            sending.write(&page::encrypt_in(
                text.replace("\r\n", "\n").trim_end_matches('\n'),
                *charset,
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
            let new_key = match disable {
                true => None,
                false => Some(keyring.key(sending.cipher()?, sending.key_id)?.key),
            };
            if !programming_key.terms().is_for_programming {
                warn(format_args!(
                    "the programming key could encrypt a page by mistake; mark it with: voxveil \
                     keys set --cipher noekeon --key-id {programming_key_id} --programming{}",
                    keyring.flag()
                ));
            }
            sending.write(&page::key_programming(new_key.as_ref(), &programming_key, nonce()?)?)
        }
        Action::Receive(args) => receive::run(args, *charset, keyring),
    }
}
