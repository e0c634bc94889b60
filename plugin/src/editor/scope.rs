//! A scrolling spectrogram with a level meter beside it.

use super::theme::*;
use egui::{
    Align2, Color32, ColorImage, FontId, Rect, Sense, Stroke, TextureHandle, TextureOptions, Ui,
    WidgetInfo, pos2, vec2,
};
use std::sync::Arc;
use voxveil_dsp::fft::{self, RealToComplex};
use voxveil_dsp::{Converter, level};

/// The top of the picture is 0.4 of this.
const RATE_HZ: u32 = 10_000;
const FRAME: usize = 320;
const HOP: usize = 64;
const ROWS: usize = 128;
/// About 4 s.
const COLUMNS: usize = 640;
const FLOOR_DB: f32 = -85.0;
const CEILING_DB: f32 = -10.0;
const METER_FLOOR_DB: f32 = -60.0;

pub struct Scope {
    converter: Option<(u32, Converter)>,
    pending: Vec<f32>,
    fft: Arc<dyn RealToComplex<f32>>,
    image: ColorImage,
    /// The image is a ring; this is its oldest column.
    next_column: usize,
    texture: Option<TextureHandle>,
    level_db: f32,
}

impl Default for Scope {
    fn default() -> Self {
        Self {
            converter: None,
            pending: Vec::new(),
            fft: fft::real_forward(FRAME),
            image: ColorImage::filled([COLUMNS, ROWS], heat(FLOOR_DB)),
            next_column: 0,
            texture: None,
            level_db: METER_FLOOR_DB,
        }
    }
}

impl Scope {
    pub fn push(&mut self, samples: &[f32], rate_hz: u32) {
        const FALL_DB_PER_SECOND: f32 = 24.0;
        if !(8000..=192_000).contains(&rate_hz) {
            return;
        }
        let fallen = self.level_db - FALL_DB_PER_SECOND * samples.len() as f32 / rate_hz as f32;
        self.level_db = level::to_db(level::peak(samples)).max(fallen).max(METER_FLOOR_DB);

        self.converter.take_if(|(from_hz, _)| *from_hz != rate_hz);
        let (_, converter) =
            self.converter.get_or_insert_with(|| (rate_hz, Converter::new(rate_hz, RATE_HZ)));
        self.pending.extend(converter.push(samples));
        while self.pending.len() >= FRAME {
            let hann = |n: usize| fft::hann(n as f32, FRAME) * 4.0 / FRAME as f32;
            let mut frame: [f32; FRAME] = std::array::from_fn(|n| self.pending[n] * hann(n));
            let mut bins = self.fft.make_output_vec();
            self.fft.process(&mut frame, &mut bins).ok();
            for (row, bin) in bins[..ROWS].iter().rev().enumerate() {
                self.image[(self.next_column, row)] = heat(level::to_db(bin.norm()));
            }
            self.next_column = (self.next_column + 1) % COLUMNS;
            self.pending.drain(..HOP);
        }
    }

    pub fn show(&mut self, ui: &mut Ui, name: &str) {
        let (area, response) = ui.allocate_exact_size(ui.available_size(), Sense::hover());
        response.widget_info(|| {
            WidgetInfo::labeled(
                egui::accesskit::Role::Image,
                true,
                format!("{name} spectrogram, {:.0} dB", self.level_db),
            )
        });
        let picture = Rect::from_min_max(area.min + vec2(38.0, 0.0), area.max - vec2(46.0, 0.0));
        let options = TextureOptions::LINEAR_REPEAT;
        let texture = self
            .texture
            .get_or_insert_with(|| ui.ctx().load_texture(name, self.image.clone(), options));
        texture.set(self.image.clone(), options);
        // Half a texel in from each edge, so that the ring's two ends do not bleed together.
        let (left, inset) = (
            self.next_column as f32 / COLUMNS as f32,
            vec2(0.5 / COLUMNS as f32, 0.5 / ROWS as f32),
        );
        let window = Rect::from_min_size(pos2(left, 0.0), vec2(1.0, 1.0)).shrink2(inset);
        let painter = ui.painter();
        painter.image(texture.id(), picture, window, Color32::WHITE);

        let small = || FontId::proportional(11.0);
        for kilohertz in 1..4 {
            let y = picture.bottom() - picture.height() * kilohertz as f32 / 4.0;
            painter.hline(picture.x_range(), y, Stroke::new(1.0, Color32::from_white_alpha(10)));
            painter.text(
                pos2(picture.left() - 6.0, y),
                Align2::RIGHT_CENTER,
                format!("{kilohertz} kHz"),
                small(),
                DIM,
            );
        }

        let meter = Rect::from_min_size(
            picture.right_top() + vec2(10.0, 0.0),
            vec2(10.0, picture.height()),
        );
        let y_of = |db: f32| meter.top() + meter.height() * db.min(0.0) / METER_FLOOR_DB;
        painter.rect_filled(meter, 2, BACKDROP);
        for (from_db, to_db, colour) in
            [(METER_FLOOR_DB, -12.0, SAFE), (-12.0, -3.0, CAUTION), (-3.0, 0.0, DANGER)]
        {
            if self.level_db > from_db {
                let heights = y_of(self.level_db.min(to_db))..=y_of(from_db);
                painter.rect_filled(Rect::from_x_y_ranges(meter.x_range(), heights), 0, colour);
            }
        }
        for db in [0.0, -20.0, -40.0] {
            painter.text(
                pos2(meter.right() + 5.0, y_of(db) + 4.0),
                Align2::LEFT_CENTER,
                format!("{db}"),
                small(),
                DIM,
            );
        }
        painter.text(
            meter.right_bottom() + vec2(5.0, 0.0),
            Align2::LEFT_BOTTOM,
            "dB",
            small(),
            DIM,
        );
    }
}

fn heat(db: f32) -> Color32 {
    const STOPS: [Color32; 5] = [
        Color32::from_rgb(7, 8, 14),
        Color32::from_rgb(24, 38, 92),
        Color32::from_rgb(20, 122, 168),
        Color32::from_rgb(88, 224, 210),
        Color32::from_rgb(255, 250, 214),
    ];
    let position = ((db - FLOOR_DB) / (CEILING_DB - FLOOR_DB)).clamp(0.0, 0.999) * 4.0;
    STOPS[position as usize].lerp_to_gamma(STOPS[position as usize + 1], position.fract())
}
