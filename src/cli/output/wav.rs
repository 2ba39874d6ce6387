//! WAV headers: plain, Broadcast, and RF64 past 4 GB.

use super::{Depth, Shape};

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
    chunks.extend(shape.broadcast.iter().flat_map(|body| chunk(b"bext", body)));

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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::input::riff;
    use std::io::Cursor;

    #[test]
    fn headers_of_any_size_read_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let depth = random
                .choice([Depth::Int8, Depth::Int16, Depth::Int24, Depth::Int32, Depth::Float, Depth::Float64])
                .unwrap();
            let broadcast: Option<Vec<u8>> =
                random.bool().then(|| (0..random.usize(602..700)).map(|_| random.u8(..)).collect());
            let bits = random.u32(1..36);
            let shape = Shape {
                rate: 48_000,
                channels: random.usize(1..=2),
                length: random.u64(1..=1 << bits),
                broadcast: broadcast.as_deref(),
            };
            let (header, audio_bytes) =
                (header(&shape, depth), shape.length * shape.channels as u64 * u64::from(depth.bits() / 8));
            let file_bytes = header.len() as u64 + audio_bytes.next_multiple_of(2);
            assert_eq!(header.starts_with(b"RF64"), file_bytes - 8 > u64::from(u32::MAX));
            let layout = riff::inspect(&mut Cursor::new(&header), file_bytes).unwrap().unwrap();
            assert_eq!((layout.audio_bytes, layout.warning, layout.broadcast), (audio_bytes, None, broadcast.clone()));
        }
    }

    #[test]
    fn mangled_headers_never_claim_more_than_the_file() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..20_000 {
            let length = if random.bool() { 100 } else { 1 << 33 };
            let mut file = header(&Shape { rate: 8000, channels: 1, length, broadcast: None }, Depth::Int16);
            let header_bytes = file.len();
            file.resize(random.usize(1..400), 7);
            for _ in 0..random.usize(1..5) {
                let at = random.usize(..header_bytes.min(file.len()));
                file[at] = if random.bool() { 0xFF } else { random.u8(..) };
            }
            let mut cursor = Cursor::new(&file);
            if let Ok(Some(layout)) = riff::inspect(&mut cursor, file.len() as u64) {
                assert!(cursor.position() + layout.audio_bytes <= file.len() as u64);
            }
        }
    }
}
