//! One place in a project's text that names a file.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Usage {
    /// Sound, for which another WAV or FLAC file can stand.
    Sound,
    /// A video, or a sound that the DAW takes for another kind.
    Other,
    Subproject,
}

#[derive(Debug, PartialEq)]
pub struct Mention {
    /// The bytes that are replaced to name another file.
    pub span: Range<usize>,
    pub path: String,
    pub usage: Usage,
    /// Whether the file lies inside the project's own.
    pub is_packed: bool,
    /// The one or two channels that play, counted from 0, unless all do.
    pub channels: Option<Range<usize>>,
}
