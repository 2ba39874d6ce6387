//! Draws a [`Session`], and passes the user's acts on to it.

mod lane;
mod notes;
mod queue;
mod result;
mod tracks;
mod transport;
mod widgets;

use super::{
    desktop::Pick,
    session::{Leaving, Notice, Session, Stage},
    task::Task,
    words,
};
use crate::{
    job::words::counted,
    media::{
        paths::{file_name, path_name},
        project::edited::is_project,
    },
    theme::{self, AMBER, BACKGROUND, BODY, CARD, EDGE, GAP, MUTED, PADDING, ROUNDING, TEAL, TEXT},
};
use egui::{CentralPanel, Frame, Id, Key, Modal, Panel, ScrollArea, StrokeKind, Ui, Vec2};
use std::{
    mem::{Discriminant, discriminant},
    path::PathBuf,
    time::Duration,
};
use widgets::{HEADING, button, card, main_button, rest_of_row, row_from_right, text};

/// How often the window looks at the other threads.
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// Often enough for the playhead to glide.
const PLAYING_INTERVAL: Duration = Duration::from_millis(33);
/// In points: the room around the page, and the width of a question that covers it.
const MARGIN: f32 = 16.0;
const MODAL_WIDTH: f32 = 440.0;
/// So many files are named in that question.
const NAMED_FILES: usize = 6;

pub struct View {
    /// The stage at the last frame, and whether it had inputs.
    shown: Option<(Discriminant<Stage>, bool)>,
    /// For so many more frames the page is new. A control that is gone keeps the focus for a frame.
    new_frames: u8,
}

impl View {
    pub fn new(context: &egui::Context) -> Self {
        theme::install(context);
        context.all_styles_mut(|style| {
            style.spacing.item_spacing = Vec2::splat(GAP);
            style.spacing.scroll = egui::style::ScrollStyle::solid();
        });
        Self { shown: None, new_frames: 0 }
    }

    pub fn show(&mut self, ui: &mut Ui, session: &mut Session) {
        session.poll();
        session.add(ui.input(|input| input.raw.dropped_files.iter().map(|file| file.path().into()).collect()));
        if ui.input(|input| input.key_pressed(Key::Escape)) {
            session.cancel();
        }
        let page = Some((discriminant(&session.stage), session.request.inputs.is_empty()));
        self.new_frames =
            if std::mem::replace(&mut self.shown, page) == page { self.new_frames.saturating_sub(1) } else { 3 };
        let (is_new, window) = (self.new_frames > 0, ui.max_rect());

        if !session.request.inputs.is_empty() {
            let frame = Frame::new().fill(CARD).inner_margin(MARGIN);
            Panel::bottom("footer").frame(frame).show(ui, |ui| footer(ui, session, is_new));
        }
        CentralPanel::default().frame(Frame::new().fill(BACKGROUND).inner_margin(MARGIN)).show(ui, |ui| {
            ui.add_enabled_ui(session.is_open(), |ui| header(ui, session));
            notice(ui, session, is_new);
            if session.shown().is_some() {
                transport::show(ui, session);
            }
            ScrollArea::vertical()
                .id_salt(page_name(session))
                .auto_shrink(false)
                .show(ui, |ui| body(ui, session, is_new));
        });
        if let Stage::Asking(existing) = &session.stage {
            ask_to_replace(ui, &existing.clone(), session, is_new);
        }
        if session.asks_to_save {
            ask_to_save(ui, session);
        }
        if session.is_open() && ui.input(|input| !input.raw.hovered_files.is_empty()) {
            ui.ctx().debug_painter().rect_stroke(window, ROUNDING, (3.0, TEAL), StrokeKind::Inside);
        }
        if is_new
            || session.is_closed
            || self.shown != Some((discriminant(&session.stage), session.request.inputs.is_empty()))
        {
            ui.ctx().request_repaint();
        } else if session.deck.heard().is_some() || session.deck.is_reading() {
            ui.ctx().request_repaint_after(PLAYING_INTERVAL);
        } else if session.is_waiting() {
            ui.ctx().request_repaint_after(POLL_INTERVAL);
        }
    }
}

/// Each page is scrolled by itself.
fn page_name(session: &Session) -> &'static str {
    if matches!(session.stage, Stage::Done(_)) { "result" } else { "tracks" }
}

fn pick_button(ui: &mut Ui, session: &mut Session, pick: Pick, show: impl FnOnce(&mut Ui) -> egui::Response) {
    if show(ui).clicked() {
        session.pick(pick);
    }
}

