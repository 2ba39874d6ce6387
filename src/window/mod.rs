//! The window, which cleans an episode without a terminal, plays it, and lets the user fix a spot.
//!
//! A [`Session`] holds what the user has asked for, and runs that job on other threads. The
//! [`View`] draws it.

mod deck;
mod desktop;
mod history;
mod icon;
mod questions;
mod queue;
mod remedies;
mod request;
mod session;
mod sound;
mod task;
#[cfg(test)]
mod tests;
mod view;
mod words;
mod worker;

use crate::media::{input::guard::guarded, output::pending};
use anyhow::{Error, anyhow};
use egui::{ViewportBuilder, ViewportCommand};
use session::{Leaving, Session};
use std::{path::PathBuf, process::ExitCode, sync::Arc};
use view::View;

/// In points.
const SIZE: [f32; 2] = [1040.0, 720.0];
const LEAST_SIZE: [f32; 2] = [800.0, 520.0];
/// The name of the desktop entry, by which a desktop knows the window.
const APPLICATION_ID: &str = "org.unecho.Unecho";

struct Window {
    session: Session,
    view: View,
}

impl eframe::App for Window {
    /// This runs while the window is minimised too, and it can be closed then.
    fn logic(&mut self, context: &egui::Context, _: &mut eframe::Frame) {
        let is_asked = context.input(|input| input.viewport().close_requested());
        if is_asked && !self.session.is_closed {
            self.session.leave(Leaving::Close);
        }
        if self.session.is_closed {
            context.send_viewport_cmd(ViewportCommand::Close);
        } else if is_asked {
            for command in [ViewportCommand::CancelClose, ViewportCommand::Minimized(false), ViewportCommand::Focus] {
                context.send_viewport_cmd(command);
            }
        }
    }

    fn ui(&mut self, ui: &mut egui::Ui, _: &mut eframe::Frame) {
        self.view.show(ui, &mut self.session);
    }

    /// A Mac ends the process right after this.
    fn on_exit(&mut self, _: Option<&eframe::glow::Context>) {
        self.session.cancel();
        drop(pending::remove_unfinished());
    }
}

/// Shows the window with these files and folders in it. Closing it ends the process, with no wait for a run to stop,
/// so it returns only if the window cannot be shown.
pub fn show(paths: Vec<PathBuf>) -> Error {
    let viewport = ViewportBuilder::default()
        .with_inner_size(SIZE)
        .with_min_inner_size(LEAST_SIZE)
        .with_app_id(APPLICATION_ID)
        .with_icon(icon::icon());
    let create = |creation: &eframe::CreationContext| -> Result<Box<dyn eframe::App>, _> {
        let mut session = Session::new(Arc::new(desktop::System));
        session.add(paths);
        Ok(Box::new(Window { session, view: View::new(&creation.egui_ctx) }))
    };
    let options = eframe::NativeOptions { viewport, ..Default::default() };
    // winit panics if one of the libraries that it loads is missing.
    let shown = guarded(|| eframe::run_native("Unecho", options, Box::new(create)));
    let _no_more_files = pending::remove_unfinished();
    let cause = match shown {
        Some(Ok(())) => std::process::exit(0),
        Some(Err(error)) => error.to_string(),
        None => "its library failed".into(),
    };
    let needs = if cfg!(target_os = "linux") { "X11 or XWayland, libxkbcommon-x11 and OpenGL" } else { "OpenGL" };
    anyhow!("the window cannot be shown ({cause}); it needs a desktop with {needs}, and `unecho episode` needs none")
}

/// The whole of a program that has no terminal to print an error in. Its arguments are files and folders.
pub fn main() -> ExitCode {
    pending::remove_on_interrupt();
    // A Mac may add the process's serial number.
    let paths = std::env::args_os().skip(1).filter(|word| !word.as_encoded_bytes().starts_with(b"-psn_"));
    let error = show(paths.map(PathBuf::from).collect());
    eprintln!("unecho: {error}");
    desktop::alert(&words::sentence(&error.to_string()));
    ExitCode::FAILURE
}
