//! Lays a cleaned episode out on a project's timeline.

use super::{joined::JoinedTrack, outputs::original_of, planned::Job};
use crate::{
    engine::offline::timeline::Timeline,
    job::{markers, sheet::Sheet},
    media::{
        output::mover::Mover,
        project::layout::{Clip, Project, Track},
    },
};

/// A clip for each part, end to end. An aligned file begins with silence, which its clip leaves out.
fn clips(joined: &JoinedTrack, timeline: Timeline, is_aligned: bool) -> Vec<Clip> {
    let (track, seconds) = (&joined.track, |samples: u64| samples as f64 / f64::from(joined.track.rate));
    let parts = Mover::new(timeline, track).layout(track, is_aligned).into_iter().zip(track.spans());
    let clips = parts.zip(&joined.entries).map(|((layout, own), entry)| {
        let length = seconds(layout.span.end - layout.span.start);
        Clip {
            path: entry.output.clone(),
            rate: track.rate,
            channels: track.channels(),
            start: seconds(layout.span.start),
            length,
            offset: seconds(layout.silence),
            played: if is_aligned { length } else { seconds((own.end - own.start) as u64) },
        }
    });
    clips.filter(|clip| clip.length > 0.0).collect()
}

impl Job<'_> {
    /// `sheets` are by track.
    pub fn project(&self, sheets: &[Sheet]) -> Project {
        let (mut tracks, is_aligned) = (Vec::new(), self.request.align);
        for (index, joined) in self.joined_tracks.iter().enumerate() {
            let clips = clips(joined, self.placements[self.tracks_of(index)[0]].timeline, is_aligned);
            let (name, has_talker) = (&joined.entries[0].name, self.has_talker(index));
            tracks.push(Track { name: name.clone(), is_muted: !has_talker, clips: clips.clone() });
            if has_talker {
                let original = |clip: Clip| Clip { path: original_of(&clip.path), ..clip };
                let clips = clips.into_iter().map(original).collect();
                tracks.push(Track { name: format!("{name} (original)"), is_muted: true, clips });
            }
        }
        // A sheet's times are those of its output.
        let place = |track: usize| if is_aligned { Timeline::SAME } else { self.placements[track].timeline };
        let mut markers = Vec::from_iter(
            markers::of(sheets).into_iter().map(|marker| (place(marker.sheet).at(marker.seconds.start), marker.label)),
        );
        markers.sort_by(|a, b| a.0.total_cmp(&b.0));
        Project { tracks, markers }
    }
}
