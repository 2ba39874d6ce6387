//! Which part of an MP4's decoded sound is played, and when: its edit list, or else Apple's `iTunSMPB` tag.

use super::boxes::{Body, Versioned};
use crate::media::input::{
    errors::{CONVERT, damaged_header},
    timeline::Edit,
};
use anyhow::{Context, Result, ensure};

/// A track's two clocks, each as its tick in seconds: edits last for ticks of the movie's, and start at the media's.
#[derive(Clone, Copy)]
pub struct Clocks {
    pub movie: f64,
    pub media: f64,
}

/// Empty if there is no list. `media_end` is in seconds, and unknown for a file in fragments.
pub fn listed(track: Body, clocks: Clocks, media_end: Option<f64>) -> Result<Vec<Edit>> {
    /// The rate of an edit that plays at its own speed.
    const NORMAL_SPEED: u64 = 0x1_0000;
    /// Some writers forget to take the encoder's delay off the last edit's length. No delay is longer, in seconds.
    const OVERHANG: f64 = 0.3;
    let Some(Versioned { width, mut fields, .. }) = track.find("edts/elst").and_then(Body::versioned) else {
        return Ok(Vec::new());
    };
    let (mut edits, mut pause, mut reached) = (Vec::<Edit>::new(), 0.0, 0.0);
    for _ in 0..fields.big(4).unwrap_or(0) {
        let row = fields.big(width).zip(fields.signed(width)).zip(fields.big(4));
        let ((ticks, start), speed) = row.with_context(|| damaged_header("MP4"))?;
        let (seconds, start) = (ticks as f64 * clocks.movie, start as f64 * clocks.media);
        if start < 0.0 {
            pause += seconds;
            continue;
        }
        // A length is rounded to the movie's clock, and the last one is 0 if it was not known.
        let is_in_order = start + clocks.movie >= reached;
        ensure!(
            speed == NORMAL_SPEED && is_in_order,
            "its edit list repeats, reorders or stretches its sound; {CONVERT}"
        );
        let start = start.max(reached);
        reached = start + seconds;
        edits.push(Edit { pause: std::mem::take(&mut pause), kept: start..reached });
    }
    let Some(Edit { kept, .. }) = edits.last_mut() else { return Ok(edits) };
    match media_end {
        Some(end) if !kept.is_empty() && !(end - clocks.movie..end + OVERHANG).contains(&kept.end) => {}
        _ => kept.end = media_end.unwrap_or(f64::INFINITY),
    }
    let end = kept.end;
    edits.extend((pause > 0.0).then_some(Edit { pause, kept: end..end }));
    Ok(edits)
}

/// When a track starts whose first packet is at `first` seconds of its media, by the start of its list.
pub fn start(track: Body, clocks: Clocks, first: f64) -> f64 {
    let Some(Versioned { width, mut fields, .. }) = track.find("edts/elst").and_then(Body::versioned) else {
        return first;
    };
    let (mut pause, count) = (0.0, fields.big(4).unwrap_or(0));
    for ((ticks, start), _) in (0..count).map_while(|_| fields.big(width).zip(fields.signed(width)).zip(fields.big(4)))
    {
        if start >= 0 {
            return pause + (first - start as f64 * clocks.media).max(0.0);
        }
        pause += ticks as f64 * clocks.movie;
    }
    pause + first
}

/// Takes `seconds` off the silence before a track: from its first pause, and then from before its media's first
/// packet. Returns the second part, by which the media's time stamps must be made earlier.
pub fn advance(edits: &mut [Edit], seconds: f64) -> f64 {
    let Some(Edit { pause, .. }) = edits.first_mut() else { return seconds };
    let rest = (seconds - *pause).max(0.0);
    *pause = (*pause - seconds).max(0.0);
    for (index, Edit { kept, .. }) in edits.iter_mut().enumerate() {
        *kept = if index == 0 { kept.start } else { kept.start - rest }..kept.end - rest;
    }
    rest
}

/// The tag's numbers are in hexadecimal: a zero, then the samples of priming, of padding and of sound.
pub fn tagged(movie: Body, clocks: Clocks) -> Option<Edit> {
    let items = Body(movie.fields("udta/meta")?.0).find("ilst")?;
    let item = items.children("----").find(|item| item.fields("name").is_some_and(|name| name.0 == b"iTunSMPB"))?;
    let words = str::from_utf8(item.fields("data")?.skip(4)?.0).ok()?.split_whitespace();
    let numbers: Vec<f64> =
        words.map_while(|word| Some(u64::from_str_radix(word, 16).ok()? as f64 * clocks.media)).collect();
    let [_, priming, _, length, ..] = numbers[..] else { return None };
    Some(Edit { pause: 0.0, kept: priming..if length > 0.0 { priming + length } else { f64::INFINITY } })
}
