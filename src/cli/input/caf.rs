//! Mends the length of a CAF file that was cut short or never finished, which symphonia would refuse.

use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom},
};
use symphonia::core::io::MediaSource;

/// The file's own header, and a chunk's name and length.
const FILE_HEADER_BYTES: u64 = 8;
const NAME_BYTES: u64 = 4;
const CHUNK_HEADER_BYTES: u64 = 12;

/// Where the audio chunk's length stands and what it should be, if it claims more than there is.
/// An unfinished file has -1 there.
fn wrong_length(file: &mut (impl Read + Seek), file_bytes: u64) -> Option<(u64, u64)> {
    let (mut name, mut length, mut start) = ([0; 4], [0; 8], FILE_HEADER_BYTES);
    file.rewind().and_then(|()| file.read_exact(&mut name)).ok().filter(|()| name == *b"caff")?;
    loop {
        file.seek(SeekFrom::Start(start)).and_then(|_| file.read_exact(&mut name)).ok()?;
        file.read_exact(&mut length).ok()?;
        let (claimed, there) = (u64::from_be_bytes(length), file_bytes.checked_sub(start + CHUNK_HEADER_BYTES)?);
        if claimed > there {
            return (name == *b"data").then_some((start + NAME_BYTES, there));
        }
        start += CHUNK_HEADER_BYTES + claimed;
    }
}

/// The file, with the right length read in place of the wrong one.
pub struct Mended {
    file: File,
    at: u64,
    length: [u8; 8],
}

impl Mended {
    /// `None` for any file that needs no such mending.
    pub fn new(file: &mut File, file_bytes: u64) -> io::Result<Option<Self>> {
        let wrong = wrong_length(file, file_bytes);
        file.rewind()?;
        wrong.map(|(at, length)| Ok(Self { file: file.try_clone()?, at, length: length.to_be_bytes() })).transpose()
    }
}

impl Read for Mended {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (start, count) = (self.file.stream_position()?, self.file.read(buffer)?);
        for (at, byte) in (self.at..).zip(self.length).filter(|(at, _)| (start..start + count as u64).contains(at)) {
            buffer[(at - start) as usize] = byte;
        }
        Ok(count)
    }
}

impl Seek for Mended {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}

impl MediaSource for Mended {
    fn is_seekable(&self) -> bool {
        true
    }

    fn byte_len(&self) -> Option<u64> {
        self.file.byte_len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Cursor;

    #[test]
    fn a_mended_length_ends_with_the_file_whatever_the_header() {
        let (whole, mut random) =
            (include_bytes!("../../../tests/fixtures/formats/microphone-16.caf"), fastrand::Rng::with_seed(1));
        assert_eq!(wrong_length(&mut Cursor::new(whole), whole.len() as u64), None);
        let mut mended = 0;
        for _ in 0..5_000 {
            let mut file = whole[..random.usize(1..400)].to_vec();
            let at = random.usize(..file.len());
            file[at] = if random.bool() { 0xFF } else { random.u8(..) };
            if let Some((at, length)) = wrong_length(&mut Cursor::new(&file), file.len() as u64) {
                assert_eq!(at + 8 + length, file.len() as u64);
                mended += 1;
            }
        }
        assert!(mended > 1_000);
    }
}
