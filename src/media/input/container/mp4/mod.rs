//! MP4, M4A and QuickTime's MOV: the list of tracks.

mod boxes;
mod description;
mod edits;
mod fragments;
mod run;
mod samples;

use super::stream::{Entry, Stream};
use crate::media::input::{
    bytes::{Input, text},
    codec::{Pcm, sound::Codec},
    errors::{CONVERT, MISSING_INDEX, damaged_header},
    timeline::{Edit, Timing},
};
use anyhow::{Context, Result, ensure};
use boxes::{Body, box_at};
use description::Coding;
use edits::Clocks;
use fragments::Fragments;
use samples::{Index, Samples};

/// A file that was converted from Matroska keeps its time stamps, which are whole milliseconds. In seconds.
const ROUNDING: f64 = 0.001;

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
    let tracks_of = |kinds: &'static [&[u8]]| {
        let kind = |track: &Body<'_>| track.fields("mdia/hdlr").and_then(|mut handler| handler.skip(4)?.name());
        movie.children("trak").filter(move |track| kind(track).is_some_and(|kind| kinds.contains(&&kind[..])))
    };
    let starts = tracks_of(&[b"soun", b"vide"]).filter_map(|track| start_of(&mut input, movie, track));
    let earliest = starts.reduce(f64::min).unwrap_or(0.0);
    let entry = |track: Body| Entry {
        name: name_of(track),
        is_default: track.find("tkhd").and_then(Body::versioned).is_some_and(|header| header.flags & ENABLED != 0),
        stream: stream(&input, movie, track, earliest),
    };
    Ok(tracks_of(&[b"soun"]).map(entry).collect())
}

/// A title, or else the handler's name, unless that is one of those that every file has.
fn name_of(track: Body) -> Option<String> {
    const STOCK: [&str; 3] = ["handle", "core media", "produced by"];
    let handler = text(track.fields("mdia/hdlr")?.0.get(20..)?);
    let handler = handler.filter(|name| !STOCK.iter().any(|stock| name.to_lowercase().contains(stock)));
    track.find("udta/name").and_then(|name| text(name.0)).or(handler)
}

fn clocks_of(movie: Body, track: Body) -> Option<Clocks> {
    let tick = |rate: u64| 1.0 / rate as f64;
    Some(Clocks { movie: tick(movie.after_dates("mvhd")?), media: tick(track.after_dates("mdia/mdhd")?) })
}

/// The track's index. `pcm` is its coding if that is plain.
fn index_of(track: Body, pcm: Option<Pcm>) -> Option<Index> {
    let (table, mut index) = track.find("mdia/minf/stbl").and_then(|table| Some((table, Index::read(table, pcm)?)))?;
    let coding = Body(table.fields("stsd")?.0.get(4..)?).all().next()?.0;
    if [b"mp4a", b"Opus"].contains(&&coding) {
        index.find_late_start((2.0 * ROUNDING * track.after_dates("mdia/mdhd")? as f64) as u64);
    }
    Some(index)
}

/// In seconds: when a sound or video track starts.
fn start_of(input: &mut Input, movie: Body, track: Body) -> Option<f64> {
    let clocks = clocks_of(movie, track)?;
    let in_fragments = || Fragments::new(movie, track.after_dates("tkhd")?, 0)?.first_ticks(input).ok()?;
    let first = index_of(track, None)?.start_ticks().or_else(in_fragments)?;
    Some(edits::start(track, clocks, first as f64 * clocks.media))
}

/// `earliest` is when the file's earliest track starts, in seconds.
fn stream(input: &Input, movie: Body, track: Body, earliest: f64) -> Result<Stream> {
    /// A reference with this flag is to the file itself.
    const SELF_CONTAINED: u64 = 1;
    let damaged = || damaged_header("MP4");
    let references = Body(track.fields("mdia/minf/dinf/dref").and_then(|list| list.0.get(4..)).unwrap_or_default());
    let is_elsewhere =
        references.all().filter_map(|entry| entry.1.versioned()).any(|entry| entry.flags & SELF_CONTAINED == 0);
    ensure!(!is_elsewhere, "it only points to sound in another file; give that file");

    let table = track.find("mdia/minf/stbl").with_context(damaged)?;
    let (clocks, media_rate) = clocks_of(movie, track).zip(track.after_dates("mdia/mdhd")).with_context(damaged)?;
    let (codec, pcm, delay): (Codec, _, _) = match description::read(table, media_rate)? {
        Coding::Pcm(pcm) => (Box::new(pcm), Some(pcm), 0.0),
        Coding::Packed(codec, delay) => (codec, None, delay),
    };
    let index = index_of(track, pcm).with_context(damaged)?;
    let fragments = Fragments::new(movie, track.after_dates("tkhd").with_context(damaged)?, index.end_ticks());
    let media_end = fragments.is_none().then(|| index.end_ticks() as f64 * clocks.media);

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
    let earliest_seconds = Some(edits::advance(&mut edits, earliest));
    let timing = Timing {
        edits,
        stamp_error: clocks.media.max(ROUNDING),
        earliest_seconds,
        declared_seconds,
        ..Timing::default()
    };
    let joined_bytes = pcm.map_or(0, |pcm| pcm.packet_frames() * pcm.frame_bytes());
    Ok(Stream {
        codec,
        timing,
        events: Box::new(Samples::new(input.clone(), index, fragments, clocks.media, joined_bytes)),
    })
}
