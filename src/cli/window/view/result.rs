//! The page that follows a run: what became of each track, and buttons for what was written.

use super::{
    super::{
        request::{DAWPROJECT, REAPER_PROJECT, REPORT},
        session::Session,
        words,
    },
    widgets::{self, button},
};
use crate::{
    cli::summary::episode::Summary,
    theme::{AMBER, BODY, MUTED, TEXT},
};
use egui::Ui;

pub fn page(ui: &mut Ui, summary: &Summary, session: &Session) {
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
    for note in words::result_notes(summary).into_iter().chain(session.plan.iter().flat_map(words::gaps)) {
        widgets::card(ui, Some(AMBER), |ui| widgets::text(ui, &note, BODY, TEXT));
    }
    widgets::card(ui, None, |ui| {
        for sheet in &summary.sheets {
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
    widgets::line(ui, &format!("Saved in {}", folder.display()), BODY, MUTED);
    ui.horizontal(|ui| {
        let buttons = [
            (widgets::main_button(ui, "Open the report", is_new), folder.join(REPORT)),
            (button(ui, "Open the folder"), folder.clone()),
            (button(ui, "Open in Reaper"), folder.join(REAPER_PROJECT)),
            (
                button(ui, "Open in Bitwig").on_hover_text("Or in any DAW that reads DAWproject."),
                folder.join(DAWPROJECT),
            ),
        ];
        buttons.into_iter().filter(|(button, _)| button.clicked()).for_each(|(_, path)| session.open(path));
    });
}
