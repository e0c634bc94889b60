//! The row across the top: the direction, the menus and bypass.

use super::theme::*;
use super::widgets::{choice, knob, switch};
use crate::controls::PttSource;
use crate::params::{Parameters, set};
use crate::presets;
use egui::containers::menu::{MenuButton, MenuConfig};
use egui::{Align, Button, Layout, PopupCloseBehavior, RichText, Ui, vec2};
use nice_plug::prelude::{Param, ParamSetter};
use voxveil_engine::Setting;

pub fn show(ui: &mut Ui, parameters: &Parameters, setter: &ParamSetter) {
    let Parameters { family, direction, bypass, .. } = parameters;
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
            egui::ScrollArea::vertical().show(ui, |ui| presets(ui, parameters, setter))
        });
        let stays_open = MenuConfig::new().close_behavior(PopupCloseBehavior::CloseOnClickOutside);
        MenuButton::new("Policy")
            .config(stays_open.clone())
            .ui(ui, |ui| policy(ui, parameters, setter));
        MenuButton::new("Keying").config(stays_open).ui(ui, |ui| ptt_menu(ui, parameters, setter));
        ui.add_space(16.0);
        ui.allocate_ui_with_layout(vec2(184.0, 30.0), Layout::left_to_right(Align::Center), |ui| {
            match parameters.send_only.value() {
                true => _ = ui.label(RichText::new("Send only").color(DIM)),
                false => choice(ui, setter, direction),
            }
        });
    });
}

fn policy(ui: &mut Ui, parameters: &Parameters, setter: &ParamSetter) {
    ui.label(caption("SENDING"));
    switch(ui, setter, &parameters.forbid_clear);
    switch(ui, setter, &parameters.private_1950);
    if parameters.family.has(Setting::Accept) {
        ui.label(caption("RECEIVING"));
        choice(ui, setter, &parameters.accept);
        switch(ui, setter, &parameters.our_key_only);
        switch(ui, setter, &parameters.reject_replays);
    }
}

fn presets(ui: &mut Ui, parameters: &Parameters, setter: &ParamSetter) {
    for preset in presets::of(parameters.family) {
        let button = Button::new(preset.description()).wrap_mode(egui::TextWrapMode::Extend);
        if ui.add(button).on_hover_text(preset.name).clicked() {
            parameters.apply(preset, setter);
        }
    }
}

fn ptt_menu(ui: &mut Ui, parameters: &Parameters, setter: &ParamSetter) {
    ui.label(caption("KEYED BY"));
    ui.horizontal(|ui| choice(ui, setter, &parameters.ptt_source));
    ui.horizontal_top(|ui| {
        ui.add_enabled_ui(parameters.ptt_source.value() != PttSource::Transmit, |ui| {
            knob(ui, setter, &parameters.vox_threshold);
            knob(ui, setter, &parameters.vox_hang);
        });
        knob(ui, setter, &parameters.time_out);
    });
    ui.separator();
    switch(ui, setter, &parameters.send_only);
    ui.label(RichText::new("Never descrambles, and so has less latency.").size(12.5).color(DIM));
}
