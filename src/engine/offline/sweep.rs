//! One stretch, forwards and then backwards.
//!
//! The forward sweep is the streaming learner. It is poor just after each change, and good just
//! before. The backward sweep starts from the end and takes up the forward sweep's path on the far
//! side of each change, so it is good exactly where the other is not.

use crate::engine::{
    align::Line,
    config::{Mode, Settings},
    filter::Pace,
    frames::Direction,
    geometry::{Geometry, MAX_TAPS, SEARCHED_SECONDS},
    learner::{Learner, Lock, health::Health, kept::Kept},
    output::held_hops,
    tracker::Tracker,
    tracks::Tracks,
};
use std::ops::Range;

/// How far the finder runs ahead of the filter, in hops, as in Studio mode.
const LOOK_AHEAD_HOPS: i64 = held_hops(Mode::Studio);
/// Calls of the learner's spare time per frame.
const SPARE_CALLS: usize = 3;
/// A synthetic voice or a loop repeats itself exactly, and can raise a false lock. So a stretch has
/// an echo only if the lock was borne out in this many frames: about one syllable.
const FEWEST_BORNE_OUT: u32 = 15;
/// Delays that differ by more than this lie on different sides of a jump.
const SAME_DELAY_SECONDS: f64 = 3e-4;

/// What a sweep had at one frame.
#[derive(Clone, Copy, Default)]
pub struct Moment {
    /// Whether it had an estimate, and whether that was subtracted.
    pub engaged: bool,
    pub believed: bool,
    /// In seconds, the stretch's offset included.
    pub delay: f64,
    pub drift: f64,
    pub step_size: f32,
}

/// One microphone channel of a sweep.
pub struct Channel {
    /// The estimate of the echo. The frame numbered `index` from the first starts at `index × hop`.
    pub echo: Vec<f32>,
    /// By frame, then group: the power of the error, and of the residual that the filter expects.
    pub powers: Vec<[f32; 2]>,
}

pub struct Sweep {
    pub moments: Vec<Moment>,
    pub channels: Vec<Channel>,
}

impl Sweep {
    fn new(geometry: &Geometry, frames: usize) -> Self {
        let channel = |_| Channel {
            echo: vec![0.0; frames * geometry.hop + geometry.frame],
            powers: vec![[0.0; 2]; frames * geometry.groups],
        };
        Self { moments: vec![Moment::default(); frames], channels: (0..geometry.microphones).map(channel).collect() }
    }

    /// Notes the tracker's current frame, which is the one numbered `index`.
    fn record(&mut self, tracker: &mut Tracker, index: usize, believed: bool, offset: i64) {
        let Geometry { hop, frame, groups, rate, .. } = tracker.geometry;
        self.moments[index] = Moment {
            engaged: true,
            believed,
            delay: (tracker.delay() + offset as f64) / rate,
            drift: tracker.clock.line.drift,
            step_size: tracker.tally.step / tracker.tally.step_weight.max(f32::MIN_POSITIVE),
        };
        for (number, channel) in self.channels.iter_mut().enumerate() {
            let estimate = &tracker.filters[number.min(tracker.channels - 1)].estimate;
            for (powers, levels) in channel.powers[index * groups..].iter_mut().zip(&estimate.levels) {
                *powers = [if believed { levels.error } else { levels.microphone }, levels.residual];
            }
            if believed {
                tracker.bank.synthesise(&estimate.echo, &mut channel.echo[index * hop..][..frame]);
            }
        }
    }
}

pub struct Sweeps {
    /// None if no echo was found.
    pub sweeps: Vec<Sweep>,
    pub own_voice: bool,
}

impl Sweeps {
    /// `tracks` holds the reference made later by `offset` samples.
    pub fn run(geometry: &Geometry, settings: &Settings, tracks: &Tracks, frames: Range<i64>, offset: i64) -> Self {
        let pace = Pace::new(settings.alpha, settings.order);
        let mut learner =
            Learner::new(geometry, SEARCHED_SECONDS.0 * geometry.rate..=SEARCHED_SECONDS.1 * geometry.rate);
        // Of recordings that were started apart, either may be the one that a sound reached first.
        learner.finder.origin = if offset == 0 { 0.0 } else { f64::MAX };
        learner.restart_at(tracks, frames.start - LOOK_AHEAD_HOPS - 1, frames.start * geometry.hop as i64);
        let (forward, trail) = forward_sweep(&mut learner, tracks, pace, (&frames, offset));
        let own_voice = learner.has_heard_own_voice();
        if trail.borne_out < FEWEST_BORNE_OUT {
            return Self { sweeps: Vec::new(), own_voice };
        }

        let backward = backward_sweep(&mut learner, tracks, Pace { wary: own_voice, ..pace }, (&frames, offset), trail);
        Self { sweeps: vec![forward, backward], own_voice }
    }
}

