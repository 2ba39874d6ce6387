//! Listening, fixing, and keeping the choices.

use super::*;
use crate::window::session::Leaving;
use egui::{Event, Modifiers, PointerButton, Pos2};

const SECOND: usize = RATE as usize;

impl Rig {
    pub fn cleaned(seconds: f64) -> Self {
        let mut rig = Self::new(seconds);
        rig.drop(&["show"]);
        rig.click("Clean");
        rig
    }

    fn samples(&self, name: &str) -> Vec<f32> {
        files::read(&self.path(name)).1.remove(0)
    }

    fn point(&self, track: &str, seconds: f64) -> Pos2 {
        let (lane, view) =
            (self.window.get_by_label(&format!("Timeline of {track}")).rect(), &self.session().deck.view);
        lane.lerp_inside([((seconds - view.start) / (view.end - view.start)) as f32, 0.5])
    }

    /// With both at one time, it is a click.
    fn drag(&mut self, track: &str, seconds: [f64; 2]) {
        for (pos, pressed) in seconds.map(|time| self.point(track, time)).into_iter().zip([true, false]) {
            let press =
                Event::PointerButton { pos, button: PointerButton::Primary, pressed, modifiers: Modifiers::NONE };
            for event in [Event::PointerMoved(pos), press] {
                self.window.event(event);
                self.window.step();
            }
        }
        self.settle();
    }

    fn press_with(&mut self, modifiers: Modifiers, key: Key) {
        self.window.key_press_modifiers(modifiers, key);
        self.settle();
    }

    pub fn new_tape(&self) -> Tape {
        self.desktop.tape.lock().unwrap().insert(Tape::default()).clone()
    }

    /// Lets it play for so many more frames, and returns the left side of all that it has played.
    fn hear(&mut self, tape: &Tape, frames: usize) -> Vec<f32> {
        let end = tape.0.lock().unwrap().len() + frames;
        self.step_until(|_| tape.0.lock().unwrap().len() >= end);
        tape.0.lock().unwrap().iter().map(|frame| frame[0]).collect()
    }

    /// A second from the cursor on, without the fade at its start, and the sample at which that begins.
    fn play(&mut self) -> (Vec<f32>, usize) {
        let tape = self.new_tape();
        self.window.key_press(Key::Space);
        let heard = self.hear(&tape, SECOND);
        self.press(Key::Space);
        assert!(self.session().deck.heard().is_none());
        (heard[80..SECOND].to_vec(), (self.session().deck.cursor * f64::from(RATE)).round() as usize + 80)
    }
}

/// But for the files' last bit.
#[track_caller]
fn assert_same(heard: &[f32], file: &[f32]) {
    assert!(heard.iter().any(|sample| sample.abs() > 1e-3));
    assert!(heard.iter().zip(file).all(|(heard, file)| (heard - file).abs() < 2e-4));
}

fn less(a: &[f32], b: &[f32]) -> Vec<f32> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// The start of a turn in which this person talks alone for over two seconds.
fn turn_of(rig: &Rig, person: usize) -> f64 {
    rig.meeting.alone(|talker| talker == person).into_iter().find(|turn| turn.end - turn.start > 2.0).unwrap().start
}

#[test]
fn what_is_heard_is_the_files_from_the_place_that_was_clicked() {
    let mut rig = Rig::cleaned(30.0);
    let time = turn_of(&rig, 1) + 0.2;
    rig.drag("anna.wav", [time; 2]);
    assert!((rig.session().deck.cursor - time).abs() < 0.01);
    let tracks = |folder: &str| ["anna", "ben", "cleo"].map(|name| rig.samples(&format!("{folder}/{name}.wav")));
    let (before, after) = (tracks("show"), tracks("show/cleaned"));
    let (heard, start) = rig.play();
    assert_same(&heard, &sum(&sum(&after[0], &after[1]), &after[2])[start..]);

    rig.window.get_all_by_label("Solo").next().unwrap().click();
    for (key, file) in [(Key::Num1, before[0].clone()), (Key::Num3, less(&before[0], &after[0]))] {
        rig.press(key);
        assert_same(&rig.play().0, &file[start..]);
    }

    // A switch loses no sample, and lies between the two versions.
    let tape = rig.new_tape();
    rig.press(Key::Num1);
    rig.window.key_press(Key::Space);
    rig.hear(&tape, SECOND / 4);
    rig.window.key_press(Key::Num2);
    rig.window.run_steps(2);
    let heard = &rig.hear(&tape, SECOND)[80..];
    let (before, after) = (&before[0][start..], &after[0][start..]);
    let shares = (0..heard.len()).filter(|&at| (before[at] - after[at]).abs() > 3e-3);
    let shares = Vec::from_iter(shares.map(|at| (heard[at] - after[at]) / (before[at] - after[at])));
    assert!(
        shares[0] > 0.95 && shares[shares.len() - 1] < 0.05 && shares.windows(2).all(|pair| pair[1] < pair[0] + 0.05)
    );
}

