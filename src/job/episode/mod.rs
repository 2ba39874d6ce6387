//! Cleans an episode: find the files, decode them, join their parts, plan, clean each track, and tell.

mod cleaned;
mod doubts;
mod folders;
mod joined;
mod outputs;
mod parts;
mod planned;
mod project;
mod project_file;
pub mod season;
mod source_list;
mod sources;
pub mod space;
pub mod summary;
#[cfg(test)]
mod tests;
mod track_list;

use super::{
    progress::{Progress, Watcher},
    request::Episode,
    resources::{pool_for, with_resources},
    schedule::Schedule,
};
use crate::{
    engine::offline::{Track, channels},
    media::input::track::DecodedTrack,
};
use anyhow::Result;
use outputs::Outputs;
use planned::{Job, Setting};
use space::Space;
use summary::Summary;
use track_list::TrackList;

/// Files that are open for each output: its input's copy, the engine's two, and the output and its original twice.
const FILES_EACH: u64 = 7;
/// And for everything else.
const FILES_BESIDES: u64 = 256;

/// A request whose inputs are known, and whose outputs have been made. Dropping it removes those.
pub struct Order {
    request: Episode,
    list: TrackList,
    outputs: Outputs,
}

impl Order {
    /// Reads only the files' headers.
    pub fn new(request: &Episode) -> Result<Self> {
        let list = list(request)?;
        Ok(Self { outputs: Outputs::create(request, &list)?, request: request.clone(), list })
    }

    pub fn run(self, watcher: Watcher) -> Result<Summary> {
        let (request, list) = (self.request.clone(), self.list.clone());
        plan(&request, &list, Aim::Outputs, watcher, |mut job| self.clean(&mut job))
    }

    fn clean(mut self, job: &mut Job) -> Result<Summary> {
        job.request = self.request;
        let (files, mut summary) = job.clean(&mut self.outputs)?;
        self.outputs.finish(files, &job.project(&summary.sheets), &mut summary)?;
        Ok(summary)
    }
}

pub fn run(request: &Episode, watcher: Watcher) -> Result<Summary> {
    Order::new(request)?.run(watcher)
}

/// What a run would find. Nothing is written.
pub fn preview(request: &Episode, watcher: Watcher) -> Result<Summary> {
    plan(request, &list(request)?, Aim::Preview, watcher, |job| Ok(job.preview()))
}

/// What a [`session`] tells.
#[cfg_attr(not(feature = "window"), allow(dead_code))]
pub enum News {
    Planned(Summary),
    /// Of an order.
    Ended(Result<Summary>),
}

/// Tells the preview, and then runs each order that comes `next`. Unless the tracks or the settings have changed, the
/// first goes on from the same plan, and the others only apply their choices to the same cleaning.
#[cfg_attr(not(feature = "window"), allow(dead_code))]
pub fn session(
    request: &Episode,
    watcher: Watcher,
    tell: impl Fn(News),
    mut next: impl FnMut() -> Option<Result<Order>>,
) -> Result<()> {
    let (mut planned, mut waiting) = (Some((request.clone(), list(request)?)), None);
    while let Some((request, list)) = planned.take() {
        plan(&request, &list, Aim::Session, watcher.clone(), |mut job| {
            tell(News::Planned(job.preview()));
            while let Some(order) = waiting.take().or_else(&mut next) {
                if let Ok(Order { request: asked, list: listed, .. }) = &order
                    && (listed, asked.common.settings, &asked.folder)
                        != (&list, request.common.settings, &request.folder)
                {
                    (planned, waiting) = (Some((asked.clone(), listed.clone())), Some(order));
                    break;
                }
                job.progress.restart(Schedule::planned());
                match order.and_then(|order| order.clean(&mut job)) {
                    // The engine cannot go on from the middle.
                    Err(error) if !job.is_cleaned => return Err(error),
                    result => tell(News::Ended(result)),
                }
            }
            Ok(())
        })?;
    }
    Ok(())
}

fn list(request: &Episode) -> Result<TrackList> {
    let list = if request.has_edited_project() { source_list::list(request) } else { TrackList::new(request) }?;
    // If it fails, so may opening a file, which then says so.
    let _ = rlimit::increase_nofile_limit(FILES_BESIDES + FILES_EACH * list.entries.len() as u64);
    Ok(list)
}

#[derive(Clone, Copy, PartialEq)]
enum Aim {
    Preview,
    Outputs,
    /// A preview, and then any number of orders.
    Session,
}

/// Decodes and plans, and then does `work` on the result.
fn plan<Done>(
    request: &Episode,
    list: &TrackList,
    aim: Aim,
    watcher: Watcher,
    work: impl FnOnce(Job) -> Result<Done>,
) -> Result<Done> {
    let scratch = request.scratch();
    let (space, decoded) = (Space::of(scratch), space::decoded(&list.entries));
    if aim == Aim::Outputs || space.needing(decoded).check(scratch).is_err() {
        space.needing(decoded + space::outputs(&list.entries, request.common.bits)).check(scratch)?;
    }
    let progress = &Progress::new(Schedule::episode(list.entries.len()), watcher);
    if aim != Aim::Outputs {
        progress.expect(0.0, 0.0);
    }
    let tracks = list.load(scratch, progress)?;
    let pool = pool_for(&Vec::from_iter(tracks.iter().map(DecodedTrack::as_track)));
    with_resources(request.common.settings, pool, scratch, progress, |resources| {
        let joined_tracks = joined::join(list, tracks, resources)?;
        let whole = Vec::from_iter(joined_tracks.iter().map(|joined| (joined.track.as_track(), joined.role.is_some())));
        let (owners, all_audio): (Vec<usize>, Vec<Track>) = channels::separate(resources, &whole)?.into_iter().unzip();
        work(Job::new(
            Setting { request, list, scratch, space, progress, is_played: aim == Aim::Session },
            resources,
            &joined_tracks,
            owners,
            &all_audio,
        )?)
    })
}
