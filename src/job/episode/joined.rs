//! A whole recording: the parts of one sound track, joined.

use super::{
    parts::{self, File},
    track_list::{ListedTrack, TrackList},
};
use crate::{
    engine::offline::{Resources, Role},
    media::input::track::DecodedTrack,
};
use std::{io, sync::Arc};

/// One recording: a single sound track, or its parts end to end.
pub struct JoinedTrack<'a> {
    pub track: Arc<DecodedTrack>,
    /// One for each part.
    pub entries: Vec<&'a ListedTrack>,
    /// Their places in the list.
    pub indices: Vec<usize>,
    /// As the user has set it for any of the parts.
    pub role: Option<Role>,
}

/// `tracks` are by entry of `list`.
pub fn join<'a>(
    list: &'a TrackList,
    tracks: Vec<DecodedTrack>,
    resources: Resources,
) -> io::Result<Vec<JoinedTrack<'a>>> {
    let start = |file: usize| list.entries.partition_point(|entry| entry.file < file);
    let entries_of = |file: usize| start(file)..start(file + 1);
    let files = list.files.iter().enumerate().map(|(file, path)| File { path, tracks: &tracks[entries_of(file)] });
    let rows = parts::find(&Vec::from_iter(files), resources)?;

    let (mut tracks, mut joined_tracks) = (Vec::from_iter(tracks.into_iter().map(Some)), Vec::new());
    for row in rows {
        for place in 0..entries_of(row[0]).len() {
            let indices = Vec::from_iter(row.iter().map(|&file| start(file) + place));
            let joined = indices.iter().filter_map(|&index| tracks[index].take()).reduce(DecodedTrack::join);
            joined_tracks.extend(joined.map(|track| JoinedTrack {
                track: Arc::new(track),
                entries: indices.iter().map(|&index| &list.entries[index]).collect(),
                role: indices.iter().find_map(|&index| list.entries[index].role),
                indices,
            }));
        }
    }
    Ok(joined_tracks)
}
