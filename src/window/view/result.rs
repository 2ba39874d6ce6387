//! The page that follows a run: what became of each track, and buttons for what was written.

use super::{
    notes,
    widgets::{self, button},
};
use crate::{
    theme::{BODY, MUTED, TEXT},
    window::{request::REPORT, session::Session, words},
};
use egui::Ui;

pub fn page(ui: &mut Ui, session: &mut Session) {
    let advice = "Your own files are untouched. The report has each track to listen to, before and after. \
                  In a project, each original lies muted under its track, and markers show where to listen.";
    widgets::text(ui, advice, BODY, MUTED);
    let timing = match session.request.align {
        true => "In any other editor, start all the files at one point.",
        false => {
            "Each file starts where its original does. If they were recorded apart and you use another editor, \
                  go back and turn on “Line the files up”."
        }
    };
    widgets::text(ui, timing, BODY, MUTED);
    let gaps = session.plan.iter().flat_map(words::gaps);
    let cases = Vec::from_iter(session.summary().into_iter().flat_map(words::warnings).chain(gaps));
    notes::show(ui, session, &cases);
    widgets::card(ui, None, |ui| {
        for sheet in session.summary().into_iter().flat_map(|summary| &summary.sheets) {
            ui.scope(|ui| {
                ui.spacing_mut().item_spacing.y = 2.0;
                widgets::line(ui, &sheet.name, BODY, TEXT);
                widgets::text(ui, &words::outcome(sheet), BODY, MUTED);
            });
        }
    });
}

pub fn buttons(ui: &mut Ui, session: &mut Session, is_new: bool) {
    let folder = session.request.folder().clone();
    let projects = session.summary().map(|summary| summary.projects.clone()).unwrap_or_default();
    let [reaper, bitwig] = projects.try_into().unwrap_or_default();
    widgets::line(ui, &format!("Saved in {}", folder.display()), BODY, MUTED);
    ui.horizontal(|ui| {
        let buttons = [
            (widgets::main_button(ui, "Open the report", is_new), folder.join(REPORT)),
            (button(ui, "Open the folder"), folder.clone()),
            (button(ui, "Open in Reaper"), reaper),
            (button(ui, "Open in Bitwig").on_hover_text("Or in any DAW that reads DAWproject."), bitwig),
        ];
        buttons.into_iter().filter(|(button, _)| button.clicked()).for_each(|(_, path)| session.open(path));
    });
}
