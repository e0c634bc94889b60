//! Choosing the four devices, with a live meter beside each input.

use super::prompt::{Prompt, place_of, read_answer};
use crate::commands::terminal::say;
use crate::devices::{self, Card, Listed};
use crate::lanes::Fader;
use crate::port::{Endpoint, Flow, MAX_FRAMES, Needs, Opening, Port, PortId};
use crate::system::process::quietly;
use anyhow::{Result, ensure};
use ratatui::crossterm::cursor::{MoveToPreviousLine, RestorePosition, SavePosition};
use ratatui::crossterm::{queue, terminal};
use std::io::{IsTerminal, Write, stdin, stdout};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use voxveil_dsp::level::{self, Gain};

const METER_CELLS: usize = 12;
const METER_FLOOR_DB: f32 = -60.0;
const REDRAW: Duration = Duration::from_millis(100);
/// For a device that allows one user to be let go.
const CLOSING: Duration = Duration::from_millis(300);

#[derive(clap::Args)]
#[group(id = "devices", multiple = true)]
#[command(next_help_heading = "Devices (with any of these, nothing is asked)")]
pub struct Args {
    /// The operator's microphone, by its ID from `voxveild devices`
    #[arg(long, value_name = "ID", requires = "radio_out")]
    microphone: Option<Endpoint>,
    /// The output that goes to the radio
    #[arg(long, value_name = "ID")]
    radio_out: Option<Endpoint>,
    /// The input that comes from the radio
    #[arg(long, value_name = "ID", requires = "speaker")]
    radio_in: Option<Endpoint>,
    /// The operator's speaker
    #[arg(long, value_name = "ID", requires = "radio_in")]
    speaker: Option<Endpoint>,
}

impl Args {
    fn given(&self) -> Vec<(&'static str, Endpoint)> {
        let Self { microphone, radio_out, radio_in, speaker } = self;
        let all = [
            ("microphone", microphone),
            ("radio-in", radio_in),
            ("speaker", speaker),
            ("radio-out", radio_out),
        ];
        all.into_iter().filter_map(|(field, device)| Some((field, device.clone()?))).collect()
    }

    pub fn are_given(&self) -> bool {
        !self.given().is_empty()
    }

    pub fn choose(&self, prompt: Prompt) -> Result<Vec<(&'static str, Endpoint)>> {
        if !prompt.is_asking {
            return Ok(self.given());
        }
        let mut all = devices::list();
        // Each ALSA card has a dozen names. This one converts formats, and goes nowhere else.
        all.retain(|device| {
            !device.id.starts_with("alsa:") || device.id.starts_with("alsa:plughw:")
        });
        let [inputs, outputs] = [true, false].map(|is_input| {
            all.iter()
                .filter(|device| if is_input { device.is_input } else { device.is_output })
                .collect::<Vec<_>>()
        });
        ensure!(
            !inputs.is_empty() && !outputs.is_empty(),
            "no sound card was found; plug one in, or give the devices as flags"
        );

        say("Speak, or open the radio's squelch, to see which input is which.");
        let microphone = ask_with_meters(prompt, "Which is your microphone?", &inputs)?;
        let radio_in = ask_with_meters(prompt, "Which comes from the radio?", &inputs)?;
        say("");
        for (number, device) in (1..).zip(&outputs) {
            say(row(number, "", device));
        }
        let speaker =
            prompt.ask("Which is your speaker?", "", |answer| understand(answer, &outputs))?;
        let radio_out = prompt.ask("Which goes to the radio?", "", |answer| {
            let chosen = understand(answer, &outputs)?;
            ensure!(
                !chosen.overlaps(&speaker),
                "that is the speaker, and would put clear speech on the air"
            );
            Ok(chosen)
        })?;
        Ok(vec![
            ("microphone", microphone),
            ("radio-in", radio_in),
            ("speaker", speaker),
            ("radio-out", radio_out),
        ])
    }
}

