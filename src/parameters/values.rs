//! The parameters' values, as hosts and the editor exchange and show them.

use super::{ALL, Kind, Parameter, UNLIMITED};

/// What a smoothing factor is per.
const HOP_MILLISECONDS: f32 = 10.0;
/// Spreads α's range so that half of a host's slider lies above 0.92. Stored in users' automation.
const SMOOTHING_SKEW: f32 = 4.0;

impl Parameter {
    /// The nearest value that the parameter can have.
    pub fn snap(&self, value: f32) -> f32 {
        if self.is_continuous() { self.clamp(value) } else { self.clamp(value).round() }
    }

    pub fn is_continuous(&self) -> bool {
        matches!(self.kind, Kind::Smoothing | Kind::Percent | Kind::Limit)
    }

    /// The power to which a value's share of the range is raised on a host's slider.
    pub fn skew(&self) -> f32 {
        if self.kind == Kind::Smoothing { SMOOTHING_SKEW } else { 1.0 }
    }

    /// Where `value` lies on a host's slider, from 0 to 1.
    pub fn normalized(&self, value: f32) -> f32 {
        ((self.snap(value) - self.min) / (self.max - self.min)).powf(self.skew())
    }

    /// The value at that place. A switch is still off halfway.
    pub fn plain(&self, normalized: f32) -> f32 {
        match self.kind {
            Kind::Switch | Kind::Trigger => f32::from(normalized > 0.5),
            _ => self.snap(normalized.clamp(0.0, 1.0).powf(self.skew().recip()) * (self.max - self.min) + self.min),
        }
    }

    /// Its place in [`ALL`].
    pub fn index(&self) -> usize {
        ALL.iter().position(|parameter| parameter.id == self.id).unwrap_or(0)
    }

    /// `value` with its unit, in a form that `parse` takes back.
    pub fn text(&self, value: f32) -> String {
        let value = self.snap(value);
        match self.kind {
            Kind::Smoothing => {
                let shown = (value * 1e3).round() / 1e3;
                match -HOP_MILLISECONDS / shown.ln() {
                    milliseconds @ ..1000.0 => format!("{shown:.3} ({milliseconds:.0} ms)"),
                    milliseconds => format!("{shown:.3} ({:.1} s)", milliseconds / 1e3),
                }
            }
            Kind::Integer => format!("{value}"),
            Kind::Percent => format!("{value:.0} %"),
            Kind::Limit if value == self.max => UNLIMITED.into(),
            Kind::Limit => format!("{:.1} dB", value.min(self.max - 0.1)),
            _ => self.labels()[value as usize].into(),
        }
    }

    /// The value that someone typed. A smoothing factor may be given as its time constant.
    pub fn parse(&self, text: &str) -> Option<f32> {
        let text = text.trim();
        if let Some(index) = self.labels().iter().position(|label| label.eq_ignore_ascii_case(text)) {
            return Some(index as f32);
        }
        if self.kind == Kind::Limit && text.eq_ignore_ascii_case(UNLIMITED) {
            return Some(self.max);
        }
        let (number, unit) =
            text.split_at(text.find(|c: char| !(c.is_ascii_digit() || ".,+-".contains(c))).unwrap_or(text.len()));
        let number: f32 = number.replace(',', ".").parse().ok()?;
        let value = match (self.kind, unit.trim()) {
            (Kind::Smoothing, "ms") => (-HOP_MILLISECONDS / number.abs()).exp(),
            (Kind::Smoothing, "s") => (-HOP_MILLISECONDS / 1e3 / number.abs()).exp(),
            (Kind::Smoothing, unit) if unit.starts_with('(') => number,
            // Editors write a cut with either sign.
            (Kind::Limit, unit) if unit.is_empty() || unit.eq_ignore_ascii_case("dB") => number.abs(),
            (Kind::Percent, "%") | (_, "") => number,
            _ => return None,
        };
        Some(self.snap(value))
    }
}

/// A value for each of [`ALL`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Values([f32; ALL.len()]);

impl Values {
    /// Takes each from `value`, made fit for use.
    pub fn new(value: impl Fn(usize) -> f32) -> Self {
        Self(std::array::from_fn(|index| ALL[index].snap(value(index))))
    }

    pub fn get(&self, parameter: &Parameter) -> f32 {
        self.0[parameter.index()]
    }

    pub fn is_on(&self, parameter: &Parameter) -> bool {
        self.get(parameter) == 1.0
    }
}
