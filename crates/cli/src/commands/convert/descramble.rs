//! `descramble`.

use super::play::{Plan, play};
use super::{Job, Outcome, carrier};
use crate::audio::Reader;
use crate::mistakes;
use crate::overwriting::Product;
use crate::stall::{Arrival, Stalls};
use crate::terminal::warn;
use anyhow::Result;
use std::path::PathBuf;
use voxveil_dsp::level;
use voxveil_engine::{Carrier, Event, Keyring, Mode, Receiver, Recording, Settings, Survey};
use voxveil_front_end::Callers;
use voxveil_scanner::{CallLog, Heard};

/// -60 dBFS.
const AUDIBLE: f32 = 1e-3;

#[derive(clap::Args)]
#[group(id = "descramble")]
// The engine's flag cannot say `auto`, so ours takes its name.
#[command(mut_arg("mode", |flag| flag.long("only-mode").hide(true)))]
pub struct Args {
    /// The way that speech was hidden (default: what the other settings imply, or else vsb): invert, split,
    /// vsb, sealed, digital, nxdn or guard; or auto, for each call in whatever mode it was sent
    #[arg(long = "mode", value_name = "MODE", value_parser = parse_mode, help_heading = "Settings")]
    mode_choice: Option<ModeChoice>,
    /// In place of OUT: write a file for each call in this folder, and list them in its calls.csv
    #[arg(long, value_name = "FOLDER", conflicts_with = "output_dir")]
    calls_dir: Option<PathBuf>,
    /// Exit with 3 if no call was played
    #[arg(long)]
    require_call: bool,
    #[command(flatten)]
    shared: super::Args,
}

#[derive(Clone, Copy)]
enum ModeChoice {
    Auto,
    Only(Mode),
}

fn parse_mode(text: &str) -> Result<ModeChoice, String> {
    if text.trim().eq_ignore_ascii_case("auto") {
        return Ok(ModeChoice::Auto);
    }
    text.parse().map(ModeChoice::Only).map_err(|error| format!("{error}; or auto"))
}

/// Says whether the calls that were required were there.
pub fn run(Args { mode_choice, calls_dir, require_call, mut shared }: Args) -> Result<bool> {
    if let Some(ModeChoice::Only(mode)) = mode_choice {
        shared.settings.set_mode(mode);
    }
    shared.settings.warn_of_sending_flags();
    let (settings, keyring, only_mode) = if let Some(ModeChoice::Auto) = mode_choice {
        (shared.settings.merge()?, shared.keyring.open()?.unwrap_or_default(), None)
    } else {
        let settings = shared.settings.resolve()?;
        let keyring =
            if settings.needs_keyring() { shared.keyring.require()? } else { Keyring::default() };
        let mode = settings.effective_mode();
        (settings, keyring, Some(mode))
    };
    let is_call_by_call = calls_dir.is_some();
    let plan = Plan { settings: &settings, keyring: &keyring, only_mode, is_call_by_call };
    let has_calls = match (calls_dir, only_mode) {
        (Some(folder), _) => shared.run_into(&folder, |job| play(job, &plan))?,
        (None, None) => shared.run(Product::Descrambled, |job| play(job, &plan))?,
        (None, Some(_)) => shared
            .run(Product::Descrambled, |job| play_one_mode(job, settings.clone(), &keyring))?,
    };
    Ok(has_calls || !require_call)
}

