//! The command line: files in, files out.

mod arguments;
mod chart;
mod clean;
mod delivery;
mod demo;
mod episode;
#[cfg(feature = "training")]
mod frames;
mod hindsight;
mod input;
mod log;
mod markers;
mod output;
mod paper;
mod passes;
mod progress;
mod project;
mod report;
mod schedule;
mod summary;
#[cfg(feature = "window")]
pub mod window;

use arguments::{Arguments, Command};
use clap::{CommandFactory, Parser, error::ErrorKind};
use std::{
    io::{self, Write},
    process::ExitCode,
};

/// The exit code for a wrong command line, as is usual.
const USAGE: u8 = 2;

pub fn main() -> ExitCode {
    let arguments = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) if error.use_stderr() && error.kind() != ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => {
            let text = error.to_string();
            let cause: Vec<&str> = text.lines().take_while(|line| !line.is_empty()).map(str::trim).collect();
            eprintln!("unecho: {} (see --help)", cause.join(" ").trim_start_matches("error: "));
            return ExitCode::from(USAGE);
        }
        Err(help) => help.exit(),
    };
    output::pending::remove_on_interrupt();
    let printed = run(arguments.command).and_then(|text| match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    });
    match printed {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("unecho: {}", format!("{error:#}").replace('\n', " "));
            ExitCode::FAILURE
        }
    }
}

fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| eprintln!("unecho: warning: {warning}"));
}

/// Returns what to print.
fn run(command: Command) -> anyhow::Result<String> {
    match command {
        Command::Clean(options) => {
            let summary = clean::run(&options)?;
            warn(&summary.warnings);
            Ok(if options.shared.json { summary.to_json() } else { summary.to_text(&options.output) })
        }
        Command::Episode(options) => {
            let summary = episode::run(&options, progress::bar()?)?;
            warn(&summary.warnings);
            Ok(if options.shared.json {
                summary.to_json()
            } else {
                summary.to_text(options.folder(), &options.project)
            })
        }
        #[cfg(feature = "window")]
        Command::Window { tracks } => match window::run(tracks)? {},
        Command::Demo { output } => demo::run(&output),
        #[cfg(feature = "training")]
        Command::Frames { rate, way, tracks } => frames::run(rate, &way, tracks),
        Command::Paper { output, trials, seed } => paper::run(&output, trials, seed),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "unecho", &mut script);
            Ok(String::from_utf8(script)?)
        }
    }
}
