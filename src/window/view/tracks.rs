//! The plan's tracks on one timeline, each with its role and who is heard in it.

use super::widgets;
use crate::{
    dsp::{TINY, decibels},
    job::{episode::summary::Summary, sheet::Sheet, words::clock},
    offline::Role,
    theme::{self, BODY, GAP, MUTED, SMALL, TEAL, TEXT, WELL},
    window::{questions::role_key, request::Request, words},
};
use egui::{Align2, Mesh, Rangef, Rect, Ui, UiBuilder, accesskit, pos2, vec2};

/// In points: a row's height, and the widths of its words and of each role's button.
const ROW_HEIGHT: f32 = 38.0;
const WORDS_WIDTH: f32 = 250.0;
const ROLE_WIDTH: f32 = 52.0;
/// Between those buttons, for the ring that shows the focus.
const ROLE_GAP: f32 = 3.0;
/// The ruler's times are at least so far apart.
const TICK_DISTANCE: f32 = 70.0;
/// In seconds: the distances that they may have.
const TICKS: [f64; 12] = [1.0, 2.0, 5.0, 10.0, 30.0, 60.0, 120.0, 300.0, 600.0, 1_800.0, 3_600.0, 10_800.0];
/// A lane shows so many decibels under its loudest.
const RANGE_DB: f32 = 40.0;

const ROLES: [RoleButton; 4] = [
    RoleButton {
        role: Role::Talker,
        text: "Talker",
        help: "Somebody's own microphone. The others are taken out of it.",
    },
    RoleButton { role: Role::Room, text: "Room", help: "A camera or a spare microphone. It is left as it is." },
    RoleButton { role: Role::Mix, text: "Mix", help: "A mix of other tracks. It is left as it is." },
    RoleButton { role: Role::Copy, text: "Copy", help: "A second recording of a talker. It is left as it is." },
];

/// The button that gives a track a role.
struct RoleButton {
    role: Role,
    text: &'static str,
    help: &'static str,
}

/// A row's words, its roles and its lane.
fn columns(ui: &mut Ui, height: f32) -> [Rect; 3] {
    let (_, row) = ui.allocate_space(vec2(ui.available_width(), height));
    let (words, rest) = row.split_left_right_at_x(row.min.x + WORDS_WIDTH);
    let (roles, lane) = rest.split_left_right_at_x(rest.min.x + ROLES.len() as f32 * ROLE_WIDTH + 2.0 * GAP);
    [words, roles.shrink2(vec2(GAP, 0.0)), lane]
}

fn ruler(ui: &mut Ui, seconds: f64) {
    let [words, roles, lane] = columns(ui, SMALL + 2.0);
    for (rect, title) in [(words, "Track"), (roles, "Role")] {
        ui.painter().text(rect.left_top(), Align2::LEFT_TOP, title, theme::font(SMALL), MUTED);
    }
    let per_second = f64::from(lane.width()) / seconds;
    let Some(tick) = TICKS.into_iter().find(|tick| tick * per_second >= f64::from(TICK_DISTANCE)) else { return };
    for time in (0_u32..).map(|number| f64::from(number) * tick) {
        let x = lane.min.x + (time * per_second) as f32;
        if x > lane.max.x - TICK_DISTANCE / 2.0 {
            break;
        }
        ui.painter().vline(x, lane.y_range(), (1.0, MUTED));
        ui.painter().text(pos2(x + 4.0, lane.min.y), Align2::LEFT_TOP, clock(time), theme::font(SMALL), MUTED);
    }
}

