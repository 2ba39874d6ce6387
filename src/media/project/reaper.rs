//! Writes a Reaper project, `.rpp`: nested blocks of text, with a setting on each line. What is left out has its default.

use super::{
    layout::{Clip, Project, Track},
    names::{QUOTES, holdable, portable},
};
use crate::media::paths::{file_name, has_ending};
use std::path::Path;

pub fn quoted(text: &str) -> String {
    let text = holdable(text);
    let quote = QUOTES.into_iter().find(|&quote| !text.contains(quote)).unwrap_or(QUOTES[0]);
    format!("{quote}{text}{quote}")
}

/// It has no fades, so that parts meet. Its pitch follows its rate, so that it is resampled and not stretched.
fn item(clip: &Clip, to_outputs: &Path) -> String {
    let is_flac = has_ending(&clip.path, "flac");
    format!(
        "    <ITEM
      POSITION {start}
      LENGTH {length}
      LOOP 0
      FADEIN 1 0 0 1 0 0
      FADEOUT 1 0 0 1 0 0
      NAME {name}
      VOLPAN 1 0 1 -1
      SOFFS {offset}
      PLAYRATE {rate} 0 0 -1 0 0.0025
      <SOURCE {kind}
        FILE {file}
      >
    >
",
        start = clip.start,
        length = clip.length,
        name = quoted(&file_name(&clip.path)),
        offset = clip.offset,
        rate = clip.played / clip.length,
        kind = if is_flac { "FLAC" } else { "WAVE" },
        file = quoted(&portable(&to_outputs.join(&clip.path))),
    )
}

fn track(track: &Track, to_outputs: &Path) -> String {
    format!(
        "  <TRACK
    NAME {name}
    VOLPAN 1 0 -1 -1 1
    MUTESOLO {muted} 0 0
    NCHAN 2
    MAINSEND 1 0
{items}  >
",
        name = quoted(&track.name),
        muted = u8::from(track.is_muted),
        items = String::from_iter(track.clips.iter().map(|clip| item(clip, to_outputs))),
    )
}

/// The ruler shows minutes, and no change of tempo moves an item.
pub fn text(project: &Project, to_outputs: &Path, notes: &str) -> String {
    let rate = project.tracks.iter().flat_map(|track| &track.clips).map(|clip| clip.rate).max().unwrap_or_default();
    let marker = |((time, label), number): (&(f64, String), usize)| {
        format!("  MARKER {number} {time} {} 0 0 1 R\n", quoted(label))
    };
    format!(
        "<REAPER_PROJECT 0.1 \"6.0\" 0
  <NOTES 0 2
    |{notes}
  >
  TIMEMODE 0 5 -1 30 0
  TIMELOCKMODE 0
  SAMPLERATE {rate} 0 0
  TEMPO 120 4 4
{markers}{tracks}>
",
        markers = String::from_iter(project.markers.iter().zip(1..).map(marker)),
        tracks = String::from_iter(project.tracks.iter().map(|each| track(each, to_outputs))),
    )
}