fn header(ui: &mut Ui, session: &mut Session) {
    let title = match (&session.stage, &session.plan) {
        (Stage::Done(summary), _) => words::headline(summary),
        (_, Some(plan)) => format!("An episode of {}", counted(plan.sheets.len(), "track")),
        (_, None) => session
            .queue
            .as_ref()
            .map_or("Unecho".into(), |queue| format!("A season of {}", counted(queue.rows.len(), "episode"))),
    };
    row_from_right(ui, |ui| {
        if !session.request.inputs.is_empty() && button(ui, "New episode").clicked() {
            session.leave(Leaving::NewEpisode(Vec::new()));
        }
        if matches!(session.stage, Stage::Done(_)) {
            if button(ui, "Back to the tracks").clicked() {
                session.cancel();
            }
        } else if !session.request.inputs.is_empty() {
            pick_button(ui, session, Pick::Files, |ui| button(ui, "Add files…"));
            pick_button(ui, session, Pick::Folder, |ui| button(ui, "Add a folder…"));
        }
        rest_of_row(ui, |ui| widgets::line(ui, &title, HEADING, TEXT));
    });
}

/// It stays in sight, wherever the page is scrolled to.
fn notice(ui: &mut Ui, session: &mut Session, is_new: bool) {
    let (message, remedies) = match &session.notice {
        Some(Notice::Error(message, remedies)) => (message.clone(), remedies.clone()),
        Some(Notice::Cancelled) => {
            return card(ui, Some(EDGE), |ui| text(ui, "Cancelled. Nothing was written.", BODY, TEXT));
        }
        None => return,
    };
    card(ui, Some(AMBER), |ui| {
        text(ui, &message, BODY, TEXT);
        if !session.is_refused() && remedies.is_empty() {
            return;
        }
        ui.horizontal(|ui| {
            let retry = button(ui, "Try again");
            if is_new {
                retry.request_focus();
            }
            if retry.clicked() {
                session.listen();
            }
            notes::buttons(ui, session, remedies.iter());
        });
    });
}

fn body(ui: &mut Ui, session: &mut Session, is_new: bool) {
    match &session.stage {
        Stage::Done(_) => result::page(ui, session),
        _ if session.request.inputs.is_empty() => welcome(ui, session, is_new),
        _ => _ = ui.add_enabled_ui(session.is_open(), |ui| plan(ui, session)),
    }
}

fn welcome(ui: &mut Ui, session: &mut Session, is_new: bool) {
    /// In points: about the height of what the card holds.
    const CONTENTS: f32 = 200.0;
    let height = ui.available_height() - 2.0 * (PADDING + 1.0);
    card(ui, Some(EDGE), |ui| {
        ui.set_min_height(height);
        ui.vertical_centered(|ui| {
            ui.add_space(((height - CONTENTS) / 2.0).max(0.0));
            text(ui, "Drop an episode's recordings here", HEADING, TEXT);
            text(
                ui,
                "A folder, a recorder's card, a file for each person, or a project that you have edited.",
                BODY,
                MUTED,
            );
            text(ui, "Unecho takes the other voices out of each track. The audio stays on this computer.", BODY, MUTED);
            ui.add_space(GAP);
            pick_button(ui, session, Pick::Folder, |ui| main_button(ui, "Add a folder…", is_new));
            pick_button(ui, session, Pick::Files, |ui| button(ui, "Add files…"));
        });
    });
}

fn plan(ui: &mut Ui, session: &mut Session) {
    if let Some(report) = session.queue.as_ref().and_then(|queue| queue::show(ui, queue)) {
        session.open(report);
    }
    let cases = session.plan.as_ref().map(words::plan_notes).unwrap_or_default();
    tracks::show(ui, session, &cases);
    inputs(ui, session);
}

fn inputs(ui: &mut Ui, session: &mut Session) {
    card(ui, None, |ui| {
        let mut removed = None;
        for (index, path) in session.request.inputs.iter().enumerate() {
            ui.push_id(path, |ui| {
                row_from_right(ui, |ui| {
                    removed = button(ui, "Remove").clicked().then_some(index).or(removed);
                    rest_of_row(ui, |ui| path_line(ui, "From:", path));
                });
            });
        }
        removed.into_iter().for_each(|index| session.remove(index));
    });
}

/// The last name comes first, since a long path is cut at its end.
fn path_line(ui: &mut Ui, lead: &str, path: &std::path::Path) {
    ui.spacing_mut().item_spacing.x = GAP / 2.0;
    widgets::line(ui, lead, BODY, MUTED);
    widgets::line(ui, &file_name(path), BODY, TEXT);
    let (joint, folder) = path.parent().map_or(("", path), |folder| ("in ", folder));
    widgets::line(ui, &format!("{joint}{}", path_name(folder)), BODY, MUTED);
}

