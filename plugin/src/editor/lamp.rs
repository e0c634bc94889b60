//! The state lamp. Each state has its own word and its own shape, as well as a colour.

use super::theme::*;
use crate::loader::Listing;
use crate::params::{Acceptance, Parameters};
use crate::status::{Lamp, Status};
use egui::{
    Align2, Color32, FontId, Painter, Pos2, Rect, Sense, Shape, Stroke, StrokeKind, Ui, Vec2,
    WidgetInfo, vec2,
};
use std::f32::consts::PI;
use voxveil_engine::{Call, Setting};

/// The daemon's views have the same words, for the states that they have.
fn look(lamp: Lamp, is_weak: bool) -> (&'static str, Color32) {
    match lamp {
        Lamp::Idle => ("IDLE", DIM),
        Lamp::Bypassed | Lamp::SendingClear => ("CLEAR", DANGER),
        Lamp::Scrambled if !is_weak => ("PRIVATE", SAFE),
        Lamp::Scrambled | Lamp::NoSecret => ("WEAK", CAUTION),
        Lamp::TimedOut => ("TIMED OUT", CAUTION),
        Lamp::Searching => ("SEARCHING", ACCENT),
        Lamp::Locked if !is_weak => ("LOCKED", SAFE),
        Lamp::Locked => ("LOCKED", CAUTION),
        Lamp::ForAnotherUnit => ("OTHER UNIT", ACCENT),
        Lamp::PoorSignal => ("POOR SIGNAL", CAUTION),
        Lamp::Double => ("DOUBLE", CAUTION),
        Lamp::Data => ("DATA", ACCENT),
        Lamp::NoKey(_) => ("NO KEY", CAUTION),
        Lamp::WrongKey => ("WRONG KEY", CAUTION),
        Lamp::WrongCode => ("WRONG CODE", CAUTION),
        Lamp::Refused(_) => ("REFUSED", CAUTION),
        Lamp::Alarm(_) => ("ALARM", DANGER),
        Lamp::Broken => ("CANNOT RUN", DANGER),
    }
}

/// A long caution would move the Transmit button, so it is cut to its first clause.
fn shortened(caution: &str) -> &str {
    const MOST_BYTES: usize = 85;
    let first_clause = caution.split([':', ',', ';']).next();
    first_clause.filter(|_| caution.len() > MOST_BYTES).unwrap_or(caution)
}

/// One or two sentences on why the lamp shows what it does.
pub fn explanation(status: &Status, listing: &Listing, parameters: &Parameters) -> String {
    let mode = parameters.mode();
    let accepts_clear =
        matches!(parameters.accept.value(), Acceptance::Anything | Acceptance::OursOrClear);
    let passes_clear =
        mode.has(Setting::MuteClear) && !parameters.mute_clear.value() && accepts_clear;
    let caution = voxveil_front_end::caution(&parameters.settings()).map(shortened);
    let call = status.far_end.unwrap_or_default();
    match status.lamp {
        Lamp::Idle if status.sample_rate_hz == 0 => "The host is not running the plugin.".into(),
        Lamp::Idle | Lamp::Scrambled | Lamp::NoSecret if status.is_clear_refused => {
            "Clear speech was asked for, and is forbidden. None is going out.".into()
        }
        Lamp::Idle => "Silent until push-to-talk.".into(),
        Lamp::SendingClear => "The console asked for clear speech.".into(),
        Lamp::Bypassed => "Bypassed. Speech goes through as it is.".into(),
        Lamp::Scrambled if mode.has(Setting::Emergency) && parameters.emergency.value() => {
            "On the air, marked as an emergency. No clear speech is going out.".into()
        }
        Lamp::Scrambled | Lamp::NoSecret => match caution {
            Some(why) => format!("On the air, but {why}."),
            None => "On the air. No clear speech is going out.".into(),
        },
        Lamp::TimedOut => "Silent until push-to-talk is released and pressed again.".into(),
        Lamp::Searching if status.far_end.is_some() => {
            "The last call was for another address.".into()
        }
        Lamp::Searching if status.is_clear_held_back => {
            "No call. Clear speech is muted, as this track has sent with Forbid clear on.".into()
        }
        Lamp::Searching if passes_clear => "No call. Clear speech is passed through.".into(),
        Lamp::Searching => "No call. The output is silent.".into(),
        Lamp::Locked => {
            caution.map_or("Descrambling.".into(), |why| format!("Descrambling, but {why}."))
        }
        Lamp::ForAnotherUnit => {
            let unit = listing
                .callers
                .unit_under(call.key)
                .map_or(parameters.source_id.value(), i32::from);
            format!("Silent: the call is for another unit. This is unit {unit}.")
        }
        Lamp::PoorSignal => match call {
            Call { source_id: Some(unit), grade: Some(grade), .. } => {
                let who =
                    listing.callers.name_in(&call).map_or(format!("Unit {unit}"), String::from);
                format!("{who} called, and the path is too poor for the {grade} grade.")
            }
            _ => "A call is too weak or too distorted to play.".into(),
        },
        Lamp::Double => "Two stations are transmitting at once.".into(),
        Lamp::Data => "Silent: the call carries data, and no speech.".into(),
        Lamp::WrongCode => "Silent: wrong code. The sender has another, or a key.".into(),
        Lamp::NoKey(key) => match (&listing.keyring_problem, key) {
            (None, Some(key)) => format!("Silent: the keyring has no {key}."),
            (Some(problem), _) => format!("Silent. {problem}"),
            (None, None) => "Silent.".into(),
        },
        Lamp::WrongKey => "Silent: the sender has a different key under this number.".into(),
        Lamp::Refused(reason) => format!("Silent: {reason}."),
        Lamp::Alarm(alarm) => format!("Output stopped: {alarm}."),
        Lamp::Broken => {
            format!("Silent: {}.", listing.engine_problem.as_deref().unwrap_or_default())
        }
    }
}

