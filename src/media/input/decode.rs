//! Decodes one sound track, and goes on past damage.

use super::{
    bytes::Input,
    codec::sound::Sound,
    container::{
        self,
        stream::{Event, Flaw, PlainSound, Stream},
    },
    errors::CONVERT,
    timeline::{Account, Piece, Stamp, Timeline, gaps::LONGEST_GAP},
};
use crate::{
    engine::geometry::MAX_CHANNELS,
    media::{block::Block, depth::Depth},
};
use anyhow::{Context, Result, ensure};
use symphonia::core::io::MediaSource;

/// A damaged packet may seem to have another rate or other channels. This many in a row really do.
const MAX_MISFITS: usize = 8;
/// All silence that is put in may last one longest gap, and this many times the sound before it. In a pause, Opus
/// may send one packet in twenty.
const MAX_SILENCE_PER_SOUND: f64 = 20.0;

pub struct Decoder {
    stream: Stream,
    /// `None` until the stream has given sound.
    timeline: Option<Timeline>,
    /// The stream that was joined on, while this one's last pieces go out.
    link: Option<Stream>,
    has_ended: bool,
    /// (rate, channels) of the first sound.
    shape: Option<(u32, usize)>,
    depth: Option<Depth>,
    misfits: usize,
    /// What to give out next, the samples so far, and those of all the silence that was put in.
    held: Option<Piece>,
    given: u64,
    silence: f64,
    flaws: Vec<Flaw>,
    account: Account,
}

impl Decoder {
    /// For the first sound track of a file in memory.
    pub fn new(source: Box<dyn MediaSource>) -> Result<Self> {
        let first = container::open(Input::new(source))?.entries.into_iter().next();
        Self::begin(first.context("it has no sound track")?.stream?)
    }

    /// Fails unless there is a first block.
    pub fn begin(stream: Stream) -> Result<Self> {
        let mut decoder = Self {
            depth: stream.codec.depth(),
            stream,
            timeline: None,
            link: None,
            has_ended: false,
            shape: None,
            misfits: 0,
            held: None,
            given: 0,
            silence: 0.0,
            flaws: Vec::new(),
            account: Account::default(),
        };
        decoder.held =
            Some(decoder.next_piece()?.context("there is no audio in it that can be read; export it again")?);
        Ok(decoder)
    }

    pub fn rate(&self) -> u32 {
        self.shape.map_or(0, |(rate, _)| rate)
    }

    pub fn channels(&self) -> usize {
        self.shape.map_or(0, |(_, channels)| channels)
    }

    /// `None` for a lossy codec.
    pub fn depth(&self) -> Option<Depth> {
        self.depth
    }

    pub fn expected_seconds(&self) -> Option<f64> {
        self.stream.timing.expected_seconds.or(self.stream.timing.declared_seconds)
    }

    /// Replaces `block` with the next samples of each channel, or says that there are no more.
    pub fn next(&mut self, block: &mut Block) -> Result<bool> {
        /// A long silence goes out in blocks of this many samples.
        const SILENT_BLOCK: usize = 1 << 14;
        let piece = if self.held.is_some() { self.held.take() } else { self.next_piece()? };
        *block = match piece {
            None => return Ok(false),
            Some(Piece::Sound(sound)) => sound,
            Some(Piece::Silence(length)) => {
                self.held = (length > SILENT_BLOCK).then(|| Piece::Silence(length - SILENT_BLOCK));
                vec![vec![0.0; length.min(SILENT_BLOCK)]; self.channels()]
            }
        };
        self.given += block[0].len() as u64;
        Ok(true)
    }

    /// All of the sound, if it is better read where it lies than from a copy. The channels of a file with more than two
    /// are not, since reading one would read them all.
    pub fn plain(&self) -> Option<&PlainSound> {
        self.stream.events.plain().filter(|sound| sound.pcm.channels <= MAX_CHANNELS as u64)
    }

    /// The same, which then counts as read.
    pub fn take_plain(&mut self) -> Option<PlainSound> {
        let sound = self.plain()?.clone();
        self.given = sound.frames;
        sound.flaw.into_iter().for_each(|flaw| self.note(flaw));
        Some(sound)
    }

