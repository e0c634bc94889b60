//! An eye pattern, as an oscilloscope shows it.

use super::{ACCENT, Area, Drawn, INK, text};
use plotters::prelude::*;
use voxveil_scanner::{Baseband, Eye};

pub const HEIGHT: u32 = 460;

pub fn draw<'a>(area: &Area<'a>, eye: &Eye, name: &str) -> Drawn<'a> {
    let (outer, error_percent) = (eye.outer_level(), 100.0 * eye.error);
    let title = format!(
        "Eye of {name}: outer symbols at ±{outer:.3} of full scale, error {error_percent:.0}%"
    );
    area.draw_text(&title, &text(19, &INK), (80, 8))?;
    let range = eye.levels[0] - 0.7 * outer..eye.levels[0] + 2.7 * outer;
    let mut chart = ChartBuilder::on(area)
        .margin(10)
        .margin_top(40)
        .margin_right(100)
        .x_label_area_size(40)
        .y_label_area_size(70)
        .build_cartesian_2d(-1f32..1.0, range.clone())?;
    chart
        .configure_mesh()
        .disable_mesh()
        .axis_style(INK)
        .label_style(text(15, &INK))
        .x_desc("Time (symbols)")
        .y_desc("Share of full scale")
        .x_label_formatter(&|symbols| format!("{:.1}", symbols + 1e-6))
        .y_label_formatter(&|level| format!("{:.2}", level + 1e-6))
        .draw()?;
    let canvas = chart.plotting_area();
    let point = |(n, level): (usize, &f32)| {
        (n as f32 / Baseband::SAMPLES_PER_SYMBOL as f32 - 1.0, level.clamp(range.start, range.end))
    };
    for trace in &eye.traces {
        canvas.draw(&PathElement::new(
            Vec::from_iter(trace.iter().enumerate().map(point)),
            ACCENT.mix(0.14),
        ))?;
    }
    eye.levels.iter().try_for_each(|&level| {
        canvas.draw(&PathElement::new([(-0.12, level), (0.12, level)], RED.stroke_width(2)))
    })
}
