//! The window's state, and what each of the user's acts does to it. Nothing here waits.

use super::{
    desktop::{Desktop, Pick},
    questions::{self, Answer, Doubt, Question},
    queue::Queue,
    request::Request,
    task::Task,
    words,
    worker::Worker,
};
use crate::{
    job::{
        episode::{Order, summary::Summary},
        remedy::{Remedy, remedies_of},
    },
    offline::Role,
};
use anyhow::Result;
use std::{mem::take, path::PathBuf, sync::Arc};

#[derive(Default)]
pub enum Stage {
    /// It waits for the user.
    #[default]
    Ready,
    /// The worker is finding the tracks and their roles.
    Listening,
    /// The outputs are being made.
    Checking(Task<Order>),
    /// These files would be replaced.
    Asking(Vec<PathBuf>),
    Cleaning,
    Done(Summary),
}

pub enum Notice {
    Error(String, Vec<Remedy>),
    Cancelled,
}

pub struct Session {
    desktop: Arc<dyn Desktop>,
    pub request: Request,
    pub stage: Stage,
    /// The last preview of these inputs.
    pub plan: Option<Summary>,
    pub notice: Option<Notice>,
    pub worker: Option<Worker>,
    /// In place of the plan and the worker, if each input is an episode.
    pub queue: Option<Queue>,
    /// The questions that have been answered.
    answered: Vec<Doubt>,
    dialog: Option<(Pick, Task<Vec<PathBuf>>)>,
    opening: Option<Task<()>>,
}

impl Session {
    pub fn new(desktop: Arc<dyn Desktop>) -> Self {
        let (request, stage, plan, notice, worker, queue, answered, dialog, opening) = Default::default();
        Self { desktop, request, stage, plan, notice, worker, queue, answered, dialog, opening }
    }

    /// Whether the request may be changed now.
    pub fn is_open(&self) -> bool {
        matches!(self.stage, Stage::Ready | Stage::Listening | Stage::Done(_))
    }

    /// That of the run, once it is done.
    pub fn summary(&self) -> Option<&Summary> {
        if let Stage::Done(summary) = &self.stage { Some(summary) } else { None }
    }

    /// Whether the inputs have been refused, so that cleaning would be too.
    pub fn is_refused(&self) -> bool {
        let has_failed = matches!((&self.stage, &self.notice), (Stage::Ready, Some(Notice::Error(..))));
        has_failed
            && self.plan.is_none()
            && self.queue.as_ref().is_none_or(|queue| queue.rows.is_empty())
            && !self.request.inputs.is_empty()
    }

    /// Whether something may change with no act of the user's.
    pub fn is_waiting(&self) -> bool {
        let is_working = matches!(self.stage, Stage::Listening | Stage::Checking(_) | Stage::Cleaning);
        is_working
            || self.queue.as_ref().is_some_and(|queue| queue.task.is_some())
            || self.dialog.is_some()
            || self.opening.is_some()
    }

    /// After a result, they begin another episode.
    pub fn add(&mut self, paths: Vec<PathBuf>) {
        if paths.is_empty() || !self.is_open() {
            return;
        }
        if matches!(self.stage, Stage::Done(_)) {
            self.start_again();
        }
        self.include(paths);
    }

    /// Adds them to this episode.
    pub fn include(&mut self, paths: Vec<PathBuf>) {
        let mut inputs = take(&mut self.request.inputs);
        for path in paths.into_iter().map(|path| std::path::absolute(&path).unwrap_or(path)) {
            self.request.skipped.retain(|file| !file.starts_with(&path));
            if !inputs.contains(&path) {
                inputs.push(path);
            }
        }
        self.set_inputs(inputs);
    }

    pub fn remove(&mut self, input: usize) {
        let mut inputs = take(&mut self.request.inputs);
        inputs.remove(input);
        self.set_inputs(inputs);
    }

    pub fn leave_out(&mut self, file: PathBuf) {
        match self.request.inputs.iter().position(|input| *input == file) {
            Some(input) => self.remove(input),
            None => {
                self.request.skipped.push(file);
                self.set_inputs(self.request.inputs.clone());
            }
        }
    }

    pub fn set_split(&mut self, split: bool) {
        self.request.split = split;
        self.set_inputs(self.request.inputs.clone());
    }

    pub fn set_each(&mut self, each: bool) {
        self.request.each = each;
        self.set_inputs(self.request.inputs.clone());
    }

    pub fn start_again(&mut self) {
        *self = Self::new(self.desktop.clone());
    }

    fn set_inputs(&mut self, inputs: Vec<PathBuf>) {
        self.request.set_inputs(inputs);
        (self.plan, self.answered) = (None, Vec::new());
        self.listen();
    }

    pub fn set_role(&mut self, name: String, role: Role) {
        self.request.roles.insert(name, role);
        self.listen();
    }

    /// Those of the plan that are still open.
    pub fn questions(&self) -> Vec<Question> {
        let all = self.plan.iter().flat_map(|plan| questions::of(plan, &self.request));
        all.filter(|question| !self.answered.contains(&question.doubt)).collect()
    }

