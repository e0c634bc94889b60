//! Labelled spectrograms and responses, as PNG.

mod constellation;
mod eye;

use anyhow::{Result, anyhow};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use voxveil_dsp::Converter;
use voxveil_engine::Constellation;
use voxveil_lab::Spectrogram;
use voxveil_linktest::Report;
use voxveil_scanner::Eye;

const WIDTH: u32 = 1280;
const PANEL_HEIGHT: u32 = 340;
const LEGEND_WIDTH: u32 = 90;
const FLOOR_DB: f32 = -90.0;
const CEILING_DB: f32 = -10.0;
const PAPER: RGBColor = RGBColor(20, 22, 28);
const INK: RGBColor = RGBColor(226, 230, 236);
const ACCENT: RGBColor = RGBColor(94, 224, 235);
const FONT: &str = "sans-serif";

/// One recording's picture.
pub struct Panel {
    pub title: String,
    /// Seconds, and what happened then.
    pub marks: Vec<(f64, String)>,
    /// Stretches of seconds, and what each was.
    pub spans: Vec<(std::ops::Range<f64>, String)>,
    /// With what it is of. It is drawn only under a panel that is alone.
    pub eye: Option<(Eye, String)>,
    /// The same.
    pub constellation: Option<Constellation>,
    top_hz: f64,
    converter: Converter,
    spectrogram: Spectrogram,
}

impl Panel {
    pub fn new(title: String, sample_rate_hz: u32) -> Self {
        let converter = Converter::new(sample_rate_hz, Spectrogram::RATE_HZ);
        Self {
            title,
            marks: Vec::new(),
            spans: Vec::new(),
            eye: None,
            constellation: None,
            top_hz: 4000.0,
            converter,
            spectrogram: Default::default(),
        }
    }

    /// Shows all of this mode's signal.
    pub fn fit(&mut self, mode: voxveil_engine::Mode) {
        self.top_hz = mode.top_hz() as _;
    }

    /// Takes the next block of finite samples.
    pub fn push(&mut self, samples: &[f32]) {
        self.spectrogram.push(&self.converter.push(samples));
    }
}

/// Draws the panels one above another, on one time axis.
pub fn render(panels: &[Panel]) -> Result<Vec<u8>> {
    let height = PANEL_HEIGHT * panels.len() as u32 + if panels.len() == 1 { 160 } else { 0 };
    let seconds = panels.iter().map(|panel| panel.spectrogram.seconds()).fold(0.1, f64::max);
    let alone = panels.first().filter(|_| panels.len() == 1);
    let eye = alone.and_then(|panel| panel.eye.as_ref());
    let symbols = alone.and_then(|panel| panel.constellation.as_ref());
    let eye_height = eye.map_or(0, |_| eye::HEIGHT);
    render_page(height + eye_height + symbols.map_or(0, |_| constellation::HEIGHT), |page| {
        let (page, below) = page.split_vertically(height);
        let (below, bottom) = below.split_vertically(eye_height);
        eye.map_or(Ok(()), |(eye, name)| eye::draw(&below, eye, name))?;
        symbols.map_or(Ok(()), |symbols| constellation::draw(&bottom, symbols))?;
        for (area, panel) in page.split_evenly((panels.len(), 1)).iter().zip(panels) {
            let (main, legend) = area.split_horizontally(WIDTH - LEGEND_WIDTH);
            draw_panel(&main, panel, seconds)?;
            draw_legend(&legend)?;
        }
        Ok(())
    })
}

/// Draws a path's response, with its edges marked.
pub fn render_response(report: &Report) -> Result<Vec<u8>> {
    const RANGE_DB: std::ops::Range<f64> = -40.0..15.0;
    render_page(PANEL_HEIGHT + 160, |page| {
        let Report { low_hz, high_hz, snr_db, lost_start_ms, offset_hz, .. } = report;
        let title = format!(
            "Passband {low_hz} to {high_hz} Hz, noise {snr_db} dB down, {lost_start_ms} ms lost, tuning {offset_hz:+} Hz"
        );
        page.draw_text(&title, &text(19, &INK), (80, 12))?;
        let mut chart = ChartBuilder::on(page)
            .margin(30)
            .margin_top(50)
            .x_label_area_size(40)
            .y_label_area_size(50)
            .build_cartesian_2d(0.0..4000.0, RANGE_DB)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(INK.mix(0.15))
            .axis_style(INK)
            .label_style(text(15, &INK))
            .x_desc("Frequency (Hz)")
            .y_desc("Gain against 1 kHz (dB)")
            .x_label_formatter(&|hz| format!("{hz:.0}"))
            .y_label_formatter(&|db| format!("{db:.0}"))
            .draw()?;
        let area = chart.plotting_area();
        for hz in [*low_hz, *high_hz] {
            area.draw(&PathElement::new([(hz, RANGE_DB.start), (hz, RANGE_DB.end)], INK.mix(0.6)))?;
        }
        let curve =
            report.response.iter().map(|&(hz, db)| (hz, db.clamp(RANGE_DB.start, RANGE_DB.end)));
        area.draw(&PathElement::new(curve.collect::<Vec<_>>(), ACCENT.stroke_width(2)))
    })
}

