//! Which track a shared sound belongs to, and keeping the microphone's own talker out of the reference.

mod case;
mod docket;
mod gate;
mod hearing;
#[cfg(test)]
mod tests;

pub use case::{Case, Finding, Leak, Owner, Prior, Side};
pub use docket::{Docket, Entry};
pub use gate::Gate;
pub use hearing::Hearing;