    /// Complete once all has been read.
    pub fn warnings(&self) -> Vec<String> {
        let Account { lead_in, gaps, unfilled, is_short } = self.account;
        let [is_damaged, is_cut, is_unfinished] =
            [Flaw::Damaged, Flaw::Cut, Flaw::Unfinished].map(|flaw| self.flaws.contains(&flaw));
        let (seconds, lost) =
            (self.given as f64 / f64::from(self.rate()), gaps + if is_damaged { lead_in } else { 0.0 });
        let (has_changed, is_cut) = (self.misfits >= MAX_MISFITS, is_cut || is_short);
        let cause = if is_damaged { "it is damaged" } else { "it has gaps or is damaged" };
        let warnings = [
            (is_unfinished, "its header does not give its whole length, so it was read to the end of the file".into()),
            (lost > 0.0, format!("{cause}, and silence stands in for {lost:.3} s of it")),
            (is_damaged && lost == 0.0 && !is_cut, "it is damaged, and some of it was skipped".into()),
            (
                unfilled > 0.0,
                format!("its time stamps leap or drift {unfilled:.2} s ahead of its sound, which was kept unbroken"),
            ),
            (
                has_changed,
                format!("its rate or its channels change at {seconds:.1} s, and it was used that far; {CONVERT}"),
            ),
            (
                is_cut && !has_changed,
                format!("it is cut short or damaged, and was used as far as it goes ({seconds:.1} s)"),
            ),
        ];
        warnings.into_iter().filter_map(|(applies, warning)| applies.then_some(warning)).collect()
    }

    fn next_piece(&mut self) -> Result<Option<Piece>> {
        loop {
            if let Some(piece) = self.timeline.as_mut().and_then(Timeline::pop) {
                self.admit(&piece)?;
                return Ok(Some(piece));
            }
            if let Some(link) = self.link.take() {
                (self.stream, self.timeline, self.has_ended) = (link, None, false);
            } else if self.has_ended {
                return Ok(None);
            }
            let event = if self.misfits < MAX_MISFITS { self.stream.events.next()? } else { None };
            match event {
                Some(Event::Packets(packets, stamp)) => self.decode(&packets, stamp)?,
                Some(Event::Flaw(flaw)) => self.note(flaw),
                Some(Event::Link(link)) => self.end_stream(Some(link)),
                None => self.end_stream(None),
            }
        }
    }

    /// Fails before damaged time stamps can fill the disk.
    fn admit(&mut self, piece: &Piece) -> Result<()> {
        let Piece::Silence(length) = *piece else { return Ok(()) };
        let rate = f64::from(self.rate());
        let sound = (self.given as f64 - self.silence) / rate;
        self.silence += length as f64;
        ensure!(
            self.silence / rate <= LONGEST_GAP + MAX_SILENCE_PER_SOUND * sound,
            "its time stamps put {:.0} s of silence around {sound:.1} s of sound, so are likely damaged; {CONVERT}",
            self.silence / rate
        );
        Ok(())
    }

    fn note(&mut self, flaw: Flaw) {
        if !self.flaws.contains(&flaw) {
            self.flaws.push(flaw);
        }
    }

    fn decode(&mut self, packets: &[Vec<u8>], stamp: Stamp) -> Result<()> {
        let mut joined: Option<Block> = None;
        for packet in packets {
            let sound = self.stream.codec.decode(packet)?;
            match (sound.and_then(|sound| self.fitting(sound)), &mut joined) {
                (None, _) if self.misfits > 0 => {}
                (None, _) => self.note(Flaw::Damaged),
                (Some(block), None) => joined = Some(block),
                (Some(block), Some(joined)) => {
                    joined.iter_mut().zip(block).for_each(|(joined, more)| joined.extend(more))
                }
            }
        }
        if let Some(block) = joined {
            let (rate, follows_damage) = (self.rate(), self.flaws.contains(&Flaw::Damaged));
            self.timeline.get_or_insert_with(|| Timeline::new(&self.stream.timing, rate)).push(
                block,
                stamp,
                follows_damage,
            );
        }
        Ok(())
    }

    /// `None` if it has another shape than the first sound.
    fn fitting(&mut self, Sound { rate, block }: Sound) -> Option<Block> {
        let fits = *self.shape.get_or_insert((rate, block.len())) == (rate, block.len());
        self.misfits = if fits { 0 } else { self.misfits + 1 };
        fits.then_some(block)
    }

    fn end_stream(&mut self, link: Option<Stream>) {
        let Account { lead_in, gaps, unfilled, is_short } =
            self.timeline.as_mut().map(Timeline::finish).unwrap_or_default();
        self.account.lead_in += lead_in;
        self.account.gaps += gaps;
        self.account.unfilled += unfilled;
        self.account.is_short |= is_short || self.misfits > 0;
        (self.link, self.has_ended) = (link, true);
    }
}
