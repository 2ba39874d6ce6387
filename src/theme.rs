//! The look of the editor and the window: colours, type, buttons, and the cards that everything sits on.

use egui::{
    Align2, Color32, Context, FontId, Id, Rect, Response, Sense, Stroke, StrokeKind, Theme, Ui, Visuals, WidgetInfo,
    accesskit::Role, vec2,
};

pub const BACKGROUND: Color32 = Color32::from_rgb(15, 18, 24);
pub const CARD: Color32 = Color32::from_rgb(26, 31, 40);
pub const WELL: Color32 = Color32::from_rgb(17, 21, 28);
pub const EDGE: Color32 = Color32::from_rgb(48, 56, 70);
pub const TEXT: Color32 = Color32::from_rgb(234, 238, 244);
pub const MUTED: Color32 = Color32::from_rgb(158, 168, 184);
pub const TEAL: Color32 = Color32::from_rgb(64, 214, 184);
pub const BLUE: Color32 = Color32::from_rgb(122, 168, 255);
pub const AMBER: Color32 = Color32::from_rgb(255, 190, 92);

/// In points.
pub const GAP: f32 = 10.0;
pub const PADDING: f32 = 12.0;
pub const ROUNDING: f32 = 8.0;
pub const BUTTON_ROUNDING: f32 = 5.0;
pub const SMALL: f32 = 12.0;
pub const BODY: f32 = 13.5;

pub fn font(size: f32) -> FontId {
    FontId::proportional(size)
}

pub fn install(context: &Context) {
    let mut visuals = Visuals::dark();
    (visuals.panel_fill, visuals.window_fill, visuals.extreme_bg_color) = (BACKGROUND, CARD, WELL);
    visuals.widgets.noninteractive.fg_stroke.color = MUTED;
    visuals.widgets.noninteractive.bg_stroke.color = EDGE;
    visuals.selection.bg_fill = TEAL.gamma_multiply(0.35);
    visuals.selection.stroke.color = TEAL;
    context.set_theme(Theme::Dark);
    context.set_visuals_of(Theme::Dark, visuals);
    context.all_styles_mut(|style| {
        style.interaction.selectable_labels = false;
        style.text_styles.insert(egui::TextStyle::Body, font(SMALL));
    });
}

/// Paints a card with its title, and returns the room inside it, below the title.
#[cfg_attr(not(feature = "plugin"), allow(dead_code))]
pub fn card(ui: &Ui, rect: Rect, title: &str) -> Rect {
    const TITLE_HEIGHT: f32 = 22.0;
    ui.painter().rect_filled(rect, ROUNDING, CARD);
    let inside = rect.shrink(PADDING);
    if title.is_empty() {
        return inside;
    }
    ui.painter().text(inside.min - vec2(0.0, 2.0), Align2::LEFT_TOP, title, font(BODY), TEXT);
    inside.with_min_y(inside.min.y + TITLE_HEIGHT)
}

/// Text that a screen reader can find too.
pub fn label(ui: &Ui, anchor: egui::Pos2, align: Align2, text: &str, (size, colour): (f32, Color32)) -> Rect {
    let rect = ui.painter().text(anchor, align, text, font(size), colour);
    announce(ui, rect, text);
    rect
}

pub fn announce(ui: &Ui, rect: Rect, text: &str) {
    let id = ui.scope_id().with((rect.min.y as i32, rect.max.x as i32, text));
    ui.interact(rect, id, Sense::hover()).widget_info(|| WidgetInfo::labeled(Role::Label, true, text));
}

/// A horizontal bar filled to `share`.
pub fn bar(ui: &Ui, rect: Rect, share: f32, colour: Color32) {
    let rounding = rect.height() / 2.0;
    ui.painter().rect_filled(rect, rounding, WELL);
    if share > 0.0 {
        ui.painter().rect_filled(
            rect.with_max_x(rect.min.x + (share.min(1.0) * rect.width()).max(rect.height())),
            rounding,
            colour,
        );
    }
}

/// A button that is filled with `lit`, if given, and otherwise dark.
pub fn button(ui: &Ui, rect: Rect, id: Id, text: &str, role: Role, lit: Option<Color32>) -> Response {
    let response = ui.interact(rect, id, Sense::click());
    response.widget_info(|| WidgetInfo::selected(role, ui.is_enabled(), lit.is_some(), text));
    let dark = match (response.hovered(), role) {
        (true, _) => EDGE.gamma_multiply(1.3),
        (false, Role::RadioButton) => WELL,
        (false, _) => EDGE,
    };
    ui.painter().rect_filled(rect, BUTTON_ROUNDING, lit.unwrap_or(dark));
    let ink = if lit.is_some() { BACKGROUND } else { TEXT };
    ui.painter().text(rect.center(), Align2::CENTER_CENTER, text, font(BODY), ink);
    if role == Role::CheckBox {
        // A lamp that is hollow or solid, so that the state does not rest on colour.
        let fill = if lit.is_some() { ink } else { Color32::TRANSPARENT };
        ui.painter().circle(
            rect.left_center() + vec2(13.0, 0.0),
            3.5,
            fill,
            (1.2, if lit.is_some() { ink } else { MUTED }),
        );
    }
    focus_ring(ui, &response, BUTTON_ROUNDING);
    response
}

pub fn focus_ring(ui: &Ui, response: &Response, rounding: f32) {
    if response.has_focus() {
        ui.painter().rect_stroke(response.rect, rounding, Stroke::new(1.5, TEXT), StrokeKind::Outside);
    }
}
