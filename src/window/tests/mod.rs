//! Each state of the window, reached as a user reaches it, over real files and real runs.

#[path = "../../../tests/common/mod.rs"]
mod common;
mod fixing;
mod speed;

use super::{
    Window,
    desktop::{Desktop, Pick},
    session::{Session, Stage},
    sound::speaker::{Frame, Speaker},
    view::View,
};
use anyhow::{Result, bail};
use common::{files, meeting::Meeting, signal::sum};
use egui::{Key, accesskit::Toggled, vec2};
use egui_kittest::{
    Harness,
    kittest::{NodeT, Queryable},
};
use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
    process::ExitCode,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

const RATE: u32 = 8_000;

/// Its dialogs give what `picked` holds, and fail once that is empty. It opens all but projects.
#[derive(Default)]
struct Stub {
    picked: Mutex<Vec<(Pick, PathBuf)>>,
    opened: Mutex<Vec<PathBuf>>,
    /// With none, there is no sound device.
    tape: Mutex<Option<Tape>>,
}

/// A sound device that runs five times too fast, and keeps what it is given.
#[derive(Clone, Default)]
struct Tape(Arc<Mutex<Vec<Frame>>>);

impl Speaker for Tape {
    fn rate(&self) -> u32 {
        RATE
    }

    fn write(&mut self, frames: &[Frame]) -> Result<()> {
        self.0.lock().unwrap().extend(frames);
        std::thread::sleep(Duration::from_secs(1) * frames.len() as u32 / (5 * RATE));
        Ok(())
    }
}

impl Desktop for Stub {
    fn pick(&self, pick: Pick) -> Result<Vec<PathBuf>> {
        let Some((expected, path)) = self.picked.lock().unwrap().pop() else { bail!("there is no dialog") };
        assert_eq!(pick, expected);
        Ok(vec![path])
    }

    fn open(&self, path: &Path) -> Result<()> {
        assert!(path.exists(), "{}", path.display());
        self.opened.lock().unwrap().push(path.into());
        if path.extension().is_some_and(|ending| ending == "dawproject") { bail!("there is no DAW") } else { Ok(()) }
    }

    fn speaker(&self, _: u32) -> Result<Box<dyn Speaker>> {
        let Some(tape) = self.tape.lock().unwrap().clone() else { bail!("it is unplugged") };
        Ok(Box::new(tape))
    }
}

#[derive(Debug)]
struct Dropped(PathBuf);

impl egui::DroppedFile for Dropped {
    fn path(&self) -> &Path {
        &self.0
    }

    fn bytes(&self) -> Result<Vec<u8>, String> {
        unimplemented!("the window reads files by their paths")
    }
}

/// The window, and three at a table in the folder `show`.
struct Rig {
    window: Harness<'static, Option<Window>>,
    desktop: Arc<Stub>,
    meeting: Meeting,
    folder: tempfile::TempDir,
}

