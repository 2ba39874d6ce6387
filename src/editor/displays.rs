//! The meters, their histories, the levels and the echo path.

use super::telemetry::{HISTORY_SECONDS, READINGS_PER_SECOND};
use crate::theme::{self, BLUE, EDGE, MUTED, SMALL, TEAL, TEXT};
use crate::{
    Meters,
    dsp::decibels,
    engine::geometry::{HOPS_PER_SECOND, LEAD_SECONDS, MAX_TAPS},
};
use egui::{Align2, Color32, Rect, Ui, UiBuilder, pos2, vec2};
use egui_plot::{Bar, BarChart, GridInput, GridMark, Line, Plot, PlotBounds, PlotUi};
use std::{collections::VecDeque, ops::RangeInclusive};

/// The quietest level that the bars show, in dBFS.
pub const LEVEL_FLOOR_DB: f32 = -72.0;

struct Axis {
    range: RangeInclusive<f64>,
    step: f64,
    text: fn(f64) -> String,
}

/// A meter with a number, and its history.
pub struct Trend {
    title: &'static str,
    caption: fn(&Meters) -> String,
    colour: Color32,
    axis: Axis,
    /// The height on the axis, and the number.
    height: fn(&Meters) -> f64,
    number: fn(&Meters) -> String,
    /// The height of a part of that, drawn as a second line.
    part: Option<fn(&Meters) -> f64>,
}

pub const REMOVED: Trend = Trend {
    title: "Echo removed",
    caption: |meters| format!("Filter's ERLE {:.0} dB", meters.erle_db),
    colour: TEAL,
    axis: Axis { range: 0.0..=60.0, step: 20.0, text: |value| format!("{value:.0} dB") },
    height: |meters| meters.removed_db.into(),
    number: |meters| format!("{:.0} dB", meters.removed_db),
    part: Some(|meters| meters.erle_db.into()),
};

pub const STEP_SIZE: Trend = Trend {
    title: "Step size μ(n)",
    caption: |_| "Share of the error".into(),
    colour: BLUE,
    axis: Axis { range: -3.0..=0.0, step: 1.0, text: |value| format!("{:.*}", -value as usize, 10f64.powf(value)) },
    height: |meters| f64::from(meters.step_size).max(1e-9).log10(),
    number: |meters| format!("{:.3}", meters.step_size),
    part: None,
};

fn plot(ui: &mut Ui, rect: Rect, name: &str, [x, y]: [&Axis; 2], draw: impl FnOnce(&mut PlotUi)) {
    /// In points: the room of the labels at the left, and the least gap between labels.
    const LABELS: f32 = 42.0;
    const SPACING: f32 = 10.0;
    let marks = |axis: &Axis| {
        let (step, first, last) =
            (axis.step, (axis.range.start() / axis.step).ceil() as i32, (axis.range.end() / axis.step).floor() as i32);
        move |_: GridInput| {
            (first..=last).map(|index| GridMark { value: f64::from(index) * step, step_size: step }).collect()
        }
    };
    let hints = |hints: egui_plot::AxisHints<'static>, text: fn(f64) -> String| {
        hints.formatter(move |mark, _| text(mark.value)).label_spacing(SPACING..=SPACING + 1.0)
    };
    // A margin keeps the outermost labels inside.
    let margin = |axis: &Axis, points: f32, length: f32| {
        (axis.range.end() - axis.range.start()) * f64::from(points / length.max(2.0 * points))
    };
    let (x_margin, y_margin) = (margin(x, 20.0, rect.width() - LABELS), margin(y, 11.0, rect.height() - 18.0));
    let bounds = PlotBounds::from_min_max(
        [x.range.start() - x_margin, y.range.start() - y_margin],
        [x.range.end() + x_margin, y.range.end() + y_margin],
    );
    Plot::new(name)
        .min_size(vec2(1.0, 1.0))
        .width(rect.width())
        .height(rect.height())
        .sense(egui::Sense::hover())
        .allow_drag(false)
        .allow_zoom(false)
        .allow_scroll(false)
        .allow_boxed_zoom(false)
        .allow_axis_zoom_drag(false)
        .show_x(false)
        .show_y(false)
        .show_crosshair(false)
        .grid_color(EDGE)
        .grid_spacing(1.0..=SPACING)
        .x_grid_spacer(marks(x))
        .y_grid_spacer(marks(y))
        .custom_x_axes(vec![hints(egui_plot::AxisHints::new_x(), x.text)])
        .custom_y_axes(vec![hints(egui_plot::AxisHints::new_y(), y.text).min_thickness(LABELS)])
        .show(&mut ui.new_child(UiBuilder::new().max_rect(rect)), |plot| {
            plot.set_plot_bounds(bounds);
            draw(plot);
        });
}

