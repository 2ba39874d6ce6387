//! The summary of `unecho episode` in words, and the table of who leaked into whom.

use super::{Sheet, clock, duration};
use crate::{
    cli::episode::space::{Space, in_words},
    engine::{offline::Role, reading::Reason},
};
use std::{
    ops::Range,
    path::{Path, PathBuf},
};

pub const COLUMNS: [&str; 6] = ["Track", "Heard in it", "Level", "Delay", "Removed", "Listen at"];
/// The columns that hold figures.
pub const FIGURES: Range<usize> = 2..5;
/// Those of a dry run.
const PREVIEW_COLUMNS: [&str; 6] = ["Track", "Role", "Length", "Starts at", "Delay", "Heard in it"];
pub const SIDES: [&str; 2] = ["left", "right"];

pub fn role_name(role: Role) -> &'static str {
    match role {
        Role::Talker => "talker",
        Role::Silent => "silent",
        Role::Mix => "mix",
        Role::Room => "room",
        Role::Copy => "copy",
    }
}

/// One row for each who is heard in the track. Only the first has the track's own cells.
pub fn rows(sheet: &Sheet) -> Vec<[String; 6]> {
    let level = |level_db: Option<f32>| level_db.map(|level_db| format!("{level_db:+.0} dB")).unwrap_or_default();
    let heard = sheet.heard.iter().map(|heard| [heard.name.clone(), level(heard.level_db), duration(heard.delay)]);
    let mut rows: Vec<_> =
        heard.map(|[name, level, delay]| [String::new(), name, level, delay, String::new(), String::new()]).collect();
    if rows.is_empty() {
        rows.push(Default::default());
        rows[0][1] = match sheet.role {
            Role::Talker => "nobody",
            Role::Silent => "(silent)",
            Role::Mix => "(a mix)",
            Role::Room => "(the room)",
            Role::Copy => "(a copy)",
        }
        .into();
    }
    let removed = sheet.removal.removed_db.map_or("not measured".into(), |removed| format!("{removed:.1} dB"));
    (rows[0][0], rows[0][5]) = (sheet.name.clone(), sheet.places_in_words());
    rows[0][4] = if sheet.is_changed { removed } else { "nothing".into() };
    rows
}

fn table(columns: [&str; 6], rows: impl Iterator<Item = [String; 6]>) -> String {
    let rows = Vec::from_iter([columns.map(String::from)].into_iter().chain(rows));
    let widths: [usize; 6] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).fold(0, usize::max));
    let line = |row: &[String; 6]| {
        let cell = |(column, (cell, width)): (usize, (&String, usize))| {
            if FIGURES.contains(&column) { format!("  {cell:>width$}") } else { format!("  {cell:width$}") }
        };
        format!("{}\n", row.iter().zip(widths).enumerate().map(cell).collect::<String>().trim_end())
    };
    rows.iter().map(line).collect()
}

/// One file that is written.
pub struct Output {
    /// Its input's.
    pub name: String,
    pub path: PathBuf,
    /// The part of that which lies under the output folder.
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

/// What the user may know better. It names tracks by their sheets.
#[derive(Clone, Copy)]
pub enum Doubt {
    /// It was taken for the room.
    NoVoice(usize),
    EithersSound(usize, usize),
    /// The first was taken for the worse recording of the second.
    Copy(usize, usize),
}

pub struct Summary {
    /// One for each track, with its parts joined.
    pub sheets: Vec<Sheet>,
    pub outputs: Vec<Output>,
    pub warnings: Vec<String>,
    /// Each with the one of the `warnings` that tells it.
    pub doubts: Vec<(Doubt, String)>,
    /// Only of a dry run.
    pub space: Option<Space>,
}

impl Summary {
    /// One for each part of the `track` with this sheet.
    pub fn outputs_of(&self, track: usize) -> impl Iterator<Item = &Output> {
        self.outputs.iter().filter(move |output| output.sides.iter().any(|side| side.0 == track))
    }

    /// A sentence for each thing that the table does not show.
    pub fn notes(&self) -> Vec<String> {
        let firsts = || self.outputs.iter().filter(|output| output.seconds.start == 0.0);
        let placed = self.outputs.iter().filter(|output| output.is_placed && self.space.is_none());
        let shapes = firsts().filter_map(|output| self.parts(output)).chain(firsts().filter_map(Self::sides));
        shapes.chain(placed.map(|output| self.placement(output))).chain(self.kept()).collect()
    }

