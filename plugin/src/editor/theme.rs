//! Colours, type and the panels that everything sits on.

use egui::{Color32, CornerRadius, FontId, Frame, RichText, Stroke, TextStyle, Ui, vec2};

pub const BACKDROP: Color32 = Color32::from_rgb(13, 15, 20);
pub const PANEL: Color32 = Color32::from_rgb(24, 27, 35);
pub const RAISED: Color32 = Color32::from_rgb(39, 44, 56);
pub const EDGE: Color32 = Color32::from_rgb(52, 58, 73);
pub const INK: Color32 = Color32::from_rgb(232, 236, 243);
pub const DIM: Color32 = Color32::from_rgb(152, 161, 179);
pub const ACCENT: Color32 = Color32::from_rgb(77, 208, 225);
pub const SAFE: Color32 = Color32::from_rgb(84, 214, 140);
pub const CAUTION: Color32 = Color32::from_rgb(255, 190, 70);
pub const DANGER: Color32 = Color32::from_rgb(255, 99, 92);
pub const GAP: f32 = 10.0;

pub fn install(context: &egui::Context) {
    context.set_theme(egui::Theme::Dark);
    context.all_styles_mut(|style| {
        for text in [TextStyle::Body, TextStyle::Button] {
            style.text_styles.insert(text, FontId::proportional(14.0));
        }
        style.drag_value_text_style = TextStyle::Body;
        style.spacing.item_spacing = vec2(8.0, 6.0);
        style.spacing.button_padding = vec2(10.0, 4.0);
        style.interaction.selectable_labels = false;
        let visuals = &mut style.visuals;
        visuals.window_fill = PANEL;
        visuals.extreme_bg_color = BACKDROP;
        visuals.selection.bg_fill = ACCENT.gamma_multiply(0.25);
        visuals.selection.stroke = Stroke::new(1.0, ACCENT);
        let widgets = &mut visuals.widgets;
        widgets.noninteractive.fg_stroke.color = INK;
        for (state, fill) in [
            (&mut widgets.inactive, RAISED),
            (&mut widgets.hovered, EDGE),
            (&mut widgets.active, EDGE),
            (&mut widgets.open, EDGE),
        ] {
            state.bg_fill = fill;
            state.weak_bg_fill = fill;
            state.fg_stroke.color = INK;
            state.corner_radius = CornerRadius::same(5);
        }
    });
}

/// A small heading.
pub fn caption(text: &str) -> RichText {
    RichText::new(text).size(11.5).color(DIM).extra_letter_spacing(0.6)
}

/// Lays `contents` on a rounded panel that fills `rect`.
pub fn panel(ui: &mut Ui, rect: egui::Rect, title: &str, contents: impl FnOnce(&mut Ui)) {
    ui.painter().add(Frame::NONE.fill(PANEL).corner_radius(8).paint(rect));
    let mut inner = ui
        .new_child(egui::UiBuilder::new().id_salt(title).max_rect(rect.shrink2(vec2(14.0, 10.0))));
    inner.label(caption(title));
    contents(&mut inner);
}
