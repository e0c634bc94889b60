//! Controls that are bound to parameters.

use super::theme::*;
use crate::params::{NO_TONE_DECIHERTZ, SendingGrade, decihertz, set};
use egui::{
    Align, Button, Layout, Pos2, Sense, Shape, Stroke, TextEdit, Ui, Vec2, WidgetInfo, vec2,
};
use nice_plug::prelude::{BoolParam, Enum, EnumParam, IntParam, Param, ParamSetter};
use std::f32::consts::PI;
use voxveil_engine::Passphrase;
use voxveil_front_end::STANDARD_CTCSS_HZ;
use zeroize::Zeroizing;

const KNOB_WIDTH: f32 = 84.0;
const DIAL_SIZE: Vec2 = vec2(54.0, 48.0);
const TONES_IN_A_ROW: usize = 6;
/// Points of dragging for a knob's whole range.
const DRAG_POINTS: f32 = 220.0;

/// A dial over a text field. Drag it, with Shift for fine steps; double-click for the default.
pub fn knob<P: Param>(ui: &mut Ui, setter: &ParamSetter, param: &P) {
    over_text_field(ui, setter, param, |ui| dial(ui, setter, param));
}

/// The standard squelch tones, over a text field for any other.
pub fn tone_list(ui: &mut Ui, setter: &ParamSetter, param: &IntParam) {
    let tones = |ui: &mut Ui| {
        let values = STANDARD_CTCSS_HZ.map(decihertz).into_iter().chain([NO_TONE_DECIHERTZ]);
        for (place, value) in (1..).zip(values) {
            let title = param.normalized_value_to_string(param.preview_normalized(value), true);
            if ui.selectable_label(param.value() == value, title).clicked() {
                set(setter, param, value);
            }
            if place % TONES_IN_A_ROW == 0 {
                ui.end_row();
            }
        }
    };
    menu(ui, setter, param, "Tones", |ui| _ = egui::Grid::new("tones").show(ui, tones));
}

/// The grades, each with what it is for.
pub fn grade_list(ui: &mut Ui, setter: &ParamSetter, param: &EnumParam<SendingGrade>) {
    menu(ui, setter, param, "Grades", |ui| {
        for grade in SendingGrade::all() {
            if ui.selectable_label(param.value() == grade, grade.purpose()).clicked() {
                set(setter, param, grade);
            }
        }
    });
}

/// A menu in the place of a dial.
fn menu<P: Param>(
    ui: &mut Ui,
    setter: &ParamSetter,
    param: &P,
    title: &str,
    items: impl FnOnce(&mut Ui),
) {
    over_text_field(ui, setter, param, |ui| {
        ui.allocate_ui_with_layout(
            DIAL_SIZE + vec2(12.0, 0.0),
            Layout::centered_and_justified(egui::Direction::TopDown),
            |ui| ui.menu_button(title, items),
        );
    });
}

fn over_text_field<P: Param>(
    ui: &mut Ui,
    setter: &ParamSetter,
    param: &P,
    control: impl FnOnce(&mut Ui),
) {
    ui.allocate_ui_with_layout(vec2(KNOB_WIDTH, 96.0), Layout::top_down(Align::Center), |ui| {
        ui.spacing_mut().item_spacing.y = 3.0;
        let name = ui.label(egui::RichText::new(param.name()).size(12.5));
        control(ui);
        text_field(ui, setter, param).labelled_by(name.id);
    });
}

