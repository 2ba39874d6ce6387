//! A whole recording: the parts of one sound track, joined.

use super::{
    cast::{Cast, Member},
    parts::{self, File},
};
use crate::{
    cli::input::Track,
    engine::offline::{Role, Workshop},
};
use std::io;

pub struct Take<'a> {
    pub track: Track,
    /// One for each part.
    pub members: Vec<&'a Member>,
    /// Their places in the cast.
    pub indices: Vec<usize>,
    /// As the user has set it for any of the parts.
    pub role: Option<Role>,
}

/// `tracks` and `roles` are by member of `cast`.
pub fn join<'a>(
    cast: &'a Cast,
    tracks: Vec<Track>,
    roles: &[Option<Role>],
    workshop: Workshop,
) -> io::Result<Vec<Take<'a>>> {
    let start = |file: usize| cast.members.partition_point(|member| member.file < file);
    let members_of = |file: usize| start(file)..start(file + 1);
    let files = cast.files.iter().enumerate().map(|(file, path)| File { path, tracks: &tracks[members_of(file)] });
    let rows = parts::find(&Vec::from_iter(files), workshop)?;

    let (mut tracks, mut takes) = (Vec::from_iter(tracks.into_iter().map(Some)), Vec::new());
    for row in rows {
        for place in 0..members_of(row[0]).len() {
            let indices = Vec::from_iter(row.iter().map(|&file| start(file) + place));
            let joined = indices.iter().filter_map(|&index| tracks[index].take()).reduce(Track::join);
            takes.extend(joined.map(|track| Take {
                track,
                members: indices.iter().map(|&index| &cast.members[index]).collect(),
                role: indices.iter().find_map(|&index| roles[index]),
                indices,
            }));
        }
    }
    Ok(takes)
}
