//! How one source is heard in one track, from its start to its end.

use super::map::{
    Piece, TimeMap,
    chart::{Chart, Link},
};
use crate::engine::leaks::{Leak, Owner};
use std::ops::Range;

/// In seconds, and per second between them: delays this close in two stretches are one line.
const SAME_LINE: (f64, f64) = (5e-3, 2e-5);

pub struct Connection {
    pub source: usize,
    /// The rate at which the source is heard, which its file may misstate.
    pub rate: f64,
    /// By stretch.
    pub links: Vec<Option<Link>>,
    /// What the source holds of the track.
    pub leak: Option<Leak>,
}

impl Connection {
    /// From the chart of each stretch, with its seconds.
    pub fn new(source: usize, rate: f64, charts: Vec<(Range<f64>, Chart)>) -> Self {
        let leaks = || charts.iter().filter_map(|(_, chart)| chart.leak);
        let total = |kind: Leak| leaks().filter(|leak| leak.0 == kind).map(|leak| leak.1).sum::<f32>();
        // A mix is the microphone itself for as long as nobody else talks.
        let weight = |kind: Leak| {
            total(kind) + if kind == Leak::Mixed { total(Leak::Itself) + total(Leak::Unclear) } else { 0.0 }
        };
        let leak = leaks().map(|leak| leak.0).max_by(|&a, &b| weight(a).total_cmp(&weight(b)));

        let is_echo = |link: &&Link| link.finding.owner == Owner::Reference;
        let echoes: Vec<(usize, &Link)> = charts
            .iter()
            .enumerate()
            .filter_map(|(index, (_, chart))| Some((index, chart.link.as_ref().filter(is_echo)?)))
            .collect();
        let link = |(index, (seconds, chart)): (usize, &(Range<f64>, Chart))| {
            let &(_, nearest) = echoes.iter().min_by_key(|(other, _)| other.abs_diff(index))?;
            let carried = carry(nearest, seconds)?;
            match &chart.link {
                Some(link) if is_echo(&link) => Some(link.clone()),
                // A sound that cannot be told from a copy here is the echo that it is elsewhere.
                Some(link) if agree(&link.map, nearest, seconds.start) => {
                    Some(Link { finding: nearest.finding, ..link.clone() })
                }
                _ => Some(carried),
            }
        };
        let links: Vec<_> = charts.iter().enumerate().map(link).collect();
        let is_explained =
            !echoes.is_empty() && matches!(leak, Some(Leak::Itself | Leak::Unclear)) && echoes[0].1.finding.is_digital;
        Self { source, rate, links, leak: leak.filter(|_| !is_explained) }
    }

    pub fn is_heard(&self) -> bool {
        self.links.iter().any(Option::is_some)
    }

    pub fn score(&self) -> f32 {
        self.links.iter().flatten().map(|link| link.score).sum()
    }

    /// How many times the delay leaps.
    pub fn steps(&self) -> usize {
        self.links.iter().flatten().map(|link| link.map.steps().count()).sum()
    }

    /// Whether both sources mostly come at one delay, as the parts of a mix do.
    pub fn comes_with(&self, other: &Self) -> bool {
        /// In seconds: sound travels 3 cm.
        const SAME_DELAY: f64 = 1e-4;
        let agrees = |(own, other): (&Option<Link>, &Option<Link>)| {
            let time = *own.as_ref()?.heard_at.first()?;
            let [own, other] = [own, other].map(|link| Some(link.as_ref()?.map.piece_near(time)?.delay_at(time)));
            Some(if (own? - other?).abs() < SAME_DELAY { 1 } else { -1 })
        };
        self.links.iter().zip(&other.links).filter_map(agrees).sum::<i32>() > 0
    }

    /// Whether the copy was made in a computer.
    pub fn is_digital(&self) -> bool {
        2.0 * self.links.iter().flatten().filter(|link| link.finding.is_digital).map(|link| link.score).sum::<f32>()
            > self.score()
    }
}

/// A stretch with too little of a source to chart is tried on the line of the nearest that had more.
fn carry(link: &Link, seconds: &Range<f64>) -> Option<Link> {
    /// In seconds: the taps reach this far before a stretch.
    const MARGIN: f64 = 1.0;
    let (piece, start) = (link.map.piece_near(seconds.start)?, seconds.start - MARGIN);
    let piece =
        Piece { span: start..seconds.end + MARGIN, delay: piece.delay_at(start), drift: piece.drift, is_joined: false };
    Some(Link { map: TimeMap { pieces: vec![piece] }, finding: link.finding, score: 0.0, heard_at: Vec::new() })
}

fn agree(map: &TimeMap, known: &Link, time: f64) -> bool {
    map.piece_near(time).zip(known.map.piece_near(time)).is_some_and(|(piece, known)| {
        (piece.delay_at(time) - known.delay_at(time)).abs()
            < SAME_LINE.0 + SAME_LINE.1 * (time - known.span.start).abs()
    })
}