impl Rig {
    fn new(seconds: f64) -> Self {
        let desktop = Arc::<Stub>::default();
        let given = desktop.clone();
        let show = move |ui: &mut egui::Ui, window: &mut Option<Window>| {
            let Window { session, view } = window
                .get_or_insert_with(|| Window { session: Session::new(given.clone()), view: View::new(ui.ctx()) });
            view.show(ui, session);
        };
        let window = Harness::builder().with_size(vec2(920.0, 900.0)).with_max_steps(20).build_ui_state(show, None);
        let (meeting, folder) = (Meeting::new(6, RATE, seconds, 3), tempfile::tempdir().unwrap());
        let mut rig = Self { window, desktop, meeting, folder };
        fs::create_dir(rig.path("show")).unwrap();
        for (seat, name) in rig.meeting.table(-15.0).iter().zip(["anna", "ben", "cleo"]) {
            files::write(&rig.path(&format!("show/{name}.wav")), RATE, &seat.microphone());
        }
        rig
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn session(&self) -> &Session {
        &self.window.state().as_ref().unwrap().session
    }

    fn step_until(&mut self, is_reached: impl Fn(&Session) -> bool) {
        let deadline = Instant::now() + Duration::from_secs(300);
        self.window.step();
        while !is_reached(self.session()) {
            assert!(Instant::now() < deadline, "{}", self.text());
            std::thread::sleep(Duration::from_millis(10));
            self.window.step();
        }
    }

    fn settle(&mut self) {
        self.step_until(|session| !session.is_waiting());
        self.window.run_steps(4);
    }

    fn drop(&mut self, names: &[&str]) {
        for path in Vec::from_iter(names.iter().map(|name| self.path(name))) {
            self.window.input_mut().dropped_files.push(Arc::new(Dropped(path)));
        }
        self.settle();
    }

    #[track_caller]
    fn click(&mut self, label: &str) {
        self.window.get_by_label(label).click();
        self.settle();
    }

    fn press(&mut self, key: Key) {
        self.window.key_press(key);
        self.settle();
    }

    /// Presses Tab until the focus is on `label`, for the time with this `index`.
    fn tab_to(&mut self, label: &str, index: usize) {
        for _ in 0..60 {
            if self.window.get_all_by_label(label).nth(index).unwrap().is_focused() {
                return;
            }
            self.press(Key::Tab);
        }
        panic!("Tab does not reach {label}");
    }

    /// All that the window says.
    fn text(&self) -> String {
        let nodes = self.window.root().children_recursive().map(|node| node.accesskit_node());
        nodes.filter_map(|node| node.value().or(node.label())).map(|text| text + "\n").collect()
    }

    /// It says each of `phrases`, and names no flag.
    #[track_caller]
    fn assert_says(&self, phrases: &[&str]) {
        let text = self.text();
        assert!(phrases.iter().all(|phrase| text.contains(phrase)) && !text.contains(" --"), "{text}");
    }

    /// Each row's lit role.
    fn roles(&self) -> Vec<String> {
        let buttons =
            self.window.query_all_by_role(egui::accesskit::Role::RadioButton).map(|node| node.accesskit_node());
        buttons.filter(|node| node.toggled() == Some(Toggled::True)).filter_map(|node| node.label()).collect()
    }

    /// Every file under a folder, hidden ones too.
    fn files(&self, name: &str) -> BTreeMap<PathBuf, Vec<u8>> {
        let (mut files, mut folders) = (BTreeMap::new(), vec![self.path(name)]);
        while let Some(folder) = folders.pop() {
            for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
                files.insert(path.strip_prefix(self.path(name)).unwrap().into(), fs::read(&path).unwrap_or_default());
                folders.extend(path.is_dir().then_some(path));
            }
        }
        files
    }

    /// Asserts that the command, with these `flags`, writes just what `folder` holds.
    fn assert_as_the_command(&self, input: &str, flags: &str, folder: &str) {
        let mut written = self.files(folder);
        written
            .remove(Path::new("choices.json"))
            .into_iter()
            .for_each(|file| fs::write(self.path("choices.json"), file).unwrap());
        fs::remove_dir_all(self.path(folder)).unwrap();
        let line = format!(
            "unecho episode /{input} -o /{folder} --report /{folder}/report.html --project /{folder}/episode.rpp \
             --project /{folder}/episode.dawproject --markers /{folder}/markers.txt --markers /{folder}/markers.csv {flags}"
        );
        let words =
            line.split_whitespace().map(|word| word.strip_prefix('/').map_or(word.into(), |name| self.path(name)));
        assert_eq!(crate::cli::main(words.map(PathBuf::into_os_string), |_| unreachable!()), ExitCode::SUCCESS);
        assert!(written.len() > 6 && written == self.files(folder), "{:?}", written.keys());
    }

    fn add_camera(&mut self) {
        let meeting = &mut self.meeting;
        let heard = [0.008, 0.011, 0.014].into_iter().zip(meeting.voices.clone());
        let camera =
            heard.fold(vec![0.0; meeting.length], |all, (delay, voice)| sum(&all, &meeting.heard(&voice, 0.0, delay)));
        files::write(&self.path("show/camera.wav"), RATE, &vec![camera]);
    }
}

