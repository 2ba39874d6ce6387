//! Live mode: no latency. Each path is played as an impulse response, and suppression is a filter that changes
//! every hop.

mod convolver;
pub mod output;
pub mod path_convolver;
