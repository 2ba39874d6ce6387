//! Writes WAV and FLAC, and gives files their names only once all are whole.

pub mod mover;
pub mod pending;
pub mod sequence;
pub mod shape;
mod wav;
pub mod writer;
