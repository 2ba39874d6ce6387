//! Finds who is heard in which track, and when.

use super::{
    Stage, Workshop,
    connection::Connection,
    map::{
        chart::{self, Candidate},
        search::{self, Anchor},
        sketch::Sketch,
    },
    source::Recording,
    stretch::Stretch,
    turns,
};
use crate::engine::leaks::Leak;
use std::{collections::BTreeMap, io};

/// Where a source seems to be heard in a track.
#[derive(Default)]
struct Lead {
    anchors: Vec<Anchor>,
    /// The source's true rate and its sketch at that, if the file misstates it.
    retimed: Option<(f64, Sketch)>,
}

pub struct Survey<'a> {
    workshop: Workshop<'a>,
    tracks: &'a [Recording<'a>],
    sketches: BTreeMap<usize, Sketch>,
    /// By (track, source).
    leads: BTreeMap<(usize, usize), Lead>,
}

impl<'a> Survey<'a> {
    pub fn new(workshop: Workshop<'a>, tracks: &'a [Recording<'a>]) -> Self {
        Self { workshop, tracks, sketches: BTreeMap::new(), leads: BTreeMap::new() }
    }

    pub fn sketch(&mut self, track: usize) -> io::Result<&Sketch> {
        if !self.sketches.contains_key(&track) {
            self.resketch(track, &self.tracks[track])?;
        }
        Ok(&self.sketches[&track])
    }

    /// From now on `recording` stands for `track`.
    pub fn resketch(&mut self, track: usize, recording: &Recording) -> io::Result<()> {
        self.sketches.insert(track, Sketch::new(recording, self.workshop.scratch, self.workshop.crew)?);
        self.leads.retain(|pair, _| pair.1 != track);
        Ok(())
    }

    /// Looks for each of the (track, source) `pairs` that has not been looked for.
    pub fn search(&mut self, pairs: &[(usize, usize)]) -> io::Result<()> {
        pairs.iter().flat_map(|&(track, source)| [track, source]).try_for_each(|track| self.sketch(track).map(drop))?;
        let pairs: Vec<_> = pairs.iter().filter(|pair| !self.leads.contains_key(pair)).copied().collect();
        let mut leads = Vec::new();
        let take = |lead| {
            leads.push(lead);
            (self.workshop.progress)(Stage::Searching, leads.len() as f64 / pairs.len() as f64);
            io::Result::Ok(())
        };
        self.workshop.crew.each(&pairs, |&(track, source)| self.lead(track, source), take)?;
        self.leads.extend(pairs.into_iter().zip(leads));
        Ok(())
    }

    fn lead(&self, track: usize, source: usize) -> io::Result<Lead> {
        let (heard, sketch) = (&self.sketches[&track], &self.sketches[&source]);
        let anchors = search::anchors(heard, sketch)?;
        let rate = match search::is_convincing(&anchors) {
            true => None,
            false => search::true_rate(heard, &self.tracks[source], sketch, search::weight(&anchors))?,
        };
        let Some(rate) = rate else { return Ok(Lead { anchors, retimed: None }) };
        let sketch =
            Sketch::new(&Recording { rate, ..self.tracks[source] }, self.workshop.scratch, self.workshop.crew)?;
        Ok(Lead { anchors: search::anchors(heard, &sketch)?, retimed: Some((rate, sketch)) })
    }

    /// If `track` shares sound with two or more of `others`, it is a source only in its own talker's turns from now on.
    /// Returns those by step. All pairs have been searched.
    pub fn find_turns(&mut self, track: usize, others: &[usize]) -> Option<Vec<bool>> {
        let leads = others.iter().filter_map(|&other| Some((other, self.leads.get(&(track, other))?)));
        let related = leads.filter(|(_, lead)| search::is_convincing(&lead.anchors));
        let related: Vec<_> =
            related.map(|(other, lead)| (&self.sketch_for(track, other).powers[..], &lead.anchors[..])).collect();
        let own_steps =
            (related.len() > 1).then(|| turns::own_steps(&self.sketches[&track].powers, related.into_iter()));
        self.sketches.get_mut(&track)?.own_steps = own_steps.clone().unwrap_or_default();
        own_steps
    }

    /// The sketch of `source` as `track` hears it. The pair has been searched.
    pub fn sketch_for(&self, track: usize, source: usize) -> &Sketch {
        self.leads[&(track, source)].retimed.as_ref().map_or(&self.sketches[&source], |retimed| &retimed.1)
    }

    /// How each of `sources` is heard in `track`. `done` is told the share of the work as it grows.
    pub fn connect(&mut self, track: usize, sources: &[usize], done: impl Fn(f64)) -> io::Result<Vec<Connection>> {
        self.search(&sources.iter().map(|&source| (track, source)).collect::<Vec<_>>())?;
        let are_related =
            |a: usize, b: usize| self.leads.get(&(a, b)).is_some_and(|lead| search::is_convincing(&lead.anchors));
        let candidate = |&source: &usize| Candidate {
            sketch: self.sketch_for(track, source),
            anchors: &self.leads[&(track, source)].anchors,
            related: (0..sources.len()).filter(|&other| are_related(source, sources[other])).collect(),
        };
        let candidates: Vec<Candidate> = sources.iter().map(candidate).collect();
        let (stretches, mut charts) = (Stretch::all_of(&self.tracks[track]), vec![Vec::new(); sources.len()]);
        self.workshop.crew.each(
            &stretches,
            |stretch| Ok((stretch, chart::chart(&self.sketches[&track], stretch.seconds(), &candidates)?)),
            |(stretch, found)| {
                charts.iter_mut().zip(found).for_each(|(charts, chart)| charts.push((stretch.seconds(), chart)));
                done(stretch.own.end as f64 / self.tracks[track].length() as f64);
                io::Result::Ok(())
            },
        )?;
        let connection = |(&source, charts): (&usize, _)| {
            let Lead { anchors, retimed } = &self.leads[&(track, source)];
            let rate = retimed.as_ref().map_or(self.tracks[source].rate, |retimed| retimed.0);
            let mut connection = Connection::new(source, rate, charts);
            // Like voices coincide here and there.
            let is_chance = !connection.is_heard() && !search::is_convincing(anchors);
            connection.leak.take_if(|leak| is_chance && *leak == Leak::Unclear);
            connection
        };
        Ok(sources.iter().zip(charts).map(connection).collect())
    }
}