#[test]
fn a_dropped_folder_is_shown_cleaned_as_by_the_command_and_opened() {
    let mut rig = Rig::new(30.0);
    rig.assert_says(&["Drop an episode's recordings here"]);
    rig.drop(&["show"]);
    rig.assert_says(&["An episode of 3 tracks", "anna.wav", "Hears ", "cleo.wav", "cleaned"]);
    assert_eq!(rig.roles(), ["Talker"; 3]);
    assert!(!rig.path("show/cleaned").exists());

    rig.click("Clean");
    rig.assert_says(&["Cleaned 3 tracks", "dB quieter while only others talk"]);
    ["Open the report", "Open the folder", "Open in Reaper", "Open in Bitwig"]
        .iter()
        .for_each(|label| rig.click(label));
    let opened =
        ["report.html", "", "episode.rpp", "episode.dawproject"].map(|name| rig.path("show/cleaned").join(name));
    assert_eq!(*rig.desktop.opened.lock().unwrap(), opened);
    rig.assert_says(&["There is no DAW.", "Cleaned 3 tracks"]);
    rig.assert_as_the_command("show", "", "show/cleaned");

    rig.drop(&["show/anna.wav", "show/ben.wav", "show/anna.wav"]);
    rig.assert_says(&["An episode of 2 tracks"]);
    rig.click("New episode");
    rig.assert_says(&["Drop an episode's recordings here"]);
}

#[test]
fn the_keyboard_alone_picks_folders_sets_a_role_and_cleans() {
    let mut rig = Rig::new(20.0);
    *rig.desktop.picked.lock().unwrap() = vec![(Pick::OutputFolder, rig.path("out")), (Pick::Folder, rig.path("show"))];
    rig.settle();
    rig.press(Key::Enter);
    for (label, index) in [("Mix", 1), ("Line the files up", 0), ("Save elsewhere…", 0), ("Clean", 0)] {
        rig.tab_to(label, index);
        rig.press(Key::Space);
    }
    rig.assert_says(&["Cleaned 2 of 3 tracks", "It counts as a mix"]);
    rig.press(Key::Enter);
    assert_eq!(*rig.desktop.opened.lock().unwrap(), [rig.path("out/report.html")]);
    rig.assert_as_the_command("show", "--role ben.wav=mix --align", "out");
    rig.press(Key::Escape);
    assert_eq!(rig.roles(), ["Talker", "Mix", "Talker"]);
    rig.click("Add files…");
    rig.assert_says(&["There is no dialog.", "An episode of 3 tracks"]);
}

#[test]
fn a_doubt_is_a_question_and_its_answer_sets_the_role() {
    for (answer, role) in [("No, leave it as it is", "Room"), ("Yes, clean it", "Talker")] {
        let mut rig = Rig::new(40.0);
        rig.add_camera();
        rig.drop(&["show"]);
        rig.assert_says(&["Is camera.wav somebody's own microphone?"]);
        rig.click(answer);
        assert_eq!(rig.roles(), ["Talker", "Talker", role, "Talker"]);
        assert!(!rig.text().contains('?'), "{}", rig.text());
    }
}

#[test]
fn of_two_recordings_of_one_person_the_user_picks_the_one_that_plays() {
    for (answer, roles) in
        [("ben.wav, which seems better", ["Talker", "Copy"]), ("call.wav instead", ["Copy", "Talker"])]
    {
        let mut rig = Rig::new(30.0);
        let own = files::read(&rig.path("show/ben.wav")).1.remove(0);
        files::write(&rig.path("show/call.wav"), RATE, &vec![common::show::through_call(&mut rig.meeting, &own)]);
        rig.drop(&["show"]);
        rig.assert_says(&["Which should play? ben.wav and call.wav are two recordings of one person."]);
        rig.click(answer);
        assert_eq!(rig.roles()[1..3], roles);
        assert!(!rig.text().contains('?'), "{}", rig.text());
    }
}

#[test]
fn two_people_in_one_file_are_asked_about() {
    let mut rig = Rig::new(30.0);
    let sides = ["anna", "ben"].map(|name| files::read(&rig.path(&format!("show/{name}.wav"))).1.remove(0));
    files::write(&rig.path("pair.wav"), RATE, &sides.to_vec());
    rig.drop(&["pair.wav", "show/cleo.wav"]);
    rig.assert_says(&["Does pair.wav have a different person on each side?", "pair.wav (left)", "Talker, one side"]);
    rig.click("No, it is stereo");
    rig.assert_says(&["An episode of 2 tracks"]);
}

