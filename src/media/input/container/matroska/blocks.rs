//! Walks a Matroska file's clusters for the blocks of one track. After damage it goes on at the next cluster.

use super::ebml::{self, Body, CHECKSUM, CLUSTER, EBML, Element, INFO, NANOSECOND, TIME_STAMP, TRACKS};
use crate::media::input::{
    bytes::{Fields, Input},
    container::stream::{Entry, Event, Events, Flaw, link},
    timeline::Stamp,
};
use anyhow::Result;
use std::io;

const SIMPLE_BLOCK: u64 = 0xA3;
const BLOCK_GROUP: u64 = 0xA0;
const BLOCK: u64 = 0xA1;
const DISCARD_PADDING: u64 = 0x75A2;
/// All else that may stand in a cluster: void, position, previous size and silent tracks.
const OTHERS_WITHIN: [u64; 5] = [CHECKSUM, 0xEC, 0xA7, 0xAB, 0x5854];
/// And between clusters: seek head, cues, attachments, chapters and tags.
const OTHERS_BETWEEN: [u64; 7] = [INFO, TRACKS, 0x114D_9B74, 0x1C53_BB6B, 0x1941_A469, 0x1043_A770, 0x1254_C367];

pub struct Track {
    /// Lists the tracks of a file that was joined on at a position.
    pub open: fn(Input, u64) -> Result<Vec<Entry>>,
    /// Which of the file's sound tracks it is.
    pub index: usize,
    pub number: u64,
    /// Those of all the file's tracks.
    pub numbers: Vec<u64>,
    /// The unit of the time stamps, in seconds.
    pub tick: f64,
    /// What goes before each packet.
    pub stripped: Vec<u8>,
}

pub struct Blocks {
    input: Input,
    /// `None` at the end.
    position: Option<u64>,
    segment_end: Option<u64>,
    cluster_end: Option<u64>,
    cluster_ticks: Option<u64>,
    track: Track,
}

enum Step {
    Skip,
    Give(Event),
}

impl Blocks {
    pub fn new(input: Input, position: u64, segment_end: Option<u64>, track: Track) -> Self {
        Self { input, position: Some(position), segment_end, cluster_end: None, cluster_ticks: None, track }
    }

    /// Reads the element at `position`. `None` if it is damaged.
    fn step(&mut self, position: u64) -> Result<Option<Step>> {
        let Some(element) = Element::at(&mut self.input, position)? else { return Ok(None) };
        if element.id == CLUSTER {
            (self.position, self.cluster_end, self.cluster_ticks) = (Some(element.body), element.end, None);
            return Ok(Some(Step::Skip));
        }
        let limit = self.cluster_end.filter(|&end| end > position).unwrap_or(u64::MAX).min(self.input.length());
        let Some(end) = element.end.filter(|&end| end <= limit) else { return Ok(None) };
        self.position = Some(end);
        Ok(match element.id {
            EBML => {
                self.position = None;
                Some(Step::Give(link((self.track.open)(self.input.clone(), position), self.track.index)))
            }
            TIME_STAMP => {
                let Body(bytes) = element.read(&mut self.input)?;
                self.cluster_ticks = Fields(bytes).big(bytes.len()).filter(|_| bytes.len() <= 8);
                self.cluster_ticks.map(|_| Step::Skip)
            }
            // Most of a video is other tracks' blocks, which are not read.
            SIMPLE_BLOCK => match self.track.owns(&mut Fields(self.input.at(element.body, 8)?)) {
                Some(true) => self.track.step(element.read(&mut self.input)?.0, self.cluster_ticks, 0),
                other => other.map(|_| Step::Skip),
            },
            BLOCK_GROUP => {
                let group = element.read(&mut self.input)?;
                let padding = group.signed(DISCARD_PADDING).unwrap_or(0);
                group.child(BLOCK).and_then(|block| self.track.step(block.0, self.cluster_ticks, padding))
            }
            id => (OTHERS_WITHIN.contains(&id) || OTHERS_BETWEEN.contains(&id)).then_some(Step::Skip),
        })
    }

    /// Moves to the next cluster after damage at `position`, and says what was lost.
    fn recover(&mut self, position: u64) -> io::Result<Option<Flaw>> {
        let cluster = self.input.find(position + 1, (CLUSTER >> 24) as u8, |input, at| {
            let Some(cluster) = Element::at(input, at)?.filter(|element| element.id == CLUSTER) else {
                return Ok(None);
            };
            Ok(Element::at(input, cluster.body)?.filter(|first| [TIME_STAMP, CHECKSUM].contains(&first.id)))
        })?;
        self.position = cluster.map(|found| found.0);
        let is_whole = match self.segment_end.filter(|&end| end >= position) {
            Some(end) => end == position,
            None => position == self.input.length() && self.cluster_end <= Some(position),
        };
        Ok(if cluster.is_some() { Some(Flaw::Damaged) } else { (!is_whole).then_some(Flaw::Cut) })
    }
}

