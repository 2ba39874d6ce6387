//! What was found in an episode.

use super::space::Space;
use crate::{
    engine::{offline::Role, reading::Reason},
    job::{
        notes::{Case, Kind},
        remedy::Remedy,
        sheet::Sheet,
        words::{SIDES, clock},
    },
};
use std::{ops::Range, path::PathBuf};

/// One input's output.
pub struct Output {
    /// Its input's.
    pub name: String,
    #[cfg_attr(not(feature = "window"), allow(dead_code))]
    pub input: PathBuf,
    /// If it is not written, this is the source that an edited project keeps.
    pub path: PathBuf,
    pub is_written: bool,
    /// The part of that which lies under the output folder.
    #[cfg_attr(not(feature = "window"), allow(dead_code))]
    pub name_in_folder: PathBuf,
    /// The sheet of each track in it, and its channel if it does not have them all.
    pub sides: Vec<(usize, Option<usize>)>,
    /// What it holds of those tracks.
    pub seconds: Range<f64>,
    /// The name of the first part, if the recording has several.
    pub first_part: Option<String>,
    /// Whether its start on the common timeline is known.
    pub is_placed: bool,
}

pub struct Summary {
    /// One for each track, with its parts joined.
    pub sheets: Vec<Sheet>,
    pub outputs: Vec<Output>,
    pub warnings: Vec<Case>,
    /// Those that were written, in the order in which they were asked for.
    pub projects: Vec<PathBuf>,
    /// Whether the input was an edited project.
    pub is_edited: bool,
    /// Only of a preview.
    pub space: Option<Space>,
}

impl Summary {
    /// One for each part of the `track` with this sheet.
    pub fn outputs_of(&self, track: usize) -> impl Iterator<Item = &Output> {
        self.outputs.iter().filter(move |output| output.sides.iter().any(|side| side.0 == track))
    }

    /// Where the last track ends, on the episode's timeline.
    #[cfg_attr(not(feature = "window"), allow(dead_code))]
    pub fn seconds(&self) -> f64 {
        self.sheets.iter().map(|sheet| sheet.placement().at(sheet.seconds)).fold(1.0, f64::max)
    }

    /// All else that the table does not show.
    pub fn remarks(&self) -> Vec<Case> {
        let firsts = || self.outputs.iter().filter(|output| output.seconds.start == 0.0);
        let placed = self.outputs.iter().filter(|output| output.is_placed && self.space.is_none());
        let shapes = firsts().filter_map(|output| self.parts(output)).chain(firsts().filter_map(Self::sides));
        shapes.chain(placed.map(|output| self.placement(output))).chain(self.kept()).collect()
    }

    fn parts(&self, first: &Output) -> Option<Case> {
        let name = first.first_part.as_ref().filter(|_| self.sheets[first.sides[0].0].role != Role::Silent)?;
        let mut parts = Vec::from_iter(self.outputs.iter().filter(|output| output.sides == first.sides));
        parts.sort_by(|a, b| a.seconds.start.total_cmp(&b.seconds.start));
        let later = parts[1..].iter().map(|part| format!("{} at {}", part.name, clock(part.seconds.start)));
        let fact = format!(" is one recording with its next parts: {}", Vec::from_iter(later).join(", "));
        Some(Case::new(Kind::Parts, name, fact))
    }

    fn sides(Output { name, sides, .. }: &Output) -> Option<Case> {
        match sides[..] {
            [(_, Some(side))] => {
                let fact = format!(" has its sound on the {}; the other side is left as it is", SIDES[side]);
                Some(Case::new(Kind::OneSided, name, fact))
            }
            [(left, _), (right, _)] => Some(
                Case::new(Kind::TwoSided, name, " has a track on each side")
                    .about(&[left, right])
                    .with(Remedy::IsStereo),
            ),
            _ => None,
        }
    }

    fn placement(&self, output: &Output) -> Case {
        let timeline = self.sheets[output.sides[0].0].timeline;
        let stretch = match timeline.speed == 1.0 {
            true => String::new(),
            false => format!(", stretched by {:+.1} ppm", 1e6 * (timeline.speed - 1.0)),
        };
        Case::new(
            Kind::Moved,
            &output.name,
            format!(" now starts at {:.3} s{stretch}", timeline.at(output.seconds.start)),
        )
    }

    /// Each thing that was left in a track on purpose.
    fn kept(&self) -> impl Iterator<Item = Case> {
        self.sheets.iter().flat_map(|sheet| {
            sheet.kept_in_words().into_iter().map(|(reason, words)| Case {
                remedy: (reason == Reason::NoTrack).then_some(Remedy::NameTheTalker),
                ..Case::new(Kind::Kept, &sheet.name, format!(" keeps {words}"))
            })
        })
    }
}