/// What the forward sweep leaves for the backward one.
struct Trail {
    /// For each time that the path was replaced or lost: the last frame at which the old one held, and that path.
    turning_points: Vec<(i64, Kept)>,
    /// By frame: the timing where it was sure, and whether the echo moved too fast to be learned.
    sure_lines: Vec<Option<Line>>,
    elusive: Vec<bool>,
    /// Frames in which the estimate fitted, or the echo was elusive.
    borne_out: u32,
}

fn forward_sweep(
    learner: &mut Learner,
    tracks: &Tracks,
    pace: Pace,
    (frames, offset): (&Range<i64>, i64),
) -> (Sweep, Trail) {
    let (hop, count) = (learner.tracker.geometry.hop as i64, (frames.end - frames.start) as usize);
    let mut forward = Sweep::new(&learner.tracker.geometry, count);
    let mut trail =
        Trail { turning_points: Vec::new(), sure_lines: vec![None; count], elusive: vec![false; count], borne_out: 0 };
    for frame in frames.start - LOOK_AHEAD_HOPS..frames.end {
        let before = (learner.generation, learner.lock);
        learner.step(tracks, pace);
        if learner.active && learner.lock == Lock::Locked && frame >= frames.start {
            let (index, believed) = ((frame - frames.start) as usize, learner.is_believed());
            trail.sure_lines[index] = learner.is_sure_of_timing().then_some(learner.tracker.clock.line);
            trail.borne_out += u32::from(learner.health.is_proven() || learner.elusive);
            trail.elusive[index] = learner.elusive;
            forward.record(&mut learner.tracker, index, believed, offset);
        }
        let broke_at = learner.broke_at();
        for _ in 0..SPARE_CALLS {
            learner.spare_time(tracks, (frame + LOOK_AHEAD_HOPS) * hop, pace);
        }
        let is_new = trail.turning_points.last().is_none_or(|(_, kept)| kept.line != learner.kept.line);
        if before != (learner.generation, learner.lock)
            && is_new
            && let Some(line) = learner.kept.line
        {
            trail.turning_points.push((broke_at.max(line.position) / hop, learner.kept.clone()));
        }
    }
    (forward, trail)
}

fn backward_sweep(
    learner: &mut Learner,
    tracks: &Tracks,
    pace: Pace,
    (frames, offset): (&Range<i64>, i64),
    mut trail: Trail,
) -> Sweep {
    let (geometry, count) = (learner.tracker.geometry, trail.elusive.len());
    let (mut backward, mut health) = (Sweep::new(&geometry, count), Health::default());
    let (tracker, mut has_path) = (&mut learner.tracker, learner.lock == Lock::Locked);
    tracker.frames.direction = Direction::Backward;
    tracker.frames.now = frames.end;
    tracker.realign(tracks);
    for frame in frames.clone().rev() {
        while let Some((_, kept)) = trail.turning_points.pop_if(|(until, _)| *until >= frame) {
            kept.restore(tracker, 1.0);
            tracker.clock.move_to(kept.line.unwrap_or_default());
            tracker.realign(tracks);
            (health, has_path) = (Health::default(), true);
        }
        // A correction would take a whole tail to reach the direct sound in this direction, too
        // slow for a loop. So the timing is the forward sweep's, wherever that was sure of it.
        let entering = usize::try_from(frame - frames.start + 1 - MAX_TAPS as i64).ok();
        if let Some(line) = entering.and_then(|index| trail.sure_lines[index])
            && (line.delay - tracker.clock.line.delay_at(line.position)).abs() < SAME_DELAY_SECONDS * geometry.rate
        {
            tracker.clock.line = line;
        }
        let index = (frame - frames.start) as usize;
        let pace = Pace { misfit: health.misfits(), elusive: trail.elusive[index], ..pace };
        if !has_path {
            tracker.frames.now = frame;
        } else if tracker.step(tracks, pace) {
            health.observe(tracker.speech_levels());
            backward.record(tracker, index, health.helps(), offset);
        }
    }
    backward
}
