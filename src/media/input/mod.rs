//! Audio files of any kind, made readable anywhere: where they lie, or decoded into temporary files.
//!
//! A `container` finds a sound track's packets, a `codec` makes samples of them, and a `timeline` places those.

pub mod audio_file;
mod bytes;
mod codec;
mod container;
pub mod decode;
mod errors;
pub mod guard;
mod resample;
pub mod spool;
#[cfg(test)]
mod tests;
mod timeline;
pub mod track;
