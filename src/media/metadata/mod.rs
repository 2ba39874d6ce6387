//! What a recorder wrote beside its sound in a WAV file, which goes on into the output.

mod bext;
mod ixml;

use bext::TIME_STAMP;

/// The bodies of the chunks.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Metadata {
    broadcast: Option<Vec<u8>>,
    ixml: Option<Vec<u8>>,
    markers: Option<Vec<u8>>,
    /// Lists of the markers' labels, notes and lengths.
    labels: Vec<Vec<u8>>,
}

impl Metadata {
    /// Takes what it knows of (name, body).
    pub fn from_chunks(chunks: impl IntoIterator<Item = ([u8; 4], Vec<u8>)>) -> Self {
        let mut metadata = Self::default();
        for (name, body) in chunks {
            match &name {
                b"bext" if body.len() >= TIME_STAMP.end => metadata.broadcast = Some(body),
                b"iXML" => metadata.ixml = Some(body),
                b"cue " => metadata.markers = Some(body),
                // Some of Zoom's recorders spell it in lower case.
                b"LIST" | b"list" if body.starts_with(b"adtl") => metadata.labels.push(body),
                _ => {}
            }
        }
        metadata
    }

    /// (name, body), for a file of `bits` a sample.
    pub fn to_chunks(&self, bits: u32) -> impl Iterator<Item = (&'static [u8; 4], Vec<u8>)> {
        let ixml = self.ixml.as_ref().map(|text| ixml::padded(ixml::with_depth(&ixml::without_identity(text), bits)));
        let single = [
            (b"bext", self.broadcast.as_deref().map(bext::without_identity)),
            (b"iXML", ixml),
            (b"cue ", self.markers.clone()),
        ];
        let labels = self.labels.iter().map(|body| (b"LIST", body.clone()));
        single.into_iter().filter_map(|(name, body)| Some((name, body?))).chain(labels)
    }

    /// For a file of just `channels`, counted from 0, of this one's `count`.
    pub fn of_channels(&self, channels: &[usize], count: usize) -> Self {
        if channels.iter().copied().eq(0..count) {
            return self.clone();
        }
        Self {
            broadcast: self.broadcast.as_ref().map(|body| bext::of_channels(body, channels, count)),
            ixml: self.ixml.as_ref().map(|text| ixml::of_channels(text, channels, count)),
            ..self.clone()
        }
    }

    pub fn channel_name(&self, channel: usize) -> Option<String> {
        ixml::channel_name(self.ixml.as_ref()?, channel)
    }

    /// In samples since midnight.
    pub fn time_stamp(&self) -> Option<u64> {
        self.broadcast.as_ref()?[TIME_STAMP].first_chunk().map(|bytes| u64::from_le_bytes(*bytes))
    }
}
