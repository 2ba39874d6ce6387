//! Work on a thread of its own, which the window watches and may cancel.

use crate::job::progress::{Status, Watcher};
use anyhow::{Result, anyhow};
use std::{
    ops::ControlFlow,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        mpsc::{self, Receiver, TryRecvError},
    },
    thread,
};

#[derive(Default)]
struct Shared {
    status: Option<Status>,
    is_cancelled: bool,
}

fn lock(shared: &Mutex<Shared>) -> MutexGuard<'_, Shared> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Dropping it cancels it.
pub struct Task<Done> {
    shared: Arc<Mutex<Shared>>,
    result: Receiver<Result<Done>>,
}

impl<Done: Send + 'static> Task<Done> {
    pub fn start(work: impl FnOnce(Watcher) -> Result<Done> + Send + 'static) -> Self {
        let (shared, (sender, result)) = (Arc::<Mutex<Shared>>::default(), mpsc::channel());
        let watched = shared.clone();
        let watcher = Arc::new(move |status: Status| {
            let mut shared = lock(&watched);
            shared.status = Some(status);
            if shared.is_cancelled { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        // A thread that cannot start drops the sender, as one that panics does.
        let _ = thread::Builder::new().spawn(move || sender.send(work(watcher)).is_ok());
        Self { shared, result }
    }
}

impl<Done> Task<Done> {
    /// The result, once the work has ended and has removed what it left unfinished.
    pub fn finished(&self) -> Option<Result<Done>> {
        match self.result.try_recv() {
            Ok(result) => Some(result),
            Err(TryRecvError::Empty) => None,
            Err(TryRecvError::Disconnected) => {
                Some(Err(anyhow!("Unecho met a fault of its own, and wrote nothing; please report it")))
            }
        }
    }

    pub fn status(&self) -> Option<Status> {
        lock(&self.shared).status
    }

    /// For more work on the same thread: it has no status, and is not cancelled.
    pub fn renew(&self) {
        *lock(&self.shared) = Shared::default();
    }

    pub fn cancel(&self) {
        lock(&self.shared).is_cancelled = true;
    }

    pub fn is_cancelled(&self) -> bool {
        lock(&self.shared).is_cancelled
    }
}

impl<Done> Drop for Task<Done> {
    fn drop(&mut self) {
        self.cancel();
    }
}
