//! `unecho episode`: decode every track, plan, clean each, and tell.

mod cast;

use super::{
    arguments,
    delivery::{Address, Delivery},
    input::Track,
    markers::Markers,
    output::{
        Destination,
        pending::{NewFolders, Pending, refuse_clashes},
    },
    passes::in_workshop,
    progress::Progress,
    report::Report,
    summary::{Heard, Sheet, episode::Summary, file_name},
};
use crate::engine::{
    diarization::Leak,
    offline::{
        Recording,
        align::{self, Placement, Timeline},
        episode::{Episode, Role},
    },
    reading::Reading,
};
use anyhow::Result;
use cast::Cast;

pub fn run(options: &arguments::Episode) -> Result<Summary> {
    let (cast, shared) = (Cast::new(options)?, &options.shared);
    let given = cast.roles(&options.role)?;
    let _folders = NewFolders::create(&options.output)?;
    let outputs = cast.members.iter().map(|member| &member.output).chain(&options.report).chain(&shared.markers);
    refuse_clashes(&Vec::from_iter(&cast.files), &Vec::from_iter(outputs))?;
    let destinations = cast.members.iter().map(|member| Destination::new(&member.output, shared.bits, shared.force));
    let destinations = destinations.collect::<Result<_>>()?;
    let report = options.report.as_ref().map(|path| Report::create(path, &["html"], shared.force)).transpose()?;
    let markers = Markers::create(shared)?;

    let progress = Progress::new()?;
    let tracks = cast.load(&options.output, &progress)?;
    let recordings: Vec<Recording> = tracks.iter().map(|track| Recording::new(&track.samples, track.rate)).collect();
    let (mut files, summary) = in_workshop(shared.settings(), &recordings, &options.output, &progress, |workshop| {
        let episode = Episode::new(workshop, &recordings, &given)?;
        let files: Vec<usize> = cast.members.iter().map(|member| member.file).collect();
        let placements = if options.align { align::place(&episode, &recordings, &files) } else { Vec::new() };
        Run { options, cast: &cast, tracks: &tracks, given: &given, episode, placements }.clean(destinations, &progress)
    })?;

    files.extend(markers.map(|markers| markers.write(&summary.sheets)).transpose()?);
    let (title, notes) = (
        format!("An episode of {} tracks", tracks.len()),
        [summary.placements(), summary.kept(), summary.warnings.clone()].concat(),
    );
    files.extend(report.map(|report| report.write_page(&title, &notes, &summary.sheets)).transpose()?);
    Pending::finish_all(files)?;
    Ok(summary)
}

struct Run<'a> {
    options: &'a arguments::Episode,
    cast: &'a Cast,
    tracks: &'a [Track],
    /// By track: the role that the user has set.
    given: &'a [Option<Role>],
    episode: Episode<'a>,
    /// By track, with `--align`.
    placements: Vec<Placement>,
}

