//! Cleans whole tracks that are in memory, as the command does.
//!
//! With the future in view, there is no time to learn, and the tracks may have any offset, cuts or drift.
//!
//! ```
//! use unecho::{Settings, offline};
//!
//! // Bursts of noise, and a microphone that hears them 25 ms later, with two reflections.
//! let mut random = fastrand::Rng::with_seed(1);
//! let guest: Vec<f32> = (0..96_000).map(|n| (random.f32() - 0.5) * (n as f32 / 900.0).sin().powi(2)).collect();
//! let before = |n: usize, samples: usize| n.checked_sub(samples).map_or(0.0, |n| guest[n]);
//! let host: Vec<f32> = (0..96_000).map(|n| 0.5 * before(n, 400) + 0.2 * before(n, 700) + 0.1 * before(n, 1100)).collect();
//!
//! let tracks = [offline::Track::new(16_000, [&host])?, offline::Track::new(16_000, [&guest])?];
//! let cleaned = offline::clean(&tracks[0], &tracks[1], Settings::default())?;
//!
//! assert!(cleaned.removed_db.is_some_and(|removed| removed > 25.0));
//! assert!((cleaned.leaks[0].delay_seconds - 0.025).abs() < 0.001);
//! # Ok::<(), unecho::Error>(())
//! ```

pub use crate::engine::offline::Role;

use crate::{
    Config, Error, Settings,
    engine::{
        config::Reduction,
        offline::{
            Plan, Resources, Store, ThreadPool, Track as EngineTrack, channels,
            episode::{Episode, TRACKS},
            pair,
        },
        removal::RemovalEstimator,
    },
};
use std::{collections::BTreeMap, io, num::NonZero, ops::Range, thread};

/// Samples and their rate.
#[derive(Clone, Debug)]
pub struct Track<'a> {
    channels: Vec<&'a [f32]>,
    sample_rate: u32,
    role: Option<Role>,
}

impl<'a> Track<'a> {
    /// From one buffer for each channel.
    ///
    /// # Errors
    /// If the rate or the number of channels is not supported, or the channels differ in length.
    pub fn new<Channel: AsRef<[f32]> + ?Sized + 'a>(
        sample_rate: u32,
        channels: impl IntoIterator<Item = &'a Channel>,
    ) -> Result<Self, Error> {
        let channels: Vec<&[f32]> = channels.into_iter().map(AsRef::as_ref).collect();
        Config::new(sample_rate, channels.len(), 1).check()?;
        channels
            .iter()
            .all(|channel| channel.len() == channels[0].len())
            .then_some(Self { channels, sample_rate, role: None })
            .ok_or(Error::Buffers)
    }

    /// With its role in an episode set, in place of the one that would be found.
    #[must_use]
    pub fn with_role(self, role: Role) -> Self {
        Self { role: Some(role), ..self }
    }

    fn as_track(&self) -> EngineTrack<'_> {
        EngineTrack::new(&self.channels, self.sample_rate)
    }
}

/// A cleaned track, and what was found in it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cleaned {
    /// One buffer for each channel, sample for sample on the track's own timeline.
    pub channels: Vec<Vec<f32>>,
    /// What the track is to its episode.
    pub role: Role,
    /// Who was taken out, the loudest first.
    pub leaks: Vec<Leak>,
    /// How much quieter the track is where others talk alone, if they ever do.
    pub removed_db: Option<f32>,
    /// Where echo is probably left, in seconds, the worst first.
    pub echo_left: Vec<Range<f64>>,
    /// Where a sound that other tracks hold too was kept on purpose, in seconds and in order.
    pub kept: Vec<Range<f64>>,
}

impl Cleaned {
    /// Takes the channel `side` from `other`, in which that was cleaned as a track of its own.
    fn add_side(&mut self, side: usize, mut other: Self) {
        self.channels[side] = other.channels.swap_remove(side);
        self.role = if other.role == Role::Talker { Role::Talker } else { self.role };
        self.leaks.append(&mut other.leaks);
        self.leaks.sort_by(|a, b| b.level_db.total_cmp(&a.level_db));
        self.removed_db = self.removed_db.into_iter().chain(other.removed_db).reduce(f32::min);
        let mut ranked =
            Vec::from_iter(self.echo_left.drain(..).enumerate().chain(other.echo_left.into_iter().enumerate()));
        ranked.sort_by_key(|&(rank, _)| rank);
        self.echo_left = ranked.into_iter().map(|(_, place)| place).collect();
        self.kept.append(&mut other.kept);
        self.kept.sort_by(|a, b| a.start.total_cmp(&b.start));
    }
}

