//! The parameters' values, for any thread to read and write.

use crate::parameters::{ALL, Parameter, Values};
use atomic_float::AtomicF32;
use std::sync::atomic::Ordering::Relaxed;

pub struct SharedValues([AtomicF32; ALL.len()]);

impl SharedValues {
    pub fn new(value: impl Fn(&Parameter) -> f32) -> Self {
        Self(ALL.map(|parameter| AtomicF32::new(value(parameter))))
    }

    pub fn load(&self) -> Values {
        Values::new(|index| self.0[index].load(Relaxed))
    }

    /// Returns the value before.
    pub fn replace(&self, parameter: &Parameter, value: f32) -> f32 {
        self.0[parameter.index()].swap(value, Relaxed)
    }
}
