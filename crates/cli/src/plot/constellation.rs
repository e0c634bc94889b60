//! A `sealed` call's symbols, as the equaliser gives them.

use super::{ACCENT, Area, Drawn, INK, WIDTH, text};
use plotters::prelude::*;
use voxveil_engine::Constellation;

pub const HEIGHT: u32 = 700;
/// The outermost levels are at 1.15.
const REACH: f32 = 1.5;

pub fn draw<'a>(area: &Area<'a>, constellation: &Constellation) -> Drawn<'a> {
    area.draw_text(&format!("Constellation of {constellation}"), &text(19, &INK), (80, 8))?;
    // Equal sides, so that the constellation is square.
    let side_margin = (WIDTH - HEIGHT) / 2;
    let mut chart = ChartBuilder::on(area)
        .margin_top(50)
        .margin_bottom(10)
        .margin_left(side_margin - 20)
        .margin_right(side_margin + 50)
        .x_label_area_size(40)
        .y_label_area_size(70)
        .build_cartesian_2d(-REACH..REACH, -REACH..REACH)?;
    chart
        .configure_mesh()
        .disable_mesh()
        .axis_style(INK)
        .label_style(text(15, &INK))
        .x_desc("In phase")
        .y_desc("Quadrature")
        .x_labels(7)
        .y_labels(7)
        .x_label_formatter(&|level| format!("{:.1}", level + 1e-6))
        .y_label_formatter(&|level| format!("{:.1}", level + 1e-6))
        .draw()?;
    let points = constellation.symbols.iter().map(|symbol| (symbol.re, symbol.im));
    let mut inside = points.filter(|(x, y)| x.abs().max(y.abs()) < REACH);
    inside.try_for_each(|point| {
        chart.plotting_area().draw(&Circle::new(point, 1, ACCENT.mix(0.35).filled()))
    })
}