#[test]
fn an_error_names_the_file_and_a_remedy_and_the_window_goes_on() {
    let mut rig = Rig::new(10.0);
    rig.drop(&["show/anna.wav"]);
    rig.assert_says(&["An episode takes 2 to 16 tracks, not 1.", "Add tracks…"]);
    fs::write(rig.path("show/broken.wav"), b"").unwrap();
    rig.drop(&["show/broken.wav"]);
    rig.assert_says(&["broken.wav: the file is empty; export it again."]);
    assert!(rig.window.get_by_label("Clean").accesskit_node().is_disabled());
    fs::copy(rig.path("show/ben.wav"), rig.path("show/broken.wav")).unwrap();
    rig.click("Try again");
    rig.assert_says(&["An episode of 2 tracks"]);

    let channels = ["anna", "ben", "cleo"].map(|name| files::read(&rig.path(&format!("show/{name}.wav"))).1.remove(0));
    files::write(&rig.path("take.wav"), RATE, &channels.to_vec());
    rig.drop(&["take.wav"]);
    rig.assert_says(&["take.wav: it has 3 channels."]);
    for _ in 0..2 {
        rig.window.get_all_by_label("Remove").next().unwrap().click();
        rig.settle();
    }
    rig.click("Take each channel as a track");
    rig.assert_says(&["An episode of 3 tracks", "take-3.wav"]);
}

#[test]
fn a_bad_file_in_a_folder_can_be_left_out() {
    let mut rig = Rig::new(10.0);
    rig.drop(&["show"]);
    fs::write(rig.path("show/notes.wav"), b"not a track").unwrap();
    rig.click("Clean");
    rig.assert_says(&["notes.wav: it is not audio"]);
    rig.click("Leave it out");
    rig.assert_says(&["An episode of 3 tracks", "notes.wav, as you asked."]);
    rig.click("Clean");
    rig.assert_as_the_command("show", "--skip /show/notes.wav", "show/cleaned");

    rig.press(Key::Escape);
    *rig.desktop.picked.lock().unwrap() = vec![(Pick::OutputFolder, rig.path("out"))];
    rig.click("Save elsewhere…");
    rig.assert_says(&["Unecho's earlier outputs were left out"]);
    assert!(!rig.text().contains("ubfolders"));
}

#[test]
fn a_late_recorder_and_a_plan_with_no_work_are_told() {
    let mut rig = Rig::new(40.0);
    let late = files::read(&rig.path("show/ben.wav")).1[0][rig.meeting.at(9.0)..].to_vec();
    files::write(&rig.path("late.wav"), RATE, &vec![late]);
    rig.drop(&["show/anna.wav", "late.wav"]);
    rig.assert_says(&["late.wav has no recording before 0:09. "]);
    rig.window.get_all_by_label("Room").next().unwrap().click();
    rig.settle();
    rig.assert_says(&["there is nothing to take out"]);
    rig.click("Clean");
    rig.assert_says(&["No echo was taken out", "It counts as the room"]);
}

#[test]
fn it_asks_before_it_replaces_and_keeps_the_files_unless_told() {
    let mut rig = Rig::new(10.0);
    fs::create_dir(rig.path("show/cleaned")).unwrap();
    fs::write(rig.path("show/cleaned/report.html"), b"mine").unwrap();
    rig.drop(&["show"]);
    let before = rig.files("show");
    for key in [Key::Enter, Key::Escape] {
        rig.click("Clean");
        rig.assert_says(&["Replace 1 file?", "already holds report.html."]);
        rig.press(key);
        assert!(matches!(rig.session().stage, Stage::Ready) && rig.files("show") == before);
    }
    rig.click("Clean");
    rig.click("Replace");
    assert!(fs::read(rig.path("show/cleaned/report.html")).unwrap().len() > 1_000);
}

