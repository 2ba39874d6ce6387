//! One episode's job on a thread of its own. It waits between orders, so that it listens once and cleans once.

use super::task::Task;
use crate::job::{
    episode::{self, News, Order},
    request::Episode,
};
use anyhow::Result;
use std::sync::mpsc::{self, Receiver, Sender};

/// It is called on the job's thread, since making an order reads and writes files.
type Ordering = Box<dyn FnOnce() -> Result<Order> + Send>;

/// Dropping it ends the job.
pub struct Worker {
    /// It ends by itself only with an error.
    pub task: Task<()>,
    news: Receiver<News>,
    orders: Sender<Ordering>,
    pub is_listening: bool,
}

impl Worker {
    pub fn start(request: Episode) -> Self {
        let ((tell, news), (orders, ordered)) = (mpsc::channel(), mpsc::channel::<Ordering>());
        let task = Task::start(move |watcher| {
            episode::session(
                &request,
                watcher,
                |news| drop(tell.send(news)),
                || ordered.recv().ok().map(|order| order()),
            )
        });
        Self { task, news, orders, is_listening: true }
    }

    pub fn news(&mut self) -> Option<News> {
        self.news.try_recv().ok().inspect(|_| self.is_listening = false)
    }

    /// It need not have finished listening.
    pub fn clean(&self, order: impl FnOnce() -> Result<Order> + Send + 'static) {
        self.task.renew();
        // If the job has ended, its task tells why.
        drop(self.orders.send(Box::new(order)));
    }
}
