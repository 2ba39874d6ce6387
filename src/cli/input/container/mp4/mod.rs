//! MP4, M4A and QuickTime's MOV: the list of tracks.

mod boxes;
mod description;
mod edits;
mod fragments;
mod samples;

use super::{Entry, MISSING_INDEX, Stream, damaged_header};
use crate::cli::input::{
    CONVERT,
    bytes::{Input, text},
    codec::Codec,
    timeline::{Edit, Timing},
};
use anyhow::{Context, Result, ensure};
use boxes::{Body, box_at};
use description::Coding;
use edits::Clocks;
use fragments::Fragments;
use samples::{Index, Samples};

pub fn open(mut input: Input) -> Result<Vec<Entry>> {
    /// A track without this flag is an alternative.
    const ENABLED: u64 = 1;
    let mut position = 0;
    let movie = loop {
        let found = box_at(&mut input, position)?.filter(|(_, body)| body.end <= input.length());
        let (name, body) = found.context(MISSING_INDEX)?;
        if name == *b"moov" {
            break input.clone().at(body.start, body.end - body.start)?.to_vec();
        }
        position = body.end;
    };
    let movie = Body(&movie);
    ensure!(movie.find("cmov").is_none(), "its index is compressed, which is not supported; {CONVERT}");
    ensure!(movie.find("trak").is_some(), damaged_header("MP4"));
    let is_sound = |track: &Body| track.fields("mdia/hdlr").is_some_and(|handler| handler.0.get(4..8) == Some(b"soun"));
    let entry = |track: Body| Entry {
        name: name_of(track),
        is_default: track.find("tkhd").and_then(Body::versioned).is_some_and(|header| header.flags & ENABLED != 0),
        stream: stream(&input, movie, track),
    };
    Ok(movie.children("trak").filter(is_sound).map(entry).collect())
}

/// A title, or else the handler's name, unless that is one of those that every file has.
fn name_of(track: Body) -> Option<String> {
    const STOCK: [&str; 3] = ["handle", "core media", "produced by"];
    let handler = text(track.fields("mdia/hdlr")?.0.get(20..)?);
    let handler = handler.filter(|name| !STOCK.iter().any(|stock| name.to_lowercase().contains(stock)));
    track.find("udta/name").and_then(|name| text(name.0)).or(handler)
}

fn stream(input: &Input, movie: Body, track: Body) -> Result<Stream> {
    /// A reference with this flag is to the file itself.
    const SELF_CONTAINED: u64 = 1;
    /// A file that was converted from Matroska keeps its time stamps, which are whole milliseconds. In seconds.
    const ROUNDING: f64 = 0.001;
    let damaged = || damaged_header("MP4");
    let references = Body(track.fields("mdia/minf/dinf/dref").and_then(|list| list.0.get(4..)).unwrap_or_default());
    let is_elsewhere =
        references.all().filter_map(|entry| entry.1.versioned()).any(|entry| entry.flags & SELF_CONTAINED == 0);
    ensure!(!is_elsewhere, "it only points to sound in another file; give that file");

    let table = track.find("mdia/minf/stbl").with_context(damaged)?;
    let (movie_rate, media_rate) =
        movie.after_dates("mvhd").zip(track.after_dates("mdia/mdhd")).with_context(damaged)?;
    let clocks = Clocks { movie: 1.0 / movie_rate as f64, media: 1.0 / media_rate as f64 };
    let (codec, pcm, delay): (Codec, _, _) = match description::read(table, media_rate)? {
        Coding::Pcm(pcm) => (Box::new(pcm), Some(pcm), 0.0),
        Coding::Packed(codec, delay) => (codec, None, delay),
    };
    let index = Index::read(table, pcm).with_context(damaged)?;
    let fragments = Fragments::new(movie, track.after_dates("tkhd").with_context(damaged)?, index.total_ticks());
    let media_end = fragments.is_none().then(|| index.total_ticks() as f64 * clocks.media);

    let mut edits = edits::listed(track, clocks, media_end)?;
    let declared_seconds = media_end.map(|end| edits.last().map_or(end, |last| end.max(last.kept.end)));
    let is_plain = |edit: &Edit| edit.pause == 0.0 && edit.kept.start == 0.0;
    if let Some(tagged) = edits::tagged(movie, clocks).filter(|_| codec.depth().is_none() && edits.iter().all(is_plain))
    {
        edits = vec![tagged];
    } else if edits.is_empty() {
        edits = vec![Edit::from(delay)];
    } else if is_plain(&edits[0]) {
        // A conversion from Matroska leaves the delay out of the list.
        edits[0].kept.start = delay;
    }
    let timing = Timing { edits, stamp_error: clocks.media.max(ROUNDING), declared_seconds, ..Timing::default() };
    let joined_bytes = pcm.map_or(0, |pcm| pcm.packet_frames() * pcm.frame_bytes());
    Ok(Stream {
        codec,
        timing,
        events: Box::new(Samples::new(input.clone(), index, fragments, clocks.media, joined_bytes)),
    })
}