/// Another track, as it was heard in a cleaned one.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Leak {
    /// Its index in the episode. For [`clean`] it is 1.
    pub track: usize,
    /// How much later it is heard than it stands in its own track.
    pub delay_seconds: f64,
    /// Its level over that of the cleaned track.
    pub level_db: f32,
}

/// Removes the echo of `reference` from `microphone`. Of the settings, α, P, the suppression and `guest_only` count.
///
/// # Errors
/// If a setting is out of range, or no thread can be started.
pub fn clean(microphone: &Track, reference: &Track, settings: Settings) -> Result<Cleaned, Error> {
    let resources = resources([microphone, reference], settings)?;
    let run = || {
        let tracks = pair::tracks(microphone.as_track(), reference.as_track())?;
        collect(&pair::plan(resources, &tracks)?, &tracks, pair::MICROPHONE, Role::Talker)
    };
    let mut cleaned = run().map_err(typed)?;
    cleaned.leaks.iter_mut().for_each(|leak| leak.track = 1);
    Ok(cleaned)
}

/// Finds who is heard in which of 2 to 16 tracks, and takes every other talker out of each.
///
/// Two people on the two channels of one track are taken out of each other too, unless its role is set. It is then
/// among its own leaks, and has the lower of the two channels' `removed_db`.
///
/// # Errors
/// If there are too few or too many, a setting is out of range, or no thread can be started.
pub fn clean_episode(tracks: &[Track], settings: Settings) -> Result<Vec<Cleaned>, Error> {
    if !TRACKS.contains(&tracks.len()) {
        return Err(Error::Tracks(tracks.len()));
    }
    let resources = resources(tracks, Settings { guest_only: false, ..settings })?;
    let run = || -> io::Result<_> {
        let whole = Vec::from_iter(tracks.iter().map(|track| (track.as_track(), track.role.is_some())));
        let (owners, all_audio): (Vec<usize>, Vec<EngineTrack>) =
            channels::separate(resources, &whole)?.into_iter().unzip();
        let given = Vec::from_iter(owners.iter().map(|&owner| tracks[owner].role));
        let Episode { mut plan, roles, order, .. } =
            Episode::plan(resources, &all_audio, &given, |_| io::Result::Ok(()))?;
        plan.isolate()?;
        let mut all = BTreeMap::<usize, Cleaned>::new();
        for track in order {
            let mut cleaned = collect(&plan, &all_audio, track, roles[track])?;
            cleaned.leaks.iter_mut().for_each(|leak| leak.track = owners[leak.track]);
            if let Some((other, side)) = all.remove(&owners[track]).zip(all_audio[track].channel) {
                cleaned.add_side(1 - side, other);
            }
            all.insert(owners[track], cleaned);
        }
        Ok(all.into_values().collect())
    };
    run().map_err(typed)
}

fn typed(error: io::Error) -> Error {
    error.downcast().unwrap_or_else(|error| Error::Io(error.kind()))
}

fn resources<'a>(
    tracks: impl IntoIterator<Item = &'a Track<'a>>,
    settings: Settings,
) -> Result<Resources<'static>, Error> {
    fn in_memory(channels: usize) -> io::Result<Box<dyn Store>> {
        Ok(Box::new(vec![Vec::new(); channels]))
    }
    settings.check()?;
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    let pool = ThreadPool::for_tracks(cores, tracks.into_iter().map(Track::as_track));
    Ok(Resources { settings, scratch: &in_memory, pool, progress: &|_, _| Ok(()) })
}

fn collect(plan: &Plan, tracks: &[EngineTrack], track: usize, role: Role) -> io::Result<Cleaned> {
    let (audio, reduction) = (&tracks[track], Reduction(plan.settings().reduction));
    let (mut channels, mut estimator) =
        (vec![Vec::new(); audio.samples.channels()], RemovalEstimator::new(audio.rate as u32));
    let shares = plan.clean(track, |block, reading| {
        let start = channels[0].len() as i64;
        let (heard, mut block) = (audio.read_whole(start, block[0].len())?, block.to_vec());
        estimator.take(reading, &heard, &block);
        reduction.apply(&heard, &mut block);
        Store::append(&mut channels, &audio.with_other_side(start, &block)?)
    })?;
    let removal = estimator.finish();
    let leaks = shares
        .iter()
        .map(|share| Leak {
            track: share.reference,
            delay_seconds: share.delay,
            level_db: removal.level_db(share.loudness),
        })
        .collect();
    Ok(Cleaned {
        channels,
        role,
        leaks,
        removed_db: removal.removed_db.map(|removed| reduction.limit(removed)),
        kept: removal.spared.into_iter().map(|(seconds, _)| seconds).collect(),
        echo_left: removal.places.into_iter().map(|place| place.seconds).collect(),
    })
}
