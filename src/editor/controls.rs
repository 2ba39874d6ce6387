//! The row of controls.

use super::{
    edits::{Edit, Edits},
    knob::Knob,
};
use crate::parameters::{
    ALPHA, BYPASS, ENGINE, FREEZE, GUEST_ONLY, LISTEN, MODE, ORDER, Parameter, REDUCTION, RELEARN, SUPPRESSION, Values,
};
use crate::theme::{self, AMBER, BUTTON_ROUNDING, MUTED, SMALL, TEAL, WELL};
use egui::{Align2, Color32, Rect, Response, Ui, accesskit::Role, pos2, vec2};

/// Relearn stays on for this many seconds, so that the audio thread is sure to see it.
const PULSE_SECONDS: f64 = 0.25;

pub struct Controls {
    knobs: [Knob; 4],
    edits: Edits,
    /// When Relearn was pressed.
    pulse: Option<f64>,
}

/// `count` equal rows of `rect`, with `gap` between them.
fn rows(rect: Rect, count: usize, gap: f32) -> impl Iterator<Item = Rect> {
    let height = (rect.height() + gap) / count as f32;
    (0..count).map(move |row| {
        Rect::from_min_size(rect.min + vec2(0.0, row as f32 * height), vec2(rect.width(), height - gap))
    })
}

fn columns(rect: Rect, count: usize) -> impl Iterator<Item = Rect> {
    let width = rect.width() / count as f32;
    (0..count)
        .map(move |column| Rect::from_min_size(rect.min + vec2(column as f32 * width, 0.0), vec2(width, rect.height())))
}

fn button(ui: &Ui, rect: Rect, (parameter, text): (&Parameter, &str), role: Role, lit: Option<Color32>) -> Response {
    theme::button(ui, rect, ui.scope_id().with((parameter.id, text)), text, role, lit)
        .on_hover_text(format!("{}.", parameter.help))
}

impl Controls {
    pub fn new() -> Self {
        let knobs = [
            Knob::new(&ALPHA, "Smoothing α"),
            Knob::new(&ORDER, "Order P"),
            Knob::new(&SUPPRESSION, "Suppression"),
            Knob::new(&REDUCTION, "Reduction"),
        ];
        Self { knobs, edits: Edits::new(), pulse: None }
    }

    pub fn show(&mut self, ui: &mut Ui, rect: Rect, values: Values) -> Vec<(&'static Parameter, Edit)> {
        /// In points: the widths of the choices with their names, of those names, and of the switches.
        const CHOICES: f32 = 200.0;
        const NAME: f32 = 50.0;
        const SWITCHES: f32 = 116.0;
        const BETWEEN: f32 = 14.0;
        const ROW_GAP: f32 = 8.0;
        let (inside, edits) = (theme::card(ui, rect, ""), &mut self.edits);
        edits.follow(values);
        let switches = inside.with_min_x(inside.max.x - SWITCHES);
        let choices = inside.with_min_x(switches.min.x - BETWEEN - CHOICES).with_max_x(switches.min.x - BETWEEN);

        for (knob, column) in self.knobs.iter_mut().zip(columns(inside.with_max_x(choices.min.x - BETWEEN), 4)) {
            knob.show(ui, column, edits);
        }
        for (parameter, row) in [&LISTEN, &MODE, &ENGINE].into_iter().zip(rows(choices, 3, ROW_GAP)) {
            ui.painter().text(
                pos2(row.min.x, row.center().y),
                Align2::LEFT_CENTER,
                parameter.name,
                theme::font(SMALL),
                MUTED,
            );
            let row = row.with_min_x(row.min.x + NAME);
            ui.painter().rect_filled(row, BUTTON_ROUNDING, WELL);
            for ((label, cell), value) in
                parameter.labels().iter().zip(columns(row, parameter.labels().len())).zip(0_u8..)
            {
                let lit = (edits.value(parameter) == f32::from(value)).then_some(TEAL);
                if button(ui, cell, (parameter, label), Role::RadioButton, lit).clicked() {
                    edits.change(parameter, value.into());
                }
            }
        }
        for (parameter, row) in
            [&GUEST_ONLY, &FREEZE, &BYPASS, &RELEARN].into_iter().zip(rows(switches, 4, ROW_GAP / 2.0))
        {
            let (on, is_trigger) = (self.edits.value(parameter) == 1.0, *parameter == RELEARN);
            let role = if is_trigger { Role::Button } else { Role::CheckBox };
            let clicked = button(ui, row, (parameter, parameter.name), role, on.then_some(AMBER)).clicked();
            if is_trigger {
                self.pulse(ui, clicked, on);
            } else if clicked {
                self.edits.change(parameter, f32::from(!on));
            }
        }
        let made = self.edits.take();
        if !made.is_empty() {
            ui.ctx().request_repaint();
        }
        made
    }

    fn pulse(&mut self, ui: &Ui, clicked: bool, on: bool) {
        let now = ui.input(|input| input.time);
        match self.pulse {
            None if clicked => {
                // It acts as it turns on, so one that was left on goes off first.
                if on {
                    self.edits.set(&RELEARN, 0.0);
                }
                self.edits.set(&RELEARN, 1.0);
                self.pulse = Some(now);
            }
            Some(since) if now - since >= PULSE_SECONDS => self.end_pulse(),
            Some(_) => ui.ctx().request_repaint_after_secs(PULSE_SECONDS as f32 / 2.0),
            None => {}
        }
    }

    fn end_pulse(&mut self) {
        if self.pulse.take().is_some() {
            self.edits.change(&RELEARN, 0.0);
        }
    }

    /// Ends the gestures under way.
    pub fn finish(&mut self) -> Vec<(&'static Parameter, Edit)> {
        self.end_pulse();
        self.edits.end_all();
        self.edits.take()
    }
}
