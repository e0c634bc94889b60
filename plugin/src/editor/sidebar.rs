//! The column down the left: the lamp, and under it *Transmit* or the far end.

use super::lamp;
use super::theme::*;
use crate::controls::{Direction, PttSource};
use crate::loader::Listing;
use crate::params::{Parameters, set};
use crate::status::{Lamp, Status};
use egui::{Align, Button, Layout, RichText, Ui, vec2};
use nice_plug::prelude::{Param, ParamSetter};
use voxveil_engine::{Call, Setting};

pub fn show(
    ui: &mut Ui,
    parameters: &Parameters,
    status: &Status,
    listing: &Listing,
    setter: &ParamSetter,
) {
    lamp::show(ui, status.lamp, parameters);
    ui.allocate_ui(vec2(ui.available_width(), 54.0), |ui| {
        ui.set_min_height(54.0);
        ui.label(RichText::new(lamp::explanation(status, listing, parameters)).size(13.5));
    });
    let is_sending = parameters.effective_direction() == Direction::Scramble;
    if is_sending && parameters.tone_remote.value() {
        ui.label(RichText::new("The console's tones are push-to-talk.").color(DIM));
    } else if is_sending {
        let is_on = parameters.transmit.value();
        let button =
            Button::new(RichText::new(parameters.transmit.name()).size(19.0)).selected(is_on);
        let response = ui.add_sized([ui.available_width(), 52.0], button);
        let (word, colour) = if is_on { ("ON", ACCENT) } else { ("OFF", DIM) };
        let place = response.rect.right_center() - vec2(14.0, 0.0);
        ui.painter().text(
            place,
            egui::Align2::RIGHT_CENTER,
            word,
            egui::FontId::proportional(13.0),
            colour,
        );
        if response.clicked() {
            set(setter, &parameters.transmit, !is_on);
        }
        let hint = match parameters.ptt_source.value() {
            PttSource::Transmit => "While it is off, any MIDI note is push-to-talk.",
            PttSource::Sidechain => "While it is on, sound at the sidechain is push-to-talk.",
            PttSource::Voice => "While it is on, speaking is push-to-talk.",
        };
        ui.label(RichText::new(hint).size(12.5).color(DIM));
    } else if !parameters.mode().ciphers().is_empty() {
        far_end(ui, parameters, status, listing);
    }
    ui.with_layout(Layout::bottom_up(Align::Min), |ui| {
        let milliseconds =
            1000.0 * status.latency_samples as f32 / status.sample_rate_hz.max(1) as f32;
        let is_looking_back =
            parameters.receiver_plan().looks_back && !parameters.send_only.value();
        let why = if is_looking_back { ", to look back" } else { "" };
        ui.label(caption(&format!("Latency {milliseconds:.1} ms{why}")));
    });
}

fn far_end(ui: &mut Ui, parameters: &Parameters, status: &Status, listing: &Listing) {
    let call = status.far_end.unwrap_or_default();
    let name =
        listing.keys.iter().find(|(key, ..)| Some(*key) == call.key && parameters.key().is_some());
    let key = call.key.map(|key| format!("{} {}", key.id, name.map_or("", |(_, name, _)| name)));
    let verdict = |db: i16| match status.lamp {
        Lamp::PoorSignal => "poor",
        _ => ["poor", "fair", "good"][usize::from(db >= 10) + usize::from(db >= 20)],
    };
    let caller = listing.callers.name_in(&call);
    let addresses = [
        (Setting::System, "System", call.system.map(|system| system.to_string())),
        (
            Setting::SourceId,
            "Unit",
            call.source_id.map(|id| format!("{id} {}", caller.unwrap_or_default())),
        ),
        (Setting::Address, "Address", call.address.map(|address| format!("{address:02X}"))),
    ];
    let address = addresses
        .into_iter()
        .find(|(setting, ..)| parameters.mode().has(*setting))
        .map(|(_, label, value)| (label, value));
    let is_graded = parameters.mode().has(Setting::Grade);
    let sealed_rows = [("Calling", called(call)), ("Grade", call.grade.map(|g| g.to_string()))];
    let signal = call.snr_db.map(|db| format!("{db} dB, {}", verdict(db)));
    let rows = sealed_rows.into_iter().filter(|_| is_graded);
    let rows = rows.chain([("Key number", key), ("Signal", signal)]);
    ui.label(match call.emergency {
        Some(true) => caption("  EMERGENCY CALL  ").color(BACKDROP).background_color(DANGER),
        _ => caption("FAR END"),
    });
    // Five rows fit the smallest window only if they are set close.
    let grid = egui::Grid::new("far end").min_col_width(84.0);
    let grid = if is_graded { grid.min_row_height(0.0).spacing([8.0, 1.0]) } else { grid };
    grid.show(ui, |ui| {
        for (label, value) in address.into_iter().chain(rows) {
            ui.label(RichText::new(label).color(DIM));
            ui.add(egui::Label::new(value.as_deref().unwrap_or("–").trim()).truncate());
            ui.end_row();
        }
    });
}

fn called(call: Call) -> Option<String> {
    let kind = if call.individual? { "unit" } else { "group" };
    Some(format!("{kind} {}", call.destination_id?))
}
