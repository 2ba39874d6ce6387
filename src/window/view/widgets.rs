//! Buttons, cards and text that lay themselves out, in the editor's look.

use crate::theme::{self, BLUE, BODY, CARD, GAP, PADDING, ROUNDING, TEAL, TEXT};
use egui::{Align, Color32, Event, Frame, Id, Key, Label, Layout, Rect, Response, RichText, Ui, accesskit::Role, vec2};

/// In points.
pub const BUTTON_HEIGHT: f32 = 28.0;
pub const HEADING: f32 = 20.0;
/// The room on either side of a button's text, and that for a check box's lamp.
const BUTTON_MARGIN: f32 = 14.0;
const LAMP: f32 = 20.0;

/// Its `id` stays while what is around it changes, and so does the keyboard's focus.
pub fn control(ui: &Ui, rect: Rect, id: Id, text: &str, role: Role, lit: Option<Color32>) -> Response {
    let response = theme::button(ui, rect, id, text, role, lit);
    if response.gained_focus() {
        response.scroll_to_me(None);
    }
    response
}

fn sized(ui: &mut Ui, text: &str, extra_width: f32, role: Role, lit: Option<Color32>) -> Response {
    let width = ui.painter().layout_no_wrap(text.into(), theme::font(BODY), TEXT).size().x;
    let (_, rect) = ui.allocate_space(vec2(width + 2.0 * BUTTON_MARGIN + extra_width, BUTTON_HEIGHT));
    control(ui, rect, ui.scope_id().with(text), text, role, lit)
}

pub fn button(ui: &mut Ui, text: &str) -> Response {
    sized(ui, text, 0.0, Role::Button, None)
}

/// What the user most likely wants next. If the page `is_new`, it takes the focus, unless something else has it.
pub fn main_button(ui: &mut Ui, text: &str, is_new: bool) -> Response {
    let response = sized(ui, text, 2.0 * BUTTON_MARGIN, Role::Button, Some(TEAL));
    if is_new && ui.is_enabled() && ui.memory(|memory| memory.focused().is_none()) {
        response.request_focus();
    }
    response
}

/// A button that stays lit while it `is_on`.
pub fn switch(ui: &mut Ui, text: &str, is_on: bool) -> Response {
    sized(ui, text, 0.0, Role::Button, is_on.then_some(BLUE))
}

/// It takes the key, but not its repeats.
pub fn has_typed(ui: &Ui, wanted: Key) -> bool {
    let is_it =
        |event: &mut Event| matches!(event, Event::Key { key, pressed: true, repeat: false, .. } if *key == wanted);
    ui.input_mut(|input| input.events.extract_if(.., is_it).count() > 0)
}

pub fn check_box(ui: &mut Ui, text: &str, is_on: bool) -> Response {
    sized(ui, text, LAMP, Role::CheckBox, is_on.then_some(TEAL))
}

pub fn text(ui: &mut Ui, text: &str, size: f32, colour: Color32) {
    ui.add(Label::new(RichText::new(text).size(size).color(colour)).wrap());
}

/// It is cut short where it does not fit, and whole under the pointer.
pub fn line(ui: &mut Ui, text: &str, size: f32, colour: Color32) {
    ui.add(Label::new(RichText::new(text).size(size).color(colour)).truncate());
}

/// As wide as the page. One that needs attention has an `edge`.
pub fn card(ui: &mut Ui, edge: Option<Color32>, contents: impl FnOnce(&mut Ui)) {
    let frame = Frame::new().fill(CARD).corner_radius(ROUNDING).inner_margin(PADDING);
    frame.stroke((1.0, edge.unwrap_or(CARD))).show(ui, |ui| {
        ui.take_available_width();
        contents(ui);
    });
}

/// A row of the buttons' height, filled from the right.
pub fn row_from_right(ui: &mut Ui, contents: impl FnOnce(&mut Ui)) {
    ui.allocate_ui_with_layout(
        vec2(ui.available_width(), BUTTON_HEIGHT),
        Layout::right_to_left(Align::Center),
        contents,
    );
}

/// What is left of such a row, filled from the left.
pub fn rest_of_row(ui: &mut Ui, contents: impl FnOnce(&mut Ui)) {
    ui.with_layout(Layout::left_to_right(Align::Center), contents);
}

pub fn progress_bar(ui: &mut Ui, share: f64) {
    let (_, rect) = ui.allocate_space(vec2(ui.available_width(), GAP));
    theme::bar(ui, rect, share as f32, TEAL);
}