/// A number from the list or any ID, with a side if need be: `2#left`.
fn understand(answer: &str, devices: &[&Listed]) -> Result<Endpoint> {
    let (name, side) = answer.split_at(answer.find('#').unwrap_or(answer.len()));
    match place_of(name, devices.len()) {
        Some(place) => format!("{}{side}", devices[place].id).parse(),
        None if name.contains(':') => answer.parse(),
        None => anyhow::bail!(
            "give a number from 1 to {}; add #left or #right for one side",
            devices.len()
        ),
    }
}

/// Cut to the terminal's width, since a row that wrapped would move the meters.
fn row(number: usize, meter: &str, device: &Listed) -> String {
    let columns = terminal::size()
        .ok()
        .filter(|_| stdout().is_terminal())
        .map_or(usize::MAX, |(columns, _)| columns.max(40).into());
    let row = format!("{number:>3} {meter} {}  {}", device.id, device.about);
    voxveil_front_end::one_line(row).chars().take(columns - 1).collect()
}

fn ask_with_meters(prompt: Prompt, question: &str, inputs: &[&Listed]) -> Result<Endpoint> {
    let is_live = stdin().is_terminal() && stdout().is_terminal();
    loop {
        say("");
        for (number, device) in (1..).zip(inputs) {
            say(row(number, "", device));
        }
        if !is_live {
            return prompt.ask(question, "", |answer| understand(answer, inputs));
        }
        write!(stdout(), "{question}: ")?;
        let answer = quietly(|| show_meters_until_answered(inputs))?;
        match understand(&answer, inputs) {
            Ok(chosen) => return Ok(chosen),
            Err(error) => say(format_args!("  {error:#}")),
        }
    }
}

fn show_meters_until_answered(inputs: &[&Listed]) -> Result<String> {
    let (faders, closers): (Vec<_>, Vec<_>) =
        inputs.iter().map(|device| start_meter(&device.id)).unzip();
    let (report, answered) = mpsc::channel();
    std::thread::spawn(move || report.send(read_answer()));
    let answer = loop {
        match answered.recv_timeout(REDRAW) {
            Err(RecvTimeoutError::Timeout) => draw_meters(inputs, &faders)?,
            answer => break answer?,
        }
    };
    drop(closers);
    std::thread::sleep(CLOSING);
    answer
}

/// The meter runs until the sender is dropped. A device that will not open shows silence.
fn start_meter(id: &str) -> (Arc<Fader>, mpsc::Sender<()>) {
    let (fader, (closer, closed)) = (Arc::new(Fader::default()), mpsc::channel());
    let (id, measured) = (PortId { device: id.into(), flow: Flow::In }, fader.clone());
    std::thread::spawn(move || {
        let opening = Opening::new(0, id, Needs::new(1, 20), Port::default());
        let card = Card::find(&opening.id, &opening.needs)?;
        let measure = |side| {
            let (fader, mut unity) = (measured.clone(), Gain::new(card.timing.rate_hz));
            opening.port.plug(Some(side), move |block| fader.pass(&mut unity, block.samples))
        };
        let _plugs: Vec<_> = (0..card.channels).map(measure).collect();
        let connection = opening.connect(card.channels, MAX_FRAMES);
        let _running = card.start(connection)?;
        closed.recv().ok();
        anyhow::Ok(())
    });
    (fader, closer)
}

/// Redraws the rows above the question, and leaves the cursor where the answer is being typed.
fn draw_meters(inputs: &[&Listed], faders: &[Arc<Fader>]) -> Result<()> {
    let mut screen = stdout().lock();
    let visible = terminal::size().map_or(usize::MAX, |(_, rows)| usize::from(rows.max(10)) - 1);
    queue!(screen, SavePosition)?;
    for (place, (device, fader)) in inputs.iter().zip(faders).enumerate().rev().take(visible) {
        let share = 1.0 - level::to_db(fader.take_peak()) / METER_FLOOR_DB;
        let lit = "#".repeat(((share * METER_CELLS as f32) as usize).min(METER_CELLS));
        queue!(screen, MoveToPreviousLine(1))?;
        write!(screen, "{}", row(place + 1, &format!("[{lit:<METER_CELLS$}]"), device))?;
    }
    queue!(screen, RestorePosition)?;
    Ok(screen.flush()?)
}