fn render_page(height: u32, draw: impl for<'a> FnOnce(&Area<'a>) -> Drawn<'a>) -> Result<Vec<u8>> {
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| anyhow!("the built-in font is unreadable"))?;
    let mut pixels = vec![0; (3 * WIDTH * height) as usize];
    {
        let page = BitMapBackend::with_buffer(&mut pixels, (WIDTH, height)).into_drawing_area();
        let drawn = page.fill(&PAPER).and_then(|()| draw(&page)).and_then(|()| page.present());
        drawn.map_err(|error| anyhow!("cannot draw the picture: {error}"))?;
    }
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, WIDTH, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header()?.write_image_data(&pixels)?;
    Ok(file)
}

type Area<'a> = DrawingArea<BitMapBackend<'a>, plotters::coord::Shift>;
type Drawn<'a> = Result<(), DrawingAreaErrorKind<<BitMapBackend<'a> as DrawingBackend>::ErrorType>>;

fn text(size: u32, colour: &RGBColor) -> TextStyle<'_> {
    (FONT, size).into_font().color(colour)
}

fn draw_panel<'a>(area: &Area<'a>, panel: &Panel, seconds: f64) -> Drawn<'a> {
    area.draw_text(&panel.title, &text(19, &INK), (80, 12))?;
    let mut chart = ChartBuilder::on(area)
        .margin(10)
        .margin_top(58)
        .x_label_area_size(40)
        .y_label_area_size(70)
        .build_cartesian_2d(0.0..seconds, 0.0..panel.top_hz)?;
    chart
        .configure_mesh()
        .disable_mesh()
        .axis_style(INK)
        .label_style(text(15, &INK))
        .x_desc("Time (s)")
        .y_desc("Frequency (Hz)")
        .y_label_formatter(&|hz| format!("{hz:.0}"))
        .draw()?;

    let canvas = chart.plotting_area().strip_coord_spec();
    let (width, height) = canvas.dim_in_pixel();
    for (x, y) in (0..width).flat_map(|x| (0..height).map(move |y| (x, y))) {
        let time = seconds * (f64::from(x) + 0.5) / f64::from(width);
        let hz = panel.top_hz * f64::from(height - y) / f64::from(height);
        canvas.draw_pixel((x as i32, y as i32), &heat(panel.spectrogram.level_db(time, hz)))?;
    }

    // Every mark gets a tick; a label is left out if it would run into the one before.
    let mut free_from = 0;
    let place = |time: f64| {
        let (x, y) = chart.backend_coord(&(time, panel.top_hz));
        (x - area.get_base_pixel().0, y - area.get_base_pixel().1)
    };
    for (span, _) in &panel.spans {
        let ((left, y), (right, _)) = (place(span.start), place(span.end));
        area.draw(&Rectangle::new([(left, y - 6), (right, y - 2)], ACCENT.mix(0.55).filled()))?;
    }
    let starts = panel.spans.iter().map(|(span, label)| (&span.start, label));
    for (time, label) in panel.marks.iter().map(|(time, label)| (time, label)).chain(starts) {
        let (x, y) = place(*time);
        area.draw(&PathElement::new([(x, y - 6), (x, y)], ACCENT.stroke_width(2)))?;
        let label_width = area.estimate_text_size(label, &text(14, &ACCENT))?.0 as i32;
        let left = x.min(area.dim_in_pixel().0 as i32 - label_width - 4);
        if left >= free_from && !label.is_empty() {
            let style = text(14, &ACCENT).pos(Pos::new(HPos::Left, VPos::Top));
            area.draw_text(label, &style, (left, y - 21))?;
            free_from = left + label_width + 12;
        }
    }
    Ok(())
}

fn draw_legend<'a>(area: &Area<'a>) -> Drawn<'a> {
    let (top, bottom) = (58, area.dim_in_pixel().1 as i32 - 50);
    let y_of = |db: f32| {
        top + ((CEILING_DB - db) / (CEILING_DB - FLOOR_DB) * (bottom - top) as f32) as i32
    };
    area.draw_text("dBFS", &text(14, &INK), (8, top - 24))?;
    for db in FLOOR_DB as i32..CEILING_DB as i32 {
        let corners = [(8, y_of(db as f32 + 1.0)), (26, y_of(db as f32))];
        area.draw(&Rectangle::new(corners, heat(db as f32).filled()))?;
    }
    (FLOOR_DB as i32..=CEILING_DB as i32).step_by(20).try_for_each(|db| {
        area.draw_text(&db.to_string(), &text(14, &INK), (32, y_of(db as f32) - 6))
    })
}

/// Black through purple and orange to pale yellow, rising steadily in lightness.
fn heat(db: f32) -> RGBColor {
    const STOPS: [[f32; 3]; 5] =
        [[2., 2., 10.], [72., 18., 110.], [186., 54., 86.], [249., 142., 14.], [252., 252., 180.]];
    let position = ((db - FLOOR_DB) / (CEILING_DB - FLOOR_DB)).clamp(0.0, 0.999) * 4.0;
    let (from, to) = (STOPS[position as usize], STOPS[position as usize + 1]);
    let mix =
        |channel: usize| (from[channel] + (to[channel] - from[channel]) * position.fract()) as u8;
    RGBColor(mix(0), mix(1), mix(2))
}
