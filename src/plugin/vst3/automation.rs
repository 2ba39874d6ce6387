//! The parameter changes of one block, in order of time.

use super::shared::{Shared, parameter_of};
use crate::parameters::ALL;
use std::ops::Range;
use vst3::{
    ComRef,
    Steinberg::{Vst::*, kResultOk},
};

/// By parameter: the host's queue, and the indices of the points that are left in it.
pub struct Automation<'a>([Option<(ComRef<'a, IParamValueQueue>, Range<i32>)>; ALL.len()]);

impl Automation<'_> {
    /// # Safety
    /// `changes` is null, or the host's for the block that is being processed.
    pub unsafe fn new(changes: *mut IParameterChanges) -> Self {
        let mut queues = [const { None }; ALL.len()];
        // SAFETY: as the caller promises, and each index is below the count.
        unsafe {
            let Some(changes) = ComRef::from_raw(changes) else { return Self(queues) };
            let listed = (0..changes.getParameterCount()).map(|index| changes.getParameterData(index));
            for queue in listed.filter_map(|queue| ComRef::from_raw(queue)) {
                if let Some(parameter) = parameter_of(queue.getParameterId()) {
                    queues[parameter.index()] = Some((queue, 0..queue.getPointCount()));
                }
            }
        }
        Self(queues)
    }

    /// Applies the changes that are due by sample `now`, and returns the sample of the next.
    pub fn apply(&mut self, now: usize, shared: &Shared) -> usize {
        let mut next = usize::MAX;
        for (parameter, queue) in ALL.into_iter().zip(&mut self.0) {
            let Some((queue, points)) = queue else { continue };
            while points.start < points.end {
                let (mut at, mut value) = (0, 0.0);
                // SAFETY: the index is below the count, and there is room for both answers.
                if unsafe { queue.getPoint(points.start, &mut at, &mut value) } == kResultOk && value.is_finite() {
                    if at.max(0) as usize > now {
                        next = next.min(at as usize);
                        break;
                    }
                    shared.set(parameter, parameter.plain(value as f32));
                }
                points.start += 1;
            }
        }
        next
    }
}
