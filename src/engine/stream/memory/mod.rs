//! What has been learned, in a form that suits any layout and mode, and any usual sample rate.

pub(super) mod delay_map;
pub mod format;
mod snapshot;

pub use snapshot::Memory;
