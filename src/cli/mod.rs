//! The command line: it parses the flags, and prints.

mod arguments;
mod bar;
mod demo;
mod episode;
mod frames;
mod json;
mod paper;
mod remedies;
mod text;

use crate::{job::pair, media::output::pending};
use anyhow::Result;
use arguments::{Arguments, Command};
use clap::{CommandFactory, Parser, error::ErrorKind};
use std::{ffi::OsString, path::PathBuf, process::ExitCode};

/// The exit code for a wrong command line, as is usual.
const USAGE: u8 = 2;

/// Shows the window with these files and folders in it, and returns only if it cannot.
pub type ShowWindow = fn(Vec<PathBuf>) -> anyhow::Error;

pub fn main(words: impl IntoIterator<Item = OsString>, show_window: ShowWindow) -> ExitCode {
    let arguments = match Arguments::try_parse_from(words) {
        Ok(arguments) => arguments,
        Err(error) if error.use_stderr() && error.kind() != ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => {
            let text = error.to_string();
            let cause: Vec<&str> = text.lines().take_while(|line| !line.is_empty()).map(str::trim).collect();
            eprintln!("unecho: {} (see --help)", cause.join(" ").trim_start_matches("error: "));
            return ExitCode::from(USAGE);
        }
        Err(help) => help.exit(),
    };
    pending::remove_on_interrupt();
    match run(arguments.command, show_window) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("unecho: {}", remedies::of_error(&error));
            ExitCode::FAILURE
        }
    }
}

fn run(command: Command, show_window: ShowWindow) -> Result<()> {
    text::print(match command {
        Command::Clean(options) => {
            let summary = pair::run(&options.request(), bar::bar()?)?;
            remedies::warn("", &summary.warnings);
            if options.shared.json {
                format!("{:#}\n", json::of_pair(&summary))
            } else {
                text::of_pair(&summary, &options.output)
            }
        }
        Command::Episode(options) => return episode::run(&options),
        Command::Window { tracks } => return Err(show_window(tracks)),
        Command::Demo { output } => demo::run(&output)?,
        Command::Frames { rate, way, tracks, seeks } => frames::run(rate, &way, tracks, &seeks)?,
        Command::Paper { output, trials, seed } => paper::run(&output, trials, seed)?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "unecho", &mut script);
            String::from_utf8(script)?
        }
    })
}
