//! `unecho window` as a program of its own, to be started from a desktop. On Windows it opens no console.
#![windows_subsystem = "windows"]

fn main() -> std::process::ExitCode {
    unecho::run_window()
}