pub fn show(ui: &mut Ui, lamp: Lamp, parameters: &Parameters) {
    let is_weak = voxveil_front_end::caution(&parameters.settings()).is_some();
    let (word, colour) = look(lamp, is_weak);
    let lamp = if lamp == Lamp::Scrambled && is_weak { Lamp::NoSecret } else { lamp };
    let (rect, response) =
        ui.allocate_exact_size(vec2(ui.available_width(), 112.0), Sense::hover());
    response.widget_info(|| WidgetInfo::labeled(egui::accesskit::Role::Label, true, word));
    // The states that need acting on are solid; the rest are outlines.
    let (fill, ink) =
        if colour == DANGER { (colour, BACKDROP) } else { (colour.gamma_multiply(0.11), colour) };
    ui.painter().rect(rect, 8, fill, Stroke::new(1.5, colour), StrokeKind::Inside);
    icon(ui.painter(), lamp, rect.center() - vec2(0.0, 17.0), ink, fill);
    for nudge in [0.0, 0.8] {
        let place = rect.center() + vec2(nudge, 30.0);
        ui.painter().text(place, Align2::CENTER_CENTER, word, FontId::proportional(27.0), ink);
    }
}

fn icon(painter: &Painter, lamp: Lamp, centre: Pos2, ink: Color32, paper: Color32) {
    let stroke = Stroke::new(3.5, ink);
    let at = |x: f32, y: f32| centre + vec2(x, y);
    let line = |points: &[(f32, f32)]| {
        _ = painter.add(Shape::line(points.iter().map(|&(x, y)| at(x, y)).collect(), stroke))
    };
    let padlock = |shackle_x: f32| {
        let arch = (0..=16)
            .map(|step| at(shackle_x, -9.0) + 9.0 * Vec2::angled(PI * (1.0 + step as f32 / 16.0)));
        let points =
            [at(shackle_x - 9.0, -2.0)].into_iter().chain(arch).chain([at(shackle_x + 9.0, -2.0)]);
        painter.add(Shape::line(points.collect(), stroke));
        painter.rect_filled(Rect::from_min_max(at(-15.0, -3.0), at(15.0, 19.0)), 3, ink);
        painter.circle_filled(at(0.0, 7.0), 3.5, PANEL.blend(paper));
    };
    match lamp {
        Lamp::Scrambled => padlock(0.0),
        Lamp::Bypassed | Lamp::SendingClear => padlock(18.0),
        Lamp::NoSecret => {
            painter.circle_stroke(centre, 19.0, stroke);
            line(&[(0.0, -11.0), (0.0, 4.0)]);
            painter.circle_filled(at(0.0, 10.0), 2.4, ink);
        }
        Lamp::TimedOut => {
            painter.circle_stroke(centre, 19.0, stroke);
            line(&[(0.0, -12.0), (0.0, 0.0), (9.0, 5.0)]);
        }
        Lamp::Idle => [-7.0, 7.0].into_iter().for_each(|x| line(&[(x, -14.0), (x, 14.0)])),
        Lamp::Locked => {
            painter.circle_stroke(centre, 19.0, stroke);
            line(&[(-9.0, 0.0), (-3.0, 7.0), (9.0, -7.0)]);
        }
        Lamp::Searching => {
            painter.circle_stroke(at(-4.0, -4.0), 12.0, stroke);
            line(&[(5.0, 5.0), (17.0, 17.0)]);
        }
        Lamp::ForAnotherUnit => {
            line(&[(-19.0, 0.0), (17.0, 0.0)]);
            line(&[(5.0, -12.0), (17.0, 0.0), (5.0, 12.0)]);
        }
        Lamp::PoorSignal => {
            line(&[(-15.0, 17.0), (-15.0, 7.0)]);
            line(&[(-5.0, 17.0), (-5.0, -2.0)]);
            line(&[(4.0, -15.0), (18.0, -1.0)]);
            line(&[(4.0, -1.0), (18.0, -15.0)]);
            [5.0, 15.0].into_iter().for_each(|x| line(&[(x, 17.0), (x, 13.5)]));
        }
        Lamp::Double => {
            for x in [-7.0, 7.0] {
                painter.circle_stroke(at(x, 0.0), 12.0, stroke);
            }
        }
        Lamp::Data => {
            for (y, right) in [(-11.0, 17.0), (0.0, 17.0), (11.0, 3.0)] {
                line(&[(-17.0, y), (right, y)]);
            }
        }
        Lamp::NoKey(_) | Lamp::WrongKey | Lamp::WrongCode => {
            painter.circle_stroke(at(-14.0, 0.0), 8.0, stroke);
            line(&[(-6.0, 0.0), (21.0, 0.0), (21.0, 9.0)]);
            line(&[(-8.0, 18.0), (14.0, -18.0)]);
        }
        Lamp::Refused(_) => {
            painter.circle_stroke(centre, 19.0, stroke);
            line(&[(-13.0, 13.0), (13.0, -13.0)]);
        }
        Lamp::Alarm(_) | Lamp::Broken => {
            painter.add(Shape::closed_line(
                vec![at(0.0, -19.0), at(21.0, 17.0), at(-21.0, 17.0)],
                stroke,
            ));
            line(&[(0.0, -6.0), (0.0, 5.0)]);
            painter.circle_filled(at(0.0, 10.5), 2.2, ink);
        }
    }
}