/// Returns whether Cancel was pressed.
fn progress<Done>(ui: &mut Ui, task: &Task<Done>) -> bool {
    let (status, mut is_pressed) = (task.status(), false);
    row_from_right(ui, |ui| {
        // It lies where Clean was, so the second click of two was meant for that.
        let cancel = button(ui, "Cancel");
        is_pressed = cancel.clicked() && !cancel.double_clicked();
        let told = if task.is_cancelled() { "Stopping".into() } else { words::progress(status) };
        rest_of_row(ui, |ui| widgets::line(ui, &told, BODY, TEXT));
    });
    widgets::progress_bar(ui, status.map_or(0.0, |status| status.share));
    is_pressed
}

fn footer(ui: &mut Ui, session: &mut Session, is_new: bool) {
    if let Some(worker) = &session.worker
        && (matches!(session.stage, Stage::Listening | Stage::Cleaning) || session.is_saving())
        && progress(ui, &worker.task)
    {
        session.cancel();
    }
    if let (Stage::Cleaning, Some(task)) =
        (&session.stage, session.queue.as_ref().and_then(|queue| queue.task.as_ref()))
        && progress(ui, task)
    {
        session.cancel();
    }
    match session.stage {
        Stage::Cleaning => {}
        Stage::Done(_) if session.is_saving() => {}
        Stage::Done(_) => result::buttons(ui, session, is_new),
        _ => _ = ui.add_enabled_ui(session.is_open(), |ui| options(ui, session, is_new)),
    }
}

fn options(ui: &mut Ui, session: &mut Session, is_new: bool) {
    row_from_right(ui, |ui| {
        pick_button(ui, session, Pick::OutputFolder, |ui| button(ui, "Save elsewhere…"));
        rest_of_row(ui, |ui| path_line(ui, "Save to:", session.request.folder()));
    });
    ui.horizontal(|ui| {
        if session.request.each || !session.request.inputs.iter().any(|input| is_project(input)) {
            let split = widgets::check_box(ui, "Each channel is a track", session.request.split);
            if split.on_hover_text("For a recorder's file that holds all the microphones.").clicked() {
                session.set_split(!session.request.split);
            }
            let align = widgets::check_box(ui, "Line the files up", session.request.align);
            let help =
                "Puts silence before each file, so that all start together in any editor. The projects need none.";
            session.request.align ^= align.on_hover_text(help).clicked();
        }
        let each = widgets::check_box(ui, "A season", session.request.each);
        if each
            .on_hover_text("Each folder or project is an episode of its own. Of one folder, each subfolder is.")
            .clicked()
        {
            session.set_each(!session.request.each);
        }
        row_from_right(ui, |ui| {
            if session.is_refused() {
                ui.disable();
            }
            if main_button(ui, "Clean", is_new).clicked() {
                session.clean(false);
            }
        });
    });
}

fn modal(ui: &Ui, question: &str, contents: impl FnOnce(&mut Ui)) {
    let frame = Frame::new().fill(CARD).corner_radius(ROUNDING).inner_margin(MARGIN).stroke((1.0, AMBER));
    Modal::new(Id::unique(question)).frame(frame).show(ui.ctx(), |ui| {
        ui.set_width(MODAL_WIDTH);
        text(ui, question, HEADING, TEXT);
        contents(ui);
    });
}

fn ask_to_save(ui: &Ui, session: &mut Session) {
    modal(ui, "Save your choices?", |ui| {
        text(ui, "The roles, reductions and fixes that you have changed are not in the files yet.", BODY, TEXT);
        ui.horizontal(|ui| {
            let buttons = [main_button(ui, "Save them", false), button(ui, "Discard them"), button(ui, "Go back")];
            if !buttons.iter().any(|button| button.has_focus() || button.lost_focus()) {
                buttons[0].request_focus();
            }
            let acts: [fn(&mut Session); 3] = [Session::save, Session::leave_now, Session::cancel];
            buttons.iter().zip(acts).filter(|(button, _)| button.clicked()).for_each(|(_, act)| act(session));
        });
    });
}

fn ask_to_replace(ui: &Ui, existing: &[PathBuf], session: &mut Session, is_new: bool) {
    modal(ui, &format!("Replace {}?", counted(existing.len(), "file")), |ui| {
        let folder = session.request.folder();
        let names = existing.iter().map(|path| path_name(path.strip_prefix(folder).unwrap_or(path)));
        let more = existing.len().checked_sub(NAMED_FILES + 1).map(|more| format!(" and {} more", more + 1));
        let names = Vec::from_iter(names.take(NAMED_FILES)).join(", ") + &more.unwrap_or_default();
        text(ui, &format!("{} already holds {names}.", path_name(folder)), BODY, TEXT);
        text(ui, "A project that you have edited is never replaced: the new one goes beside it.", BODY, MUTED);
        ui.horizontal(|ui| {
            let keep = main_button(ui, "Keep them", false);
            if is_new {
                keep.request_focus();
            }
            if keep.clicked() {
                session.cancel();
            }
            if button(ui, "Replace").clicked() {
                session.clean(true);
            }
        });
    });
}
