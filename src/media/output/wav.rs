//! WAV files: plain, Broadcast, and RF64 past 4 GB.

use super::shape::Shape;
use crate::media::{block::interleave, depth::Depth};

/// Everything before the samples. The length is known beforehand, so it is written only once.
pub fn header(shape: &Shape, depth: Depth) -> Vec<u8> {
    let block = shape.channels as u16 * depth.bits() as u16 / 8;
    let audio_bytes = shape.length * u64::from(block);
    let chunk =
        |name: &[u8; 4], body: &[u8]| [name, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat();
    let (tag, extension): (u16, &[u8]) = if depth.is_float() { (3, &[0, 0]) } else { (1, &[]) };
    let format = [
        &tag.to_le_bytes()[..],
        &(shape.channels as u16).to_le_bytes(),
        &shape.rate.to_le_bytes(),
        &(shape.rate * u32::from(block)).to_le_bytes(),
        &block.to_le_bytes(),
        &(depth.bits() as u16).to_le_bytes(),
        extension,
    ];
    let mut chunks = chunk(b"fmt ", &format.concat());
    if depth.is_float() {
        chunks.extend(chunk(b"fact", &u32::try_from(shape.length).unwrap_or(u32::MAX).to_le_bytes()));
    }
    chunks.extend(chunk(
        b"LIST",
        &[&b"INFO"[..], &chunk(b"ISFT", &[shape.mark.text().as_bytes(), &[0]].concat())].concat(),
    ));
    chunks.extend(shape.metadata.to_chunks(depth.bits()).flat_map(|(name, body)| chunk(name, &body)));

    let after_size = 4 + chunks.len() as u64 + 8 + audio_bytes.next_multiple_of(2);
    if let Ok(size) = u32::try_from(after_size) {
        return [&b"RIFF"[..], &size.to_le_bytes(), b"WAVE", &chunks, b"data", &(audio_bytes as u32).to_le_bytes()]
            .concat();
    }
    /// EBU Tech 3306: three sizes of eight bytes and an empty table, after a chunk header.
    const DS64_BYTES: u64 = 36;
    let sizes = [after_size + DS64_BYTES, audio_bytes, shape.length].map(u64::to_le_bytes);
    let (sizes, elsewhere) = (chunk(b"ds64", &[sizes.as_flattened(), &[0; 4]].concat()), u32::MAX.to_le_bytes());
    [&b"RF64"[..], &elsewhere, b"WAVE", &sizes, &chunks, b"data", &elsewhere].concat()
}

/// The bytes of `block`, or for a depth of whole numbers those of its interleaved `levels`.
pub fn samples(block: &[Vec<f64>], levels: &[i32], depth: Depth) -> Vec<u8> {
    fn whole<const WIDTH: usize>(levels: &[i32], offset: i32) -> Vec<u8> {
        // Each is written whole, and the next overwrites its highest bytes. That is several times faster.
        let mut bytes = vec![0; levels.len() * WIDTH + size_of::<i32>()];
        for (index, level) in levels.iter().enumerate() {
            bytes[index * WIDTH..][..size_of::<i32>()].copy_from_slice(&(level + offset).to_le_bytes());
        }
        bytes.truncate(levels.len() * WIDTH);
        bytes
    }
    match depth {
        // WAV's 8-bit samples are unsigned.
        Depth::Int8 => whole::<1>(levels, 128),
        Depth::Int16 => whole::<2>(levels, 0),
        Depth::Int24 => whole::<3>(levels, 0),
        Depth::Int32 => whole::<4>(levels, 0),
        Depth::Float => interleave(block, |sample| (sample as f32).to_le_bytes()).into_flattened(),
        Depth::Float64 => interleave(block, f64::to_le_bytes).into_flattened(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::{input::decode::Decoder, metadata::Metadata, output::shape::Mark};
    use std::io::{self, Cursor, Read, Seek, SeekFrom};
    use symphonia::core::io::MediaSource;

    /// A header, and then zeros up to a length.
    struct Hollow(Cursor<Vec<u8>>, u64);

    impl Read for Hollow {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            (&mut self.0).chain(io::repeat(0)).read(buffer)
        }
    }

    impl Seek for Hollow {
        fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
            self.0.seek(to)
        }
    }

    impl MediaSource for Hollow {
        fn is_seekable(&self) -> bool {
            true
        }

        fn byte_len(&self) -> Option<u64> {
            Some(self.1)
        }
    }

    #[test]
    fn headers_of_any_size_read_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let depth = random
                .choice([Depth::Int8, Depth::Int16, Depth::Int24, Depth::Int32, Depth::Float, Depth::Float64])
                .unwrap();
            let metadata = Metadata::from_chunks(random.bool().then(|| (*b"bext", vec![7; random.usize(602..700)])));
            let (bits, channels) = (random.u32(1..36), random.usize(1..=2));
            let shape = Shape {
                rate: 48_000,
                channels,
                length: random.u64(1..=1 << bits),
                metadata: &metadata,
                mark: Mark::Cleaned,
            };
            let (header, audio_bytes) =
                (header(&shape, depth), shape.length * channels as u64 * u64::from(depth.bits() / 8));
            let file_bytes = header.len() as u64 + audio_bytes.next_multiple_of(2);
            assert_eq!(header.starts_with(b"RF64"), file_bytes - 8 > u64::from(u32::MAX));
            let decoder = Decoder::new(Box::new(Hollow(Cursor::new(header), file_bytes))).unwrap();
            assert_eq!((decoder.channels(), decoder.depth()), (channels, Some(depth)));
            assert_eq!(decoder.expected_seconds(), Some(shape.length as f64 / 48_000.0));
        }
    }
}
