//! The flags. Those that the plugin has too take their range, default and help from the parameter table.

use crate::{
    Engine, Mode, Settings,
    job::{
        choices::Choices,
        request::{self, Common, Source},
    },
    media::depth::Depth,
    offline::Role,
    parameters::{ALPHA, ENGINE, GUEST_ONLY, Kind, MODE, ORDER, Parameter, REDUCTION, SUPPRESSION, UNLIMITED},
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

const EPISODE_EXAMPLES: &str = "Examples:
  unecho episode recordings -o cleaned --report report.html
  unecho episode anna.wav ben.m4a cleo.webm -o cleaned --align --markers listen.txt
  unecho episode recordings -o cleaned --project cleaned/episode.rpp
  unecho episode show.rpp -o cleaned
  unecho episode season --each -o cleaned
  unecho episode recorder.wav --split -o cleaned
  unecho episode card --dry-run";

/// Removes a guest's echo from a host's microphone track, and leaves the voice untouched
#[derive(Parser)]
#[command(name = "unecho", version, after_help = format!("{EXAMPLES}{}", EPISODE_EXAMPLES.trim_start_matches("Examples:")))]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Remove the echo of REF from MIC
    #[command(after_help = EXAMPLES)]
    Clean(Box<Clean>),
    /// Take every other talker out of each track of an episode
    #[command(after_help = EPISODE_EXAMPLES)]
    Episode(Episode),
    /// Clean an episode in a window
    #[command(hide = !cfg!(feature = "window"))]
    Window {
        /// Files, or folders of them, to begin with
        #[arg(value_name = "TRACK")]
        tracks: Vec<PathBuf>,
    },
    /// Mix a call and a table of three, clean them, and measure the results
    Demo {
        /// The folder for its files, which are replaced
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
    #[command(hide = true)]
    Frames {
        rate: u32,
        #[arg(value_parser = ["studio", "live", "offline", "episode", "proof"])]
        way: String,
        tracks: usize,
        /// The samples at which a stream is told of a seek
        seeks: Vec<usize>,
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
    #[command(flatten)]
    pub shared: Shared,
    /// Also write what was taken out: .wav or .flac
    #[arg(long, value_name = "FILE")]
    pub removed: Option<PathBuf>,
    /// Also make a page to look at and listen to (.html), or draw levels, ERLE, step size and delay (.svg)
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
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
    /// Turn the echo down by at most so many dB, from 0 to 60
    #[arg(long, value_name = "DB", default_value = "all", value_parser = number(&REDUCTION), allow_negative_numbers = true)]
    reduction: f32,
    /// Give just what the plugin would, without its latency
    #[arg(long)]
    single_pass: bool,
    #[arg(long, help = GUEST_ONLY.help)]
    guest_only: bool,
    #[arg(long, value_name = "A", help = help(&ALPHA), default_value_t = ALPHA.default, value_parser = number(&ALPHA), allow_negative_numbers = true)]
    alpha: f32,
    #[arg(long, value_name = "P", help = help(&ORDER), default_value_t = ORDER.default, value_parser = number(&ORDER), allow_negative_numbers = true)]
    order: f32,
    #[arg(long, help = format!("{} (full-band implies --single-pass)", ENGINE.help), value_parser = choice(&ENGINE))]
    engine: Option<usize>,
    #[arg(long, help = format!("{} (live implies --single-pass)", MODE.help), value_parser = choice(&MODE))]
    mode: Option<usize>,
}

#[derive(Args)]
pub struct Episode {
    /// Files or folders of them, or an edited .rpp or .dawproject. Up to 16 tracks may share sound
    #[arg(value_name = "TRACK", required = true)]
    pub tracks: Vec<PathBuf>,
    /// The folder for the cleaned tracks, which keep their names
    #[arg(short, long, value_name = "DIR", required_unless_present = "dry_run")]
    pub output: Option<PathBuf>,
    /// Take each subfolder or project as an episode of its own, and skip those that are done
    #[arg(long)]
    pub each: bool,
    /// Write nothing, and print the tracks, their parts, roles and offsets, who is heard where, and the disk space
    /// needed
    #[arg(long)]
    pub dry_run: bool,
    /// Take each sound track of a file, or if it has only one each channel, as a track of its own
    #[arg(long)]
    pub split: bool,
    /// Leave this file out, though it is in a folder that is named. Give it once for each file
    #[arg(long, value_name = "FILE")]
    pub skip: Vec<PathBuf>,
    /// Also put the outputs on one timeline and clock
    #[arg(long)]
    pub align: bool,
    /// Say what a track is, by its name: talker, or room, mix or copy to leave it unchanged. Give it once for each track
    #[arg(long, value_name = "NAME=ROLE", value_parser = role)]
    pub role: Vec<(String, Role)>,
    /// Turn the echo down by at most so many dB, from 0 to 60, in every track or in the one that is named [default: all]
    #[arg(long, value_name = "[NAME=]DB", value_parser = reduction, allow_negative_numbers = true)]
    pub reduction: Vec<(Option<String>, f32)>,
    /// Follow the roles, reductions and fixes that the window has saved
    #[arg(long, value_name = "FILE.json", conflicts_with = "each")]
    pub choices: Option<PathBuf>,
    /// Also make a page to look at and listen to
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
    /// Also write a project with each track in its place: .rpp for Reaper, .dawproject for Bitwig and others
    #[arg(long, value_name = "FILE")]
    pub project: Vec<PathBuf>,
    #[command(flatten)]
    pub shared: Shared,
}

impl Episode {
    pub fn request(&self) -> anyhow::Result<request::Episode> {
        let for_all = self.reduction.iter().rfind(|(name, _)| name.is_none());
        let settings =
            Settings { reduction: for_all.map_or(REDUCTION.default, |given| given.1), ..Settings::default() };
        Ok(request::Episode {
            choices: self.choices.as_deref().map(Choices::read).transpose()?.unwrap_or_default(),
            choices_file: None,
            inputs: self.tracks.clone(),
            skipped: self.skip.clone(),
            split: self.split,
            roles: self.role.clone(),
            reductions: self.reduction.iter().filter_map(|(name, decibels)| Some((name.clone()?, *decibels))).collect(),
            folder: self.output.clone(),
            is_one_of_many: false,
            align: self.align,
            projects: self.project.clone(),
            common: self.shared.common(settings, &self.report),
        })
    }
}

/// The flags of both `clean` and `episode`.
#[derive(Args)]
pub struct Shared {
    /// Replace files that exist
    #[arg(long)]
    pub force: bool,
    /// The output's bit depth [default: the input's, or 24]
    #[arg(long, value_parser = depth())]
    pub bits: Option<Depth>,
    /// Also mark where echo is probably left: .txt for Audacity, .csv for Reaper. Give it once for each file
    #[arg(long, value_name = "FILE")]
    pub markers: Vec<PathBuf>,
    /// Print the summary as JSON
    #[arg(long)]
    pub json: bool,
    #[arg(long, value_name = "PERCENT", help = help(&SUPPRESSION), default_value_t = SUPPRESSION.default, value_parser = number(&SUPPRESSION), allow_negative_numbers = true)]
    suppression: f32,
}

impl Shared {
    fn common(&self, settings: Settings, report: &Option<PathBuf>) -> Common {
        let settings = Settings { suppression: self.suppression, ..settings };
        Common { settings, bits: self.bits, replace: self.force, report: report.clone(), markers: self.markers.clone() }
    }
}

fn help(parameter: &Parameter) -> String {
    format!("{} ({} to {})", parameter.help, parameter.min, parameter.max)
}

fn number(parameter: &'static Parameter) -> impl Fn(&str) -> Result<f32, String> + Clone {
    move |text| {
        let whole = parameter.kind == Kind::Integer;
        let text = match parameter.kind {
            Kind::Limit if text.eq_ignore_ascii_case(UNLIMITED) => return Ok(parameter.max),
            Kind::Limit => text.trim_end_matches("dB"),
            Kind::Percent => text.trim_end_matches('%'),
            _ => text,
        };
        let value = text
            .parse()
            .ok()
            .filter(|&value: &f32| parameter.clamp(value) == value && !(whole && value.fract() != 0.0));
        value.ok_or_else(|| {
            format!("use a {}number from {} to {}", if whole { "whole " } else { "" }, parameter.min, parameter.max)
        })
    }
}

fn reduction(text: &str) -> Result<(Option<String>, f32), String> {
    let (name, decibels) = text.rsplit_once('=').map_or((None, text), |(name, decibels)| (Some(name.into()), decibels));
    Ok((name, number(&REDUCTION)(decibels)?))
}

fn role(text: &str) -> Result<(String, Role), String> {
    match text.rsplit_once('=') {
        Some((name, "talker")) => Ok((name.into(), Role::Talker)),
        Some((name, "room")) => Ok((name.into(), Role::Room)),
        Some((name, "copy")) => Ok((name.into(), Role::Copy)),
        Some((name, "mix")) => Ok((name.into(), Role::Mix)),
        _ => {
            Err("give a track's name and talker, room or mix, as in camera.mov=room, or copy for a second recording"
                .into())
        }
    }
}

fn depth() -> impl TypedValueParser<Value = Depth> {
    const DEPTHS: [(&str, Depth); 5] =
        [("8", Depth::Int8), ("16", Depth::Int16), ("24", Depth::Int24), ("32", Depth::Int32), ("float", Depth::Float)];
    let of_name = |name: String| DEPTHS.into_iter().find(|depth| depth.0 == name).map_or(Depth::Float, |depth| depth.1);
    PossibleValuesParser::new(DEPTHS.map(|depth| depth.0)).map(of_name)
}

fn choice(parameter: &'static Parameter) -> impl TypedValueParser<Value = usize> {
    let names: Vec<String> = parameter.labels().iter().map(|label| label.to_lowercase()).collect();
    PossibleValuesParser::new(names.clone()).map(move |name| names.iter().position(|known| *known == name).unwrap_or(0))
}

impl Clean {
    pub fn request(&self) -> request::Pair {
        let engine = if self.engine == Some(1) { Engine::FullBand } else { Engine::Subband };
        let Self { alpha, guest_only, reduction, .. } = *self;
        let settings =
            Settings { alpha, order: self.order as usize, engine, guest_only, reduction, ..Settings::default() };
        let reference = self.reference.as_ref().unwrap_or(&self.microphone).clone();
        request::Pair {
            microphone: Source {
                path: self.microphone.clone(),
                track: self.mic_track,
                channels: self.mic_channel.clone(),
            },
            reference: Source { path: reference, track: self.ref_track, channels: self.ref_channel.clone() },
            output: self.output.clone(),
            removed: self.removed.clone(),
            streaming: match self.mode {
                Some(1) => Some(Mode::Live),
                _ => (self.single_pass || engine == Engine::FullBand).then_some(Mode::Studio),
            },
            common: self.shared.common(settings, &self.report),
        }
    }
}