impl Events for Blocks {
    fn next(&mut self) -> Result<Option<Event>> {
        while let Some(position) = self.position {
            match self.step(position)? {
                Some(Step::Skip) => {}
                Some(Step::Give(event)) => return Ok(Some(event)),
                None => return Ok(self.recover(position)?.map(Event::Flaw)),
            }
        }
        Ok(None)
    }
}

impl Track {
    /// Takes a block's track number. `None` if the file has no such track.
    fn owns(&self, block: &mut Fields) -> Option<bool> {
        let number = ebml::number(block)?.0;
        self.numbers.contains(&number).then_some(number == self.number)
    }

    /// `padding` is in nanoseconds.
    fn step(&self, block: &[u8], cluster_ticks: Option<u64>, padding: i64) -> Option<Step> {
        let mut fields = Fields(block);
        if !self.owns(&mut fields)? {
            return Some(Step::Skip);
        }
        let seconds = (cluster_ticks? as f64 + fields.signed(2)? as f64) * self.tick;
        let packets = match fields.big(1)? >> 1 & 3 {
            0 => vec![fields.0],
            1 => unlace_xiph(fields)?,
            2 => unlace_evenly(fields)?,
            _ => unlace_ebml(fields)?,
        };
        let packets = packets.into_iter().map(|packet| [&self.stripped, packet].concat()).collect();
        Some(Step::Give(Event::Packets(packets, Stamp::Start { seconds, padding: padding as f64 * NANOSECOND })))
    }
}

/// The least time stamp of any track in the first cluster from `position` on. `None` if that is damaged.
pub fn earliest_ticks(input: &mut Input, mut position: u64) -> io::Result<Option<f64>> {
    /// A block's track number and time stamp lie within this many bytes of its start.
    const HEAD_BYTES: u64 = 16;
    let (mut cluster_ticks, mut least) = (None, None);
    while let Some(element) = Element::at(input, position)? {
        let mut fields = Fields(input.at(element.body, HEAD_BYTES)?);
        match (element.id, element.end) {
            (CLUSTER, _) if least.is_some() => break,
            (CLUSTER | BLOCK_GROUP, _) => {}
            (TIME_STAMP, Some(end)) => cluster_ticks = fields.big((end - element.body) as usize),
            (SIMPLE_BLOCK | BLOCK, _) => {
                let ticks = ebml::number(&mut fields).and_then(|_| fields.signed(2));
                least = least.into_iter().chain(ticks).min();
            }
            (id, _) if least.is_some() || OTHERS_WITHIN.contains(&id) || OTHERS_BETWEEN.contains(&id) => {}
            _ => return Ok(None),
        }
        position = element.end.filter(|_| ![CLUSTER, BLOCK_GROUP].contains(&element.id)).unwrap_or(element.body);
    }
    Ok(cluster_ticks.zip(least).map(|(cluster, least)| cluster as f64 + least as f64))
}

/// Several packets in one block: their count less one, the lengths of all but the last, and the packets.
fn unlace<'a>(
    mut fields: Fields<'a>,
    mut length: impl FnMut(&mut Fields<'a>, usize) -> Option<usize>,
) -> Option<Vec<&'a [u8]>> {
    let count = fields.big(1)? as usize + 1;
    let lengths: Vec<usize> = (1..count).map(|_| length(&mut fields, count)).collect::<Option<_>>()?;
    let mut packets: Vec<_> = lengths.into_iter().map(|length| fields.take(length)).collect::<Option<_>>()?;
    packets.push(fields.0);
    Some(packets)
}

pub fn unlace_xiph(fields: Fields<'_>) -> Option<Vec<&[u8]>> {
    unlace(fields, |fields, _| fields.lacing())
}

fn unlace_evenly(fields: Fields<'_>) -> Option<Vec<&[u8]>> {
    unlace(fields, |fields, count| Some(fields.0.len() / count))
}

/// Each length but the first is a difference, counted from the middle of its range.
fn unlace_ebml(fields: Fields<'_>) -> Option<Vec<&[u8]>> {
    let mut previous: Option<u64> = None;
    unlace(fields, |fields, _| {
        let (number, bytes) = ebml::number(fields)?;
        let length =
            previous.map_or(Some(number), |previous| (previous + number + 1).checked_sub(1 << (7 * bytes - 1)))?;
        usize::try_from(*previous.insert(length)).ok().filter(|&length| length <= fields.0.len())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lacing_gives_its_packets() {
        let lengths = |packets: Option<Vec<&[u8]>>| Vec::from_iter(packets.unwrap().iter().map(|packet| packet.len()));
        let laced = |header: &[u8]| [header, &[0; 2300]].concat();
        assert_eq!(lengths(unlace_xiph(Fields(&laced(&[2, 255, 255, 255, 35, 255, 245])))), [800, 500, 1000]);
        assert_eq!(lengths(unlace_ebml(Fields(&laced(&[2, 0x43, 0x20, 0x5E, 0xD3])))), [800, 500, 1000]);
        assert_eq!(lengths(unlace_evenly(Fields(&laced(&[3])))), [575; 4]);
    }
}