    fn parts(&self, first: &Output) -> Option<String> {
        let name = first.first_part.as_ref().filter(|_| self.sheets[first.sides[0].0].role != Role::Silent)?;
        let mut parts = Vec::from_iter(self.outputs.iter().filter(|output| output.sides == first.sides));
        parts.sort_by(|a, b| a.seconds.start.total_cmp(&b.seconds.start));
        let later = parts[1..].iter().map(|part| format!("{} at {}", part.name, clock(part.seconds.start)));
        Some(format!("{name} is one recording with its next parts: {}", Vec::from_iter(later).join(", ")))
    }

    fn sides(Output { name, sides, .. }: &Output) -> Option<String> {
        match sides[..] {
            [(_, Some(side))] => {
                Some(format!("{name} has its sound on the {}; the other side is left as it is", SIDES[side]))
            }
            [_, _] => {
                Some(format!("{name} has a track on each side; if it is one stereo sound, add --role NAME=talker"))
            }
            _ => None,
        }
    }

    fn placement(&self, output: &Output) -> String {
        let timeline = self.sheets[output.sides[0].0].timeline;
        let stretch = match timeline.speed == 1.0 {
            true => String::new(),
            false => format!(", stretched by {:+.1} ppm", 1e6 * (timeline.speed - 1.0)),
        };
        format!("{} now starts at {:.3} s{stretch}", output.name, timeline.at(output.seconds.start))
    }

    /// A sentence for each thing that was left in a track on purpose.
    fn kept(&self) -> Vec<String> {
        let sentences = |sheet: &Sheet| {
            Vec::from_iter(sheet.kept_in_words().into_iter().map(|words| format!("{} keeps {words}", sheet.name)))
        };
        let mut kept: Vec<String> = self.sheets.iter().flat_map(sentences).collect();
        if self.sheets.iter().flat_map(Sheet::kept).any(|kept| kept.1 == Reason::NoTrack) {
            kept.push("If that voice does have a track, say so with --role NAME=talker".into());
        }
        kept
    }

    fn preview_rows(&self, track: usize) -> Vec<[String; 6]> {
        let (sheet, mut rows) =
            (&self.sheets[track], vec![<[String; 6]>::default(); self.sheets[track].heard.len().max(1)]);
        for (row, heard) in rows.iter_mut().zip(&sheet.heard) {
            (row[4], row[5]) = (duration(heard.delay), heard.name.clone());
        }
        let is_placed = self.outputs_of(track).any(|output| output.is_placed);
        let start = if is_placed { format!("{:.3} s", sheet.timeline.start) } else { "not known".into() };
        rows[0][..4].clone_from_slice(&[sheet.name.clone(), role_name(sheet.role).into(), clock(sheet.seconds), start]);
        rows
    }

    /// The outputs are in `folder`, and these `projects` hold them.
    pub fn to_text(&self, folder: &Path, projects: &[PathBuf]) -> String {
        let longest = clock(self.sheets.iter().map(|sheet| sheet.timeline.at(sheet.seconds)).fold(0.0, f64::max));
        let (count, mut notes) = (self.outputs.len(), self.notes());
        let (headline, table) = match self.space {
            None => {
                notes.extend(projects.iter().map(|path| format!("The project is {}", path.display())));
                let headline = format!("Wrote {count} tracks in {} ({longest})", folder.display());
                (headline, table(COLUMNS, self.sheets.iter().flat_map(rows)))
            }
            Some(Space { needed, free }) => {
                let free = free.map(|free| format!(", and {} are free", in_words(free))).unwrap_or_default();
                notes.push(format!("The job needs {} of disk space{free}", in_words(needed)));
                let rows = (0..self.sheets.len()).flat_map(|track| self.preview_rows(track));
                (format!("Would write {count} tracks ({longest}); nothing was written"), table(PREVIEW_COLUMNS, rows))
            }
        };
        let gap = if notes.is_empty() { "" } else { "\n" };
        format!("{headline}\n\n{table}{gap}{}", String::from_iter(notes.iter().map(|note| format!("  {note}\n"))))
    }
}
