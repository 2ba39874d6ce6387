//! What a file's header says of its sound.

use crate::media::metadata::Metadata;

/// What Unecho did with the sound. Every output tells it among its first bytes, as the software that made it.
#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Cleaned,
    Copied,
    /// The demo's recordings, which count as anybody's.
    Mixed,
}

impl Mark {
    /// It lies this near a file's start.
    pub const WITHIN_BYTES: u64 = 512;

    pub fn text(self) -> &'static str {
        match self {
            Self::Cleaned => "Cleaned by Unecho",
            Self::Copied => "Copied by Unecho",
            Self::Mixed => "Mixed by Unecho",
        }
    }

    /// That of a file that begins with `start`, if it is an output.
    pub fn of(start: &[u8]) -> Option<Self> {
        let is_ours = [b"RIFF", b"RF64", b"fLaC"].iter().any(|signature| start.starts_with(*signature));
        let is_in = |mark: &Self| start.windows(mark.text().len()).any(|bytes| bytes == mark.text().as_bytes());
        [Self::Cleaned, Self::Copied].into_iter().find(is_in).filter(|_| is_ours)
    }
}

pub struct Shape<'a> {
    pub rate: u32,
    pub channels: usize,
    pub length: u64,
    pub metadata: &'a Metadata,
    pub mark: Mark,
}
