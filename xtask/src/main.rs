//! Builds, installs and packs the plugins: `cargo xtask help`.

mod bundle;
mod dist;
mod glibc;
mod install;
mod layout;
#[allow(dead_code, unused_imports, reason = "the Turtle needs only part of the table")]
#[path = "../../src/parameters/mod.rs"]
mod parameters;
#[path = "../../src/plugin/lv2/ports.rs"]
mod ports;
mod turtle;

use anyhow::{Result, bail};
use bundle::Project;
use std::process::ExitCode;

const USAGE: &str = "Usage: cargo xtask TASK [--debug]

  bundle     Build Unecho.clap, Unecho.vst3 and, on Linux, Unecho.lv2 in target/bundled
  install    Bundle, and copy the plugins to your plugin folders
  uninstall  Remove them from there
  dist       Pack the plugins, the command, the window, the manual and the licences in target/dist

  --debug    Use the development profile, which shares most of its build with `cargo test`";

fn run() -> Result<()> {
    // Other plugins' xtasks need the package's name and --release, so people type them.
    let mut words: Vec<String> =
        std::env::args().skip(1).filter(|word| word != "unecho" && word != "--release").collect();
    let release = words.pop_if(|word| word == "--debug").is_none();
    match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["bundle"] => Project::find(release)?.bundle().map(drop),
        ["install"] => install::install(&Project::find(release)?.bundle()?),
        ["uninstall"] => install::uninstall(),
        ["dist"] => dist::pack(&Project::find(release)?),
        [] | ["help" | "--help" | "-h"] => {
            println!("{USAGE}");
            Ok(())
        }
        _ => bail!("unknown task `{}`\n\n{USAGE}", words.join(" ")),
    }
}

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("xtask: {error:#}");
            ExitCode::FAILURE
        }
    }
}
