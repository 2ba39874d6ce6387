//! All that is told of one cleaned track.

use super::{
    log::{Log, Point},
    moments::Moment,
    notes::{Case, Kind},
    sound::Sound,
    words::{clock, listed, reason_in_words},
};
use crate::engine::{
    offline::{Role, SpanPowers, timeline::Timeline},
    reading::Reason,
    removal::Removal,
};
use std::ops::Range;

/// Another track, as it was heard in a cleaned one.
#[derive(Clone)]
pub struct Heard {
    pub name: String,
    /// Over the cleaned track's own level. A preview does not measure it.
    pub level_db: Option<f32>,
    pub delay: f64,
}

#[derive(Clone)]
pub struct Sheet {
    pub name: String,
    pub role: Role,
    /// For a copy: the name of the track that plays in its place.
    pub copy_of: Option<String>,
    pub seconds: f64,
    /// From the input's times to the output's.
    pub timeline: Timeline,
    pub is_changed: bool,
    pub heard: Vec<Heard>,
    pub removal: Removal,
    pub points: Vec<Point>,
    /// For a report's players.
    pub moments: Vec<Moment>,
    /// These two are only for a face that shows and plays it.
    #[cfg_attr(not(feature = "window"), allow(dead_code))]
    pub overview: Vec<SpanPowers>,
    #[cfg_attr(not(feature = "window"), allow(dead_code))]
    pub sound: Option<Sound>,
}

impl Sheet {
    /// With nobody heard yet, and on its own timeline.
    pub fn new(name: String, role: Role, log: Log) -> Self {
        let Log { input, points, estimator, is_changed, .. } = log;
        Self { is_changed, removal: estimator.finish(), points, ..Self::unmeasured(name, role, input.seconds()) }
    }

    /// The same, of a track that has not been cleaned.
    pub fn unmeasured(name: String, role: Role, seconds: f64) -> Self {
        let (heard, removal, points, moments, overview) = Default::default();
        Self {
            name,
            role,
            copy_of: None,
            seconds,
            timeline: Timeline::SAME,
            is_changed: false,
            heard,
            removal,
            points,
            moments,
            overview,
            sound: None,
        }
    }

    /// From its own times to the episode's.
    #[cfg_attr(not(feature = "window"), allow(dead_code))]
    pub fn placement(&self) -> Timeline {
        self.sound.as_ref().map_or(self.timeline, |sound| sound.timeline)
    }

    /// By its overview, in these `seconds` of the episode.
    #[cfg_attr(not(feature = "window"), allow(dead_code))]
    pub fn powers(&self, seconds: Range<f64>) -> SpanPowers {
        SpanPowers::within(&self.overview, self.placement().at(0.0)..self.placement().at(self.seconds), seconds)
    }

    /// A warning, which is to come first, if next to nothing of it is left.
    pub fn emptiness(&self) -> Option<Case> {
        let fact = " comes out nearly empty, since all that is loud in it was taken for others' sound; if somebody talks in \
                    it, use its original";
        self.removal.is_nearly_empty().then(|| Case::new(Kind::NearlyEmpty, &self.name, fact))
    }

    /// Where echo is probably left in the output, and its level in dBFS, the worst first.
    pub fn places(&self) -> impl ExactSizeIterator<Item = (Range<f64>, f32)> {
        self.removal
            .places
            .iter()
            .map(|place| (self.timeline.at(place.seconds.start)..self.timeline.at(place.seconds.end), place.level_db))
    }

    /// What was left in the output on purpose, in order.
    pub fn kept(&self) -> impl Iterator<Item = (Range<f64>, Reason)> {
        let on_output = |(seconds, reason): &(Range<f64>, Reason)| {
            (self.timeline.at(seconds.start)..self.timeline.at(seconds.end), *reason)
        };
        self.removal.spared.iter().map(on_output)
    }

    /// What was kept, where and why: a phrase for each reason.
    pub fn kept_in_words(&self) -> Vec<(Reason, String)> {
        let phrase = |wanted: Reason| {
            let starts =
                Vec::from_iter(self.kept().filter(|kept| kept.1 == wanted).map(|kept| clock(kept.0.start.floor())));
            (!starts.is_empty())
                .then(|| (wanted, format!("{}, at {}", reason_in_words(wanted), listed(starts.into_iter()))))
        };
        [Reason::NoTrack, Reason::Unexplained].into_iter().filter_map(phrase).collect()
    }

    pub fn places_in_words(&self) -> String {
        listed(self.places().map(|(seconds, _)| clock(seconds.start.floor())))
    }
}
