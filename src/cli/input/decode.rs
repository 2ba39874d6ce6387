//! Decodes a file by its content, and keeps its timing across damage.

use super::{
    mp4,
    opus::{self, Opus},
    riff,
};
use crate::cli::output::Depth;
use anyhow::{Context, Result, anyhow, bail, ensure};
use std::{
    fs::File,
    io::{Cursor, Read, Seek},
    panic::{self, AssertUnwindSafe},
    path::Path,
};
use symphonia::core::{
    codecs::audio::{AudioCodecParameters, AudioDecoder, AudioDecoderOptions, well_known as codec},
    errors::Error,
    formats::{FormatOptions, FormatReader, Track, TrackType, probe::Hint},
    io::{MediaSource, MediaSourceStream, ReadOnlySource},
    meta::MetadataOptions,
    packet::Packet,
    units::Duration,
};

/// A longer leap in the time stamps, in seconds, is a damaged time stamp rather than lost audio.
const LONGEST_GAP: f64 = 600.0;
/// Containers that count in milliseconds are off by up to a packet, in seconds, with nothing lost.
const COARSE_SLACK: f64 = 0.07;
/// After this many unreadable packets in a row, the rest of the file is given up.
const MAX_FAILURES: usize = 1000;
/// Lossy formats round their length by up to this many seconds.
const LENGTH_SLACK: f64 = 0.15;
/// An MP3 encoder pads its last sound with at most this many samples.
const MP3_PADDING: f64 = 1152.0;
const CONVERT: &str = "convert it to WAV or FLAC";

enum Codec {
    Symphonia(Box<dyn AudioDecoder>),
    Opus(Box<Opus>),
}

pub struct Decoder {
    reader: Box<dyn FormatReader>,
    codec: Codec,
    track: u32,
    /// In seconds.
    tick: Option<f64>,
    declared_seconds: Option<f64>,
    pub depth: Option<Depth>,
    pub broadcast: Option<Vec<u8>>,
    header_warning: Option<&'static str>,
    /// (rate, channels) of the first audio.
    shape: Option<(u32, usize)>,
    /// How much of the start is the encoder's delay, where the decoder does not drop it.
    skipped_seconds: f64,
    packets: u64,
    /// Samples given out or owed, and how far the time stamps ran ahead of that at the last packet.
    length: u64,
    stamp_lead: f64,
    /// Silence to give out before `held`, in samples, and all such silence so far.
    owed_silence: u64,
    lost: u64,
    held: Option<Vec<Vec<f64>>>,
    broke_off: bool,
}

/// Runs another crate's parser, which may panic on a damaged file.
fn guarded<T>(parse: impl FnOnce() -> T) -> Option<T> {
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let result = panic::catch_unwind(AssertUnwindSafe(parse));
    panic::set_hook(hook);
    result.ok()
}

fn depth_of(parameters: &AudioCodecParameters) -> Option<Depth> {
    match (parameters.codec, parameters.bits_per_sample) {
        (codec::CODEC_ID_PCM_F32LE | codec::CODEC_ID_PCM_F32BE, _) => Some(Depth::Float),
        (codec::CODEC_ID_PCM_F64LE | codec::CODEC_ID_PCM_F64BE, _) => Some(Depth::Float64),
        (codec::CODEC_ID_PCM_ALAW | codec::CODEC_ID_PCM_MULAW, _) => Some(Depth::Int16),
        // The sixth byte of ALAC's own header, which a QuickTime wrapper may precede.
        (codec::CODEC_ID_ALAC, _) => {
            let cookie = parameters.extra_data.as_deref()?;
            cookie.get(if cookie.get(4..8) == Some(b"frma") { 29 } else { 5 }).map(|&bits| Depth::holding(bits.into()))
        }
        (codec::CODEC_ID_AAC | codec::CODEC_ID_MP3 | codec::CODEC_ID_OPUS | codec::CODEC_ID_VORBIS, _) => None,
        (_, bits) => bits.filter(|&bits| bits >= 8).map(Depth::holding),
    }
}

fn sound_track(reader: &dyn FormatReader) -> Result<(&Track, &AudioCodecParameters, Codec)> {
    let track = reader
        .default_track(TrackType::Audio)
        .with_context(|| format!("it has no audio track in a supported codec; {CONVERT}"))?;
    let parameters = track
        .codec_params
        .as_ref()
        .and_then(|parameters| parameters.audio())
        .with_context(|| format!("its codec is not supported; {CONVERT}"))?;
    let codec = if parameters.codec == codec::CODEC_ID_OPUS {
        Codec::Opus(Box::new(Opus::new(parameters.extra_data.as_deref().unwrap_or(&[]))?))
    } else {
        let decoder = guarded(|| {
            symphonia::default::get_codecs().make_audio_decoder(parameters, &AudioDecoderOptions::default())
        });
        Codec::Symphonia(decoder.and_then(Result::ok).ok_or_else(|| anyhow!("its codec is not supported; {CONVERT}"))?)
    };
    Ok((track, parameters, codec))
}