#[test]
fn fixes_are_heard_at_once_and_saved_as_the_command_makes_them_and_opened_again() {
    let mut rig = Rig::cleaned(30.0);
    let (time, own) = (turn_of(&rig, 1), turn_of(&rig, 0));
    let (original, unfixed) = (rig.samples("show/anna.wav"), rig.samples("show/cleaned/anna.wav"));
    rig.drag("anna.wav", [own + 1.5, own]);
    rig.click("Silence");
    rig.drag("anna.wav", [time, time + 1.5]);
    rig.click("Put back");
    rig.window.get_all_by_label("Solo").next().unwrap().click();
    rig.settle();
    let (heard, start) = rig.play();
    assert_same(&heard[80..], &original[start + 80..]);
    rig.window.get_by_label("Reduction of ben.wav").click();
    rig.settle();
    rig.assert_says(&["Reduction: 30 dB", "not yet saved"]);

    let chosen = rig.session().request.choices.clone();
    (0..3).for_each(|_| rig.click("Undo"));
    assert!(!rig.session().request.has_unsaved_choices());
    (0..3).for_each(|_| rig.click("Redo"));
    rig.click("Save");
    rig.assert_says(&["Saved in", "Open in Reaper"]);
    let [silenced, restored] = [0, 1]
        .map(|index| chosen.of("anna.wav").spans[index])
        .map(|span| (span.start * f64::from(RATE)).round() as usize..(span.end * f64::from(RATE)).round() as usize);
    let fixed = rig.samples("show/cleaned/anna.wav");
    assert!((0..fixed.len()).all(|at| restored.contains(&at) || silenced.contains(&at) || fixed[at] == unfixed[at]));
    assert!((restored.start + 80..restored.end - 80).all(|at| fixed[at] == original[at]));
    let left = |track: &[f32]| common::signal::energy(&track[silenced.start + 80..silenced.end - 80]);
    assert!(left(&fixed) > 0.0 && left(&fixed) < 1e-3 * left(&unfixed));

    rig.click("New episode");
    rig.drop(&["show"]);
    assert_eq!(rig.session().request.choices, chosen);
    rig.assert_says(&["Your earlier fixes and reductions are kept"]);
    rig.assert_as_the_command("show", "--choices /choices.json", "show/cleaned");
}

#[test]
fn the_keyboard_alone_goes_to_a_marked_place_fixes_it_and_saves_lined_up_files() {
    let mut rig = Rig::new(60.0);
    // Ben's recorder missed one of his turns, and began late.
    let (mut ben, turns) = (rig.samples("show/ben.wav"), rig.meeting.alone(|person| person == 1));
    ben[rig.meeting.at(turns[2].start)..rig.meeting.at(turns[2].end)].reverse();
    files::write(&rig.path("show/ben.wav"), RATE, &vec![ben[SECOND / 3..].to_vec()]);
    rig.drop(&["show"]);
    for label in ["Line the files up", "Clean"] {
        rig.tab_to(label, 0);
        rig.press(Key::Enter);
    }
    rig.press(Key::N);
    let (places, deck) = (rig.session().deck.places.len(), &rig.session().deck);
    assert!(
        deck.selection.as_ref() == Some(&deck.places[0]) && deck.width() < 30.0 && deck.view.contains(&deck.cursor)
    );
    rig.press(Key::T);

    rig.tab_to("Timeline of ben.wav", 0);
    rig.press(Key::ArrowLeft);
    (0..5).for_each(|_| rig.press_with(Modifiers::SHIFT, Key::ArrowLeft));
    for (key, spans) in [(Key::O, 2), (Key::C, 1), (Key::O, 2)] {
        rig.press(key);
        assert_eq!(rig.session().request.choices.tracks.values().map(|track| track.spans.len()).sum::<usize>(), spans);
    }
    rig.tab_to("Reduction of cleo.wav", 0);
    rig.press(Key::ArrowLeft);
    rig.press_with(Modifiers::COMMAND, Key::Z);
    assert!(!rig.text().contains("59 dB"));
    rig.press_with(Modifiers::COMMAND | Modifiers::SHIFT, Key::Z);
    rig.assert_says(&["Reduction: 59 dB"]);
    (0..6).for_each(|_| rig.press(Key::Plus));
    assert!(rig.session().deck.width() < 0.5);
    rig.press(Key::Num0);
    assert!(rig.session().deck.width() > 59.0);

    rig.press_with(Modifiers::COMMAND, Key::S);
    assert!(rig.session().deck.places.len() < places);
    rig.assert_as_the_command("show", "--choices /choices.json --align", "show/cleaned");
}

