//! An MP4's edit list, which symphonia does not apply. It says how much of the decoded sound is the
//! encoder's delay.

use std::io::{Read, Seek, SeekFrom};

/// The index of a day-long video is smaller than this.
const MAX_INDEX_BYTES: u64 = 64 << 20;
/// A longer cut at the start, in seconds, is a damaged number.
const MAX_SKIP: f64 = 3600.0;

/// (name, body) of each box in `bytes`.
fn boxes(mut bytes: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    std::iter::from_fn(move || {
        let (whole, rest) = bytes.split_at_checked(u32::from_be_bytes(*bytes.first_chunk()?) as usize)?;
        bytes = rest;
        Some((whole.get(4..8)?, whole.get(8..)?))
    })
}

fn find<'a>(bytes: &'a [u8], path: &[&str]) -> Option<&'a [u8]> {
    path.iter()
        .try_fold(bytes, |bytes, name| boxes(bytes).find(|found| found.0 == name.as_bytes()).map(|found| found.1))
}

/// A signed big-endian number of `size` bytes.
fn number(bytes: &[u8], at: usize, size: usize) -> Option<i64> {
    let (first, rest) = bytes.get(at..at + size)?.split_first()?;
    Some(rest.iter().fold(i64::from(first.cast_signed()), |number, &byte| number << 8 | i64::from(byte)))
}

/// The body of the `moov` box.
fn index(file: &mut (impl Read + Seek)) -> Option<Vec<u8>> {
    let (mut header, mut start) = ([0; 16], 0_u64);
    loop {
        file.seek(SeekFrom::Start(start)).ok()?;
        file.read_exact(&mut header).ok()?;
        let (size, header_size) = match number(&header, 0, 4)? as u32 {
            1 => (number(&header, 8, 8)?.cast_unsigned(), 16),
            size => (size.into(), 8),
        };
        if size < header_size || (start == 0 && &header[4..8] != b"ftyp") {
            return None;
        }
        if &header[4..8] == b"moov" && size < MAX_INDEX_BYTES {
            let mut body = Vec::new();
            file.seek(SeekFrom::Start(start + header_size)).ok()?;
            return file.take(size - header_size).read_to_end(&mut body).ok().map(|_| body);
        }
        start = start.checked_add(size)?;
    }
}

/// The seconds to drop from the start of the first sound track.
pub fn skipped_seconds(file: &mut (impl Read + Seek)) -> Option<f64> {
    let index = index(file)?;
    let is_sound =
        |track: &&[u8]| find(track, &["mdia", "hdlr"]).and_then(|handler| handler.get(8..12)) == Some(b"soun");
    let track = boxes(&index).filter(|found| found.0 == b"trak").map(|found| found.1).find(is_sound)?;
    // Version 1 of either box has numbers of eight bytes where version 0 has four.
    let width = |body: &[u8]| if body.first() == Some(&1) { 8 } else { 4 };
    let (media, edits) = (find(track, &["mdia", "mdhd"])?, find(track, &["edts", "elst"])?);
    let (ticks_per_second, width) = (number(media, 4 + 2 * width(media), 4)?, width(edits));
    // A start of -1 marks an edit with no sound in it.
    let start =
        (0..).map_while(|edit| number(edits, 8 + edit * (2 * width + 4) + width, width)).find(|&start| start >= 0)?;
    Some(start as f64 / ticks_per_second as f64).filter(|seconds| (0.0..MAX_SKIP).contains(seconds))
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Cursor;

    #[test]
    fn the_delay_is_read_and_mangled_boxes_give_nothing_absurd() {
        let file = include_bytes!("../../../tests/fixtures/formats/reference-video.mp4");
        assert_eq!(skipped_seconds(&mut Cursor::new(file)), Some(1024.0 / 48_000.0));
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5_000 {
            let mut mangled = file.to_vec();
            for _ in 0..12 {
                let at = if random.u8(..40) == 0 { random.usize(..60) } else { file.len() - random.usize(1..2_500) };
                mangled[at] = if random.bool() { 0xFF } else { random.u8(..2) };
            }
            assert!(
                skipped_seconds(&mut Cursor::new(mangled)).is_none_or(|seconds| (0.0..MAX_SKIP).contains(&seconds))
            );
        }
    }
}
