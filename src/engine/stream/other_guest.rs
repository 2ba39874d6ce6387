//! Covers the guest who has no path just now, if two take turns on one channel at delays far apart.
//!
//! No filter estimates that echo. So the suppressor and the last check are given the reference at its delay.

use super::inputs::{ChannelSelection, Inputs};
use crate::{
    dsp::{bank::Bank, lanes::Bins, line::Line},
    engine::geometry::Geometry,
};

/// What the diarization knows of that guest's echo.
#[derive(Clone, Copy)]
pub struct Alternate {
    pub line: Line,
    /// The echo's power gain, and that gain over the one of the path's own guest.
    pub gain: f32,
    pub relative_gain: f32,
}

pub struct OtherGuest {
    hop: i64,
    bank: Bank,
    alternate: Option<Alternate>,
    spectrum: Vec<Bins>,
}

impl OtherGuest {
    pub fn new(geometry: &Geometry) -> Self {
        let (bank, spectrum) = (Bank::new(geometry.hop), vec![Bins::ZERO; geometry.groups]);
        Self { hop: geometry.hop as i64, bank, alternate: None, spectrum }
    }

    /// Reads the reference whose direct sound falls in the microphone's frame that ends at `frame` hops.
    pub fn read(&mut self, alternate: Option<Alternate>, inputs: &Inputs, frame: i64) {
        self.alternate = alternate;
        if let Some(Alternate { line, .. }) = alternate {
            let (reference, end) = (&inputs.signals(ChannelSelection::Whole).reference[0], frame * self.hop);
            self.bank.analyse(reference, end as f64 - line.delay_at(end), &mut self.spectrum);
        }
    }

    /// The other guest, if there is one, and the reference's spectrum at their delay.
    pub fn played(&self) -> Option<(Alternate, &[Bins])> {
        Some((self.alternate?, &self.spectrum))
    }
}
