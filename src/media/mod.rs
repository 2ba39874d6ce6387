//! Reads and writes files: audio, projects and charts. It knows nothing of what is done with them.

pub mod block;
pub mod chart;
pub mod depth;
pub mod input;
pub mod markup;
pub mod metadata;
pub mod output;
pub mod paths;
pub mod project;
