//! What every container gives: its sound tracks, and the packets of each.

use crate::media::input::{
    bytes::Input,
    codec::{Pcm, sound::Codec},
    timeline::{Stamp, Timing},
};
use anyhow::Result;

/// A sound track, as its container lists it.
pub struct Entry {
    pub name: Option<String>,
    pub is_default: bool,
    /// Or why it cannot be read, which does not concern the other tracks.
    pub stream: Result<Stream>,
}

impl Entry {
    pub fn unnamed(stream: Result<Stream>) -> Self {
        Self { name: None, is_default: true, stream }
    }
}

pub struct Stream {
    pub codec: Codec,
    pub timing: Timing,
    pub events: Box<dyn Events>,
}

pub trait Events: Send {
    /// `None` at the end. An error is the disk's: damage to the file is a [`Flaw`].
    fn next(&mut self) -> Result<Option<Event>>;

    /// All of the sound, if it can be read where it lies.
    fn plain(&self) -> Option<&PlainSound> {
        None
    }
}

/// PCM frames that lie one after another in a file.
#[derive(Clone)]
pub struct PlainSound {
    pub input: Input,
    pub pcm: Pcm,
    /// Where the first begins, in bytes.
    pub start: u64,
    pub frames: u64,
    pub flaw: Option<Flaw>,
}

pub enum Event {
    /// Packets that follow each other, and the stamp of the lot.
    Packets(Vec<Vec<u8>>, Stamp),
    Flaw(Flaw),
    /// Another file was joined on here. It has its own header and time stamps, and is read in place of this stream.
    Link(Stream),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    /// Something was skipped.
    Damaged,
    /// The rest is missing, or cannot be read.
    Cut,
    /// There is more sound than the header says.
    Unfinished,
}

/// Goes on with the sound track at `index` in a file that was joined on, if it has one that can be read.
pub fn link(entries: Result<Vec<Entry>>, index: usize) -> Event {
    let stream = entries.ok().and_then(|entries| entries.into_iter().nth(index)?.stream.ok());
    stream.map_or(Event::Flaw(Flaw::Cut), Event::Link)
}
