//! A season's episodes, each with what has become of it.

use super::widgets::{button, card, line, rest_of_row, row_from_right, text};
use crate::{
    job::notes::by_kind,
    theme::{AMBER, BODY, MUTED, TEXT},
    window::{
        queue::{Queue, State},
        words,
    },
};
use egui::Ui;
use std::path::PathBuf;

/// Returns a report that is to be opened.
pub fn show(ui: &mut Ui, queue: &Queue) -> Option<PathBuf> {
    let mut picked = None;
    for row in &queue.rows {
        let (told, warnings) = match &row.state {
            State::Waiting => ("Waiting".into(), Vec::new()),
            State::Cleaning => ("Being cleaned".into(), Vec::new()),
            State::DoneBefore => ("Cleaned before, so it is skipped".into(), Vec::new()),
            State::Cleaned(summary) => {
                (words::headline(summary), by_kind(&summary.warnings).iter().map(ToString::to_string).collect())
            }
            State::Failed(error) => ("Failed".into(), vec![format!("{error:#}")]),
        };
        let contents = |ui: &mut Ui| {
            row_from_right(ui, |ui| {
                if matches!(row.state, State::DoneBefore | State::Cleaned(_)) && button(ui, "Open its report").clicked()
                {
                    picked = row.report.clone();
                }
                rest_of_row(ui, |ui| {
                    line(ui, &row.name, BODY, TEXT);
                    line(ui, &told, BODY, MUTED);
                });
            });
            warnings.iter().for_each(|warning| text(ui, &words::sentence(warning), BODY, TEXT));
        };
        ui.push_id(&row.name, |ui| card(ui, (!warnings.is_empty()).then_some(AMBER), contents));
    }
    picked
}
