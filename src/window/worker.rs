//! One episode's job on a thread of its own. It listens, and then waits, so that cleaning need not listen again.

use super::task::Task;
use crate::job::{
    episode::{self, Order, summary::Summary},
    request::Episode,
};
use std::sync::mpsc::{self, Receiver, Sender};

/// Dropping it ends the job.
pub struct Worker {
    /// It ends with a summary if it was given an order.
    pub task: Task<Option<Summary>>,
    previews: Receiver<Summary>,
    orders: Sender<Order>,
    pub is_listening: bool,
}

impl Worker {
    pub fn start(request: Episode) -> Self {
        let ((preview, previews), (orders, order)) = (mpsc::channel(), mpsc::channel());
        let ask = move |summary| preview.send(summary).ok().and_then(|()| order.recv().ok());
        let task = Task::start(move |watcher| episode::preview_and_run(&request, watcher, ask));
        Self { task, previews, orders, is_listening: true }
    }

    /// Once, when the listening has ended.
    pub fn preview(&mut self) -> Option<Summary> {
        self.previews.try_recv().ok().inspect(|_| self.is_listening = false)
    }

    /// It need not have finished listening.
    pub fn clean(&self, order: Order) {
        self.task.forget_status();
        // If the job has ended, its task tells why.
        drop(self.orders.send(order));
    }
}
