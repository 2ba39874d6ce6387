//! The page that follows a run: what became of each track, and buttons for what was written.

use super::{
    tracks,
    widgets::{self, button},
};
use crate::{
    job::episode::season::REPORT,
    media::paths::has_ending,
    theme::{BODY, MUTED},
    window::{session::Session, words},
};
use egui::Ui;

pub fn page(ui: &mut Ui, session: &mut Session) {
    let is_edited = session.summary().is_some_and(|summary| summary.is_edited);
    let gaps = session.plan.iter().flat_map(words::gaps);
    let cases = Vec::from_iter(session.summary().into_iter().flat_map(words::warnings).chain(gaps));
    tracks::show(ui, session, &cases);
    let next = match (is_edited, session.request.align) {
        (true, _) => "Where a source was cleaned, a second project beside yours plays it under the same edits.",
        (false, true) => {
            "In a project, each original lies muted under its track, and markers show where to listen. In any other \
             editor, start all the files at one point."
        }
        (false, false) => {
            "In a project, each original lies muted under its track, and markers show where to listen. If the files were \
             recorded apart and you use another editor, go back and turn on “Line the files up”."
        }
    };
    widgets::text(ui, &format!("Your own files are untouched. {next}"), BODY, MUTED);
}

pub fn buttons(ui: &mut Ui, session: &mut Session, is_new: bool) {
    let folder = session.request.folder().clone();
    let projects = session.summary().map(|summary| summary.projects.clone()).unwrap_or_default();
    let is_unsaved = session.request.has_unsaved_choices();
    let lead = if is_unsaved { "Your changes are not yet saved in" } else { "Saved in" };
    widgets::line(ui, &format!("{lead} {}", folder.display()), BODY, MUTED);
    ui.horizontal(|ui| {
        if is_unsaved {
            if widgets::main_button(ui, "Save", is_new).clicked() {
                session.save();
            }
            return;
        }
        let mut buttons = vec![
            (widgets::main_button(ui, "Open the report", is_new), folder.join(REPORT)),
            (button(ui, "Open the folder"), folder),
        ];
        buttons.extend(projects.into_iter().map(|path| match has_ending(&path, "rpp") {
            true => (button(ui, "Open in Reaper"), path),
            false => (button(ui, "Open in Bitwig").on_hover_text("Or in any DAW that reads DAWproject."), path),
        }));
        buttons.into_iter().filter(|(button, _)| button.clicked()).for_each(|(_, path)| session.open(path));
    });
}
