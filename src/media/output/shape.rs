//! What a file's header says of its sound.

use crate::media::metadata::Metadata;

/// What Unecho did with the sound. Every output tells it among its first bytes, as the software that made it.
#[derive(Clone, Copy)]
pub enum Mark {
    Cleaned,
    Copied,
}

impl Mark {
    pub fn text(self) -> &'static str {
        match self {
            Self::Cleaned => "Cleaned by Unecho",
            Self::Copied => "Copied by Unecho",
        }
    }

    /// That of a file that begins with `start`, if it was written here.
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