impl Trend {
    /// `history` ends with the newest reading.
    pub fn show(&self, ui: &mut Ui, rect: Rect, history: &VecDeque<Meters>) {
        /// In points: the column with the number.
        const COLUMN: f32 = 112.0;
        const TIME: Axis = Axis {
            range: -(HISTORY_SECONDS as f64)..=0.0,
            step: 5.0,
            text: |seconds| if seconds == 0.0 { "now".into() } else { format!("{seconds:.0} s") },
        };
        let (inside, newest) = (theme::card(ui, rect, self.title), history.back().copied().unwrap_or_default());
        let (low, high) = (*self.axis.range.start(), *self.axis.range.end());
        let height = |meters: &Meters| (self.height)(meters).clamp(low, high);

        let middle = inside.center().y - 6.0;
        theme::label(
            ui,
            pos2(inside.min.x, middle + 8.0),
            Align2::LEFT_BOTTOM,
            &(self.number)(&newest),
            (34.0, self.colour),
        );
        let meter = Rect::from_min_size(pos2(inside.min.x, middle + 13.0), vec2(COLUMN - 10.0, 6.0));
        theme::bar(ui, meter, ((height(&newest) - low) / (high - low)) as f32, self.colour);
        let caption = (self.caption)(&newest);
        theme::label(ui, meter.left_bottom() + vec2(0.0, 6.0), Align2::LEFT_TOP, &caption, (SMALL, MUTED));

        let points = |height: fn(&Meters) -> f64| -> Vec<[f64; 2]> {
            let point = |(meters, age)| [-f64::from(age) / READINGS_PER_SECOND as f64, height(meters).clamp(low, high)];
            history.iter().rev().zip(0_u32..).map(point).collect()
        };
        let area =
            Rect::from_min_max(pos2(inside.min.x + COLUMN, rect.min.y + theme::PADDING), inside.max + vec2(0.0, 6.0));
        plot(ui, area, self.title, [&TIME, &self.axis], |plot| {
            let whole = Line::new(self.title, points(self.height));
            plot.line(whole.color(self.colour).width(1.8).fill(low as f32).fill_alpha(0.12));
            if let Some(part) = self.part {
                plot.line(Line::new("part", points(part)).color(MUTED).width(1.2));
            }
        });
    }
}

/// `levels` holds the microphone's, the reference's and the output's, in dBFS.
pub fn levels(ui: &Ui, rect: Rect, levels: [f32; 3]) {
    /// In points: the room of the name, and of the number.
    const NAME: f32 = 74.0;
    const NUMBER: f32 = 46.0;
    let inside = theme::card(ui, rect, "Levels");
    for (row, ((name, colour), level)) in
        [("Microphone", MUTED), ("Reference", BLUE), ("Output", TEAL)].into_iter().zip(levels).enumerate()
    {
        let y = inside.min.y + inside.height() * (row as f32 + 0.5) / 3.0;
        ui.painter().text(pos2(inside.min.x, y), Align2::LEFT_CENTER, name, theme::font(SMALL), MUTED);
        let bar = Rect::from_min_max(pos2(inside.min.x + NAME, y - 4.0), pos2(inside.max.x - NUMBER, y + 4.0));
        theme::bar(ui, bar, 1.0 - level / LEVEL_FLOOR_DB, colour);
        let text = if level > LEVEL_FLOOR_DB { format!("{level:.0} dB") } else { "silent".into() };
        ui.painter().text(pos2(inside.max.x, y), Align2::RIGHT_CENTER, &text, theme::font(SMALL), TEXT);
        theme::announce(ui, bar, &format!("{name} {text}"));
    }
}

/// `powers` holds the path's power gain in each hop.
pub fn path(ui: &mut Ui, rect: Rect, powers: [f32; MAX_TAPS]) {
    const TIME: Axis = Axis { range: -10.0..=300.0, step: 100.0, text: |milliseconds| format!("{milliseconds:.0} ms") };
    /// The span of the height, under a top that moves in steps with the echo's gain.
    const SPAN_DB: f64 = 60.0;
    const STEP_DB: f64 = 20.0;
    let (inside, heights) = (theme::card(ui, rect, "Echo path"), powers.map(|power| f64::from(decibels(power))));
    let peak = heights.into_iter().fold(f64::MIN, f64::max);
    let top = if powers == [0.0; MAX_TAPS] { 0.0 } else { (peak / STEP_DB).ceil() * STEP_DB + 0.0 };
    let (bottom, hop) = (top - SPAN_DB, 1e3 / HOPS_PER_SECOND as f64);
    let bar = |(height, age): (f64, i32)| {
        Bar::new(f64::from(age) * hop - 1e3 * LEAD_SECONDS, height - bottom)
            .base_offset(bottom)
            .width(0.7 * hop)
            .fill(TEAL)
            .stroke(egui::Stroke::NONE)
    };
    let bars = heights.into_iter().zip(0..).filter(|(height, _)| *height > bottom).map(bar).collect();
    let gain = Axis { range: bottom..=top, step: STEP_DB, text: |value| format!("{:.0} dB", value + 0.0) };
    plot(ui, inside.with_max_y(inside.max.y + 6.0), "path", [&TIME, &gain], |plot| {
        plot.bar_chart(BarChart::new("Echo path", bars).allow_hover(false))
    });
}
