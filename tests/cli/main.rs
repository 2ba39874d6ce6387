//! The `unecho` command, as a user runs it.
#![cfg(feature = "cli")]

#[path = "../common/mod.rs"]
mod common;

mod cards;
mod commands;
mod edited;
mod episode;
mod failures;
mod formats;
mod offline;
mod projects;
mod recorders;
#[cfg(unix)]
mod report;
mod roles;
mod seasons;
mod summary;
mod timing;

use common::{Track, files, scene::Take};
use std::{
    path::{Path, PathBuf},
    process::{Command, Output},
};

/// A folder to run the command in.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `mic.wav` and `ref.wav`.
    fn with(take: &Take) -> Self {
        let desk = Self::new();
        files::write(&desk.path("mic.wav"), take.rate, &take.microphone());
        files::write(&desk.path("ref.wav"), take.rate, &take.reference);
        desk
    }

    /// With every file of `tests/fixtures/formats`.
    fn with_fixtures() -> Self {
        let desk = Self::new();
        for entry in Path::new("tests/fixtures/formats").read_dir().unwrap().map(Result::unwrap) {
            std::fs::copy(entry.path(), desk.0.path().join(entry.file_name())).unwrap();
        }
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn put(&self, name: &str, bytes: &[u8]) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    fn track(&self, name: &str) -> Track {
        files::read(&self.path(name)).1
    }

    fn names(&self) -> Vec<String> {
        let mut names: Vec<String> =
            self.0.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_unecho"));
        command.current_dir(&self.0).args(line.split(' '));
        command
    }

    /// (standard output, standard error) of a run that must succeed.
    #[track_caller]
    fn run(&self, line: &str) -> (String, String) {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        let (stdout, stderr) = (String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap());
        assert!(status.success(), "{line}: {stderr}");
        (stdout, stderr)
    }

    #[track_caller]
    fn json(&self, line: &str) -> serde_json::Value {
        serde_json::from_str(&self.run(&format!("{line} --json")).0).unwrap()
    }

    /// The command with a limit on the size of files, which stands in for a full disk.
    #[cfg(unix)]
    fn with_room_for(&self, bytes: usize, line: &str) -> Command {
        let shell = |script: &str| {
            let mut command = Command::new("sh");
            command.current_dir(&self.0).args(["-c", &format!("trap '' XFSZ; {script}"), env!("CARGO_BIN_EXE_unecho")]);
            command
        };
        // Shells count the limit in blocks of 512 or of 1,024 bytes.
        shell("ulimit -f 1; cat \"$0\" > block").output().unwrap();
        shell(&format!("ulimit -f {}; exec \"$0\" {line}", bytes / self.bytes("block").len()))
    }

    /// Presses Ctrl-C once the folder's names show that it `has_begun`, and asserts that nothing is left.
    #[cfg(unix)]
    fn assert_interrupted(&self, line: &str, has_begun: impl Fn(&[String]) -> bool) {
        let before = self.names();
        let mut child = self.command(line).stderr(std::process::Stdio::piped()).spawn().unwrap();
        while !has_begun(&self.names()) {
            assert_eq!(child.try_wait().unwrap(), None);
            std::thread::yield_now();
        }
        assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
        let result = child.wait_with_output().unwrap();
        assert!(result.status.code() == Some(130) && String::from_utf8_lossy(&result.stderr).contains("interrupted"));
        assert_eq!(self.names(), before);
    }

    /// Asserts that `command` fails with one line that holds `words`, and leaves no file behind.
    #[track_caller]
    fn assert_refused(&self, mut command: Command, words: &[&str]) {
        let before = self.names();
        let Output { status, stderr, .. } = command.output().unwrap();
        let message = String::from_utf8(stderr).unwrap();
        assert!(
            matches!(status.code(), Some(1 | 2)) && message.lines().count() == 1,
            "{command:?}: {status}: {message}"
        );
        assert!(words.iter().all(|word| message.contains(word)), "{command:?}: {message}");
        assert_eq!(self.names(), before, "{command:?}");
    }
}