impl Decoder {
    pub fn open(path: &Path) -> Result<Self> {
        let mut file = File::open(path).context("cannot open it")?;
        let about = file.metadata()?;
        ensure!(about.is_file(), "it is not a regular file; give the path of an audio file");
        ensure!(about.len() > 0, "the file is empty; export it again");
        let Some(layout) = riff::inspect(&mut file, about.len())? else {
            let skipped_seconds = mp4::skipped_seconds(&mut file).unwrap_or(0.0);
            file.rewind()?;
            // A reader that can seek looks past the audio, and fails if the file is cut short.
            let as_stream = |error| {
                File::open(path).ok().and_then(|file| Self::new(Box::new(ReadOnlySource::new(file))).ok()).ok_or(error)
            };
            let decoder = Self::new(Box::new(file)).or_else(as_stream)?;
            // Opus gives its delay in its own header too.
            let is_opus = matches!(decoder.codec, Codec::Opus(_));
            return Ok(Self { skipped_seconds: if is_opus { 0.0 } else { skipped_seconds }, ..decoder });
        };
        let audio = Cursor::new(layout.plain_header).chain(file.take(layout.audio_bytes));
        let decoder = Self::new(Box::new(ReadOnlySource::new(audio)))?;
        Ok(Self {
            broadcast: layout.broadcast,
            header_warning: layout.warning,
            declared_seconds: layout.seconds,
            ..decoder
        })
    }

    pub fn new(source: Box<dyn MediaSource>) -> Result<Self> {
        let stream = MediaSourceStream::new(source, Default::default());
        let probe = || {
            symphonia::default::get_probe().probe(
                &Hint::new(),
                stream,
                FormatOptions::default(),
                MetadataOptions::default(),
            )
        };
        let reader = match guarded(probe) {
            Some(Ok(reader)) => reader,
            Some(Err(Error::Unsupported(what))) if what.starts_with("core") => {
                bail!("it is not audio in a known format; {CONVERT}")
            }
            Some(Err(Error::Unsupported(what))) => bail!("its format is not supported ({what}); {CONVERT}"),
            Some(Err(error)) => bail!("its header is damaged or cut short ({error}); export it again"),
            None => bail!("its header is damaged; export it again"),
        };
        let (track, parameters, codec) = sound_track(reader.as_ref())?;
        let tick = track.time_base.map(|base| f64::from(base.numer.get()) / f64::from(base.denom.get()));
        let declared_seconds =
            track.num_frames.zip(parameters.sample_rate).map(|(frames, rate)| frames as f64 / f64::from(rate));
        let whole = reader.media_info();
        let whole_seconds =
            whole.time_base.zip(whole.duration).and_then(|(base, duration)| base.calc_duration(duration));
        // A video's length says nothing of its sound's.
        let declared_seconds =
            declared_seconds.or(whole_seconds.filter(|_| reader.tracks().len() == 1).map(|time| time.as_secs_f64()));
        let (track, depth) = (track.id, depth_of(parameters));
        Ok(Self {
            reader,
            codec,
            track,
            tick,
            declared_seconds,
            depth,
            broadcast: None,
            header_warning: None,
            shape: None,
            packets: 0,
            skipped_seconds: 0.0,
            length: 0,
            stamp_lead: 0.0,
            owed_silence: 0,
            lost: 0,
            held: None,
            broke_off: false,
        })
    }

    /// Known once there has been a block.
    pub fn rate(&self) -> u32 {
        self.shape.map_or(0, |(rate, _)| rate)
    }

    pub fn declared_seconds(&self) -> Option<f64> {
        self.declared_seconds
    }

    /// Replaces `block` with the next samples of each channel, or says that there are no more.
    pub fn next(&mut self, block: &mut Vec<Vec<f64>>) -> Result<bool> {
        if self.held.is_none() {
            self.held = guarded(|| self.next_audio()).unwrap_or_else(|| {
                self.broke_off = true;
                Ok(None)
            })?;
        }
        let Some(held) = &self.held else { return Ok(false) };
        let silence = self.owed_silence.min(self.rate().into());
        self.owed_silence -= silence;
        *block = if silence > 0 {
            vec![vec![0.0; silence as usize]; held.len()]
        } else {
            self.held.take().unwrap_or_default()
        };
        Ok(true)
    }

