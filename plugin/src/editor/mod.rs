//! The editor's window and layout.

mod keys;
mod lamp;
mod scope;
#[cfg(test)]
mod tests;
mod theme;
mod widgets;

use crate::loader::Listing;
use crate::params::{Direction, Parameters, set};
use crate::status::Monitor;
use egui::{Align, Button, Layout, Rect, RichText, Ui, UiBuilder, Vec2, vec2};
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::dpi::LogicalSize;
use nice_plug::prelude::{Param, ParamSetter, ResizeHint};
use nice_plug_egui::resizable_window::ResizableWindow;
use nice_plug_egui::{
    EguiEditor, EguiEditorState, EguiNiceSettings, Frame, NiceEguiApp, RepaintNotifier, baseview,
};
use std::sync::Arc;
use std::time::Duration;
use theme::*;
use voxveil_engine::{Mode, Settings};
use widgets::{choice, knob, switch};

const SIZE: Vec2 = vec2(1040.0, 640.0);
const MIN_SIZE: Vec2 = vec2(980.0, 580.0);
const SIDEBAR_WIDTH: f32 = 250.0;

/// The editor, whether or not its window is open.
pub struct Editor {
    parameters: Arc<Parameters>,
    monitor: Monitor,
    host: Option<GuiContext>,
    scopes: [scope::Scope; 2],
    keys: keys::KeyPanel,
}

impl Editor {
    pub(crate) fn new(parameters: Arc<Parameters>, monitor: Monitor) -> Self {
        Self {
            parameters,
            monitor,
            host: None,
            scopes: Default::default(),
            keys: Default::default(),
        }
    }

    pub(crate) fn into_window(self) -> Option<EguiEditor<Self>> {
        let resizing =
            ResizeHint::resizable().with_min_logical_size(LogicalSize::new(MIN_SIZE.x, MIN_SIZE.y));
        let state = EguiEditorState::from_size(LogicalSize::new(SIZE.x, SIZE.y), 1.0);
        let settings = EguiNiceSettings::new().with_resize_hint(resizing);
        nice_plug_egui::create_egui_editor(state, RepaintNotifier::new(), settings, self)
    }

    fn show(&mut self, ui: &mut Ui, setter: &ParamSetter) {
        let audio = self.monitor.poll();
        self.scopes
            .iter_mut()
            .zip(audio)
            .for_each(|(scope, audio)| scope.push(&audio, self.monitor.status.sample_rate_hz));
        let listing = self.parameters.loader.listing();

        let whole = ui.max_rect();
        ui.painter().rect_filled(whole, 0, BACKDROP);
        let page = whole.shrink(GAP / 2.0 + 2.0);
        let (header, rest) = page.split_top_bottom_at_y(page.top() + 46.0);
        let (middle, bottom) = rest.split_top_bottom_at_y(rest.bottom() - 150.0);
        let (sidebar, scopes) = middle.split_left_right_at_x(middle.left() + SIDEBAR_WIDTH);
        let (key, controls) = bottom.split_left_right_at_x(bottom.left() + SIDEBAR_WIDTH);
        let (signal, levels) = controls.split_left_right_at_x(controls.right() - 216.0);
        let inset = |rect: Rect| rect.shrink(GAP / 2.0);

        self.header(
            &mut ui.new_child(
                UiBuilder::new()
                    .max_rect(inset(header))
                    .layout(Layout::left_to_right(Align::Center)),
            ),
            setter,
        );
        panel(ui, inset(sidebar), "STATE", |ui| self.sidebar(ui, &listing, setter));
        let (upper, lower) = scopes.split_top_bottom_at_fraction(0.5);
        for ((scope, rect), title) in
            self.scopes.iter_mut().zip([upper, lower]).zip(["INPUT", "OUTPUT"])
        {
            panel(ui, inset(rect), title, |ui| scope.show(ui, title));
        }
        panel(ui, inset(key), "KEY", |ui| match self.parameters.mode().ciphers() {
            [] => drop(
                ui.label(
                    RichText::new("Inversion has no key. It stops casual listeners only.")
                        .color(CAUTION),
                ),
            ),
            _ => self.keys.show(ui, &self.parameters, &listing, setter),
        });
        panel(ui, inset(signal), "SIGNAL", |ui| {
            drop(ui.horizontal_top(|ui| self.signal_controls(ui, setter)))
        });
        panel(ui, inset(levels), "LEVELS", |ui| {
            ui.horizontal_top(|ui| {
                [&self.parameters.input_gain, &self.parameters.output_gain]
                    .map(|gain| knob(ui, setter, gain))
            });
        });
    }

