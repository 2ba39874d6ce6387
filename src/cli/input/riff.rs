//! Finds the audio in a WAV file whose lengths cannot be taken at their word.
//!
//! RF64 keeps its lengths elsewhere, and a recorder that died leaves them at zero, at their
//! largest, or as they were some time before. The decoder gets a plain header in place of the file's.

use anyhow::{Result, bail};
use std::io::{self, Read, Seek, SeekFrom};

/// No header chunk of interest is larger than this.
const MAX_CHUNK_BYTES: u64 = 1 << 20;
/// A `bext` chunk's fixed fields, the time stamp among them, take this many bytes.
const MIN_BROADCAST_BYTES: usize = 346;
/// Fewer bytes than this after the audio are padding, not audio that the header missed.
const MAX_PADDING_BYTES: u64 = 4096;

pub struct Layout {
    /// A WAV header of unknown length, for the audio to follow.
    pub plain_header: Vec<u8>,
    pub audio_bytes: u64,
    pub seconds: Option<f64>,
    pub broadcast: Option<Vec<u8>>,
    pub warning: Option<&'static str>,
}

fn chunk_header(file: &mut impl Read) -> io::Result<([u8; 4], u32)> {
    let mut header = [[0; 4]; 2];
    file.read_exact(header.as_flattened_mut())?;
    Ok((header[0], u32::from_le_bytes(header[1])))
}

fn is_name(name: [u8; 4]) -> bool {
    name[..3].iter().all(|byte| byte.is_ascii_alphanumeric() || b"_ ".contains(byte))
}

/// Leaves `file` at the first byte of audio. `None` if it is no WAV file.
pub fn inspect(file: &mut (impl Read + Seek), file_bytes: u64) -> Result<Option<Layout>> {
    let mut form = [0; 4];
    let Ok((outer, _)) = chunk_header(file) else { return Ok(None) };
    if ![b"RIFF", b"RF64", b"BW64"].contains(&&outer) || file.read_exact(&mut form).is_err() || form != *b"WAVE" {
        return Ok(None);
    }
    let (mut format, mut broadcast, mut long_bytes, mut audio) = (None, None, None, None);
    while let Ok((name, bytes)) = chunk_header(file) {
        let (start, mut bytes) = (file.stream_position()?, u64::from(bytes));
        let mut body = Vec::new();
        if name == *b"data" && audio.is_none() {
            let declared = if bytes == u64::from(u32::MAX) { long_bytes } else { Some(bytes) };
            let (found, warning) = audio_bytes(file, declared, start..file_bytes.max(start))?;
            (audio, bytes) = (Some((start, found, warning)), found);
        } else if [b"fmt ", b"bext", b"ds64"].contains(&&name) && bytes <= MAX_CHUNK_BYTES {
            file.take(bytes).read_to_end(&mut body)?;
        } else if !is_name(name) && audio.is_some() {
            break;
        }
        match &name {
            b"fmt " if format.is_none() && body.len() >= 16 => format = Some(body),
            b"bext" if body.len() >= MIN_BROADCAST_BYTES => broadcast = Some(body),
            b"ds64" => long_bytes = body.get(8..).and_then(<[u8]>::first_chunk).map(|bytes| u64::from_le_bytes(*bytes)),
            _ => {}
        }
        file.seek(SeekFrom::Start(start + bytes + bytes % 2))?;
    }
    let (Some(mut format), Some((start, audio_bytes, warning))) = (format, audio) else {
        bail!("its WAV header is damaged or cut short; export it again");
    };
    file.seek(SeekFrom::Start(start))?;
    let bytes_per_second = u32::from_le_bytes([format[8], format[9], format[10], format[11]]);
    let (unknown, format_bytes) = (u32::MAX.to_le_bytes(), (format.len() as u32).to_le_bytes());
    format.resize(format.len().next_multiple_of(2), 0);
    let plain_header = [&b"RIFF"[..], &unknown, b"WAVEfmt ", &format_bytes, &format, b"data", &unknown].concat();
    let seconds = (bytes_per_second > 0).then(|| audio_bytes as f64 / f64::from(bytes_per_second));
    Ok(Some(Layout { plain_header, audio_bytes, seconds, broadcast, warning }))
}

/// How much of `rest`, which runs to the end of the file, is audio.
fn audio_bytes(
    file: &mut (impl Read + Seek),
    declared: Option<u64>,
    rest: std::ops::Range<u64>,
) -> io::Result<(u64, Option<&'static str>)> {
    const UNFINISHED: &str = "its header does not give its whole length, so it was read to the end of the file";
    let available = rest.end - rest.start;
    let Some(declared) = declared else { return Ok((available, Some(UNFINISHED))) };
    if declared > available {
        return Ok((available, Some("it is cut short, and was used as far as it goes")));
    }
    file.seek(SeekFrom::Start(rest.start + declared + declared % 2))?;
    let chunk_follows = chunk_header(file).is_ok_and(|(name, bytes)| {
        is_name(name) && (u64::from(bytes) < available - declared || name.starts_with(b"ID3"))
    });
    let unfinished = !chunk_follows && (declared == 0 || available - declared > MAX_PADDING_BYTES);
    Ok(if unfinished { (available, Some(UNFINISHED)) } else { (declared, None) })
}
