//! WAV, with its long forms RF64 and Wave64.

use super::{
    chunks::{Dialect, Size},
    stream::Stream,
};
use crate::media::{
    input::{
        bytes::{Fields, Input},
        codec::{self, Number, Pcm},
        errors::{damaged_header, unsupported},
        timeline::Timing,
    },
    metadata::Metadata,
};
use anyhow::{Context, Result, ensure};
use symphonia::core::codecs::audio::well_known::{CODEC_ID_ADPCM_IMA_WAV, CODEC_ID_ADPCM_MS};

pub const RIFF: Dialect = Dialect {
    first_chunk: 12,
    name_bytes: 4,
    size_bytes: 4,
    is_big_endian: false,
    size_counts_header: false,
    alignment: 2,
    sound: *b"data",
    preamble_bytes: 0,
    wanted: &[b"fmt ", b"ds64", b"bext", b"iXML", b"cue ", b"LIST", b"list"],
};

/// Its names are GUIDs that begin with RIFF's. Its markers have another layout.
pub const WAVE64: Dialect = Dialect {
    first_chunk: 40,
    name_bytes: 16,
    size_bytes: 8,
    size_counts_header: true,
    alignment: 8,
    wanted: &[b"fmt ", b"bext", b"iXML"],
    ..RIFF
};

/// The format tags. The last says that the real one is further on.
const INTEGER: u64 = 1;
const MICROSOFT_ADPCM: u64 = 2;
const FLOAT: u64 = 3;
const A_LAW: u64 = 6;
const MU_LAW: u64 = 7;
const IMA_ADPCM: u64 = 0x11;
const EXTENSIBLE: u64 = 0xFFFE;

pub fn open(mut input: Input, start: u64, dialect: &Dialect, metadata: &mut Metadata) -> Result<Stream> {
    let chunks = dialect.read(&mut input, start)?;
    let format = chunks.get(b"fmt ").and_then(Format::read);
    let (format, sound) = format.zip(chunks.sound).with_context(|| damaged_header("WAV"))?;
    *metadata = Metadata::from_chunks(chunks.bodies);
    // An ADPCM block has this many bytes and samples before those of four bits, for each channel.
    let (kind, first_bytes, first_frames) = match format.tag {
        MICROSOFT_ADPCM => (CODEC_ID_ADPCM_MS, 7, 2),
        IMA_ADPCM => (CODEC_ID_ADPCM_IMA_WAV, 4, 1),
        _ => return sound.stream_of_pcm(input, format.pcm()?),
    };
    ensure!(format.bits == 4, unsupported(&format!("ADPCM of {} bits", format.bits)));
    let packed = format.block_bytes.checked_div(format.channels).and_then(|bytes| bytes.checked_sub(first_bytes));
    let size =
        Size { bytes: format.block_bytes, frames: first_frames + 2 * packed.with_context(|| damaged_header("WAV"))? };
    let codec = codec::adpcm(kind, format.rate, format.channels as u16, size.frames)?;
    Ok(sound.stream(input, codec, Timing::default(), format.rate, std::iter::repeat(size)))
}

/// The `fmt ` chunk, which Matroska borrows.
pub struct Format {
    tag: u64,
    channels: u64,
    rate: u32,
    block_bytes: u64,
    bits: u64,
}

impl Format {
    pub fn read(body: &[u8]) -> Option<Self> {
        let mut fields = Fields(body);
        let (tag, channels, rate) = (fields.little(2)?, fields.little(2)?, fields.little(4)? as u32);
        let (block_bytes, bits) = (fields.skip(4)?.little(2)?, fields.little(2)?);
        let tag = if tag == EXTENSIBLE { fields.skip(8)?.little(4)? } else { tag };
        Some(Self { tag, channels, rate, block_bytes, bits })
    }

    pub fn pcm(&self) -> Result<Pcm> {
        let width = self.bits.div_ceil(8);
        let number = match self.tag {
            INTEGER if width == 1 => Number::Unsigned,
            INTEGER => Number::Signed,
            FLOAT => Number::Float,
            A_LAW => Number::ALaw,
            MU_LAW => Number::MuLaw,
            0x31 => return Err(unsupported("GSM")),
            0x50 | 0x55 => return Err(unsupported("MPEG audio inside WAV")),
            tag => return Err(unsupported(&format!("WAV format {tag:#06x}"))),
        };
        // Writers disagree on where in a wider cell the sample lies.
        ensure!(
            self.block_bytes <= width * self.channels,
            unsupported(&format!("PCM of {} bits in frames of {} bytes", self.bits, self.block_bytes))
        );
        Ok(Pcm { number, width, is_big_endian: false, channels: self.channels, rate: self.rate })
    }
}
