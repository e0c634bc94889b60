//! `demo`.

use super::inspect::label;
use crate::audio::{Encoding, InputArgs, Reader, Writer};
use crate::output::{Output, print, warn};
use crate::plot::{self, Panel};
use anyhow::{Context, Result};
use std::path::{Path, PathBuf};
use voxveil_engine::*;
use voxveil_lab::{Impairments, envelope_match};

const SPEECH: &[u8] = include_bytes!("../../assets/demo.flac");
const FOLDER: &str = "voxveil-demo";
/// The demo works in memory.
const MAX_SECONDS: usize = 20;
const SNR_DB: f32 = 35.0;
const CLOCK_PPM: f64 = 100.0;

#[derive(clap::Args)]
pub struct Args {
    /// Your own speech, instead of the built-in clip
    #[arg(value_name = "SPEECH.wav")]
    speech: Option<PathBuf>,
    /// The mode to show: invert, split, vsb, digital, nxdn or guard
    #[arg(long, default_value = "vsb")]
    mode: Mode,
}

pub fn run(args: &Args) -> Result<()> {
    let (speech, rate_hz) = read_speech(args.speech.as_deref(), args.mode)?;
    let mut settings = Settings::default();
    settings.mode = Some(args.mode);
    let (mut keyring, mut entropy) = (Keyring::default(), Entropy::from_os()?);
    for &cipher in Cipher::ALL {
        keyring.insert(KeyId::from_bits(1), "", Key::generate(cipher, &mut entropy)?)?;
    }

    let stream = Stream::offline(rate_hz);
    let transmitter = Transmitter::new(&settings, &keyring, stream, entropy)?;
    let sent = Recording::scramble(transmitter)?.run(&speech, |_, _| ());
    let path = if matches!(args.mode, Mode::Nxdn | Mode::Guard) {
        voxveil_lab::Path::Flat
    } else {
        voxveil_lab::Path::Voice
    };
    let radio =
        Impairments { path, snr_db: Some(SNR_DB), clock_ppm: CLOCK_PPM, ..Default::default() };
    let heard = radio.apply(&sent, rate_hz);
    let receiver = Receiver::new(&settings, &keyring, stream)?;
    let recovered = Recording::descramble(receiver).run(&heard, |_, _| ());

    let how = if settings.needs_keyring() { " under a throwaway key" } else { "" };
    print(format_args!(
        "Scrambled {:.1} s of speech in {} mode{how}, sent it through a simulated radio\n\
         ({SNR_DB} dB SNR, {CLOCK_PPM} ppm of clock error), and descrambled it. Listen to:\n",
        speech.len() as f64 / f64::from(rate_hz),
        args.mode,
    ))?;
    std::fs::create_dir_all(FOLDER).with_context(|| format!("cannot make ./{FOLDER}"))?;
    let inputs = Vec::from_iter(args.speech.as_deref());
    let create = |name: &str, about: &str| {
        let path = Path::new(FOLDER).join(name);
        let output = Output::create(&path, &inputs)?;
        print(format_args!("  {:<32}{about}", path.display())).map(|()| output)
    };
    let mut panels = Vec::new();
    for (name, title, audio) in [
        ("1-original.wav", "The original speech", &speech),
        ("2-scrambled.wav", "What anyone on the channel hears", &heard),
        ("3-recovered.wav", "What your receiver plays", &recovered),
    ] {
        let likeness = envelope_match(&speech, audio, rate_hz);
        let about = format!("{title} (speech match {likeness:.2})");
        let mut writer = Writer::wav(create(name, &about)?, Encoding::S16le, rate_hz)?;
        writer.write(audio)?;
        writer.commit()?;
        let mut panel = Panel::new(title.into(), rate_hz);
        panel.push(audio);
        panel.fit(args.mode);
        panels.push(panel);
    }
    let mut survey = Survey::new(rate_hz)?;
    survey.push(&heard);
    panels[1].marks = survey.finish().marks.iter().map(label).collect();
    let mut picture = create("spectrograms.png", "A picture of all three")?;
    picture.put(&plot::render(&panels)?)?;
    picture.commit()?;
    print(if args.mode.ciphers().contains(&Cipher::Aes) {
        "\nMany radio services forbid obscuring speech: check your licence before you transmit."
    } else {
        "\nAnalog scrambling stops casual listeners only; for secrecy, try `voxveil demo --mode digital`.\n\
         Many radio services forbid obscuring speech: check your licence before you transmit."
    })
}

fn read_speech(path: Option<&Path>, mode: Mode) -> Result<(Vec<f32>, u32)> {
    let mut reader = match path {
        Some(path) => Reader::open(path, &InputArgs::default())?,
        None => Reader::new("the built-in speech", SPEECH, &InputArgs::default())?,
    };
    reader.make_room_for(mode);
    let rate_hz = reader.format.rate_hz;
    let (mut speech, most) = (Vec::new(), MAX_SECONDS * rate_hz as usize);
    while let Some(block) = reader.next_block()? {
        speech.extend_from_slice(block);
        if speech.len() > most {
            warn(format_args!("the demo uses only the first {MAX_SECONDS} s"));
            speech.truncate(most);
            break;
        }
    }
    Ok((speech, rate_hz))
}
