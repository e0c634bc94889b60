//! The editor's window and layout.

mod carrier;
mod file_chooser;
mod first_frame;
mod header;
mod key_dialog;
mod keys;
mod lamp;
mod notice;
mod resizing;
mod scope;
mod sidebar;
#[cfg(test)]
mod tests;
mod theme;
mod widgets;
mod window;

pub use window::Window;

use crate::controls::Direction;
use crate::params::Parameters;
use crate::status::Monitor;
use crate::ticker::Ticker;
use egui::{Align, Layout, Rect, RichText, Ui, UiBuilder, Vec2, vec2};
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::dpi::LogicalSize;
use nice_plug::prelude::{ParamSetter, ResizeHint};
use nice_plug_egui::resizable_window::ResizableWindow;
use nice_plug_egui::{
    EguiEditorState, EguiNiceSettings, Frame, NiceEguiApp, RepaintNotifier, baseview,
};
use std::sync::Arc;
use std::time::Duration;
use theme::*;
use voxveil_engine::{Mode, Setting};
use widgets::{choice, grade_list, knob, switch, tone_list};

const SIZE: Vec2 = vec2(1200.0, 640.0);
const MIN_SIZE: Vec2 = vec2(1164.0, 600.0);
const SIDEBAR_WIDTH: f32 = 250.0;

/// The editor, whether or not its window is open.
pub struct Editor {
    parameters: Arc<Parameters>,
    monitor: Monitor,
    host: Option<GuiContext>,
    first_frame_request: Option<Ticker>,
    scopes: [scope::Scope; 2],
    keys: keys::KeyPanel,
    carrier_finder: carrier::CarrierFinder,
    resizing: resizing::Resizing,
    mark_project_changed: Box<dyn Fn() + Send>,
}

impl Editor {
    pub(crate) fn new(parameters: Arc<Parameters>, monitor: Monitor) -> Self {
        Self {
            parameters,
            monitor,
            host: None,
            first_frame_request: None,
            scopes: Default::default(),
            keys: Default::default(),
            carrier_finder: Default::default(),
            resizing: Default::default(),
            mark_project_changed: Box::new(|| ()),
        }
    }

    pub(crate) fn into_window(
        mut self,
        mark_project_changed: Box<dyn Fn() + Send>,
    ) -> Option<Window> {
        self.mark_project_changed = mark_project_changed;
        let hint =
            ResizeHint::resizable().with_min_logical_size(LogicalSize::new(MIN_SIZE.x, MIN_SIZE.y));
        let state = EguiEditorState::from_size(LogicalSize::new(SIZE.x, SIZE.y), 1.0);
        let settings = EguiNiceSettings::new().with_resize_hint(hint);
        let resizing = self.resizing.clone();
        let editor =
            nice_plug_egui::create_egui_editor(state, RepaintNotifier::new(), settings, self)?;
        Some(Window { editor, resizing })
    }