/// All its sound is grey, and its own talker's is drawn over that. Its next parts begin at `seams`, in seconds.
fn lane(ui: &Ui, lane: Rect, seconds: f64, sheet: &Sheet, seams: impl Iterator<Item = f64>) {
    let x = |time: f64| lane.min.x + (sheet.timeline.at(time) / seconds) as f32 * lane.width();
    let clip = Rect::from_x_y_ranges(x(0.0)..=x(sheet.seconds), lane.y_range());
    ui.painter().rect_filled(clip, 4.0, WELL);
    let loudest = sheet.overview.iter().map(|span| span.all).fold(TINY, f32::max);
    let (width, mut mesh) = (clip.width() / sheet.overview.len() as f32, Mesh::default());
    for (index, span) in sheet.overview.iter().enumerate() {
        for (power, colour) in [(span.all, MUTED.gamma_multiply(0.55)), (span.own, TEAL)] {
            let height = (1.0 + decibels(power / loudest) / RANGE_DB).max(0.0) * (clip.height() - 4.0);
            let centre = pos2(clip.min.x + (index as f32 + 0.5) * width, clip.center().y);
            mesh.add_colored_rect(Rect::from_center_size(centre, vec2(width, height)), colour);
        }
    }
    ui.painter().add(mesh);
    seams.for_each(|seam| _ = ui.painter().vline(x(seam), lane.y_range(), (1.0, TEXT)));
}

/// Returns the role that was picked. `shown` is the one that is lit.
fn role_buttons(ui: &Ui, rect: Rect, key: &str, shown: Role) -> Option<Role> {
    let mut picked = None;
    for (index, RoleButton { role, text, help }) in ROLES.into_iter().enumerate() {
        let left = rect.min.x + index as f32 * ROLE_WIDTH;
        let height = Rangef::point(rect.center().y).expand(widgets::BUTTON_HEIGHT / 2.0);
        let (cell, id) =
            (Rect::from_x_y_ranges(left..=left + ROLE_WIDTH - ROLE_GAP, height), egui::Id::unique((key, text)));
        let response =
            widgets::control(ui, cell, id, text, accesskit::Role::RadioButton, (role == shown).then_some(TEAL));
        if response.on_hover_text(help).clicked() {
            picked = Some(role);
        }
    }
    picked
}

/// Returns a role that was picked, with the name that it is for.
pub fn show(ui: &mut Ui, plan: &Summary, request: &Request) -> Option<(String, Role)> {
    let seconds = plan.sheets.iter().map(|sheet| sheet.timeline.at(sheet.seconds)).fold(1.0, f64::max);
    let mut picked = None;
    ui.spacing_mut().item_spacing.y = GAP / 2.0;
    ruler(ui, seconds);
    for (track, sheet) in plan.sheets.iter().enumerate() {
        let ([words, roles, timeline], key) = (columns(ui, ROW_HEIGHT), role_key(plan, track));
        let seams = || plan.outputs_of(track).map(|output| output.seconds.start).filter(|&start| start > 0.0);
        let mut words = ui.new_child(UiBuilder::new().max_rect(words).id_salt(track));
        words.spacing_mut().item_spacing.y = 2.0;
        let parts = Some(seams().count()).filter(|&more| more > 0).map(|more| format!(", in {} parts", more + 1));
        widgets::line(&mut words, &(sheet.name.clone() + &parts.unwrap_or_default()), BODY, TEXT);
        let heard =
            if sheet.role == Role::Silent { "Silent".into() } else { format!("Hears {}", words::heard_in(sheet)) };
        widgets::line(&mut words, &heard, SMALL, MUTED);
        if let Some(key) = key {
            let shown = request.roles.get(&key).copied().unwrap_or(sheet.role);
            picked = role_buttons(ui, roles, &key, shown).map(|role| (key, role)).or(picked);
        } else {
            let role = ROLES.iter().find(|button| button.role == sheet.role).map_or("Silent", |button| button.text);
            theme::label(ui, roles.left_center(), Align2::LEFT_CENTER, &format!("{role}, one side"), (BODY, MUTED));
        }
        lane(ui, timeline, seconds, sheet, seams());
    }
    let legend = "Green is a track's own talker, and grey is what it hears of the others.";
    widgets::text(ui, legend, SMALL, MUTED);
    picked
}
