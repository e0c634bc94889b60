//! `bits`.

use crate::frames::{Container, FrameFile, FrameOutput, Item, Shape, Stamp, parse_iv};
use crate::keyring::KeyringArgs;
use crate::terminal::{tell, warn, warn_if};
use anyhow::{Context, Result, bail, ensure};
use std::path::PathBuf;
use voxveil_engine::bits::{DataChannel, DataCipher, Rate, VoiceCipher};
use voxveil_engine::{Cipher, Entropy, Entry, Iv, KeyId, KeyRef};

#[derive(clap::Args)]
pub struct Args {
    direction: Direction,
    /// A .hex, .amb or .imb file; - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// A .hex, .amb or .imb file; - for standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// The frames' rate (default: that of a .amb or .imb input, or else ehr)
    #[arg(long)]
    rate: Option<FrameRate>,
    /// The encrypted frames have error correction
    #[arg(long)]
    fec: bool,
    /// Each line is a data packet for this channel, in whole fields, instead of a vocoder frame
    #[arg(long, value_name = "CHANNEL", conflicts_with_all = ["rate", "fec", "format"])]
    data: Option<PacketKind>,
    /// The first IV, as 16 hex digits. Never use one twice (default: random, and sent along)
    #[arg(long, value_name = "HEX", value_parser = parse_iv)]
    iv: Option<Iv>,
    /// aes (the default), des or scramble
    #[arg(long, value_name = "C")]
    cipher: Option<Cipher>,
    /// The key's ID; may be left out if there is only one
    #[arg(long, value_name = "N")]
    key_id: Option<KeyId>,
    /// The output's format (default: by its name, or else hex)
    #[arg(long)]
    format: Option<Container>,
    #[command(flatten)]
    keyring: KeyringArgs,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Direction {
    Encrypt,
    Decrypt,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum FrameRate {
    /// Half rate, 49 bits
    Ehr,
    /// Full rate, 88 bits
    Efr,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum PacketKind {
    /// 20-octet fields
    Udch,
    /// 14-octet fields
    Upch,
    /// 8-octet fields
    Facch1,
}

/// A keystream in use.
#[allow(clippy::large_enum_variant, reason = "there is only ever one")]
enum Running {
    Voice(VoiceCipher),
    /// With the size of a field.
    Data(DataCipher, usize),
}

impl Args {
    fn cipher(&self) -> Result<Cipher> {
        let cipher = self.cipher.unwrap_or(Cipher::Aes);
        ensure!(
            voxveil_engine::Mode::Nxdn.ciphers().contains(&cipher),
            "NXDN's ciphers are aes, des and scramble"
        );
        Ok(cipher)
    }

    /// The key and the IV to encrypt with, and the stamp that tells them if the user did not.
    fn for_encrypting(&self) -> Result<(Entry, Iv, Option<Stamp>)> {
        let entry = self.keyring.sending_key(self.cipher()?, self.key_id)?;
        let (cipher, id) = (entry.key.cipher(), entry.id);
        warn_if(cipher.caution());
        if let Some(iv) = self.iv {
            let never_changes = iv == Iv(0) && cipher != Cipher::Scramble;
            ensure!(!never_changes, "an IV of zero would repeat in every session; leave out --iv");
            if cipher != Cipher::Scramble {
                warn(
                    "two files encrypted with one --iv and one key give each other away; leave it \
                     out, and a fresh one is sent along",
                );
            }
            return Ok((entry, iv, None));
        }
        let iv = Iv::random(&mut Entropy::from_os()?)?;
        let check = (cipher != Cipher::Scramble).then(|| entry.key.check_value().to_string());
        Ok((entry, iv, Some(Stamp { key: KeyRef { cipher, id }, iv, check })))
    }

    /// The key and the IV to decrypt with. What the frames announce wins over the flags.
    fn for_decrypting(&self, stamp: Option<Stamp>) -> Result<(Entry, Iv)> {
        let Some(Stamp { key, iv, check }) = stamp else {
            let iv = self.iv.or((self.cipher == Some(Cipher::Scramble)).then_some(Iv(0)));
            let iv = iv.context("these frames do not carry their IV; give it with --iv")?;
            return Ok((self.keyring.key(self.cipher()?, self.key_id)?, iv));
        };
        let entry = self.keyring.key(key.cipher, Some(key.id))?;
        let ours = entry.key.check_value().to_string();
        if let Some(theirs) = check.filter(|theirs| *theirs != ours) {
            bail!(
                "wrong key: our {key} has the check value {ours}, but the sender's had {}",
                theirs.escape_debug()
            );
        }
        Ok((entry, iv))
    }
}

pub fn run(args: &Args) -> Result<()> {
    let mut input = FrameFile::open(&args.input)?;
    let chosen = args.rate.map(|rate| [Rate::Ehr, Rate::Efr][rate as usize]);
    let rate = chosen.or(input.container.rate()).unwrap_or(Rate::Ehr);
    let is_encrypting = args.direction == Direction::Encrypt;
    let from = Shape { rate, is_coded: args.fec && !is_encrypting };
    let to = Shape { rate, is_coded: args.fec && is_encrypting };
    let mut output = FrameOutput::create(&args.output, &[&args.input], args.format, to)?;

    let channel = args
        .data
        .map(|chosen| [DataChannel::Udch, DataChannel::Upch, DataChannel::Facch1][chosen as usize]);
    let start = |(entry, iv): (Entry, Iv)| match channel {
        Some(channel) => DataCipher::new(&entry.key, iv)
            .map(|cipher| Running::Data(cipher, channel.field_bytes())),
        None => VoiceCipher::new(&entry.key, iv, rate).map(Running::Voice),
    };
    let mut current = None;
    if is_encrypting {
        let (entry, iv, stamp) = args.for_encrypting()?;
        if let Some(stamp) = &stamp {
            output.stamp(stamp);
        }
        current = Some(start((entry, iv))?);
    }
    let (mut frames, mut corrections) = (0u64, 0u64);
    while let Some(item) = input.next_item()? {
        if let Item::Stamp(stamp) = item {
            ensure!(!is_encrypting, "{}: these frames are encrypted already", input.place());
            current = Some(start(args.for_decrypting(Some(stamp))?)?);
            continue;
        }
        let cipher = match &mut current {
            Some(cipher) => cipher,
            None => current.insert(start(args.for_decrypting(None)?)?),
        };
        frames += u64::from(matches!(item, Item::Frame(_)));
        match (cipher, item) {
            (Running::Voice(cipher), Item::Frame(bytes)) => {
                let (frame, corrected) = from.unpack(&bytes).with_context(|| input.place())?;
                output.frame(cipher.apply(frame)?, corrected)?;
                corrections += u64::from(corrected);
            }
            (Running::Voice(cipher), _) => {
                cipher.skip(1)?;
                ensure!(
                    output.stolen() || !is_encrypting,
                    "only a .hex file can keep the slots given to FACCH1"
                );
            }
            (Running::Data(cipher, field), Item::Frame(mut packet))
                if packet.len().is_multiple_of(*field) =>
            {
                cipher.apply(&mut packet)?;
                cipher.next_packet();
                output.line(&packet)?;
            }
            (Running::Data(_, field), _) => bail!(
                "{}: a packet is whole fields of {field} octets; fill it out with zeros",
                input.place()
            ),
        }
        if input.may_wait() {
            output.flush()?;
        }
    }
    ensure!(frames > 0, "{} holds no frames", args.input.display());
    if from.is_coded {
        tell(format_args!("corrected {corrections} bit error(s) in {frames} frame(s)"));
    }
    output.commit()
}
