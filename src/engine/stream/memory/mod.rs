//! What has been learned, in a form that suits any layout and mode, and any usual sample rate.

pub mod format;
mod snapshot;
pub(super) mod timeline;

pub use snapshot::Memory;
