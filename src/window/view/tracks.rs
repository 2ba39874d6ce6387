//! The tracks on one timeline, each with its controls and its notes: a role before cleaning, and a reduction after.

use super::{
    lane::{self, Lane},
    notes, widgets,
};
use crate::{
    job::{
        episode::summary::Summary,
        notes::{Case, by_kind},
        words::{and_list, counted},
    },
    offline::Role,
    parameters::REDUCTION,
    theme::{self, AMBER, BLUE, BODY, GAP, MUTED, SMALL, TEAL, TEXT},
    window::{deck::Deck, questions::role_key, session::Session, words},
};
use egui::{Align, Align2, Color32, Id, Layout, Rect, Response, Slider, Ui, UiBuilder, accesskit, vec2};
use std::{mem::take, path::PathBuf};

/// In points: the size of a row's words and controls, and that of one of its small buttons.
const HEAD: egui::Vec2 = vec2(330.0, 44.0);
const CELL: egui::Vec2 = vec2(48.0, 22.0);
/// Between those buttons, for the ring that shows the focus.
const CELL_GAP: f32 = 3.0;
/// A few tracks share this much of the window's height, so that a word is easy to pick. None gets over the second number
/// of points.
const LANES_SHARE: f32 = 0.4;
const TALLEST_LANE: f32 = 130.0;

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

/// What the user did in a row.
enum Act {
    Role(String, Role),
    LeaveOut(Vec<PathBuf>),
    /// In dB, and whether it goes on from the last.
    Reduction(f32, bool),
    PlayOrStop,
}

/// A row's head and its lane.
fn columns(ui: &mut Ui, height: f32) -> (Rect, Rect) {
    let (_, row) = ui.allocate_space(vec2(ui.available_width(), height));
    let (head, lane) = row.split_left_right_at_x(row.min.x + HEAD.x);
    (Rect::from_min_size(head.min, vec2(HEAD.x - GAP, HEAD.y)), lane)
}

fn cell(ui: &mut Ui, text: &str, role: accesskit::Role, lit: Option<Color32>, width: f32) -> Response {
    let (_, rect) = ui.allocate_space(vec2(width, CELL.y));
    widgets::control(ui, rect, ui.scope_id().with(text), text, role, lit)
}

fn role_buttons(ui: &mut Ui, session: &Session, plan: &Summary, track: usize) -> Option<Act> {
    let role = plan.sheets[track].role;
    let Some(key) = role_key(plan, track) else {
        let role = ROLES.iter().find(|button| button.role == role).map_or("Silent", |button| button.text);
        widgets::line(ui, &format!("{role}, one side"), BODY, MUTED);
        return None;
    };
    let (shown, mut act) = (session.request.choices.roles.get(&key).map_or(role, |chosen| chosen.0), None);
    for RoleButton { role, text, help } in ROLES {
        let button = cell(ui, text, accesskit::Role::RadioButton, (role == shown).then_some(TEAL), CELL.x);
        act = button.on_hover_text(help).clicked().then(|| Act::Role(key.clone(), role)).or(act);
    }
    let files = Vec::from_iter(plan.outputs_of(track).map(|output| output.input.clone()));
    let is_alone = plan.outputs.iter().filter(|output| files.contains(&output.input)).count() == files.len();
    if is_alone
        && !plan.is_edited
        && cell(ui, "Leave out", accesskit::Role::Button, None, ui.available_width()).clicked()
    {
        return Some(Act::LeaveOut(files));
    }
    act
}

fn reduction_slider(ui: &mut Ui, name: &str, mut decibels: f32) -> Option<Act> {
    /// In points: the room for its words.
    const WORDS: f32 = 112.0;
    ui.spacing_mut().slider_width = ui.available_width() - WORDS;
    ui.visuals_mut().widgets.inactive.bg_fill = theme::EDGE;
    let slider =
        Slider::new(&mut decibels, REDUCTION.min..=REDUCTION.max).step_by(1.0).show_value(false).trailing_fill(true);
    let slider = ui.add(slider).on_hover_text(REDUCTION.help);
    slider.widget_info(|| egui::WidgetInfo::slider(ui.is_enabled(), decibels.into(), format!("Reduction of {name}")));
    let value = if decibels < REDUCTION.max { format!("{decibels:.0} dB") } else { "all".into() };
    widgets::line(ui, &format!("  Reduction: {value}"), SMALL, MUTED);
    // All the changes of one press are one step to undo.
    let goes_on = ui.data_mut(|data| {
        let has_changed = data.get_temp_mut_or_default::<bool>(slider.id);
        std::mem::replace(has_changed, slider.is_pointer_button_down_on() && (*has_changed || slider.changed()))
    });
    slider.changed().then_some(Act::Reduction(decibels, goes_on))
}