    fn header(&self, ui: &mut Ui, setter: &ParamSetter) {
        let Parameters { family, direction, bypass, .. } = &*self.parameters;
        ui.add_space(4.0);
        ui.label(
            RichText::new(family.name.to_uppercase())
                .size(21.0)
                .extra_letter_spacing(3.0)
                .color(ACCENT),
        );
        ui.add_space(4.0);
        ui.label(RichText::new(family.description).color(DIM));
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            if ui.add(Button::new(bypass.name()).selected(bypass.value())).clicked() {
                set(setter, bypass, !bypass.value());
            }
            ui.menu_button("Presets", |ui| {
                egui::ScrollArea::vertical().show(ui, |ui| self.presets(ui, setter))
            });
            ui.add_space(16.0);
            ui.allocate_ui_with_layout(
                vec2(184.0, 30.0),
                Layout::left_to_right(Align::Center),
                |ui| choice(ui, setter, direction),
            );
        });
    }

    fn presets(&self, ui: &mut Ui, setter: &ParamSetter) {
        let presets =
            Settings::built_in_presets().filter_map(|(_, text)| Settings::from_toml(text).ok());
        for preset in
            presets.filter(|preset| self.parameters.family.modes.contains(&preset.effective_mode()))
        {
            if ui
                .add(
                    Button::new(preset.description.as_deref().unwrap_or_default())
                        .wrap_mode(egui::TextWrapMode::Extend),
                )
                .clicked()
            {
                self.parameters.apply(&preset, setter);
            }
        }
    }

    fn sidebar(&self, ui: &mut Ui, listing: &Listing, setter: &ParamSetter) {
        let (parameters, status) = (&self.parameters, &self.monitor.status);
        let mode = parameters.mode();
        lamp::show(ui, status.lamp);
        let passes_clear = mode.uses("mute-clear") && !parameters.mute_clear.value();
        ui.allocate_ui(vec2(ui.available_width(), 54.0), |ui| {
            ui.set_min_height(54.0);
            ui.label(RichText::new(lamp::explanation(status, listing, passes_clear)).size(13.5));
        });
        let is_sending = parameters.direction.value() == Direction::Scramble;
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
            ui.label(
                RichText::new("While it is off, any MIDI note is push-to-talk.")
                    .size(12.5)
                    .color(DIM),
            );
        } else if !mode.ciphers().is_empty() {
            self.far_end(ui, listing);
        }
        ui.with_layout(Layout::bottom_up(Align::Min), |ui| {
            let milliseconds =
                1000.0 * status.latency_samples as f32 / status.sample_rate_hz.max(1) as f32;
            ui.label(caption(&format!("Latency {milliseconds:.1} ms")));
        });
    }

    fn far_end(&self, ui: &mut Ui, listing: &Listing) {
        let call = self.monitor.status.far_end.unwrap_or_default();
        let name = listing
            .keys
            .iter()
            .find(|(key, ..)| Some(*key) == call.key && self.parameters.key().is_some());
        let key =
            call.key.map(|key| format!("{} {}", key.id, name.map_or("", |(_, name, _)| name)));
        let grade =
            |db: i16| ["poor", "fair", "good"][usize::from(db >= 10) + usize::from(db >= 20)];
        let address = match self.parameters.mode() {
            Mode::Vsb => Some(("System", call.system.map(|system| system.to_string()))),
            Mode::Nxdn => Some(("Unit", call.source_id.map(|id| id.to_string()))),
            Mode::Guard => Some(("Address", call.address.map(|address| format!("{address:02X}")))),
            _ => None,
        };
        let rows = [
            ("Key number", key),
            ("Signal", call.snr_db.map(|db| format!("{db} dB, {}", grade(db)))),
        ];
        ui.label(caption("FAR END"));
        egui::Grid::new("far end").min_col_width(84.0).show(ui, |ui| {
            for (label, value) in address.into_iter().chain(rows) {
                ui.label(RichText::new(label).color(DIM));
                ui.add(egui::Label::new(value.as_deref().unwrap_or("–").trim()).truncate());
                ui.end_row();
            }
        });
    }

    /// Only what the chosen mode and direction use.
    fn signal_controls(&self, ui: &mut Ui, setter: &ParamSetter) {
        let p = &*self.parameters;
        let (mode, is_sending) = (p.mode(), p.direction.value() == Direction::Scramble);
        if p.family.modes.len() > 1 {
            ui.vertical(|ui| choice(ui, setter, &p.inversion));
        }
        let knobs = [
            (&p.carrier, mode == Mode::Invert),
            (&p.row, mode.uses("split")),
            (&p.hop_rate, mode.uses("hop-rate") && is_sending),
            (&p.system, mode.uses("system")),
            (&p.code, mode.uses("code")),
            (&p.ran, mode.uses("ran")),
            (&p.source_id, mode.uses("source-id") && is_sending),
            (&p.destination_id, mode.uses("destination-id") && is_sending),
            (&p.address, mode.uses("address") && is_sending),
            (&p.receive_address, mode.uses("receive-address") && !is_sending),
            (&p.ctcss, mode.uses("ctcss") && is_sending),
        ];
        knobs
            .into_iter()
            .filter(|(_, is_used)| *is_used)
            .for_each(|(param, _)| knob(ui, setter, param));
        let switches = [
            (&p.narrow, mode.uses("narrow") && (is_sending || mode == Mode::Split)),
            (&p.robust, mode.uses("robust") && is_sending),
            (&p.nxdn96, mode.uses("bit-rate") && is_sending),
            (&p.individual, mode.uses("individual") && is_sending),
            (&p.mute_clear, mode.uses("mute-clear") && !is_sending),
            (&p.tone_remote, is_sending),
            (&p.emphasis, mode.uses("pre-emphasis")),
        ];
        ui.vertical(|ui| {
            ui.add_space(8.0);
            switches
                .into_iter()
                .filter(|(_, is_used)| *is_used)
                .for_each(|(param, _)| switch(ui, setter, param));
        });
    }
}

impl NiceEguiApp for Editor {
    fn build(
        &mut self,
        context: egui::Context,
        host: GuiContext,
        _: &mut Frame,
    ) -> Result<(), baseview::HandlerError> {
        theme::install(&context);
        self.host = Some(host);
        self.monitor.set_watching(true);
        Ok(())
    }

    fn ui(&mut self, ui: &mut Ui, _: &mut Frame) {
        let Some(host) = self.host.clone() else { return };
        ResizableWindow::new("window")
            .min_size(MIN_SIZE)
            .show(ui, |ui| self.show(ui, &host.param_setter()));
        ui.ctx().request_repaint_after(Duration::from_millis(25));
    }

    fn editor_closed(&mut self) {
        self.monitor.set_watching(false);
        // Their textures belong to the window.
        (self.host, self.scopes, self.keys) = Default::default();
    }
}
