//! Warnings, each with a button for its remedy, and questions.

use super::widgets::{button, text};
use crate::{
    job::{
        notes::{Case, by_kind},
        remedy::Remedy,
    },
    theme::{AMBER, BLUE, BODY},
    window::{questions::Question, remedies, session::Session, words},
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
            text(ui, &words::sentence(&note.to_string()), BODY, AMBER);
            if note.remedies().any(|remedy| remedies::button(remedy).is_some()) {
                ui.horizontal_wrapped(|ui| buttons(ui, session, note.remedies()));
            }
        });
    }
}

pub fn ask(ui: &mut Ui, session: &mut Session, question: &Question) {
    ui.push_id(&question.text, |ui| {
        text(ui, &question.text, BODY, BLUE);
        ui.horizontal_wrapped(|ui| {
            for (&track, name) in question.tracks.iter().zip(&question.doubt.1) {
                if button(ui, &format!("Hear {name}")).clicked() {
                    session.play_sample(question, track);
                }
            }
            let answers = question.answers.iter().filter(|answer| button(ui, &answer.text).clicked());
            answers.for_each(|answer| session.answer(question, answer));
        });
    });
}
