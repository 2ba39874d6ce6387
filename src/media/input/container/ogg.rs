//! Ogg (RFC 3533) with Opus, Vorbis or FLAC. Each page says at which sample its last whole packet ends.

use super::stream::{Entry, Event, Events, Flaw, Stream, link};
use crate::media::input::{
    bytes::{Fields, Input},
    codec::{self, Opus, Vorbis, sound::Codec},
    errors::{damaged_header, unsupported},
    timeline::{Edit, Stamp, Timing},
};
use anyhow::{Context, Result, bail, ensure};
use std::io;
use symphonia::core::{checksum::Crc32, io::Monitor};

/// A page's fixed header, and where its checksum is in that, in bytes.
const HEADER_BYTES: u64 = 27;
const CHECKSUM: std::ops::Range<usize> = 22..26;
/// The first packet of each kind of sound.
const OPUS: &[u8] = b"OpusHead";
const VORBIS: &[u8] = b"\x01vorbis";
const FLAC: &[u8] = b"\x7FFLAC";
const SPEEX: &[u8] = b"Speex";

struct Page {
    continues: bool,
    is_first: bool,
    is_last: bool,
    granule: i64,
    serial: u64,
    sequence: u64,
    /// The last one goes on in the next page, and is empty if none does.
    packets: Vec<Vec<u8>>,
    end: u64,
}

impl Page {
    /// `None` unless a whole page with the right checksum is there.
    fn at(input: &mut Input, position: u64) -> io::Result<Option<Self>> {
        let &[b'O', b'g', b'g', b'S', .., segments] = input.at(position, HEADER_BYTES)? else { return Ok(None) };
        let body: u64 = input.at(position + HEADER_BYTES, segments.into())?.iter().map(|&size| u64::from(size)).sum();
        let bytes = HEADER_BYTES + u64::from(segments) + body;
        Ok(Self::read(input.at(position, bytes)?, position + bytes))
    }

    fn read(bytes: &[u8], end: u64) -> Option<Self> {
        let mut fields = Fields(bytes);
        let (flags, granule) = (fields.skip(5)?.big(1)?, fields.little(8)?.cast_signed());
        let (serial, sequence, stated) = (fields.little(4)?, fields.little(4)?, fields.little(4)?);
        let mut checksum = Crc32::new(0);
        [&bytes[..CHECKSUM.start], &[0; 4], &bytes[CHECKSUM.end..]]
            .iter()
            .for_each(|part| checksum.process_buf_bytes(part));
        let segments = fields.big(1).filter(|_| u64::from(checksum.crc()) == stated)?;
        let mut packets = vec![Vec::new()];
        for &size in fields.take(segments as usize)? {
            packets.last_mut()?.extend_from_slice(fields.take(size.into())?);
            packets.extend((size < u8::MAX).then(Vec::new));
        }
        let [continues, is_first, is_last] = [1, 2, 4].map(|flag| flags & flag != 0);
        Some(Self { continues, is_first, is_last, granule, serial, sequence, packets, end })
    }
}

/// The sound tracks that begin at `start`.
pub fn open(mut input: Input, start: u64) -> Result<Vec<Entry>> {
    let (mut firsts, mut position) = (Vec::new(), start);
    while let Some(page) = Page::at(&mut input, position)?.filter(|page| page.is_first) {
        position = page.end;
        firsts.push(page);
    }
    ensure!(!firsts.is_empty(), damaged_header("Ogg"));
    firsts.retain(|page| [OPUS, VORBIS, FLAC, SPEEX].iter().any(|mark| page.packets[0].starts_with(mark)));
    let entry = |(index, first): (usize, &Page)| {
        let pages = Pages {
            input: input.clone(),
            position,
            index,
            serial: first.serial,
            sequence: first.sequence,
            unfinished: Some(Vec::new()),
            has_ended: false,
            is_damaged: false,
        };
        Entry::unnamed(begin(&first.packets[0], pages))
    };
    Ok(firsts.iter().enumerate().map(entry).collect())
}