    pub fn answer(&mut self, question: &Question, answer: &Answer) {
        self.answered.push(question.doubt.clone());
        if !answer.roles.is_empty() {
            self.request.roles.extend(answer.roles.iter().cloned());
            self.listen();
        }
    }

    /// Starts to listen, in place of any job that is under way.
    pub fn listen(&mut self) {
        self.notice = None;
        let (has_inputs, each) = (!self.request.inputs.is_empty(), self.request.each);
        self.worker = (has_inputs && !each).then(|| Worker::start(self.request.job()));
        self.queue = (has_inputs && each).then(|| Queue::start(self.request.job(), false));
        self.rest();
    }

    /// Goes back to the tracks.
    fn rest(&mut self) {
        let is_listening = self.worker.as_ref().is_some_and(|worker| worker.is_listening);
        self.stage = if is_listening { Stage::Listening } else { Stage::Ready };
    }

    /// Unless it may `replace` files, it asks about any that exist.
    pub fn clean(&mut self, replace: bool) {
        let mut request = self.request.job();
        (request.common.replace, self.notice) = (replace, None);
        if self.request.each {
            (self.stage, self.queue) = (Stage::Cleaning, Some(Queue::start(request, true)));
        } else {
            self.stage = Stage::Checking(Task::start(move |_| Order::new(&request)));
        }
    }

    /// Goes back to the tracks. A run that writes files is waited for, until it has removed them.
    pub fn cancel(&mut self) {
        match &self.stage {
            Stage::Cleaning => {
                self.worker.iter().for_each(|worker| worker.task.cancel());
                self.queue.iter().flat_map(|queue| &queue.task).for_each(Task::cancel);
            }
            Stage::Listening => (self.stage, self.worker) = (Stage::Ready, None),
            Stage::Ready if self.is_refused() => {}
            Stage::Done(_) if self.plan.is_none() => self.listen(),
            _ => {
                self.notice = None;
                self.rest();
            }
        }
    }

    pub fn pick(&mut self, pick: Pick) {
        let desktop = self.desktop.clone();
        self.dialog.get_or_insert_with(|| (pick, Task::start(move |_| desktop.pick(pick))));
    }

    pub fn open(&mut self, path: PathBuf) {
        let desktop = self.desktop.clone();
        self.notice = None;
        self.opening = Some(Task::start(move |_| desktop.open(&path)));
    }

    /// Takes in what the other threads have finished.
    pub fn poll(&mut self) {
        if let Err(error) = self
            .poll_worker()
            .and_then(|()| self.poll_queue())
            .and_then(|()| self.poll_order())
            .and_then(|()| self.poll_desktop())
        {
            self.notice = Some(Notice::Error(words::sentence(&format!("{error:#}")), remedies_of(&error).into()));
        }
    }

    fn poll_worker(&mut self) -> Result<()> {
        let Some(worker) = &mut self.worker else { return Ok(()) };
        let result = worker.task.finished();
        if let Some(plan) = worker.preview() {
            self.plan = Some(plan);
        }
        let (is_cancelled, is_listening) = (worker.task.is_cancelled(), worker.is_listening);
        if result.is_some() {
            (self.worker, self.stage) = (None, Stage::Ready);
        } else if matches!(self.stage, Stage::Listening) {
            self.rest();
        }
        match result {
            Some(Ok(Some(summary))) => self.stage = Stage::Done(summary),
            Some(_) if is_cancelled => self.notice = Some(Notice::Cancelled),
            Some(Err(error)) => {
                self.plan.take_if(|_| is_listening);
                return Err(error);
            }
            _ => {}
        }
        Ok(())
    }

    fn poll_queue(&mut self) -> Result<()> {
        let Some(queue) = self.queue.as_mut().filter(|queue| queue.task.is_some()) else { return Ok(()) };
        let polled = queue.poll();
        if queue.task.is_none() {
            self.stage = Stage::Ready;
        }
        polled
    }

    fn poll_order(&mut self) -> Result<()> {
        let Stage::Checking(task) = &self.stage else { return Ok(()) };
        match task.finished() {
            Some(Ok(order)) => {
                self.worker.get_or_insert_with(|| Worker::start(self.request.job())).clean(order);
                self.stage = Stage::Cleaning;
            }
            Some(Err(error)) => match remedies_of(&error) {
                [Remedy::Replace(existing)] => self.stage = Stage::Asking(existing.clone()),
                [Remedy::WriteBeside] => self.clean(true),
                _ => {
                    self.rest();
                    return Err(error);
                }
            },
            None => {}
        }
        Ok(())
    }

    fn poll_desktop(&mut self) -> Result<()> {
        if let Some(opened) = self.opening.as_ref().and_then(Task::finished) {
            self.opening = None;
            opened?;
        }
        let Some((pick, picked)) = self.dialog.as_ref().and_then(|(pick, task)| Some((*pick, task.finished()?))) else {
            return Ok(());
        };
        self.dialog = None;
        let mut paths = picked?;
        if pick != Pick::OutputFolder {
            self.add(paths);
        } else if !paths.is_empty() && matches!(self.stage, Stage::Ready | Stage::Listening) {
            self.request.picked_folder = paths.pop();
            self.listen();
        }
        Ok(())
    }
}
