//! Where each packet of an MP4's sound track is and when it plays, from the index and then from any fragments.

use super::{boxes::Body, fragments::Fragments, run::Run};
use crate::media::input::{
    bytes::Input,
    codec::Pcm,
    container::stream::{Event, Events, Flaw},
    timeline::Stamp,
};
use anyhow::Result;
use std::collections::VecDeque;

/// The tables of a `stbl` box, each read from its front.
pub struct Index {
    /// Each chunk's position and count of packets.
    chunks: VecDeque<[u64; 2]>,
    /// Counts of packets, and the ticks of each.
    lengths: VecDeque<[u64; 2]>,
    /// The size of every packet, or else 0 and a list.
    common_bytes: u64,
    sizes: VecDeque<u32>,
    start_ticks: u64,
}

impl Index {
    pub fn read(table: Body, pcm: Option<Pcm>) -> Option<Self> {
        let (positions, counts) =
            (table.table("stco", 4).or_else(|| table.table("co64", 8))?, table.table::<3>("stsc", 4)?);
        // A count holds from its first chunk, counted from 1, until the next row's.
        let count = |chunk: u64| counts[..counts.partition_point(|row| row[0] <= chunk)].last().map_or(0, |row| row[1]);
        let chunks = positions.iter().zip(1..).map(|(&[position], chunk)| [position, count(chunk)]).collect();
        let mut fields = table.fields("stsz")?;
        let (common_bytes, listed) = (fields.big(4)?, fields.big(4)?);
        let sizes = (0..if common_bytes == 0 { listed } else { 0 })
            .map(|_| Some(fields.big(4)? as u32))
            .collect::<Option<_>>()?;
        // QuickTime may give 1, or one channel's bytes, for the size of a frame.
        let common_bytes =
            pcm.filter(|_| common_bytes > 0).map_or(common_bytes, |pcm| pcm.frame_bytes().max(common_bytes));
        Some(Self { chunks, lengths: table.table("stts", 4)?.into(), common_bytes, sizes, start_ticks: 0 })
    }

    /// Android adds the time by which a track starts late to its first packet's length. For a codec whose
    /// packets are all alike, this makes that the start. Up to `rounding` ticks are no such time.
    pub fn find_late_start(&mut self, rounding: u64) {
        let packets: u64 = self.lengths.iter().map(|length| length[0]).sum();
        // The last packet may be short, and then says nothing.
        if let ([[1, first], [_, usual], ..], 3..) = (self.lengths.make_contiguous(), packets)
            && *first > *usual + rounding
        {
            self.start_ticks = *first - *usual;
            *first -= self.start_ticks;
        }
    }

    /// `None` if it has no packets.
    pub fn start_ticks(&self) -> Option<u64> {
        self.lengths.iter().any(|length| length[0] > 0).then_some(self.start_ticks)
    }

    pub fn end_ticks(&self) -> u64 {
        self.lengths.iter().fold(self.start_ticks, |total, [count, ticks]| total.saturating_add(count * ticks))
    }

    fn next(&mut self) -> Option<Run> {
        while self.chunks.pop_front_if(|chunk| chunk[1] == 0).is_some() {}
        while self.lengths.pop_front_if(|length| length[0] == 0).is_some() {}
        let ([position, in_chunk], [of_length, ticks]) = (self.chunks.front_mut()?, self.lengths.front_mut()?);
        let (bytes, most) =
            if self.common_bytes > 0 { (self.common_bytes, *of_length) } else { (self.sizes.pop_front()?.into(), 1) };
        let mut rest =
            Run { position: *position, count: *in_chunk, bytes, start_ticks: self.start_ticks, ticks: *ticks };
        let run = rest.take(most);
        (*position, *in_chunk, self.start_ticks) = (rest.position, rest.count, rest.start_ticks);
        *of_length -= run.count;
        Some(run)
    }
}

pub struct Samples {
    input: Input,
    index: Index,
    fragments: Option<Fragments>,
    /// The media's, in seconds.
    tick: f64,
    /// Plain samples are read many packets at a time, up to this many bytes. 0 for any other codec.
    joined_bytes: u64,
    waiting: VecDeque<Run>,
    has_ended: bool,
}

impl Samples {
    pub fn new(input: Input, index: Index, fragments: Option<Fragments>, tick: f64, joined_bytes: u64) -> Self {
        Self { input, index, fragments, tick, joined_bytes, waiting: VecDeque::new(), has_ended: false }
    }
}

impl Events for Samples {
    fn next(&mut self) -> Result<Option<Event>> {
        while !self.has_ended {
            while self.waiting.pop_front_if(|run| run.count == 0 || run.bytes == 0).is_some() {}
            if let Some(run) = self.waiting.front_mut() {
                let run = run.take((self.joined_bytes / run.bytes).max(1));
                let packet = self.input.at(run.position, run.count * run.bytes)?;
                if packet.len() as u64 == run.count * run.bytes {
                    return Ok(Some(Event::Packets(
                        vec![packet.to_vec()],
                        Stamp::start(run.start_ticks as f64 * self.tick),
                    )));
                }
                self.has_ended = true;
                return Ok(Some(Event::Flaw(Flaw::Cut)));
            } else if let Some(run) = self.index.next() {
                self.waiting.push_back(run);
            } else if let Some(fragments) = self.fragments.as_mut().filter(|fragments| !fragments.has_ended()) {
                match fragments.next(&mut self.input)? {
                    Ok(runs) => self.waiting = runs.into(),
                    Err(flaw) => return Ok(Some(Event::Flaw(flaw))),
                }
            } else {
                self.has_ended = true;
            }
        }
        Ok(None)
    }
}
