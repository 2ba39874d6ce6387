//! Where the echo lies against its reference: finding it, following it, and recognising it again.

pub mod clock;
mod correlator;
pub mod finder;
pub mod leak;
pub mod review;
