//! Drawing the view.

use crate::protocol::{ChannelStatus, Emergency, Lamp, Level, ReceptionState, word_for};
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout};
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span, Text};
use ratatui::widgets::{Block, Paragraph};
use voxveil_front_end::{one_line, unit_label};

const HELP: &str = " space talk  tab next  i inhibit  p permit  C clear  s secure  t tone  q quit";
const SEALED_HELP: &str = " E raise an emergency  X call it off  A acknowledge another's";
const PANEL_HEIGHT: u16 = 12;
/// For an emergency, a text and a notice. If the screen has no room for them, they displace the meters.
const SEALED_LINES: u16 = 3;
const METER_CELLS: usize = 30;

pub fn draw(frame: &mut Frame, channels: &[ChannelStatus], selected: usize, complaint: &str) {
    let sealed = u16::from(channels.iter().any(|channel| channel.grade.is_some()));
    let [body, note, help] = Layout::vertical([
        Constraint::Fill(1),
        Constraint::Length(1),
        Constraint::Length(1 + sealed),
    ])
    .areas(frame.area());
    let fitting = usize::from(body.height / PANEL_HEIGHT).max(1);
    let most = Constraint::Max(PANEL_HEIGHT + sealed * SEALED_LINES);
    let areas = Layout::vertical(vec![most; fitting]).split(body);
    for ((index, channel), area) in
        channels.iter().enumerate().skip(selected / fitting * fitting).zip(areas.iter())
    {
        let title = format!(
            " {}{} ({} of {}) ",
            if index == selected { "> " } else { "" },
            channel.name,
            index + 1,
            channels.len()
        );
        frame.render_widget(
            Paragraph::new(Text::from_iter(panel(channel).into_iter().map(made_safe)))
                .block(Block::bordered().title(one_line(title).bold())),
            *area,
        );
    }
    // These may be true of channels that are off the screen.
    let warn_of = |what: &str, is_so: fn(&ChannelStatus) -> bool| {
        let names: Vec<_> =
            channels.iter().filter(|each| is_so(each)).map(|each| each.name.as_str()).collect();
        if names.is_empty() { String::new() } else { format!(" {what}: {} ", names.join(", ")) }
    };
    let warning = warn_of("IN THE CLEAR", |channel| channel.clear)
        + &warn_of("EMERGENCY", |channel| !channel.emergencies.is_empty())
        + &warn_of("EMERGENCY CALL", |channel| channel.emergency)
        + &warn_of("MAY STILL BE KEYED", |channel| channel.keyed.is_none());
    frame.render_widget(
        made_safe(Line::from_iter([warning.white().on_red().bold(), complaint.yellow()])),
        note,
    );
    frame.render_widget(Text::from_iter([HELP, SEALED_HELP]).dim(), help);
}

fn made_safe(mut line: Line<'_>) -> Line<'_> {
    line.spans.iter_mut().for_each(|span| span.content = one_line(&span.content).into());
    line
}

fn panel(channel: &ChannelStatus) -> Vec<Line<'_>> {
    let ChannelStatus { drift_ppm: [drift_out, drift_in], dropouts, xruns, .. } = channel;
    let far_end = channel.far_end_text.as_deref().unwrap_or_default();
    let reception = match channel.reception {
        _ if channel.double => "DOUBLE: two stations at once".into(),
        ReceptionState::Standby if channel.receiving_clear => "CLEAR AUDIO".into(),
        ReceptionState::Standby if channel.busy => "BUSY".into(),
        state => word_for(&state).to_uppercase(),
    };
    let mut lines = vec![
        lamps(channel),
        channel.lamp_text.as_str().yellow().into(),
        format!("receiver    {reception}  {far_end}").into(),
    ];
    if let Some(caller) = channel.caller_text.as_deref() {
        let caller = if channel.emergency { caller.white().on_red() } else { caller.into() };
        lines.push(Line::from_iter(["caller      ".into(), caller.bold()]));
    }
    lines.extend(messages(channel));
    lines.extend(channel.levels.named().map(|(name, level)| meter(name, *level)));
    lines.push(Line::from(format!(
        "audio       {}; drift {drift_out} ppm out, {drift_in} in; {dropouts} dropouts, {xruns} xruns",
        word_for(&channel.audio)
    )));
    let lost: Vec<_> = channel.lost_devices.keys().map(String::as_str).collect();
    if let Some(reason) =
        channel.cannot_send.as_ref().filter(|why| lost.is_empty() && **why != channel.lamp_text)
    {
        lines.push(format!("cannot send {reason}").yellow().into());
    } else if !lost.is_empty() {
        lines.push(format!("LOST        {}", lost.join(", ")).yellow().bold().into());
    } else if let Some(reason) =
        channel.cut_off_by.as_ref().filter(|_| channel.cannot_send.is_none())
    {
        lines.push(format!("CUT OFF     {reason}").yellow().bold().into());
    } else if channel.nothing_connected {
        lines.push("radio out   is connected to nothing".yellow().into());
    }
    if let Some(advice) = &channel.test_tone {
        lines.push(format!("test tone   {advice}").bold().into());
    }
    lines
}

