//! The threads and the temporary files that the engine works with.

use super::{progress::Progress, schedule::Part};
use crate::{
    Settings,
    engine::offline::{Resources, Store, ThreadPool, Track},
    media::input::spool::Spool,
};
use std::{io, path::Path};

/// All cores, as far as the memory goes with such `tracks`.
pub fn pool_for(tracks: &[Track]) -> ThreadPool {
    ThreadPool::for_tracks(rayon::current_num_threads(), tracks.iter().copied())
}

/// Does offline `work`, with its temporary files in `folder`.
pub fn with_resources<Done>(
    settings: Settings,
    pool: ThreadPool,
    folder: &Path,
    progress: &Progress,
    work: impl FnOnce(Resources) -> Done,
) -> Done {
    let scratch = |channels| -> io::Result<Box<dyn Store>> { Ok(Box::new(Spool::new(folder, channels, false)?)) };
    let progress = |stage, share| progress.show(Part::Planning(stage), share);
    work(Resources { settings, scratch: &scratch, pool, progress: &progress })
}
