//! The window's state, and what each of the user's acts does to it. Nothing here waits.

use super::{
    deck::Deck,
    desktop::{Desktop, Pick},
    history::History,
    questions::{self, Answer, Doubt, Question},
    queue::Queue,
    request::Request,
    task::Task,
    words,
    worker::Worker,
};
use crate::{
    job::{
        choices::{Choices, ChosenRole, Fix, Span},
        episode::{News, Order, summary::Summary},
        remedy::{Remedy, remedies_of},
        words::rounded,
    },
    offline::Role,
    parameters::REDUCTION,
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

impl Notice {
    fn of(error: &anyhow::Error) -> Self {
        Self::Error(words::sentence(&format!("{error:#}")), remedies_of(error).into())
    }
}

/// What would lose the choices.
pub enum Leaving {
    Close,
    /// With these inputs.
    NewEpisode(Vec<PathBuf>),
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
    pub deck: Deck,
    pub history: History,
    /// The choices that the worker is writing.
    writing: Option<Choices>,
    /// It waits for the user's answer while the window `asks_to_save`, and then for the saving.
    leaving: Option<Leaving>,
    pub asks_to_save: bool,
    pub is_closed: bool,
    /// The questions that have been answered.
    answered: Vec<Doubt>,
    dialog: Option<(Pick, Task<Vec<PathBuf>>)>,
    opening: Option<Task<()>>,
}

impl Session {
    pub fn new(desktop: Arc<dyn Desktop>) -> Self {
        let (request, stage, plan, notice, worker, queue, answered, dialog, opening) = Default::default();
        let (deck, history, writing, leaving, asks_to_save, is_closed) = Default::default();
        Self {
            desktop,
            request,
            stage,
            plan,
            notice,
            worker,
            queue,
            deck,
            history,
            writing,
            leaving,
            asks_to_save,
            is_closed,
            answered,
            dialog,
            opening,
        }
    }

    /// Whether the request may be changed now.
    pub fn is_open(&self) -> bool {
        matches!(self.stage, Stage::Ready | Stage::Listening | Stage::Done(_)) && !self.is_saving()
    }

    /// Whether a result is being written again.
    pub fn is_saving(&self) -> bool {
        self.summary().is_some() && self.writing.is_some()
    }

    /// The result, or else the plan.
    pub fn shown(&self) -> Option<&Summary> {
        self.summary().or(self.plan.as_ref())
    }

    /// The deck takes what is shown, as it is now.
    fn load_deck(&mut self) {
        let shown = if let Stage::Done(summary) = &self.stage { Some(summary) } else { self.plan.as_ref() };
        self.deck.load(shown, &self.request.choices);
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
            || self.is_saving()
            || self.deck.is_reading()
            || self.queue.as_ref().is_some_and(|queue| queue.task.is_some())
            || self.dialog.is_some()
            || self.opening.is_some()
    }

    /// After a result, they begin another episode.
    pub fn add(&mut self, paths: Vec<PathBuf>) {
        if paths.is_empty() || !self.is_open() {
            return;
        }
        if self.summary().is_some() { self.leave(Leaving::NewEpisode(paths)) } else { self.include(paths) }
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

    /// At once, unless choices would be lost.
    pub fn leave(&mut self, leaving: Leaving) {
        (self.leaving, self.asks_to_save) = (Some(leaving), self.request.has_unsaved_choices());
        if !self.asks_to_save {
            self.leave_now();
        }
    }

    pub fn leave_now(&mut self) {
        self.asks_to_save = false;
        match self.leaving.take() {
            Some(Leaving::Close) => self.is_closed = true,
            Some(Leaving::NewEpisode(paths)) => {
                *self = Self::new(self.desktop.clone());
                self.include(paths);
            }
            None => {}
        }
    }

    fn set_inputs(&mut self, inputs: Vec<PathBuf>) {
        self.request.set_inputs(inputs);
        (self.plan, self.answered) = (None, Vec::new());
        self.listen();
    }

    pub fn set_role(&mut self, name: String, role: Role) {
        self.request.choices.roles.insert(name, ChosenRole(role));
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
            self.request
                .choices
                .roles
                .extend(answer.roles.iter().map(|(name, role)| (name.clone(), ChosenRole(*role))));
            self.listen();
        }
    }

    pub fn play_or_stop(&mut self) {
        self.deck.play_or_stop(&self.desktop);
    }

    /// Plays the sound that the `question` is about, as the `track` has it.
    pub fn play_sample(&mut self, question: &Question, track: usize) {
        let Some(plan) = &self.plan else { return };
        self.deck.solo = Some(track);
        self.deck.play(&self.desktop, questions::sample(plan, question, track));
    }

    /// The selected span of a track that was cleaned, with that track's name.
    pub fn selected_span(&self, fix: Fix) -> Option<(String, Span)> {
        let selection = self.deck.selection.as_ref()?;
        let sheet = self.summary()?.sheets.get(selection.track)?;
        let own = sheet.sound.as_ref().filter(|sound| sound.cleaned.is_some())?.timeline.inverse();
        let [start, end] = [selection.seconds.start, selection.seconds.end]
            .map(|time| rounded(own.at(time).clamp(0.0, sheet.seconds), 3));
        (start < end).then(|| (sheet.name.clone(), Span { start, end, fix }))
    }

    /// With no `fix`, it takes away every fix that the selection touches.
    pub fn fix(&mut self, fix: Option<Fix>) {
        let Some((name, new)) = self.selected_span(fix.unwrap_or(Fix::Original)) else { return };
        self.history.change(&mut self.request.choices, &name, false, |track| match fix {
            Some(_) => {
                track.spans.retain(|old| old.start < new.start || new.end < old.end);
                track.spans.push(new);
            }
            None => track.spans.retain(|old| old.end <= new.start || new.end <= old.start),
        });
        self.load_deck();
    }

    /// As in [`History::change`].
    pub fn set_reduction(&mut self, name: &str, decibels: f32, goes_on: bool) {
        let reduction_db = (decibels < REDUCTION.max).then_some(decibels);
        self.history.change(&mut self.request.choices, name, goes_on, |track| track.reduction_db = reduction_db);
        self.load_deck();
    }

    /// Undoes or redoes.
    pub fn travel(&mut self, step: fn(&mut History, &mut Choices)) {
        step(&mut self.history, &mut self.request.choices);
        self.load_deck();
    }

    /// Writes a result again with the choices. Before there is one, it cleans.
    pub fn save(&mut self) {
        self.asks_to_save = false;
        if !self.is_open() {
            return;
        }
        if self.summary().is_none() {
            return self.clean(false);
        }
        let mut request = self.request.job();
        (request.common.replace, self.notice) = (true, None);
        self.order(move || Order::new(&request));
    }

    fn order(&mut self, order: impl FnOnce() -> Result<Order> + Send + 'static) {
        self.worker.get_or_insert_with(|| Worker::start(self.request.job())).clean(order);
        self.writing = Some(self.request.choices.clone());
    }

    /// Starts to listen, in place of any job that is under way.
    pub fn listen(&mut self) {
        (self.notice, self.writing) = (self.request.open_choices().err().map(|error| Notice::of(&error)), None);
        let (has_inputs, each) = (!self.request.inputs.is_empty(), self.request.each);
        self.worker = (has_inputs && !each).then(|| Worker::start(self.request.job()));
        self.queue = (has_inputs && each).then(|| Queue::start(self.request.job(), false));
        self.rest();
    }

    /// Goes back to the tracks.
    fn rest(&mut self) {
        let is_listening = self.worker.as_ref().is_some_and(|worker| worker.is_listening);
        self.stage = if is_listening { Stage::Listening } else { Stage::Ready };
        self.load_deck();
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
        self.leaving = None;
        if take(&mut self.asks_to_save) {
            return;
        }
        match &self.stage {
            _ if self.is_saving() => self.worker.iter().for_each(|worker| worker.task.cancel()),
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
            .and_then(|()| self.deck.poll())
        {
            (self.notice, self.leaving, self.asks_to_save) = (Some(Notice::of(&error)), None, false);
        }
    }

    fn poll_worker(&mut self) -> Result<()> {
        let Some(worker) = &mut self.worker else { return Ok(()) };
        let (is_cancelled, is_listening) = (worker.task.is_cancelled(), worker.is_listening);
        let result = match worker.news() {
            Some(News::Planned(plan)) => {
                self.plan = Some(plan);
                if matches!(self.stage, Stage::Listening) {
                    self.rest()
                } else {
                    self.load_deck()
                }
                return Ok(());
            }
            Some(News::Ended(result)) => result,
            None => {
                let Some(Err(error)) = worker.task.finished() else { return Ok(()) };
                self.plan.take_if(|_| is_listening && !is_cancelled);
                self.worker = None;
                Err(error)
            }
        };
        let written = self.writing.take();
        match result {
            Ok(summary) => {
                (self.stage, self.request.saved) = (Stage::Done(summary), written.unwrap_or_default());
                self.load_deck();
                self.leaving.take().into_iter().for_each(|leaving| self.leave(leaving));
                Ok(())
            }
            Err(error) => {
                if self.summary().is_none() {
                    self.rest();
                }
                self.notice = Some(Notice::Cancelled);
                if is_cancelled { Ok(()) } else { Err(error) }
            }
        }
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
                self.order(|| Ok(order));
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