#[test]
fn leaving_with_unsaved_choices_asks_and_a_save_that_fails_loses_nothing() {
    let mut rig = Rig::cleaned(15.0);
    rig.drag("anna.wav", [2.0, 4.0]);
    rig.press(Key::O);
    let before = rig.files("show");
    rig.click("New episode");
    rig.assert_says(&["Save your choices?"]);
    rig.press(Key::Escape);
    assert!(rig.session().summary().is_some() && !rig.text().contains('?'));

    let close = |rig: &mut Rig| {
        rig.window.state_mut().as_mut().unwrap().session.leave(Leaving::Close);
        rig.settle();
        rig.press(Key::Enter);
    };
    fs::create_dir(rig.path("show/cleaned/choices.json")).unwrap();
    close(&mut rig);
    rig.assert_says(&["choices.json: it is a folder", "not yet saved"]);
    fs::remove_dir(rig.path("show/cleaned/choices.json")).unwrap();
    assert!(!rig.session().is_closed && rig.files("show") == before);
    close(&mut rig);
    assert!(rig.session().is_closed && rig.path("show/cleaned/choices.json").is_file());
}

#[test]
fn closing_in_the_middle_of_a_run_asks_at_once_about_a_role() {
    let mut rig = Rig::new(60.0);
    rig.drop(&["show"]);
    rig.window.get_all_by_label("Room").next().unwrap().click();
    rig.settle();
    rig.window.get_by_label("Clean").click();
    rig.window.step();
    rig.window.state_mut().as_mut().unwrap().session.leave(Leaving::Close);
    assert!(rig.session().asks_to_save && rig.session().is_waiting());
    rig.window.run_steps(3);
    rig.click("Save them");
    assert!(rig.session().is_closed && rig.path("show/cleaned/choices.json").is_file());
}

#[test]
fn discarded_choices_are_gone_and_unreadable_ones_are_named() {
    let mut rig = Rig::cleaned(15.0);
    rig.drag("anna.wav", [2.0, 4.0]);
    rig.press(Key::T);
    fs::write(rig.path("show/cleaned/choices.json"), r#"{"version": 9}"#).unwrap();
    rig.drop(&["show"]);
    rig.click("Discard them");
    rig.assert_says(&["An episode of 3 tracks", "choices.json: its format has version 9"]);
    assert!(rig.session().request.choices.tracks.is_empty());
}

#[test]
fn a_question_plays_its_track_and_with_no_device_all_else_works() {
    let mut rig = Rig::new(40.0);
    rig.add_camera();
    rig.drop(&["show"]);
    rig.assert_says(&["1 question below"]);
    rig.click("Hear camera.wav");
    rig.step_until(|session| session.deck.heard().is_none());
    rig.settle();
    rig.assert_says(&["There is no sound device to play on, but all else works: it is unplugged."]);

    let tape = rig.new_tape();
    rig.window.get_by_label("Hear camera.wav").click();
    let heard = rig.hear(&tape, SECOND);
    let start = rig.session().deck.cursor - rig.session().plan.as_ref().unwrap().sheets[2].placement().start;
    assert_same(&heard[80..SECOND], &rig.samples("show/camera.wav")[(start * f64::from(RATE)).round() as usize + 80..]);

    rig.window.get_all_by_label("Leave out").nth(2).unwrap().click();
    rig.settle();
    rig.assert_says(&["An episode of 3 tracks", "1 note below", "camera.wav, as you asked"]);
    rig.click("Clean");
    rig.assert_says(&["Cleaned 3 tracks"]);
}