#[test]
fn an_edited_project_stays_and_the_new_one_is_opened() {
    let mut rig = Rig::new(10.0);
    fs::create_dir(rig.path("show/cleaned")).unwrap();
    fs::write(rig.path("show/cleaned/episode.rpp"), b"edited").unwrap();
    rig.drop(&["show"]);
    rig.click("Clean");
    rig.assert_says(&["may hold your edits, so it stays, and the new project is episode-2.rpp."]);
    rig.click("Open in Reaper");
    assert_eq!(*rig.desktop.opened.lock().unwrap(), [rig.path("show/cleaned/episode-2.rpp")]);
    assert_eq!(fs::read(rig.path("show/cleaned/episode.rpp")).unwrap(), b"edited");
}

#[test]
fn a_dropped_project_gets_a_second_one_beside_it() {
    let mut rig = Rig::new(20.0);
    let items = ["anna", "ben"].map(|name| format!("<ITEM\n<SOURCE WAVE\nFILE {name}.wav\n>\n>\n")).concat();
    fs::write(rig.path("show/edit.rpp"), format!("<REAPER_PROJECT\n<TRACK\n{items}>\n>\n")).unwrap();
    rig.drop(&["show/edit.rpp"]);
    rig.assert_says(&["An episode of 2 tracks"]);
    rig.click("Clean");
    rig.click("Open in Reaper");
    assert_eq!(*rig.desktop.opened.lock().unwrap(), [rig.path("show/edit-cleaned.rpp")]);
    assert!(fs::read_to_string(rig.path("show/edit-cleaned.rpp")).unwrap().contains("FILE \"cleaned/ben.wav\""));
}

#[test]
fn several_folders_are_a_queue_in_which_a_failure_stops_no_other() {
    let mut rig = Rig::new(10.0);
    fs::create_dir(rig.path("lone")).unwrap();
    fs::copy(rig.path("show/anna.wav"), rig.path("lone/dora.wav")).unwrap();
    rig.drop(&["lone", "show"]);
    rig.click("A season");
    rig.assert_says(&["A season of 2 episodes", "Waiting"]);
    rig.click("Clean");
    rig.assert_says(&["Failed", "tracks, not 1", "Cleaned 3 tracks"]);
    rig.click("Open its report");
    assert_eq!(*rig.desktop.opened.lock().unwrap(), [rig.path("cleaned/show/report.html")]);
    rig.click("Clean");
    rig.assert_says(&["Failed", "Cleaned before"]);
}

#[test]
fn a_subfolder_that_was_left_out_has_a_button_that_adds_it() {
    let mut rig = Rig::new(10.0);
    fs::create_dir(rig.path("show/guest")).unwrap();
    fs::rename(rig.path("show/cleo.wav"), rig.path("show/guest/cleo.wav")).unwrap();
    rig.drop(&["show"]);
    rig.assert_says(&["An episode of 2 tracks", "Subfolders beside audio were left out"]);
    rig.click("Add guest");
    rig.assert_says(&["An episode of 3 tracks"]);
    assert!(!rig.text().contains("left out"), "{}", rig.text());
}

#[test]
fn a_run_shows_its_progress_and_cancelling_it_at_any_point_leaves_no_file() {
    let mut rig = Rig::new(120.0);
    let before = rig.files("show");
    let path = rig.path("show");
    rig.window.input_mut().dropped_files.push(Arc::new(Dropped(path)));
    rig.window.run_steps(4);
    rig.click("Cancel");
    assert!(rig.session().plan.is_none());
    for share in [0.05, 0.3, 0.6] {
        rig.window.get_by_label("Clean").click();
        rig.step_until(|session| match &session.stage {
            Stage::Cleaning => {
                session.worker.as_ref().unwrap().task.status().is_some_and(|status| status.share > share)
            }
            stage => matches!(stage, Stage::Done(_)),
        });
        rig.window.step();
        rig.assert_says(&["%, about ", " left"]);
        assert!(rig.path("show/cleaned").exists());
        rig.click("Cancel");
        rig.assert_says(&["Cancelled. Nothing was written."]);
        assert!(rig.files("show") == before);
    }
}