impl Run<'_> {
    fn name(&self, track: usize) -> &str {
        &self.cast.members[track].name
    }

    fn clean(&self, destinations: Vec<Destination>, progress: &Progress) -> Result<(Vec<Pending>, Summary)> {
        let (mut jobs, part) = (Vec::from_iter(destinations.into_iter().enumerate()), progress.cleaning());
        jobs.sort_by_key(|(index, _)| self.episode.order.iter().position(|track| track == index));
        let clean = |(done, (index, cleaned)): (usize, _)| {
            let show = |share: f64| progress.show(&part, (done as f64 + share) / self.tracks.len() as f64);
            Ok((index, self.clean_one(index, cleaned, show)?))
        };
        let mut cleaned = jobs.into_iter().enumerate().map(clean).collect::<Result<Vec<_>>>()?;
        cleaned.sort_by_key(|(index, _)| *index);

        let (mut files, mut summary) =
            (Vec::new(), Summary { sheets: Vec::new(), outputs: Vec::new(), warnings: Vec::new() });
        for (index, (written, mut sheet)) in cleaned {
            files.extend(written);
            summary.warnings.append(&mut sheet.warnings);
            summary
                .warnings
                .extend(self.doubts(index).chain(self.missing_voice(index)).chain(self.misplacement(index)));
            let is_placed = self.options.align.then(|| self.company(index).count() > 0);
            summary.outputs.push((self.cast.members[index].output.clone(), is_placed));
            summary.sheets.push(sheet);
        }
        summary.warnings.dedup();
        Ok((files, summary))
    }

    /// `show` is told the share of the track that is done.
    fn clean_one(&self, index: usize, cleaned: Destination, show: impl Fn(f64)) -> Result<(Vec<Pending>, Sheet)> {
        let (track, timeline) =
            (&self.tracks[index], self.placements.get(index).map_or(Timeline::SAME, |placement| placement.timeline));
        let copy_in = self.options.report.as_ref().map(|_| self.options.output.as_path());
        let mut delivery = Delivery::begin(track, Address { cleaned, removed: None, timeline, copy_in })?;
        let shares = self.episode.plan.clean(index, |block, reading: &Reading| {
            show(delivery.share());
            delivery.take(block, reading)
        })?;
        let (written, log) = delivery.finish()?;
        let mut sheet = Sheet::new(self.name(index).into(), self.episode.roles[index], track, timeline, log)?;
        let heard = shares.iter().map(|share| Heard {
            name: self.name(share.source).into(),
            level_db: sheet.outcome.level_db(share.loudness),
            delay: share.delay,
        });
        sheet.heard = heard.collect();
        Ok((written, sheet))
    }

    /// What was odd about the track's sources. What holds both ways round is told once.
    fn doubts(&self, track: usize) -> impl Iterator<Item = String> {
        self.episode.plan.connections(track).iter().filter_map(move |connection| {
            let (own, other, stated) =
                (self.name(track), self.name(connection.source), self.tracks[connection.source].rate);
            match (connection.is_heard(), connection.leak) {
                (true, _) if connection.rate != f64::from(stated) => Some(format!(
                    "{other} says {stated} Hz, and is heard in {own} at {:.0} Hz; check both files' rates",
                    connection.rate
                )),
                (false, Some(Leak::Itself)) if track < connection.source => {
                    Some(format!("{own} and {other} are the same sound, so neither was taken out of the other"))
                }
                (false, Some(Leak::Unclear)) if track < connection.source => Some(format!(
                    "{own} and {other} share a sound that may be either's, and both keep it; if one has no voice of \
                     its own, say so with --role NAME=room, or clean it against the other with `unecho clean --guest-only`"
                )),
                _ => None,
            }
        })
    }

    fn missing_voice(&self, track: usize) -> Option<String> {
        let (name, output) = (self.name(track), file_name(&self.cast.members[track].output));
        (self.episode.roles[track] == Role::Room && self.given[track].is_none()).then(|| {
            format!(
                "{name} has no voice of its own, so it is left unchanged; if it has one, add --role {output}=talker"
            )
        })
    }

    /// The other tracks that were placed with this one.
    fn company(&self, track: usize) -> impl Iterator<Item = usize> {
        (0..self.placements.len())
            .filter(move |&other| other != track && self.placements[other].leader == self.placements[track].leader)
    }

    fn misplacement(&self, track: usize) -> Option<String> {
        let (placement, name, company) =
            (self.placements.get(track)?, self.name(track), Vec::from_iter(self.company(track)));
        let is_apart = |other: usize| {
            self.placements[other].leader != placement.leader && self.company(other).count() >= company.len()
        };
        if company.is_empty() {
            let is_doubtful = self.episode.plan.connections(track).iter().any(|connection| connection.leak.is_some());
            let cause = match self.episode.roles[track] {
                Role::Silent => return None,
                _ if is_doubtful => "shares only sound whose owner is not known",
                Role::Talker => "shares no sound with another track",
                _ => "hears no talker",
            };
            Some(format!("{name} {cause}, so it cannot be placed; line it up by hand"))
        } else if placement.is_cut {
            Some(format!(
                "{name} or a track that it shares sound with has cuts, so only most of it is in sync; check it by ear"
            ))
        } else {
            let names = Vec::from_iter(company.iter().map(|&other| self.name(other))).join(", ");
            (placement.leader == track && (0..self.tracks.len()).any(is_apart))
                .then(|| format!("{name} was placed only with {names}, since they share no sound with the rest; line the groups up by hand"))
        }
    }
}
