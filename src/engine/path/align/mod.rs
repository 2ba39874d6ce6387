//! Where the echo lies against its reference: finding it, following it, and recognising it again.

pub mod clock;
mod correlator;
pub mod finder;
mod pacer;
pub mod review;
pub mod scout;
pub mod tracer;

pub use pacer::FAST_DRIFT;
