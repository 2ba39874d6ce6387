//! A knob: drag, Shift-drag for fine steps, arrow keys, double-click to reset, or type a value.

use super::edits::Edits;
use crate::parameters::{Kind, Parameter};
use crate::theme::{self, BODY, EDGE, MUTED, SMALL, TEAL, TEXT, WELL};
use egui::{
    Align2, CursorIcon, EventFilter, Key, Rect, Response, Sense, Shape, Stroke, TextEdit, Ui, Vec2, WidgetInfo, pos2,
    vec2,
};
use std::f32::consts::PI;

/// A drag over this many points turns a knob all the way. Shift makes it this many times finer.
const TRAVEL: f32 = 200.0;
const FINE: f32 = 10.0;
/// The share of the way that an arrow key turns a continuous knob.
const KEY_STEP: f32 = 0.02;
/// In points: the rows of text above and below the dial.
const TEXT_ROW: f32 = 18.0;

pub struct Knob {
    parameter: &'static Parameter,
    title: &'static str,
    /// How far it is turned during a drag, before any rounding to steps.
    dragged: Option<f32>,
    typed: Option<String>,
}

impl Knob {
    pub fn new(parameter: &'static Parameter, title: &'static str) -> Self {
        Self { parameter, title, dragged: None, typed: None }
    }

    /// The scale that the knob is even in: for a smoothing factor, the log of its time constant.
    fn scale(&self, value: f32) -> f32 {
        if self.parameter.kind == Kind::Smoothing { -(-value.ln()).ln() } else { value }
    }

    fn turn_of(&self, value: f32) -> f32 {
        let (low, high) = (self.scale(self.parameter.min), self.scale(self.parameter.max));
        (self.scale(value) - low) / (high - low)
    }

    fn value_at(&self, turn: f32) -> f32 {
        let scaled = egui::lerp(self.scale(self.parameter.min)..=self.scale(self.parameter.max), turn);
        self.parameter.snap(if self.parameter.kind == Kind::Smoothing { (-(-scaled).exp()).exp() } else { scaled })
    }

    pub fn show(&mut self, ui: &mut Ui, rect: Rect, edits: &mut Edits) {
        let (parameter, id) = (self.parameter, ui.scope_id().with(self.parameter.id));
        let side = (rect.height() - 2.0 * TEXT_ROW - 6.0).min(rect.width());
        let dial = ui.interact(Rect::from_center_size(rect.center(), Vec2::splat(side)), id, Sense::click_and_drag());
        let dial = dial.on_hover_cursor(CursorIcon::ResizeVertical).on_hover_text(format!("{}.", parameter.help));
        self.turn(ui, &dial, edits);
        let value = edits.value(parameter);
        dial.widget_info(|| WidgetInfo::slider(true, value.into(), parameter.name));
        ui.painter().text(rect.center_top(), Align2::CENTER_TOP, self.title, theme::font(SMALL), MUTED);
        paint(ui, &dial, self.dragged.filter(|_| parameter.is_continuous()).unwrap_or(self.turn_of(value)));

        let (field, field_id) = (rect.with_min_y(rect.max.y - TEXT_ROW), id.with("typed"));
        if let Some(text) = &mut self.typed {
            let entry = TextEdit::singleline(text).id(field_id).align(Align2::CENTER_CENTER).margin(vec2(2.0, 1.0));
            if !ui.put(field, entry).has_focus() {
                let cancelled = ui.input(|input| input.key_pressed(Key::Escape));
                if let Some(value) = self.typed.take().and_then(|text| parameter.parse(&text)).filter(|_| !cancelled) {
                    edits.change(parameter, value);
                }
            }
            return;
        }
        let shown = theme::label(
            ui,
            pos2(field.center().x, field.max.y),
            Align2::CENTER_BOTTOM,
            &parameter.text(value),
            (BODY, TEXT),
        );
        let clicked = ui
            .interact(shown.expand2(vec2(12.0, 0.0)), id.with("value"), Sense::CLICK)
            .on_hover_cursor(CursorIcon::Text)
            .clicked();
        if clicked || (dial.has_focus() && ui.input(|input| input.key_pressed(Key::Enter))) {
            self.typed = Some(String::new());
            ui.memory_mut(|memory| memory.request_focus(field_id));
        }
    }

    fn turn(&mut self, ui: &Ui, dial: &Response, edits: &mut Edits) {
        let (parameter, turn) = (self.parameter, self.turn_of(edits.value(self.parameter)));
        let fineness = if ui.input(|input| input.modifiers.shift) { FINE } else { 1.0 };
        if dial.dragged() {
            let motion = dial.drag_delta();
            let turn = (self.dragged.unwrap_or(turn) + (motion.x - motion.y) / (TRAVEL * fineness)).clamp(0.0, 1.0);
            self.dragged = Some(turn);
            edits.set(parameter, self.value_at(turn));
        } else if self.dragged.take().is_some() {
            edits.end(parameter);
        }
        if dial.double_clicked() {
            edits.change(parameter, parameter.default);
        }
        if dial.has_focus() {
            let arrows = EventFilter { horizontal_arrows: true, vertical_arrows: true, ..EventFilter::default() };
            ui.memory_mut(|memory| memory.set_focus_lock_filter(dial.id, arrows));
            let presses =
                |keys: [Key; 2]| ui.input(|input| keys.map(|key| input.num_presses(key)).iter().sum::<usize>()) as f32;
            let steps = presses([Key::ArrowUp, Key::ArrowRight]) - presses([Key::ArrowDown, Key::ArrowLeft]);
            let step =
                if parameter.is_continuous() { KEY_STEP / fineness } else { 1.0 / (parameter.max - parameter.min) };
            if steps != 0.0 {
                edits.change(parameter, self.value_at((turn + steps * step).clamp(0.0, 1.0)));
            }
        }
    }
}

fn paint(ui: &Ui, dial: &Response, turn: f32) {
    /// Segments in the whole arc, which runs clockwise through three quarters from the lower left.
    const SEGMENTS: usize = 48;
    let (painter, centre, radius) = (ui.painter(), dial.rect.center(), dial.rect.width() / 2.0 - 3.0);
    let at = |turn: f32, radius: f32| centre + radius * Vec2::angled(PI * (0.75 + 1.5 * turn));
    let arc = |end: f32, colour| {
        Shape::line(
            (0..=SEGMENTS).map(|n| at(end * n as f32 / SEGMENTS as f32, radius)).collect(),
            Stroke::new(4.0, colour),
        )
    };
    painter.add(arc(1.0, WELL));
    if turn > 0.0 {
        painter.add(arc(turn, TEAL));
    }
    painter.circle_filled(
        centre,
        radius - 6.0,
        if dial.hovered() || dial.dragged() { EDGE.gamma_multiply(1.3) } else { EDGE },
    );
    painter.line_segment([at(turn, 0.25 * radius), at(turn, radius - 8.0)], Stroke::new(2.5, TEXT));
    theme::focus_ring(ui, dial, dial.rect.width() / 2.0);
}
