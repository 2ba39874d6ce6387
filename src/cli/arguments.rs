//! The flags. Those that the plugin has too take their range, default and help from the parameter table.

use super::output::Depth;
use crate::{
    Engine, Mode, Settings,
    parameters::{ALPHA, ENGINE, Kind, MODE, ORDER, Parameter, SUPPRESSION},
};
use clap::{
    ArgGroup, Args, Parser, Subcommand,
    builder::{PossibleValuesParser, TypedValueParser},
    value_parser,
};
use std::path::PathBuf;

const EXAMPLES: &str = "Examples:
  unecho clean host.wav guest.m4a -o clean.wav
  unecho clean host.flac guest.webm -o clean.flac --removed echo.flac --report report.svg
  unecho clean session.wav --mic-channel 1 --ref-channel 3,4 -o session-clean.wav
  unecho clean host.wav guest.wav -o linear.wav --single-pass --suppression 0";

/// Removes a guest's echo from a host's microphone track, and leaves the voice untouched
#[derive(Parser)]
#[command(name = "unecho", version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Remove the echo of REF from MIC
    #[command(after_help = EXAMPLES)]
    Clean(Box<Clean>),
    /// Mix a conversation with an echo, clean it, and measure the result
    Demo {
        /// The folder for microphone.wav, reference.wav and cleaned.wav, which are replaced
        #[arg(short, long, value_name = "DIR", default_value = "unecho-demo")]
        output: PathBuf,
    },
    /// Run the experiments of Liu and Grant's paper, and draw its figures
    Paper {
        /// The folder for the figures and their data, which are replaced
        #[arg(short, long, value_name = "DIR")]
        output: PathBuf,
        /// How many runs each curve is the mean of
        #[arg(long, value_name = "N", default_value_t = 20, value_parser = value_parser!(u32).range(1..=100_000))]
        trials: u32,
        /// Picks the paths and the noise
        #[arg(long, value_name = "S", default_value_t = 1)]
        seed: u64,
    },
    /// Turn a scene into the frames that the suppressor is trained on
    #[cfg(feature = "training")]
    Frames {
        rate: u32,
        #[arg(value_parser = ["studio", "live", "offline"])]
        purpose: String,
    },
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
#[command(group = ArgGroup::new("mic_part").args(["mic_track", "mic_channel"]).multiple(true))]
#[command(group = ArgGroup::new("ref_part").args(["ref_track", "ref_channel"]).multiple(true))]
pub struct Clean {
    /// The microphone track, with the echo in it
    #[arg(value_name = "MIC")]
    pub microphone: PathBuf,
    /// The guest's track. Leave it out if it is in MIC too, and pick a track or channels for each
    #[arg(value_name = "REF", required_unless_present_all = ["mic_part", "ref_part"])]
    pub reference: Option<PathBuf>,
    /// The cleaned track: .wav or .flac
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
    /// Replace files that exist
    #[arg(long)]
    pub force: bool,
    /// The output's bit depth [default: the microphone's, or 24]
    #[arg(long)]
    pub bits: Option<Depth>,
    /// Also write what was taken out: .wav or .flac
    #[arg(long, value_name = "FILE")]
    pub removed: Option<PathBuf>,
    /// Also draw levels, ERLE, step size and delay over time
    #[arg(long, value_name = "FILE.svg")]
    pub report: Option<PathBuf>,
    /// Print the summary as JSON
    #[arg(long)]
    pub json: bool,
    /// A sound track of MIC, counted from 1 [default: the file's default track]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    pub mic_track: Option<u16>,
    /// A sound track of REF, counted from 1 [default: the file's default track]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    pub ref_track: Option<u16>,
    /// One or two channels of MIC, counted from 1
    #[arg(long, value_name = "N[,N]", value_delimiter = ',', value_parser = value_parser!(u16).range(1..))]
    pub mic_channel: Vec<u16>,
    /// One or two channels of REF, counted from 1
    #[arg(long, value_name = "N[,N]", value_delimiter = ',', value_parser = value_parser!(u16).range(1..))]
    pub ref_channel: Vec<u16>,
    /// Give just what the plugin would, without its latency
    #[arg(long)]
    single_pass: bool,
    #[arg(long, value_name = "A", help = help(&ALPHA), default_value_t = ALPHA.default, value_parser = number(&ALPHA), allow_negative_numbers = true)]
    alpha: f32,
    #[arg(long, value_name = "P", help = help(&ORDER), default_value_t = ORDER.default, value_parser = number(&ORDER), allow_negative_numbers = true)]
    order: f32,
    #[arg(long, value_name = "PERCENT", help = help(&SUPPRESSION), default_value_t = SUPPRESSION.default, value_parser = number(&SUPPRESSION), allow_negative_numbers = true)]
    suppression: f32,
    #[arg(long, help = format!("{} (full-band implies --single-pass)", ENGINE.help), value_parser = choice(&ENGINE))]
    engine: Option<usize>,
    #[arg(long, help = format!("{} (live implies --single-pass)", MODE.help), value_parser = choice(&MODE))]
    mode: Option<usize>,
}

fn help(parameter: &Parameter) -> String {
    format!("{} ({} to {})", parameter.help, parameter.min, parameter.max)
}

fn number(parameter: &'static Parameter) -> impl Fn(&str) -> Result<f32, String> + Clone {
    move |text| {
        let whole = parameter.kind == Kind::Integer;
        let text = if parameter.kind == Kind::Percent { text.trim_end_matches('%') } else { text };
        let value = text
            .parse()
            .ok()
            .filter(|&value: &f32| parameter.clamp(value) == value && !(whole && value.fract() != 0.0));
        value.ok_or_else(|| {
            format!("use a {}number from {} to {}", if whole { "whole " } else { "" }, parameter.min, parameter.max)
        })
    }
}

fn choice(parameter: &'static Parameter) -> impl TypedValueParser<Value = usize> {
    let names: Vec<String> = parameter.labels().iter().map(|label| label.to_lowercase()).collect();
    PossibleValuesParser::new(names.clone()).map(move |name| names.iter().position(|known| *known == name).unwrap_or(0))
}

impl Clean {
    /// As if only the three files were named, with `--force`.
    pub fn replacing(microphone: PathBuf, reference: PathBuf, output: PathBuf) -> anyhow::Result<Self> {
        let words = [
            "unecho".into(),
            "clean".into(),
            "--force".into(),
            "-o".into(),
            output,
            "--".into(),
            microphone,
            reference,
        ];
        match Arguments::try_parse_from(words)?.command {
            Command::Clean(options) => Ok(*options),
            _ => anyhow::bail!("not a clean command"),
        }
    }

    pub fn settings(&self) -> Settings {
        let engine = if self.engine == Some(1) { Engine::FullBand } else { Engine::Subband };
        Settings {
            alpha: self.alpha,
            order: self.order as usize,
            suppression: self.suppression,
            engine,
            ..Settings::default()
        }
    }

    /// The mode to stream in, or `None` for the offline cleaner.
    pub fn streaming(&self) -> Option<Mode> {
        match self.mode {
            Some(1) => Some(Mode::Live),
            _ => (self.single_pass || self.settings().engine == Engine::FullBand).then_some(Mode::Studio),
        }
    }
}
