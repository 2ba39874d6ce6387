//! Keeps a panic in another crate's parser, which a damaged file may cause, from ending the program.

use std::{
    cell::Cell,
    panic::{self, AssertUnwindSafe},
    sync::Once,
};

thread_local!(static IS_GUARDED: Cell<bool> = const { Cell::new(false) });

/// `None` if `parse` panicked, of which nothing is printed.
pub fn guarded<T>(parse: impl FnOnce() -> T) -> Option<T> {
    static QUIETEN: Once = Once::new();
    QUIETEN.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                print(panic);
            }
        }));
    });
    IS_GUARDED.set(true);
    let result = panic::catch_unwind(AssertUnwindSafe(parse));
    IS_GUARDED.set(false);
    result.ok()
}