    pub fn warnings(&self) -> Vec<String> {
        let seconds = |samples: u64| samples as f64 / f64::from(self.rate());
        let mut warnings: Vec<String> = self.header_warning.iter().map(|warning| warning.to_string()).collect();
        if self.lost > 0 {
            warnings.push(format!("it is damaged, and silence stands in for {:.2} s of it", seconds(self.lost)));
        }
        let is_short = self.declared_seconds.is_some_and(|declared| declared > seconds(self.length) + LENGTH_SLACK);
        if is_short || self.broke_off {
            warnings.push(format!(
                "it is cut short or damaged, and was used as far as it goes ({:.1} s)",
                seconds(self.length)
            ));
        }
        warnings
    }

    fn next_audio(&mut self) -> Result<Option<Vec<Vec<f64>>>> {
        let mut failures = 0;
        while failures < MAX_FAILURES {
            let mut packet = match self.reader.next_packet() {
                Ok(Some(packet)) if packet.track_id == self.track => packet,
                Ok(Some(_)) => continue,
                Ok(None) => return Ok(None),
                Err(Error::IoError(error)) if error.kind() == std::io::ErrorKind::UnexpectedEof => {
                    // A stream of unknown length ends like this too, but Ogg marks its last page.
                    self.broke_off |= self.reader.format_info().short_name == "ogg";
                    return Ok(None);
                }
                Err(Error::IoError(error)) => return Err(error).context("cannot read it"),
                Err(Error::DecodeError(_)) => {
                    failures += 1;
                    continue;
                }
                // The next link of a chained Ogg file.
                Err(Error::ResetRequired) => {
                    let Ok((track, _, codec)) = sound_track(self.reader.as_ref()) else { break };
                    (self.track, self.codec, self.packets, self.declared_seconds) = (track.id, codec, 0, None);
                    continue;
                }
                Err(_) => break,
            };
            // MP3 files that were joined go on past the length in the first one's header.
            let end = self.declared_seconds.zip(self.tick).map_or(f64::MAX, |(seconds, tick)| seconds / tick);
            if packet.pts.get() as f64 > end + MP3_PADDING {
                packet.trim_end = Duration::ZERO;
            }
            match self.decode(&packet) {
                Some(block) if block[0].is_empty() => {}
                Some(mut block) => {
                    self.keep_time(&packet, block[0].len() as u64);
                    let first_kept = (self.skipped_seconds * f64::from(self.rate())).round() as u64;
                    let kept = (self.length.saturating_sub(first_kept) as usize).min(block[0].len());
                    block.iter_mut().for_each(|channel| drop(channel.drain(..channel.len() - kept)));
                    if kept > 0 {
                        return Ok(Some(block));
                    }
                    self.owed_silence = 0;
                }
                None => failures += 1,
            }
        }
        self.broke_off = true;
        Ok(None)
    }

    /// `None` for a damaged packet, or one of another shape than the first.
    fn decode(&mut self, packet: &Packet) -> Option<Vec<Vec<f64>>> {
        let mut block = Vec::new();
        let rate = match &mut self.codec {
            Codec::Opus(decoder) => {
                decoder.decode(&packet.data, packet.trim_end.get() as usize, &mut block).then_some(opus::RATE)?
            }
            Codec::Symphonia(decoder) => {
                let audio = decoder.decode(packet).ok()?;
                audio.copy_to_vecs_planar(&mut block);
                audio.spec().rate()
            }
        };
        (!block.is_empty() && *self.shape.get_or_insert((rate, block.len())) == (rate, block.len())).then_some(block)
    }

    /// Owes silence for whatever the time stamps say was lost before `packet`.
    fn keep_time(&mut self, packet: &Packet, length: u64) {
        let rate = f64::from(self.rate());
        if let Some(tick) = self.tick {
            let lead = packet.pts.get() as f64 * tick * rate - self.length as f64;
            let (gap, slack) =
                (lead - self.stamp_lead, if tick * rate > 1.5 { COARSE_SLACK * rate } else { 0.002 * rate });
            // The first packets' stamps allow for the encoder's delay, each format in its own way.
            let is_exact_from_start = self.depth.is_some() && lead < LONGEST_GAP * rate;
            if (self.packets >= 2 || is_exact_from_start) && (slack..LONGEST_GAP * rate).contains(&gap) {
                self.owed_silence = gap.round() as u64;
                (self.lost, self.length) = (self.lost + self.owed_silence, self.length + self.owed_silence);
            } else {
                self.stamp_lead = lead;
            }
        }
        (self.packets, self.length) = (self.packets + 1, self.length + length);
    }
}
