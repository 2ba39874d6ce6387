//! Decodes a file by its content, and goes on past damage.

use super::{
    caf,
    codec::{self, Codec, guarded},
    mp4, riff,
    timing::Timing,
    webm::{self, Resumption},
};
use crate::cli::output::Depth;
use anyhow::{Context, Result, ensure};
use std::{
    fs::File,
    io::{Cursor, ErrorKind, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
};
use symphonia::core::{
    errors::Error,
    formats::{
        FormatReader,
        well_known::{FORMAT_ID_MKV, FORMAT_ID_OGG},
    },
    io::{MediaSource, ReadOnlySource},
};

/// After this many unreadable packets in a row, the rest of the file is given up.
const MAX_FAILURES: usize = 1000;

pub struct Decoder {
    reader: Box<dyn FormatReader>,
    codec: Codec,
    track: u32,
    timing: Timing,
    pub depth: Option<Depth>,
    pub broadcast: Option<Vec<u8>>,
    header_warning: Option<&'static str>,
    /// (rate, channels) of the first audio.
    shape: Option<(u32, usize)>,
    /// Where to read again after damage, the last cluster gone on from, and the newest time stamp.
    path: Option<PathBuf>,
    resumed: Option<Resumption>,
    time_stamp: u64,
    /// The block to give out after the silence that is owed.
    held: Option<Vec<Vec<f64>>>,
}

impl Decoder {
    /// Fails unless there is a first block.
    pub fn open(path: &Path) -> Result<Self> {
        let mut file = File::open(path).context("cannot open it")?;
        let about = file.metadata()?;
        ensure!(about.is_file(), "it is not a regular file; give the path of an audio file");
        ensure!(about.len() > 0, "the file is empty; export it again");
        if let Some(mended) = caf::Mended::new(&mut file, about.len())? {
            let warning = "it is cut short or unfinished, and was used as far as it goes";
            return Self { header_warning: Some(warning), ..Self::new(Box::new(mended))? }.begin(path, 0.0);
        }
        let Some(layout) = riff::inspect(&mut file, about.len())? else {
            let skipped_seconds = mp4::skipped_seconds(&mut file).unwrap_or(0.0);
            file.rewind()?;
            let begin = |source: Box<dyn MediaSource>| Self::new(source)?.begin(path, skipped_seconds);
            // A reader that can seek looks past the audio, and fails if the file is cut short.
            let as_stream = |error| {
                File::open(path).ok().and_then(|file| begin(Box::new(ReadOnlySource::new(file))).ok()).ok_or(error)
            };
            return begin(Box::new(file)).or_else(as_stream);
        };
        let audio = Cursor::new(layout.plain_header).chain(file.take(layout.audio_bytes));
        let mut decoder = Self::new(Box::new(ReadOnlySource::new(audio)))?;
        decoder.timing.declared_seconds = layout.seconds;
        Self { broadcast: layout.broadcast, header_warning: layout.warning, ..decoder }.begin(path, 0.0)
    }

    pub fn new(source: Box<dyn MediaSource>) -> Result<Self> {
        let reader = codec::probe(source)?;
        let (track, parameters, codec) = codec::sound_track(reader.as_ref())?;
        let depth = codec::depth_of(parameters);
        let (timing, track) = (Timing::new(reader.as_ref(), track, parameters, depth.is_some()), track.id);
        Ok(Self {
            reader,
            codec,
            track,
            timing,
            depth,
            broadcast: None,
            header_warning: None,
            shape: None,
            path: None,
            resumed: None,
            time_stamp: 0,
            held: None,
        })
    }

    /// Reads as far as the first audio.
    fn begin(mut self, path: &Path, skipped_seconds: f64) -> Result<Self> {
        // Opus gives its delay in its own header too.
        if !matches!(self.codec, Codec::Opus(_)) {
            self.timing.skipped_seconds = skipped_seconds;
        }
        self.path = Some(path.into());
        self.hold_next()?;
        ensure!(self.held.is_some(), "there is no audio in it that can be read; export it again");
        Ok(self)
    }

    /// Known once there has been a block.
    pub fn rate(&self) -> u32 {
        self.shape.map_or(0, |(rate, _)| rate)
    }

    pub fn declared_seconds(&self) -> Option<f64> {
        self.timing.declared_seconds
    }

    /// Replaces `block` with the next samples of each channel, or says that there are no more.
    pub fn next(&mut self, block: &mut Vec<Vec<f64>>) -> Result<bool> {
        self.hold_next()?;
        let Some(held) = &self.held else { return Ok(false) };
        let silence = self.timing.take_silence(self.rate().into());
        *block = if silence > 0 { vec![vec![0.0; silence]; held.len()] } else { self.held.take().unwrap_or_default() };
        Ok(true)
    }

    pub fn warnings(&self) -> Vec<String> {
        self.header_warning.map(String::from).into_iter().chain(self.timing.warnings(self.rate())).collect()
    }

    fn hold_next(&mut self) -> Result<()> {
        while self.held.is_none() {
            self.held = guarded(|| self.next_audio()).unwrap_or_else(|| {
                self.timing.broke_off = true;
                Ok(None)
            })?;
            if self.held.is_none() && self.resume_at_next_cluster().is_none() {
                break;
            }
        }
        Ok(())
    }

    /// Reads on from the header and a later cluster, if a Matroska file has one.
    fn resume_at_next_cluster(&mut self) -> Option<()> {
        let may_go_on =
            self.reader.format_info().format == FORMAT_ID_MKV && self.timing.is_short(self.rate()) != Some(false);
        let path = self.path.as_ref().filter(|_| may_go_on)?;
        let (header, mut rest) = (File::open(path).ok()?, File::open(path).ok()?);
        let cluster = self.resumed.insert(webm::cluster_after(&mut rest, self.resumed.as_ref(), self.time_stamp)?);
        rest.seek(SeekFrom::Start(cluster.position)).ok()?;
        self.reader =
            codec::probe(Box::new(ReadOnlySource::new(header.take(cluster.header_bytes).chain(rest)))).ok()?;
        self.timing.broke_off = false;
        Some(())
    }

    fn next_audio(&mut self) -> Result<Option<Vec<Vec<f64>>>> {
        let mut failures = 0;
        while failures < MAX_FAILURES {
            let next = self.reader.next_packet();
            if let Ok(Some(packet)) = &next {
                self.time_stamp = packet.pts.get().try_into().unwrap_or(0);
            }
            let mut packet = match next {
                Ok(Some(packet)) if packet.track_id == self.track => packet,
                Ok(Some(_)) => continue,
                Ok(None) => return Ok(None),
                Err(Error::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => {
                    // A stream of unknown length ends like this too, but Ogg marks its last page.
                    self.timing.broke_off |= self.reader.format_info().format == FORMAT_ID_OGG;
                    return Ok(None);
                }
                Err(Error::IoError(error)) => return Err(error).context("cannot read it"),
                Err(Error::DecodeError(_)) => {
                    failures += 1;
                    continue;
                }
                // The next link of a chained Ogg file.
                Err(Error::ResetRequired) => {
                    let Ok((track, _, codec)) = codec::sound_track(self.reader.as_ref()) else { break };
                    (self.track, self.codec) = (track.id, codec);
                    self.timing.begin_link();
                    continue;
                }
                Err(_) => break,
            };
            self.timing.untrim_joined(&mut packet);
            // A packet of another shape than the first is damaged too.
            let fits =
                |(rate, block): &(u32, Vec<_>)| *self.shape.get_or_insert((*rate, block.len())) == (*rate, block.len());
            let Some((rate, mut block)) = self.codec.decode(&packet).filter(fits) else {
                failures += 1;
                continue;
            };
            if !block[0].is_empty() {
                self.timing.place(&packet, rate, &mut block);
            }
            if !block[0].is_empty() {
                return Ok(Some(block));
            }
        }
        self.timing.broke_off = true;
        Ok(None)
    }
}
