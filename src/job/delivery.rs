//! Takes a cleaned track as it comes, and writes it, its original and what was removed.

use super::{
    notes::{Case, Kind},
    remedy::Remedy,
};
use crate::{
    engine::offline::{Samples, timeline::Timeline},
    media::{
        input::track::DecodedTrack,
        output::{mover::Mover, pending::Pending, sequence::Sequence, shape::Mark, writer::Destination},
    },
};
use anyhow::Result;

/// Where a cleaned track goes.
pub struct Address {
    /// One for each of its parts.
    pub cleaned: Vec<Destination>,
    /// The same for the track as it came, or none.
    pub original: Vec<Destination>,
    pub removed: Option<Destination>,
    /// If it is to be aligned.
    pub timeline: Option<Timeline>,
}

pub struct Delivery<'a> {
    track: &'a DecodedTrack,
    cleaned: Sequence,
    original: Option<(Mover, Sequence)>,
    removed: Option<Sequence>,
    mover: Mover,
    position: i64,
}

impl<'a> Delivery<'a> {
    pub fn begin(track: &'a DecodedTrack, address: Address) -> Result<Self> {
        let [mover, original_mover] = [(); 2].map(|()| Mover::new(address.timeline.unwrap_or(Timeline::SAME), track));
        let begin = |files, mark| Sequence::begin(track, files, mover.layout(track, address.timeline.is_some()), mark);
        let cleaned = begin(address.cleaned, Mark::Cleaned)?;
        let removed = address.removed.map(|file| begin(vec![file], Mark::Cleaned)).transpose()?;
        let original = (!address.original.is_empty()).then(|| begin(address.original, Mark::Copied)).transpose()?;
        let original = original.map(|files| (original_mover, files));
        Ok(Self { track, cleaned, original, removed, mover, position: 0 })
    }

    /// Takes the next samples of every channel.
    pub fn take(&mut self, block: &[Vec<f32>]) -> Result<()> {
        let mut heard = vec![vec![0.0; block[0].len()]; self.track.samples.channels()];
        self.track.samples.read_precisely(self.position, &mut heard)?;
        for channel in &mut heard {
            channel.iter_mut().for_each(|sample| *sample = if (*sample as f32).is_finite() { *sample } else { 0.0 });
        }
        // Where the engine changed nothing, the sample keeps any bits that an `f32` does not hold.
        let output = combine(&heard, block, |heard, output| if output == heard as f32 { heard } else { output.into() });
        self.mover.write(&mut self.cleaned, &output, &heard)?;
        if let Some((mover, original)) = &mut self.original {
            mover.write(original, &heard, &heard)?;
        }
        if let Some(removed) = &mut self.removed {
            removed.write(&combine(&heard, &output, |heard, output| heard - output), None)?;
        }
        self.position += block[0].len() as i64;
        Ok(())
    }

    /// The files are whole, but still without their names. What went wrong in them adds to `warnings`.
    pub fn finish(mut self, warnings: &mut Vec<Case>) -> Result<Vec<Pending>> {
        self.mover.finish(&mut self.cleaned)?;
        let mut files = self.cleaned.finish()?;
        if let Some((mover, mut original)) = self.original {
            mover.finish(&mut original)?;
            files.extend(original.finish()?);
        }
        for (clipped, file) in files.iter().filter(|(clipped, _)| *clipped > 0) {
            let fact = format!(": {clipped} samples are over full scale and were clipped");
            warnings.push(Case::of_file(Kind::Clipped, &file.path, fact).with(Remedy::FloatBits));
        }
        files.extend(self.removed.map(Sequence::finish).transpose()?.into_iter().flatten());
        Ok(files.into_iter().map(|(_, file)| file).collect())
    }
}

fn combine<T: Copy, Mixed>(a: &[Vec<f64>], b: &[Vec<T>], mix: impl Fn(f64, T) -> Mixed) -> Vec<Vec<Mixed>> {
    a.iter().zip(b).map(|(a, b)| a.iter().zip(b).map(|(&a, &b)| mix(a, b)).collect()).collect()
}