fn row(ui: &mut Ui, session: &Session, deck: &mut Deck, track: usize) -> Option<Act> {
    let (summary, is_cleaned) = (session.shown()?, session.summary().is_some());
    let height = (LANES_SHARE * ui.content_rect().height() / summary.sheets.len() as f32).clamp(HEAD.y, TALLEST_LANE);
    let (sheet, (head, timeline)) = (summary.sheets.get(track)?, columns(ui, height.round()));
    let seams =
        Vec::from_iter(summary.outputs_of(track).map(|output| output.seconds.start).filter(|&start| start > 0.0));
    let (words, controls) = head.split_top_bottom_at_y(head.max.y - CELL.y);
    let [mut words, mut controls] = [("words", words), ("controls", controls)].map(|(part, rect)| {
        let builder = UiBuilder::new().max_rect(rect).scope_id(Id::unique((part, &sheet.name)));
        ui.new_child(builder.layout(Layout::left_to_right(Align::Center)))
    });
    let parts = if seams.is_empty() { String::new() } else { format!(", in {} parts", seams.len() + 1) };
    widgets::line(&mut words, &(sheet.name.clone() + &parts), BODY, TEXT);
    if !is_cleaned {
        let heard =
            if sheet.role == Role::Silent { "Silent".into() } else { format!("Hears {}", words::heard_in(sheet)) };
        widgets::line(&mut words, &heard, SMALL, MUTED);
    }

    controls.spacing_mut().item_spacing.x = CELL_GAP;
    let is_solo = deck.solo == Some(track);
    if cell(&mut controls, "Solo", accesskit::Role::Button, is_solo.then_some(BLUE), CELL.y * 2.0).clicked() {
        deck.listen_to((!is_solo).then_some(track), deck.version);
    }
    controls.add_space(CELL_GAP);
    let choices = if is_cleaned { session.request.choices.of(&sheet.name) } else { Default::default() };
    let act = match sheet.sound.as_ref().and_then(|sound| sound.cleaned.as_ref()) {
        Some(_) => reduction_slider(&mut controls, &sheet.name, choices.reduction_db.unwrap_or(REDUCTION.max)),
        None if is_cleaned => None,
        None => role_buttons(&mut controls, session, summary, track),
    };
    let is_space = Lane { track, sheet, spans: &choices.spans, seams }.show(ui, timeline, deck);
    if is_cleaned {
        widgets::text(ui, &words::outcome(sheet, summary.is_edited), SMALL, MUTED);
    }
    act.or(is_space.then_some(Act::PlayOrStop))
}

/// Each of the `cases` stands under its track, and those that have none under all.
pub fn show(ui: &mut Ui, session: &mut Session, cases: &[Case]) {
    let Some(summary) = session.shown() else { return };
    let names = Vec::from_iter(summary.sheets.iter().map(|sheet| sheet.name.clone()));
    let owner = |case: &Case| case.tracks.first().copied().or(names.iter().position(|name| *name == case.name));
    let of = |track: Option<usize>| Vec::from_iter(cases.iter().filter(|case| owner(case) == track).cloned());
    let is_cleaned = session.summary().is_some();
    let questions = if is_cleaned { Vec::new() } else { session.questions() };
    let note_count = (0..names.len()).map(Some).chain([None]).map(|track| by_kind(&of(track)).len()).sum();
    let counts = [(questions.len(), "question"), (note_count, "note")].into_iter().filter(|(count, _)| *count > 0);
    let told = and_list(counts.map(|(count, noun)| counted(count, noun)));
    widgets::card(ui, None, |ui| {
        ui.spacing_mut().item_spacing.y = GAP / 2.0;
        let (head, ruler) = columns(ui, BODY + 2.0);
        if !told.is_empty() {
            theme::label(ui, head.left_top(), Align2::LEFT_TOP, &format!("{told} below"), (BODY, AMBER));
        }
        lane::ruler(ui, ruler, &mut session.deck);
        for (track, name) in names.iter().enumerate() {
            let mut deck = take(&mut session.deck);
            let act = row(ui, session, &mut deck, track);
            session.deck = deck;
            match act {
                Some(Act::Role(name, role)) => session.set_role(name, role),
                Some(Act::LeaveOut(files)) => files.into_iter().for_each(|file| session.leave_out(file)),
                Some(Act::Reduction(decibels, goes_on)) => session.set_reduction(name, decibels, goes_on),
                Some(Act::PlayOrStop) => session.play_or_stop(),
                None => {}
            }
            ui.push_id(name, |ui| {
                let own = questions.iter().filter(|question| question.tracks.first() == Some(&track));
                own.for_each(|question| notes::ask(ui, session, question));
                notes::show(ui, session, &of(Some(track)));
            });
        }
        let legend = match is_cleaned {
            true => {
                "Green is left, grey was removed, and amber marks a place to listen to. Drag over a span to fix it."
            }
            false => {
                "Green is a track's own talker, and grey is what it hears of the others. Click, and press Space to play."
            }
        };
        widgets::text(ui, legend, SMALL, MUTED);
        if !is_cleaned && !session.request.choices.tracks.is_empty() {
            widgets::text(
                ui,
                "Your earlier fixes and reductions are kept. You will see them after cleaning.",
                SMALL,
                TEXT,
            );
        }
        notes::show(ui, session, &of(None));
    });
}