fn dial<P: Param>(ui: &mut Ui, setter: &ParamSetter, param: &P) {
    let (rect, response) = ui.allocate_exact_size(DIAL_SIZE, Sense::click_and_drag());
    let value = param.unmodulated_normalized_value();
    response
        .widget_info(|| WidgetInfo::slider(true, value.into(), format!("{} dial", param.name())));
    if response.drag_started() {
        setter.begin_set_parameter(param);
        ui.data_mut(|data| data.insert_temp(response.id, value));
    }
    if response.dragged() {
        // Kept apart from the parameter, whose steps would swallow a slow drag.
        let points =
            if ui.input(|input| input.modifiers.shift) { 10.0 * DRAG_POINTS } else { DRAG_POINTS };
        let moved = (response.drag_delta().x - response.drag_delta().y) / points;
        let position =
            (ui.data(|data| data.get_temp(response.id)).unwrap_or(value) + moved).clamp(0.0, 1.0);
        ui.data_mut(|data| data.insert_temp(response.id, position));
        setter.set_parameter_normalized(param, position);
    }
    if response.drag_stopped() {
        setter.end_set_parameter(param);
    }
    if response.double_clicked() {
        set(setter, param, param.default_plain_value());
    }

    let (painter, centre) = (ui.painter(), rect.center() + vec2(0.0, 3.0));
    let point = |position: f32, radius: f32| -> Pos2 {
        centre + radius * Vec2::angled(PI * (0.75 + 1.5 * position))
    };
    let arc = |to: f32| (0..=40).map(|step| point(to * step as f32 / 40.0, 23.0)).collect();
    painter.add(Shape::line(arc(1.0), Stroke::new(3.5, EDGE)));
    painter.add(Shape::line(arc(value), Stroke::new(3.5, ACCENT)));
    painter.circle(
        centre,
        16.5,
        if response.hovered() { EDGE } else { RAISED },
        Stroke::new(1.0, EDGE),
    );
    painter.line_segment([point(value, 6.0), point(value, 15.0)], Stroke::new(2.0, INK));
}

/// Shows the value with its unit, and takes a typed one on Enter.
fn text_field<P: Param>(ui: &mut Ui, setter: &ParamSetter, param: &P) -> egui::Response {
    let id = ui.make_persistent_id(param.name());
    let shown = param.normalized_value_to_string(param.unmodulated_normalized_value(), true);
    let mut text: String = ui.data_mut(|data| data.remove_temp(id)).unwrap_or(shown);
    let mut output = TextEdit::singleline(&mut text)
        .id(id)
        .desired_width(66.0)
        .align(egui::Align2::CENTER_CENTER)
        .show(ui);
    let response = egui::Response::clone(&output.response);
    if response.gained_focus() {
        let all = [0, text.chars().count()].map(egui::text::CCursor::new);
        output.state.cursor.set_char_range(Some(egui::text::CCursorRange::two(all[0], all[1])));
        output.state.store(ui.ctx(), id);
    }
    let is_cancelled = ui.input(|input| input.key_pressed(egui::Key::Escape));
    if response.has_focus() {
        ui.data_mut(|data| data.insert_temp(id, text));
    } else if let Some(value) =
        param.string_to_normalized_value(&text).filter(|_| response.lost_focus() && !is_cancelled)
    {
        set(setter, param, param.preview_plain(value));
    }
    response
}

pub fn switch(ui: &mut Ui, setter: &ParamSetter, param: &BoolParam) {
    let mut is_on = param.value();
    if ui.checkbox(&mut is_on, param.name()).changed() {
        set(setter, param, is_on);
    }
}

/// One button for each choice.
pub fn choice<T: Enum + PartialEq + 'static>(
    ui: &mut Ui,
    setter: &ParamSetter,
    param: &EnumParam<T>,
) {
    for (index, &name) in T::variants().iter().enumerate() {
        if ui.add(Button::new(name).selected(param.value().to_index() == index)).clicked() {
            set(setter, param, T::from_index(index));
        }
    }
}

/// A field that shows `hint` while it is empty. Screen readers know it as `name`.
pub fn named_field(ui: &mut Ui, edit: TextEdit, name: &str, hint: &str) -> egui::Response {
    let field = ui.add(edit.id_salt(name).hint_text(hint));
    ui.ctx().accesskit_node_builder(field.id, |node| node.set_label(name));
    field
}

/// A key or a passphrase, while it is being typed.
pub struct SecretField(Zeroizing<String>);

impl Default for SecretField {
    fn default() -> Self {
        // Room enough that it never moves, and so leaves no copy behind.
        Self(String::with_capacity(1024 * voxveil_front_end::MAX_SECRET_KIB).into())
    }
}

impl SecretField {
    pub fn show(&mut self, ui: &mut Ui, name: &str, hint: &str, width: f32) -> egui::Response {
        let edit = TextEdit::singleline(&mut *self.0).password(true).desired_width(width);
        let field = named_field(ui, edit, name, hint);
        // The field's undo history would hold what was typed.
        if let Some(mut state) = TextEdit::load_state(ui.ctx(), field.id) {
            state.clear_undoer();
            state.store(ui.ctx(), field.id);
        }
        field
    }

    pub fn text(&self) -> &str {
        &self.0
    }

    pub fn passphrase(&self) -> Option<Passphrase> {
        Passphrase::new(&self.0)
    }
}
