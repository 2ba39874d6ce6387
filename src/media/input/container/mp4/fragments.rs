//! An MP4 in fragments, as browsers and OBS write it: each `moof` box is the index of the packets after it.

use super::{
    boxes::{Body, Versioned, box_at},
    run::Run,
};
use crate::media::input::{
    bytes::{Fields, Input},
    container::stream::Flaw,
};
use std::io;

/// What a track's packets are like, unless a fragment says otherwise.
#[derive(Clone, Copy, Default)]
struct Defaults {
    track: u64,
    ticks: u64,
    bytes: u64,
}

pub struct Fragments {
    track: u64,
    defaults: Vec<Defaults>,
    /// Of the next box. `None` at the end.
    position: Option<u64>,
    start_ticks: u64,
}

/// A field that is there only if `flags` has `flag`. The outer `None` says that it is missing.
fn optional(fields: &mut Fields, flags: u64, flag: u64, bytes: usize) -> Option<Option<u64>> {
    if flags & flag == 0 { Some(None) } else { fields.big(bytes).map(Some) }
}

impl Fragments {
    /// `None` unless `movie` says that fragments follow. They go on from `start_ticks`.
    pub fn new(movie: Body, track: u64, start_ticks: u64) -> Option<Self> {
        let defaults = movie.find("mvex")?.children("trex").filter_map(|body| {
            let mut fields = body.versioned()?.fields;
            Some(Defaults { track: fields.big(4)?, ticks: fields.skip(4)?.big(4)?, bytes: fields.big(4)? })
        });
        Some(Self { track, defaults: defaults.collect(), position: Some(0), start_ticks })
    }

    pub fn has_ended(&self) -> bool {
        self.position.is_none()
    }

    /// When the track's first packet plays, if it is in one of the first fragments. After damage, it may be at 0.
    pub fn first_ticks(mut self, input: &mut Input) -> io::Result<Option<u64>> {
        /// Tracks that start together are all in the first few fragments.
        const BOXES: usize = 64;
        for _ in 0..BOXES {
            let Ok(runs) = self.next(input)? else { return Ok(Some(0)) };
            if let Some(first) = runs.first() {
                return Ok(Some(first.start_ticks));
            }
        }
        Ok(None)
    }

    /// The track's packets in the next box, if any. After damage it goes on at the next fragment.
    pub fn next(&mut self, input: &mut Input) -> io::Result<Result<Vec<Run>, Flaw>> {
        let Some(position) = self.position.take().filter(|&position| position < input.length()) else {
            return Ok(Ok(Vec::new()));
        };
        if let Some((name, body)) =
            box_at(input, position)?.filter(|(name, body)| name.is_ascii() && name[0] > 0 && body.end <= input.length())
        {
            let runs = if name == *b"moof" {
                self.read(Body(input.at(body.start, body.end - body.start)?), position)
            } else {
                Some(Vec::new())
            };
            self.position = Some(body.end);
            return Ok(runs.ok_or(Flaw::Damaged));
        }
        // A fragment's name follows four bytes of size, and is followed by the box of its number.
        let is_fragment = |bytes: &[u8]| bytes.starts_with(b"moof") && bytes.ends_with(b"mfhd");
        let found = input.find(position + 5, b'm', |input, at| Ok(is_fragment(input.at(at, 12)?).then_some(at - 4)))?;
        self.position = found.map(|found| found.1);
        Ok(Err(if found.is_some() { Flaw::Damaged } else { Flaw::Cut }))
    }

    /// ISO 14496-12, section 8.8. Other tracks are followed too, since one track's packets may begin where
    /// another's end.
    fn read(&mut self, fragment: Body, start: u64) -> Option<Vec<Run>> {
        const BASE_IS_FRAGMENT: u64 = 0x2_0000;
        let (mut own, mut position) = (Vec::new(), start);
        for part in fragment.children("traf") {
            let Versioned { flags, mut fields, .. } = part.find("tfhd")?.versioned()?;
            let track = fields.big(4)?;
            let [base, _, ticks, bytes] =
                [(1, 8), (2, 4), (8, 4), (0x10, 4)].map(|(flag, bytes)| optional(&mut fields, flags, flag, bytes));
            let known = self.defaults.iter().find(|defaults| defaults.track == track)?;
            let defaults =
                Defaults { track, ticks: ticks?.unwrap_or(known.ticks), bytes: bytes?.unwrap_or(known.bytes) };
            let base = base?.unwrap_or(if flags & BASE_IS_FRAGMENT != 0 { start } else { position });
            let stated = part.find("tfdt").and_then(Body::versioned).and_then(|mut time| time.fields.big(time.width));
            let mut next =
                Run { position: base, count: 0, bytes: 0, start_ticks: stated.unwrap_or(self.start_ticks), ticks: 0 };
            for list in part.children("trun") {
                let runs = read_runs(list.versioned()?, base, defaults, &mut next)?;
                own.extend(runs.into_iter().filter(|_| track == self.track));
            }
            position = next.position;
            if track == self.track {
                self.start_ticks = next.start_ticks;
            }
        }
        Some(own)
    }
}

/// Reads a `trun` box, and moves `next` past its packets.
fn read_runs(list: Versioned, base: u64, defaults: Defaults, next: &mut Run) -> Option<Vec<Run>> {
    /// The flags of the fields that each packet may have: its length, its size, and two that sound does not need.
    const OWN_FIELDS: [u64; 4] = [0x100, 0x200, 0x400, 0x800];
    let Versioned { flags, mut fields, .. } = list;
    let count = fields.big(4)?;
    if let Some(offset) = optional(&mut fields, flags, 1, 4)? {
        next.position = base.checked_add_signed((offset as i32).into())?;
    }
    optional(&mut fields, flags, 4, 4)?;
    let (rows, count) = if OWN_FIELDS.iter().any(|flag| flags & flag != 0) { (count, 1) } else { (1, count) };
    let run = |_| {
        let [Some(ticks), Some(bytes), Some(_), Some(_)] = OWN_FIELDS.map(|flag| optional(&mut fields, flags, flag, 4))
        else {
            return None;
        };
        *next = Run { count, ticks: ticks.unwrap_or(defaults.ticks), bytes: bytes.unwrap_or(defaults.bytes), ..*next };
        Some(next.take(count))
    };
    (0..rows).map(run).collect()
}