fn play_one_mode(job: &Job, mut settings: Settings, keyring: &Keyring) -> Result<Outcome> {
    let (mut reader, mode) = (job.signal()?, settings.effective_mode());
    if (mode, settings.carrier) == (Mode::Invert, Some(Carrier::Auto)) {
        settings.carrier = Some(carrier::find(job, &mut reader)?);
    }
    let mut recording = Recording::descramble(Receiver::new(&settings, keyring, reader.stream())?);
    let mut outputs = job.outputs(&reader)?;
    outputs.events.callers = Callers::of(keyring);
    let mut lookout = Lookout::new(mode, reader.format.rate_hz);
    let (mut input, mut air) = (Stalls::of(reader), Vec::new());
    let step_samples = lookout.rate_hz as usize / 4;
    let mut receive = |step: Arrival| {
        air.clear();
        if let Arrival::Audio(audio) = &step {
            air.extend_from_slice(audio);
        }
        let speech = step.pass(&mut recording, |sample, event| {
            outputs.events.record(sample, event);
            lookout.follow(sample, event);
        });
        outputs.write(&speech)?;
        lookout.pass(&air, &speech)
    };
    while let Some(arrival) = input.next()? {
        arrival.in_steps(step_samples, &mut receive)?;
    }
    receive(Arrival::Stall)?;
    let has_call = lookout.finish(&input.reader, outputs.events.has_heard_a_call());
    outputs.commit(has_call)
}

/// Watches a receiver of one mode, and what it leaves unplayed.
struct Lookout {
    mode: Mode,
    rate_hz: u32,
    sample_count: u64,
    calls: CallLog,
    /// It is given only what lies between our own calls, and is built when there first is some.
    survey: Option<Survey>,
    other_modes: Vec<Mode>,
    loudest: f32,
}

impl Lookout {
    fn new(mode: Mode, rate_hz: u32) -> Self {
        Self {
            mode,
            rate_hz,
            sample_count: 0,
            calls: CallLog::default(),
            survey: None,
            other_modes: Vec::new(),
            loudest: 0.0,
        }
    }

    fn seconds_at(&self, sample: u64) -> f64 {
        sample as f64 / f64::from(self.rate_hz)
    }

    fn follow(&mut self, sample: u64, event: Event) {
        self.calls.record(self.seconds_at(sample), self.mode, event);
    }

    fn pass(&mut self, air: &[f32], speech: &[f32]) -> Result<()> {
        self.sample_count += air.len() as u64;
        if self.loudest < AUDIBLE {
            self.loudest = level::peak(speech);
        }
        // An inverter has no calls to be between, and is wanted for its speed.
        if self.mode.ciphers().is_empty() || self.calls.is_busy(self.seconds_at(self.sample_count))
        {
            return Ok(());
        }
        let survey = match &mut self.survey {
            Some(survey) => survey,
            none => none.insert(Survey::new(self.rate_hz)?.without_carrier()),
        };
        survey.push(air);
        for (_, mode, _) in survey.take_events() {
            if mode != self.mode && !self.other_modes.contains(&mode) {
                self.other_modes.push(mode);
                warn(format_args!(
                    "there is also a {mode} signal, which is not descrambled; --mode auto plays every mode"
                ));
            }
        }
        Ok(())
    }

    /// Says whether a call was played.
    fn finish(mut self, reader: &Reader, has_heard_a_call: bool) -> bool {
        let Self { mode, loudest, .. } = self;
        if mode.ciphers().is_empty() {
            return loudest > AUDIBLE;
        }
        self.calls.lose(self.seconds_at(self.sample_count));
        let has_locked = self.calls.latest().any(|(_, keyed)| keyed.trouble.is_none());
        let is_convinced =
            !self.other_modes.is_empty() || self.calls.ended().iter().any(Heard::is_convincing);
        if !is_convinced && mistakes::warn_of_any(reader, None) {
            return has_locked && loudest > 0.0;
        }
        if !has_heard_a_call {
            warn(format_args!(
                "no {mode} signal was found; `voxveil inspect` says what a recording holds"
            ));
        } else if self
            .calls
            .latest()
            .any(|(_, keyed)| keyed.call.data.and(keyed.call.grade).is_some())
            && loudest == 0.0
        {
            warn(
                "there is a message, and no speech; `voxveil text receive` or `voxveil fleet apply` reads it",
            );
        } else if has_locked && loudest == 0.0 {
            warn("a call was heard, but too little of it came through to give any speech");
        }
        has_locked && loudest > 0.0
    }
}
