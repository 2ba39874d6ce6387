//! The algorithms of Liu and Grant's paper, sample by sample, and its three experiments.
//!
//! Numbers in brackets are the paper's equations. `docs/algorithm.md` has the citation and the errata.

#[cfg(feature = "cli")]
pub mod baselines;
#[cfg(feature = "cli")]
pub mod experiments;
mod kernels;
pub mod projection;
pub mod proposed;
#[cfg(all(test, feature = "cli"))]
mod tests;
