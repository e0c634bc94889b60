//! `demo`.

use super::inspect::label;
use crate::audio::{InputArgs, Reader, Writer};
use crate::output::Output;
use crate::plot::{self, Panel};
use crate::terminal::{print, print_lines, warn, warn_if};
use anyhow::{Context, Result};
use clap::ValueEnum;
use std::path::{Path, PathBuf};
use voxveil_engine::*;
use voxveil_lab::{Impairments, Scene, envelope_match};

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
    /// The preset to show
    #[arg(long, value_name = "NAME", default_value = "sealed")]
    preset: PathBuf,
    /// A mode to show at its defaults instead; `voxveil scramble --help` lists them
    #[arg(long, conflicts_with = "preset")]
    mode: Option<Mode>,
    /// The radio to send it through (default: handheld if the preset has a lead-in, or else a little hiss)
    #[arg(long)]
    scene: Option<Scene>,
}

impl Args {
    /// The settings, and what to call them.
    fn settings(&self) -> Result<(Settings, String)> {
        let Some(mode) = self.mode else {
            return Ok((
                Settings::preset(&self.preset)?,
                format!("with the {} preset", self.preset.display()),
            ));
        };
        let mut settings = Settings::default();
        settings.mode = Some(mode);
        Ok((settings, format!("in {mode} mode")))
    }
}

/// What the far end hears of `sent`, and a description of the way.
fn cross(
    sent: &[f32],
    rate_hz: u32,
    mode: Mode,
    scene: Option<Scene>,
) -> Result<(Vec<f32>, String)> {
    if let Some((scene, named)) = scene.and_then(|scene| Some((scene, scene.to_possible_value()?)))
    {
        let mut heard = scene.apply(sent, rate_hz, 1)?;
        heard.drain(..(Scene::IDLE_SECONDS * f64::from(rate_hz)) as usize);
        return Ok((
            heard,
            format!("{}: {}", named.get_name(), named.get_help().cloned().unwrap_or_default()),
        ));
    }
    let path = if mode.connection() == Connection::DataPort {
        voxveil_lab::Path::Flat
    } else {
        voxveil_lab::Path::Voice
    };
    let radio =
        Impairments { path, snr_db: Some(SNR_DB), clock_ppm: CLOCK_PPM, ..Default::default() };
    Ok((radio.apply(sent, rate_hz), format!("{SNR_DB} dB SNR, {CLOCK_PPM} ppm of clock error")))
}

pub fn run(args: &Args) -> Result<()> {
    let (settings, name) = args.settings()?;
    let mode = settings.effective_mode();
    let (speech, rate_hz) = read_speech(args.speech.as_deref(), mode)?;
    let (mut keyring, mut entropy) = (Keyring::default(), Entropy::from_os()?);
    for &cipher in Cipher::ALL {
        keyring.insert(KeyId::from_bits(1), "", Key::generate(cipher, &mut entropy)?)?;
    }

    let stream = Stream::offline(rate_hz);
    warn_if(settings.cipher.and(settings.caution()));
    let transmitter = Transmitter::new(&settings, &keyring, stream, entropy)?;
    let sent = Recording::scramble(transmitter)?.run(&speech, |_, _| ());
    let lead_in_ms = settings.lead_in_ms.map_or(0, LeadInMs::get);
    let scene = args.scene.or((lead_in_ms > 0).then_some(Scene::Handheld));
    let (heard, way) = cross(&sent, rate_hz, mode, scene)?;
    let receiver = Receiver::new(&settings, &keyring, stream)?;
    let recovered = Recording::descramble(receiver).run(&heard, |_, _| ());

    let how = if settings.needs_keyring() { " under a throwaway key" } else { "" };
    let seconds = speech.len() as f64 / f64::from(rate_hz);
    print(format_args!(
        "Scrambled {seconds:.1} s of speech {name}{how}, sent it through a simulated radio"
    ))?;
    print_lines(format_args!("({way}),\nand descrambled it. Listen to:\n"))?;
    std::fs::create_dir_all(FOLDER).with_context(|| format!("cannot make ./{FOLDER}"))?;
    let inputs = Vec::from_iter(args.speech.as_deref());
    let announce = |name: &str, about: &str| {
        let path = Path::new(FOLDER).join(name);
        print(format_args!("  {:<32}{about}", path.display())).map(|()| path)
    };
    let mut panels = Vec::new();
    let held = usize::from(lead_in_ms) * rate_hz as usize / 1000;
    for (name, title, audio, start) in [
        ("1-original.wav", "The original speech", &speech, 0),
        ("2-scrambled.wav", "What anyone on the channel hears", &heard, held),
        ("3-recovered.wav", "What your receiver plays", &recovered, held),
    ] {
        let likeness = envelope_match(&speech, &audio[start..], rate_hz);
        let about = format!("{title} (speech match {:.2})", likeness.max(0.0));
        let mut writer = Writer::create(&announce(name, &about)?, &inputs, rate_hz)?;
        writer.write(audio)?;
        writer.commit()?;
        let mut panel = Panel::new(title.into(), rate_hz);
        panel.push(audio);
        panel.fit(mode);
        panels.push(panel);
    }
    let mut survey = Survey::new(rate_hz)?;
    survey.push(&heard);
    panels[1].marks = survey.finish().marks.iter().map(label).collect();
    let mut picture =
        Output::create(&announce("spectrograms.png", "A picture of all three")?, &inputs)?;
    picture.put(&plot::render(&panels)?)?;
    picture.commit()?;
    print_lines(if mode.ciphers().contains(&Cipher::Aes) {
        "\nMany radio services forbid obscuring speech: check your licence before you transmit."
    } else {
        "\nAnalog scrambling stops casual listeners only; for secrecy, try `voxveil demo --preset sealed`.\n\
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