    fn show(&mut self, ui: &mut Ui, setter: &ParamSetter) {
        let audio = self.monitor.poll();
        let status = self.monitor.status;
        self.carrier_finder.listen(&audio[0], status.sample_rate_hz, &self.parameters, setter);
        for (scope, audio) in self.scopes.iter_mut().zip(audio) {
            scope.push(&audio, status.sample_rate_hz);
        }
        let listing = self.parameters.loader.listing();

        let whole = ui.max_rect();
        ui.painter().rect_filled(whole, 0, BACKDROP);
        let page = whole.shrink(GAP / 2.0 + 2.0);
        let (header, rest) = page.split_top_bottom_at_y(page.top() + 46.0);
        let (middle, bottom) = rest.split_top_bottom_at_y(rest.bottom() - 172.0);
        let (sidebar, scopes) = middle.split_left_right_at_x(middle.left() + SIDEBAR_WIDTH);
        let (key, controls) = bottom.split_left_right_at_x(bottom.left() + SIDEBAR_WIDTH);
        let (signal, levels) = controls.split_left_right_at_x(controls.right() - 216.0);
        let inset = |rect: Rect| rect.shrink(GAP / 2.0);

        header::show(
            &mut ui.new_child(
                UiBuilder::new()
                    .max_rect(inset(header))
                    .layout(Layout::left_to_right(Align::Center)),
            ),
            &self.parameters,
            setter,
        );
        panel(ui, inset(sidebar), "STATE", |ui| {
            sidebar::show(ui, &self.parameters, &status, &listing, setter)
        });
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
        if self.parameters.loader.listing().path != listing.path {
            (self.mark_project_changed)();
        }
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

    /// Only what the chosen mode and direction use, or what sets their latency.
    fn signal_controls(&mut self, ui: &mut Ui, setter: &ParamSetter) {
        let p = &*self.parameters;
        let (mode, is_sending) = (p.mode(), p.effective_direction() == Direction::Scramble);
        if p.family.modes.len() > 1 {
            ui.vertical(|ui| choice(ui, setter, &p.inversion));
        }
        if mode.has(Setting::Grade) {
            grade_list(ui, setter, &p.grade);
        }
        let knobs = [
            (&p.carrier, mode == Mode::Invert),
            (&p.row, mode.has(Setting::Split)),
            (&p.air_version, mode.has(Setting::AirVersion)),
            (&p.lead_in, p.has_lead_in()),
            (&p.hop_rate, mode.has(Setting::HopRate) && is_sending),
            (&p.system, mode.has(Setting::System)),
            (&p.code, mode.has(Setting::Code)),
            (&p.ran, mode.has(Setting::Ran)),
            (&p.source_id, mode.has(Setting::SourceId) && is_sending || mode == Mode::Sealed),
            (&p.destination_id, mode.has(Setting::DestinationId) && is_sending),
            (&p.address, mode.has(Setting::Address) && is_sending),
            (&p.receive_address, mode.has(Setting::ReceiveAddress) && !is_sending),
        ];
        knobs
            .into_iter()
            .filter(|(_, is_used)| *is_used)
            .for_each(|(param, _)| knob(ui, setter, param));
        if mode.has(Setting::Ctcss) && is_sending {
            tone_list(ui, setter, &p.ctcss);
        }
        if mode == Mode::Invert && !is_sending {
            ui.vertical(|ui| self.carrier_finder.show(ui));
        }
        let switches = [
            (
                &p.narrow,
                mode.has(Setting::Narrow)
                    && !p.is_vsb_version_2()
                    && (is_sending || mode == Mode::Split),
            ),
            (&p.robust, mode.has(Setting::Robust) && is_sending),
            (&p.nxdn96, mode.has(Setting::BitRate) && is_sending),
            (&p.individual, mode.has(Setting::Individual) && is_sending),
            (&p.emergency, mode.has(Setting::Emergency) && is_sending),
            (&p.mute_clear, mode.has(Setting::MuteClear) && !is_sending),
            (&p.squelch, mode.has(Setting::Squelch) && !is_sending),
            (&p.look_back, p.family.has_sync() && !is_sending),
            (&p.auto_level, is_sending),
            (&p.tone_remote, is_sending),
            (&p.emphasis, mode.has(Setting::PreEmphasis)),
        ];
        ui.vertical(|ui| {
            switches
                .into_iter()
                .filter(|(_, is_used)| *is_used)
                .for_each(|(param, _)| switch(ui, setter, param));
        });
        let hint = match mode {
            Mode::Sealed => Some(
                "Source ID is our own unit number. Every grade is played, but a weak call is late \
                 unless Grade is Weak here too.",
            ),
            Mode::Vsb => Some("Version 2 is played late, unless it is set here too."),
            _ => None,
        };
        if let Some(hint) = hint.filter(|_| !is_sending) {
            ui.add_space(2.0 * GAP);
            ui.add(egui::Label::new(RichText::new(hint).size(12.5).color(DIM)).wrap());
        }
    }
}

impl NiceEguiApp for Editor {
    fn build(
        &mut self,
        context: egui::Context,
        host: GuiContext,
        frame: &mut Frame,
    ) -> Result<(), baseview::HandlerError> {
        theme::install(&context);
        self.host = Some(host);
        self.first_frame_request = first_frame::ask_for(frame);
        self.monitor.set_watching(true);
        Ok(())
    }

    fn ui(&mut self, ui: &mut Ui, _: &mut Frame) {
        self.first_frame_request = None;
        let Some(host) = self.host.clone() else { return };
        ResizableWindow::new("window")
            .min_size(MIN_SIZE)
            .show(ui, |ui| self.show(ui, &host.param_setter()));
        self.resizing.follow_grip(ui.ctx());
        ui.ctx().request_repaint_after(Duration::from_millis(25));
    }

    fn editor_closed(&mut self) {
        self.monitor.set_watching(false);
        // Their textures belong to the window.
        self.scopes = Default::default();
        self.keys = Default::default();
        self.carrier_finder = Default::default();
        self.first_frame_request = None;
        self.host = None;
    }
}
