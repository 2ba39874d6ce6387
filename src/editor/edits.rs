//! The gestures that the controls make on the parameters.

use crate::parameters::{Parameter, Values};

/// One step of a gesture, which the host records as automation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Edit {
    Begin,
    Set(f32),
    End,
}

/// The parameters as the editor sees them, and what it has asked of them.
pub struct Edits {
    values: Values,
    made: Vec<(&'static Parameter, Edit)>,
    /// The gestures under way, and the value that each last set.
    open: Vec<(&'static Parameter, Option<f32>)>,
}

impl Edits {
    pub fn new() -> Self {
        Self { values: Values::new(|_| f32::NAN), made: Vec::new(), open: Vec::new() }
    }

    /// Takes the values as the host has them.
    pub fn follow(&mut self, values: Values) {
        self.values = values;
    }

    /// The edits since this was last called.
    pub fn take(&mut self) -> Vec<(&'static Parameter, Edit)> {
        std::mem::take(&mut self.made)
    }

    pub fn end_all(&mut self) {
        while let Some(&(parameter, _)) = self.open.last() {
            self.end(parameter);
        }
    }

    pub fn value(&self, parameter: &Parameter) -> f32 {
        self.open
            .iter()
            .find(|(open, _)| *open == parameter)
            .and_then(|(_, value)| *value)
            .unwrap_or(self.values.get(parameter))
    }

    /// Begins a gesture if none is under way.
    pub fn set(&mut self, parameter: &'static Parameter, value: f32) {
        let index = self.open.iter().position(|(open, _)| *open == parameter).unwrap_or_else(|| {
            self.made.push((parameter, Edit::Begin));
            self.open.push((parameter, None));
            self.open.len() - 1
        });
        if self.open[index].1.replace(value) != Some(value) {
            self.made.push((parameter, Edit::Set(value)));
        }
    }

    pub fn end(&mut self, parameter: &'static Parameter) {
        self.open.retain(|(open, _)| *open != parameter);
        self.made.push((parameter, Edit::End));
    }

    /// A whole gesture.
    pub fn change(&mut self, parameter: &'static Parameter, value: f32) {
        self.set(parameter, value);
        self.end(parameter);
    }
}
