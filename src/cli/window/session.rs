//! The window's state, and what each of the user's acts does to it. Nothing here waits.

use super::{
    desktop::{Desktop, Pick},
    questions::{self, Answer, Question},
    request::Request,
    task::Task,
    words,
};
use crate::{
    cli::{
        episode::{self, track_list::Unreadable},
        summary::episode::Summary,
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
    /// A dry run is finding the tracks and their roles.
    Listening(Task<Summary>),
    /// The outputs' names are being looked up.
    Checking(Task<Vec<PathBuf>>),
    /// These files would be replaced.
    Asking(Vec<PathBuf>),
    Cleaning(Task<Summary>),
    Done(Summary),
}

pub enum Notice {
    /// With the input that caused it, if one did.
    Error(String, Option<PathBuf>),
    Cancelled,
}

pub struct Session {
    desktop: Arc<dyn Desktop>,
    pub request: Request,
    pub stage: Stage,
    /// The last dry run of these inputs.
    pub plan: Option<Summary>,
    pub notice: Option<Notice>,
    /// The questions that have been answered.
    answered: Vec<String>,
    dialog: Option<(Pick, Task<Vec<PathBuf>>)>,
    opening: Option<Task<()>>,
}

impl Session {
    pub fn new(desktop: Arc<dyn Desktop>) -> Self {
        let (request, stage, plan, notice, answered, dialog, opening) = Default::default();
        Self { desktop, request, stage, plan, notice, answered, dialog, opening }
    }

    /// Whether the request may be changed now.
    pub fn is_open(&self) -> bool {
        matches!(self.stage, Stage::Ready | Stage::Listening(_) | Stage::Done(_))
    }

    /// Whether the inputs have been refused, so that cleaning would be too.
    pub fn is_refused(&self) -> bool {
        let has_failed = matches!((&self.stage, &self.notice), (Stage::Ready, Some(Notice::Error(..))));
        has_failed && self.plan.is_none() && !self.request.inputs.is_empty()
    }

    /// Whether something may change with no act of the user's.
    pub fn is_waiting(&self) -> bool {
        let is_working = matches!(self.stage, Stage::Listening(_) | Stage::Checking(_) | Stage::Cleaning(_));
        is_working || self.dialog.is_some() || self.opening.is_some()
    }

    /// After a result, they begin another episode.
    pub fn add(&mut self, paths: Vec<PathBuf>) {
        if paths.is_empty() || !self.is_open() {
            return;
        }
        if matches!(self.stage, Stage::Done(_)) {
            self.start_again();
        }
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
        all.filter(|question| !self.answered.contains(&question.text)).collect()
    }

    pub fn answer(&mut self, question: &Question, answer: &Answer) {
        self.answered.push(question.text.clone());
        if !answer.roles.is_empty() {
            self.request.roles.extend(answer.roles.iter().cloned());
            self.listen();
        }
    }

    /// Starts a dry run, in place of any that is under way.
    pub fn listen(&mut self) {
        let request = self.request.clone();
        self.notice = None;
        self.stage = match request.inputs.is_empty() {
            true => Stage::Ready,
            false => {
                Stage::Listening(Task::start(move |watcher| episode::run(&request.options(&["--dry-run"])?, watcher)))
            }
        };
    }

    pub fn clean(&mut self) {
        let request = self.request.clone();
        self.notice = None;
        self.stage = Stage::Checking(Task::start(move |_| episode::existing_outputs(&request.options(&[])?)));
    }

    /// Cleans, and replaces the files that were asked about.
    pub fn replace(&mut self) {
        self.run(&["--force"]);
    }

    fn run(&mut self, flags: &'static [&'static str]) {
        let request = self.request.clone();
        self.stage = Stage::Cleaning(Task::start(move |watcher| episode::run(&request.options(flags)?, watcher)));
    }

    /// Goes back to the tracks. A run that writes files is waited for, until it has removed them.
    pub fn cancel(&mut self) {
        match &self.stage {
            Stage::Cleaning(task) => task.cancel(),
            Stage::Ready if self.is_refused() => {}
            Stage::Done(_) if self.plan.is_none() => self.listen(),
            _ => (self.stage, self.notice) = (Stage::Ready, None),
        }
    }

    pub fn is_picking(&self) -> bool {
        self.dialog.is_some()
    }

    pub fn pick(&mut self, pick: Pick) {
        let desktop = self.desktop.clone();
        self.dialog = Some((pick, Task::start(move |_| desktop.pick(pick))));
    }

    pub fn open(&mut self, path: PathBuf) {
        let desktop = self.desktop.clone();
        self.notice = None;
        self.opening = Some(Task::start(move |_| desktop.open(&path)));
    }

    /// Takes in what the other threads have finished.
    pub fn poll(&mut self) {
        if let Err(error) = self.poll_stage().and_then(|()| self.poll_desktop()) {
            let file = error.downcast_ref::<Unreadable>().map(|unreadable| unreadable.path.clone());
            self.notice = Some(Notice::Error(words::for_window(&format!("{error:#}")), file));
        }
    }

    /// After an error the stage is `Ready`.
    fn poll_stage(&mut self) -> Result<()> {
        match take(&mut self.stage) {
            Stage::Listening(task) => match task.finished() {
                Some(plan) => {
                    self.plan = None;
                    self.plan = Some(plan?);
                }
                None => self.stage = Stage::Listening(task),
            },
            Stage::Checking(task) => match task.finished().transpose()? {
                Some(existing) if existing.is_empty() => self.run(&[]),
                Some(existing) => self.stage = Stage::Asking(existing),
                None => self.stage = Stage::Checking(task),
            },
            Stage::Cleaning(task) => match task.finished() {
                Some(Err(_)) if task.is_cancelled() => self.notice = Some(Notice::Cancelled),
                Some(summary) => self.stage = Stage::Done(summary?),
                None => self.stage = Stage::Cleaning(task),
            },
            stage => self.stage = stage,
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
        } else if !paths.is_empty() && matches!(self.stage, Stage::Ready | Stage::Listening(_)) {
            self.request.picked_folder = paths.pop();
            self.listen();
        }
        Ok(())
    }
}
