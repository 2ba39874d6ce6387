//! Finds what is left of other tracks' voices in a cleaned stretch, by the output's prints.
//!
//! The suppressor takes what it could not remove for the track's own talker, so the summary cannot go by its word alone.

use super::{map::sketch::step_at, safeguard::Source, stretch::Stretch};
use crate::{
    dsp::{bank::Bank, lanes::Bins},
    engine::print::{GROUPS, Printer, STEP_HOPS, likeness},
};

/// Prints are compared over this many steps on either side: a syllable in all.
const REACH: usize = 5;
/// Their mean likeness must be over this, which is three deviations of chance.
const ALIKE: i32 = 9;

/// By frame of the stretch with this `index`: whether `heard` less `removed` is like one of `sources` in its own turn.
pub fn find((index, stretch): (usize, &Stretch), sources: &[Source], heard: &[f32], removed: &[f32]) -> Vec<bool> {
    let (hop, size) = (stretch.geometry.hop, stretch.geometry.frame);
    let (mut bank, mut printer, mut spectrum, mut output) =
        (Bank::new(hop), Printer::NEW, [Bins::ZERO; GROUPS], vec![0.0; size]);
    let print = |frame: usize| {
        let parts = heard[frame * hop..].iter().zip(&removed[frame * hop..]);
        output.iter_mut().zip(parts).for_each(|(output, (heard, removed))| *output = heard - removed);
        bank.analyse_samples(&output, &mut spectrum);
        (stretch.time_of(frame), printer.print(&spectrum).bits())
    };
    let prints: Vec<(f64, u64)> = (0..stretch.count()).step_by(STEP_HOPS).map(print).collect();
    let mut is_left = vec![false; prints.len()];
    for source in sources {
        let Some(link) = &source.connection.links[index] else { continue };
        let alike = |&(time, print): &(f64, u64)| {
            let step = step_at(source.time_heard_at(link, time)) as usize;
            let played =
                source.prints.get(step).filter(|&&played| played != 0 && source.is_turn.get(step) != Some(&false));
            played.map_or(0, |&played| likeness(print, played))
        };
        let alike: Vec<i32> = prints.iter().map(alike).collect();
        for (is_left, around) in is_left.iter_mut().skip(REACH).zip(alike.windows(2 * REACH + 1)) {
            *is_left |= around.iter().sum::<i32>() > ALIKE * around.len() as i32;
        }
    }
    is_left.into_iter().flat_map(|is_left| [is_left; STEP_HOPS]).collect()
}
