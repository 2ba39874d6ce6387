//! MP4's boxes: a size, a name, and a body that may hold more of them.

use crate::media::input::bytes::{Fields, Input};
use std::{io, ops::Range};

/// The name, and the size of the body unless it runs to the end.
fn read_header(fields: &mut Fields) -> Option<([u8; 4], Option<u64>)> {
    let (size, name) = (fields.big(4)?, fields.name()?);
    match size {
        0 => Some((name, None)),
        1 => Some((name, Some(fields.big(8)?.checked_sub(16)?))),
        _ => Some((name, Some(size.checked_sub(8)?))),
    }
}

/// The name of the box at `position`, and where its body is, which may reach beyond the file.
pub fn box_at(input: &mut Input, position: u64) -> io::Result<Option<([u8; 4], Range<u64>)>> {
    let (length, bytes) = (input.length(), input.at(position, 16)?);
    let mut fields = Fields(bytes);
    Ok(read_header(&mut fields).map(|(name, size)| {
        let body = position + (bytes.len() - fields.0.len()) as u64;
        (name, body..size.map_or(length, |size| body.saturating_add(size)))
    }))
}

/// A box in memory.
#[derive(Clone, Copy, Default)]
pub struct Body<'a>(pub &'a [u8]);

/// A box that begins with a version and flags.
pub struct Versioned<'a> {
    /// The bytes of a time or a length: version 1 has eight where version 0 has four.
    pub width: usize,
    pub flags: u64,
    pub fields: Fields<'a>,
}

impl<'a> Body<'a> {
    pub fn all(self) -> impl Iterator<Item = ([u8; 4], Self)> {
        let mut fields = Fields(self.0);
        std::iter::from_fn(move || {
            let (name, size) = read_header(&mut fields)?;
            Some((name, Self(fields.take(size.map_or(Some(fields.0.len()), |size| size.try_into().ok())?)?)))
        })
    }

    pub fn children(self, name: &str) -> impl Iterator<Item = Self> {
        self.all().filter(move |child| child.0 == name.as_bytes()).map(|child| child.1)
    }

    /// `path` has slashes between its names.
    pub fn find(self, path: &str) -> Option<Self> {
        path.split('/').try_fold(self, |parent, name| parent.children(name).next())
    }

    pub fn versioned(self) -> Option<Versioned<'a>> {
        let mut fields = Fields(self.0);
        Some(Versioned { width: if fields.big(1)? == 1 { 8 } else { 4 }, flags: fields.big(3)?, fields })
    }

    /// The fields of the box at `path`, after its version and flags.
    pub fn fields(self, path: &str) -> Option<Fields<'a>> {
        Some(self.find(path)?.versioned()?.fields)
    }

    /// The number that follows the two dates of a header box: a track's ID, or else the ticks in a second.
    pub fn after_dates(self, path: &str) -> Option<u64> {
        let Versioned { width, mut fields, .. } = self.find(path)?.versioned()?;
        fields.skip(2 * width)?.big(4).filter(|&number| number > 0)
    }

    /// The rows of the table at `path`, each of `COLUMNS` numbers of `width` bytes.
    pub fn table<const COLUMNS: usize>(self, path: &str, width: usize) -> Option<Vec<[u64; COLUMNS]>> {
        let mut fields = self.fields(path)?;
        let count = fields.big(4)? as usize;
        let mut rows = Fields(fields.take(count.checked_mul(COLUMNS * width)?)?);
        Some((0..count).map(|_| [(); COLUMNS].map(|()| rows.big(width).unwrap_or(0))).collect())
    }
}
