//! The terminal view. It is an ordinary client, so if it dies the radio is unkeyed.

use crate::control::Request;
use crate::control::client::Client;
use anyhow::{Result, ensure};
use ratatui::Frame;
use ratatui::crossterm::event::{self, KeyCode, KeyModifiers};
use ratatui::layout::{Constraint, Layout};
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Paragraph};
use serde_json::Value;
use std::io::IsTerminal;
use std::path::Path;
use std::time::Duration;

const HELP: &str =
    " space talk/stop   tab next channel   C clear   s secure   t test tone   q quit";
const PANEL_HEIGHT: u16 = 10;
const METER_CELLS: usize = 30;

pub fn run(socket: &Path) -> Result<()> {
    ensure!(
        std::io::stdout().is_terminal(),
        "the view needs a terminal; `voxveild ctl status` prints JSON"
    );
    let mut client = Client::connect(socket)?;
    ratatui::run(|terminal| {
        let (mut selected, mut complaint) = (0, String::new());
        loop {
            let channels = client.ask(&Request::Status {})?["channels"]
                .as_array()
                .cloned()
                .unwrap_or_default();
            selected %= channels.len().max(1);
            terminal.draw(|frame| draw(frame, &channels, selected, &complaint))?;
            let pressed = event::poll(Duration::from_millis(80))?.then(event::read).transpose()?;
            let Some((key, status)) =
                pressed.and_then(|event| event.as_key_press_event()).zip(channels.get(selected))
            else {
                continue;
            };
            let channel = status["name"].as_str().map(String::from);
            let request = match key.code {
                KeyCode::Char('c') if key.modifiers == KeyModifiers::CONTROL => return Ok(()),
                KeyCode::Char('q') | KeyCode::Esc => return Ok(()),
                // A terminal does not report a key's release, so it toggles.
                KeyCode::Char(' ') => Request::Ptt { channel, on: status["keyed"] != true },
                KeyCode::Char('C') => Request::Clear { channel },
                KeyCode::Char('s') => Request::Secure { channel },
                KeyCode::Char('t') => Request::Tone { channel, seconds: 5.0 },
                code => {
                    selected += usize::from(code == KeyCode::Tab);
                    continue;
                }
            };
            complaint =
                client.ask(&request).err().map(|error| format!(" {error}")).unwrap_or_default();
        }
    })
}

fn draw(frame: &mut Frame, channels: &[Value], selected: usize, complaint: &str) {
    let [body, note, help] =
        Layout::vertical([Constraint::Fill(1), Constraint::Length(1), Constraint::Length(1)])
            .areas(frame.area());
    let fitting = usize::from(body.height / PANEL_HEIGHT).max(1);
    let areas = Layout::vertical(vec![Constraint::Length(PANEL_HEIGHT); fitting]).split(body);
    for ((index, channel), area) in
        channels.iter().enumerate().skip(selected / fitting * fitting).zip(areas.iter())
    {
        let title = format!(
            " {}{} ({} of {}) ",
            if index == selected { "> " } else { "" },
            text(&channel["name"]),
            index + 1,
            channels.len()
        );
        frame.render_widget(
            Paragraph::new(panel(channel)).block(Block::bordered().title(title.bold())),
            *area,
        );
    }
    // Channels that are off the screen may be in the clear too.
    let clear: Vec<_> = channels
        .iter()
        .filter(|channel| channel["clear"] == true)
        .map(|channel| text(&channel["name"]))
        .collect();
    let warning = if clear.is_empty() {
        String::new()
    } else {
        format!(" IN THE CLEAR: {} ", clear.join(", "))
    };
    frame.render_widget(
        Line::from_iter([warning.white().on_red().bold(), complaint.yellow()]),
        note,
    );
    frame.render_widget(HELP.dim(), help);
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn panel(channel: &Value) -> Vec<Line<'_>> {
    let badge =
        |word: &str, colour: Color| Span::from(format!(" {word} ")).black().bg(colour).bold();
    let key = match (channel["weak_code"] == true, channel["key_id"].as_u64()) {
        (true, _) => ", weak code".into(),
        (_, Some(id)) => format!(", {} key {id}", text(&channel["cipher"])),
        _ => String::new(),
    };
    let mut lines = vec![
        Line::from_iter([
            if channel["clear"] == true {
                badge("CLEAR", Color::Red)
            } else {
                badge("SECURE", Color::Green)
            },
            " ".into(),
            match channel["keyed"].as_bool() {
                Some(true) => badge("ON AIR", Color::Yellow),
                Some(false) => " unkeyed ".into(),
                None => badge("KEY LINE UNKNOWN", Color::Red),
            },
            format!(" {}{key}  ", text(&channel["mode"])).into(),
            text(&channel["cannot_send"]).yellow(),
        ]),
        format!(
            "receiver    {}  {}",
            text(&channel["reception"]).to_uppercase(),
            text(&channel["far_end_text"])
        )
        .into(),
    ];
    lines.extend(channel["levels"].as_object().into_iter().flatten().map(|(name, meter)| {
        let db = meter["peak_db"].as_f64().unwrap_or_default().max(-99.0);
        let lit = (((db + 60.0) / 60.0 * METER_CELLS as f64) as usize).min(METER_CELLS);
        let clips = if meter["clips"] == 0 {
            String::new()
        } else {
            format!("  CLIPPED {} times", meter["clips"])
        };
        Line::from_iter([
            format!("{:<12}", name.replace('_', " ")).into(),
            "█".repeat(lit).fg(if db > -3.0 { Color::Red } else { Color::Green }),
            "·".repeat(METER_CELLS - lit).dim(),
            format!(" {db:>3.0} dB").into(),
            clips.red(),
        ])
    }));
    let (drift, dropouts, xruns) = (&channel["drift_ppm"], &channel["dropouts"], &channel["xruns"]);
    lines.push(
        format!(
            "audio       {}; drift {} ppm out, {} in; {dropouts} dropouts, {xruns} xruns",
            text(&channel["audio"]),
            drift[0],
            drift[1]
        )
        .into(),
    );
    lines.extend(
        channel["test_tone"].as_str().map(|advice| format!("test tone   {advice}").bold().into()),
    );
    lines
}