fn messages(channel: &ChannelStatus) -> impl Iterator<Item = Line<'_>> {
    let doubt = |is_stale| if is_stale { " (STALE)" } else { "" };
    let describe = |each: &Emergency| match each.own {
        true => "ours, not yet acknowledged".into(),
        false => format!("{}{}", each.from, doubt(each.stale)),
    };
    let emergencies = Vec::from_iter(channel.emergencies.iter().map(describe)).join("; ");
    let emergency = (!emergencies.is_empty())
        .then(|| format!("EMERGENCY   {emergencies} ").white().on_red().bold());
    let text = channel.last_text.as_ref().map(|text| {
        format!("text        {}{}: {}", text.from, doubt(text.stale), text.text).bold()
    });
    let page = channel
        .last_page
        .as_ref()
        .map(|page| format!("page        capcode {}: {}", page.capcode, page.text).bold());
    let notice = channel.notice.as_ref().map(|notice| format!("notice      {notice}").yellow());
    emergency.into_iter().chain(text).chain(page).chain(notice).map(Line::from)
}

fn lamps(channel: &ChannelStatus) -> Line<'_> {
    let badge =
        |word: &str, colour: Color| Span::from(format!(" {word} ")).black().bg(colour).bold();
    // The console page and the plugins have the same words.
    let privacy = match channel.lamp {
        // Whatever keyed it may have opened the radio's own microphone.
        _ if channel.keyed_outside => badge("NOT OURS: MAY BE CLEAR", Color::Red),
        Lamp::Clear => badge("CLEAR", Color::Red),
        Lamp::NoKey => badge("NO KEY", Color::Yellow),
        Lamp::Down => badge("DOWN", Color::Gray),
        Lamp::Private if channel.caution.is_some() => badge("WEAK", Color::Yellow),
        Lamp::Private => badge("PRIVATE", Color::Green),
    };
    let hidden = |lamp, word, colour| {
        let is_hidden = channel.lamp != lamp && channel.lamps.iter().any(|lit| lit.lamp == lamp);
        if is_hidden { badge(word, colour) } else { Span::default() }
    };
    let [down, no_key] =
        [hidden(Lamp::Down, "DOWN", Color::Gray), hidden(Lamp::NoKey, "NO KEY", Color::Yellow)];
    let transmitter = match channel.keyed {
        Some(true) => badge("ON AIR", Color::Yellow),
        Some(false) if channel.inhibited => badge("INHIBITED", Color::Cyan),
        Some(false) if channel.ptt => " keying... ".into(),
        Some(false) => " unkeyed ".into(),
        None => badge("MAY STILL BE KEYED", Color::Red),
    };
    let key = match (&channel.cipher, channel.key_id) {
        _ if channel.weak_code => ", weak code".into(),
        _ if channel.test_key => ", TEST KEY".into(),
        (Some(cipher), Some(id)) => format!(", {cipher} key {id}"),
        _ => String::new(),
    };
    let unit = channel
        .source_id
        .map(|unit| format!(", {}", unit_label(unit, channel.source_name.as_deref())));
    let unit = unit.unwrap_or_default();
    let grade = channel.grade.as_ref().map(|grade| format!(", grade {grade}")).unwrap_or_default();
    let chosen = channel.chosen_grade.as_ref().map(|it| format!(" ({it})")).unwrap_or_default();
    let settings = format!(" {}{key}{unit}{grade}{chosen}  ", channel.mode).into();
    Line::from_iter([privacy, down, no_key, " ".into(), transmitter, settings])
}

fn meter(name: &str, Level { peak_db, clips, gain_db }: Level) -> Line<'static> {
    let db = peak_db.max(-99.0);
    let lit = (((db + 60.0) / 60.0 * METER_CELLS as f32) as usize).min(METER_CELLS);
    let clips = if clips == 0 { String::new() } else { format!("  CLIPPED {clips} times") };
    Line::from_iter([
        format!("{name:<12}").into(),
        "█".repeat(lit).fg(if db > -3.0 { Color::Red } else { Color::Green }),
        "·".repeat(METER_CELLS - lit).dim(),
        format!(" {db:>3.0} dB").into(),
        if gain_db == 0.0 { "".into() } else { format!("  gain {gain_db:+} dB").into() },
        clips.red(),
    ])
}