/// Reads the headers that follow `first`.
fn begin(first: &[u8], mut pages: Pages) -> Result<Stream> {
    let (mut headers, mut timing) = (Vec::new(), Timing { earliest_seconds: None, ..Timing::default() });
    let mut read_headers = |is_last: &dyn Fn(&[u8]) -> bool| -> Result<Vec<u8>> {
        loop {
            if let Some(last) = headers.iter().position(|header: &Vec<u8>| is_last(header)) {
                return Ok(headers.drain(..=last).next_back().unwrap_or_default());
            }
            let Some(Found::Own(page)) = pages.next()? else { bail!(damaged_header("Ogg")) };
            headers = page.packets;
        }
    };
    let (codec, rate): (Codec, _) = if first.starts_with(OPUS) {
        let opus = Opus::from_head(first)?;
        read_headers(&|_| true)?;
        timing.edits = vec![Edit::from(opus.delay_seconds)];
        (Box::new(opus), Some(Opus::RATE.into()))
    } else if first.starts_with(VORBIS) {
        let setup = read_headers(&|header| header.starts_with(b"\x05vorbis"))?;
        let vorbis = Vorbis::new(first, &setup)?;
        let rate = vorbis.rate().into();
        (Box::new(vorbis), Some(rate))
    } else if first.starts_with(FLAC) {
        // The top bit marks the last block of metadata.
        read_headers(&|header| header.first() >= Some(&0x80))?;
        let rate = Fields(first).skip(27).and_then(|fields| fields.big(3)).map(|bits| bits >> 4);
        (codec::flac(first.get(13..).unwrap_or_default())?, rate)
    } else {
        return Err(unsupported("Speex"));
    };
    let rate = rate.with_context(|| damaged_header("Ogg"))? as f64;
    timing.expected_seconds = pages.last_granule()?.map(|granule| granule as f64 / rate);
    Ok(Stream { codec, timing, events: Box::new(Sound { pages, rate, early: headers, held: None }) })
}

/// The pages of one stream, with their packets made whole.
struct Pages {
    input: Input,
    position: u64,
    /// Which of the file's sound tracks it is.
    index: usize,
    serial: u64,
    sequence: u64,
    /// The start of a packet that goes on in the next page. `None` if it was lost.
    unfinished: Option<Vec<u8>>,
    has_ended: bool,
    is_damaged: bool,
}

enum Found {
    Own(Page),
    /// The position of a file that was joined on.
    Link(u64),
}

impl Pages {
    fn next(&mut self) -> io::Result<Option<Found>> {
        loop {
            let Some((start, page)) = self.input.find(self.position, b'O', Page::at)? else { return Ok(None) };
            self.position = page.end;
            if page.is_first {
                return Ok(Some(Found::Link(start)));
            }
            if page.serial == self.serial {
                return Ok(Some(Found::Own(self.join(page))));
            }
        }
    }

    fn join(&mut self, mut page: Page) -> Page {
        let follows = page.sequence == self.sequence + 1;
        (self.sequence, self.has_ended, self.is_damaged) = (page.sequence, page.is_last, self.is_damaged || !follows);
        match self.unfinished.take().filter(|start| follows && !start.is_empty()) {
            _ if !page.continues => {}
            Some(start) => drop(page.packets[0].splice(..0, start)),
            None => drop(page.packets.remove(0)),
        }
        self.unfinished = page.packets.pop();
        page
    }

    fn last_granule(&mut self) -> io::Result<Option<i64>> {
        /// No page is longer than this, in bytes.
        const MAX_PAGE_BYTES: u64 = 65_307;
        let (mut granule, mut position) = (None, self.input.length().saturating_sub(MAX_PAGE_BYTES));
        while let Some((_, page)) = self.input.find(position, b'O', Page::at)? {
            (granule, position) = (Some(page.granule), page.end);
        }
        Ok(granule)
    }
}

struct Sound {
    pages: Pages,
    rate: f64,
    /// Packets that shared a page with the headers.
    early: Vec<Vec<u8>>,
    /// What follows the damage that was just told.
    held: Option<Event>,
}

impl Events for Sound {
    fn next(&mut self) -> Result<Option<Event>> {
        let event = if self.held.is_some() { self.held.take() } else { self.read()? };
        if std::mem::take(&mut self.pages.is_damaged) {
            self.held = event;
            return Ok(Some(Event::Flaw(Flaw::Damaged)));
        }
        Ok(event)
    }
}

impl Sound {
    fn read(&mut self) -> Result<Option<Event>> {
        loop {
            let page = match self.pages.next()? {
                Some(Found::Own(page)) => page,
                Some(Found::Link(start)) => {
                    self.pages.position = self.pages.input.length();
                    self.pages.is_damaged |= !self.pages.has_ended;
                    return Ok(Some(link(open(self.pages.input.clone(), start), self.pages.index)));
                }
                None if std::mem::replace(&mut self.pages.has_ended, true) => return Ok(None),
                None => return Ok(Some(Event::Flaw(Flaw::Cut))),
            };
            self.early.extend(page.packets.into_iter().filter(|packet| !packet.is_empty()));
            if !self.early.is_empty() {
                let end = page.granule as f64 / self.rate;
                let stamp = if page.is_last { Stamp::Last(end) } else { Stamp::End(end) };
                return Ok(Some(Event::Packets(std::mem::take(&mut self.early), stamp)));
            }
        }
    }
}
