//! The buttons that play, zoom and fix, each with its key. They stay in sight.

use super::widgets::{self, button};
use crate::{
    job::{choices::Fix, words::clock},
    theme::{BODY, GAP, TEXT},
    window::{history::History, session::Session, sound::mix::Version},
};
use egui::{Key, KeyboardShortcut, Modifiers, Response, Ui};

/// By so much a press zooms.
const ZOOM: f64 = 3.0;

fn plain(key: Key) -> KeyboardShortcut {
    KeyboardShortcut::new(Modifiers::NONE, key)
}

/// Whether the button or its key was pressed.
fn is_pressed(ui: &Ui, button: Response, key: KeyboardShortcut) -> bool {
    let is_typed = button.enabled() && ui.input_mut(|input| input.consume_shortcut(&key));
    button.on_hover_text(format!("Key: {}", ui.ctx().format_shortcut(&key))).clicked() || is_typed
}

fn act(ui: &mut Ui, text: &str, key: KeyboardShortcut, is_enabled: bool) -> bool {
    let button = ui.add_enabled_ui(is_enabled, |ui| button(ui, text)).inner;
    is_pressed(ui, button, key)
}

pub fn show(ui: &mut Ui, session: &mut Session) {
    let (is_cleaned, is_free) = (session.summary().is_some(), !session.asks_to_save);
    ui.add_enabled_ui(is_free, |ui| {
        ui.spacing_mut().item_spacing.x = GAP / 2.0;
        ui.horizontal(|ui| listening(ui, session, is_cleaned));
        if is_cleaned {
            ui.horizontal(|ui| fixing(ui, session));
        }
    });
}

fn listening(ui: &mut Ui, session: &mut Session, is_cleaned: bool) {
    let play = widgets::switch(ui, "Play", session.deck.heard().is_some()).on_hover_text("Key: Space");
    // On a control that has the focus, Space presses that.
    if play.clicked()
        || (ui.memory(|memory| memory.focused().is_none()) && ui.is_enabled() && widgets::has_typed(ui, Key::Space))
    {
        session.play_or_stop();
    }
    let deck = &mut session.deck;
    let versions = [
        ("Before", Version::Before, Key::Num1),
        ("After", Version::After, Key::Num2),
        ("Removed", Version::Removed, Key::Num3),
    ];
    ui.add_space(GAP);
    for (text, version, key) in versions.into_iter().filter(|_| is_cleaned) {
        let switch = widgets::switch(ui, text, deck.version == version);
        if is_pressed(ui, switch, plain(key)) {
            deck.listen_to(deck.solo, version);
        }
    }
    ui.add_space(GAP);
    let time = deck.heard().unwrap_or(deck.cursor);
    for (text, factor, key) in
        [("Zoom in", ZOOM, Key::Plus), ("Zoom out", 1.0 / ZOOM, Key::Minus), ("Show all", f64::EPSILON, Key::Num0)]
    {
        if act(ui, text, plain(key), true) || (key == Key::Plus && widgets::has_typed(ui, Key::Equals)) {
            let half = deck.width() / factor / 2.0;
            deck.show(time - half..time + half);
        }
    }
    ui.add_space(GAP);
    widgets::line(ui, &format!("{}.{}", clock(time.floor()), (10.0 * time.fract()) as u8), BODY, TEXT);
}

fn fixing(ui: &mut Ui, session: &mut Session) {
    for (text, is_forward, key) in [("Previous place", false, Key::P), ("Next place", true, Key::N)] {
        if act(ui, text, plain(key), !session.deck.places.is_empty()) {
            session.deck.step_to_place(is_forward);
        }
    }
    ui.add_space(GAP);
    let fixes =
        [("Put back", Some(Fix::Original), Key::O), ("Silence", Some(Fix::RoomTone), Key::T), ("Clear", None, Key::C)];
    for (text, fix, key) in fixes {
        if act(ui, text, plain(key), session.selected_span(Fix::Original).is_some()) {
            session.fix(fix);
        }
    }
    ui.add_space(GAP);
    // The shortcut without Shift would match the one with it, so that is taken first.
    let redo = KeyboardShortcut::new(Modifiers::COMMAND | Modifiers::SHIFT, Key::Z);
    let is_redo_typed = ui.is_enabled() && ui.input_mut(|input| input.consume_shortcut(&redo));
    if act(ui, "Undo", KeyboardShortcut::new(Modifiers::COMMAND, Key::Z), !session.history.past.is_empty()) {
        session.travel(History::undo);
    }
    if act(ui, "Redo", redo, !session.history.undone.is_empty()) || is_redo_typed {
        session.travel(History::redo);
    }
    if session.is_open()
        && session.request.has_unsaved_choices()
        && ui.input_mut(|input| input.consume_key(Modifiers::COMMAND, Key::S))
    {
        session.save();
    }
}
