//! Warnings, each with a button for its remedy.

use super::widgets::{button, card, text};
use crate::{
    job::{
        notes::{Case, by_kind},
        remedy::Remedy,
    },
    theme::{AMBER, BODY, TEXT},
    window::{remedies, session::Session, words},
};
use egui::Ui;

pub fn buttons<'a>(ui: &mut Ui, session: &mut Session, all: impl Iterator<Item = &'a Remedy>) {
    let mut all = Vec::from_iter(all);
    all.dedup();
    for (index, (label, act)) in all.into_iter().filter_map(remedies::button).enumerate() {
        if ui.push_id(index, |ui| button(ui, &label)).inner.clicked() {
            act(session);
        }
    }
}

pub fn show(ui: &mut Ui, session: &mut Session, cases: &[Case]) {
    for (index, note) in by_kind(cases).into_iter().enumerate() {
        ui.push_id(index, |ui| {
            card(ui, Some(AMBER), |ui| {
                text(ui, &words::sentence(&note.to_string()), BODY, TEXT);
                if note.remedies().any(|remedy| remedies::button(remedy).is_some()) {
                    ui.horizontal_wrapped(|ui| buttons(ui, session, note.remedies()));
                }
            })
        });
    }
}
