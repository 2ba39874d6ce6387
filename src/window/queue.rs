//! A season's episodes, which are cleaned one after another.

use super::task::Task;
use crate::job::{
    episode::{self, season, summary::Summary},
    progress::Status,
    request::Episode,
    schedule::Part,
};
use anyhow::Result;
use std::{
    path::PathBuf,
    sync::mpsc::{self, Receiver},
};

pub enum State {
    Waiting,
    Cleaning,
    DoneBefore,
    Cleaned(Box<Summary>),
    Failed(anyhow::Error),
}

pub struct Row {
    pub name: String,
    pub report: Option<PathBuf>,
    pub state: State,
}

pub struct Queue {
    pub rows: Vec<Row>,
    /// Until it has ended.
    pub task: Option<Task<()>>,
    news: Receiver<(usize, Row)>,
}

impl Queue {
    /// Unless it `cleans`, it only lists them.
    pub fn start(request: Episode, cleans: bool) -> Self {
        let (sender, news) = mpsc::channel();
        let task = Task::start(move |watcher| {
            let members = season::members(&request)?;
            let tell = |index: usize, state| {
                let (name, report) = (members[index].name.clone(), members[index].request.common.report.clone());
                drop(sender.send((index, Row { name, report, state })));
            };
            let is_cancelled = || watcher(Status { part: Part::Reading, share: 0.0, seconds_left: None }).is_break();
            let done = Vec::from_iter(members.iter().map(season::Member::is_done));
            (0..members.len())
                .for_each(|index| tell(index, if done[index] { State::DoneBefore } else { State::Waiting }));
            for index in (0..members.len()).filter(|&index| cleans && !done[index] && !is_cancelled()) {
                tell(index, State::Cleaning);
                let state = match episode::run(&members[index].request, watcher.clone()) {
                    Ok(mut summary) => {
                        // Only the words are shown, and the report has the rest.
                        summary.sheets.iter_mut().for_each(|sheet| (sheet.points, sheet.moments) = Default::default());
                        State::Cleaned(Box::new(summary))
                    }
                    Err(_) if is_cancelled() => State::Waiting,
                    Err(error) => State::Failed(error),
                };
                tell(index, state);
            }
            Ok(())
        });
        Self { rows: Vec::new(), task: Some(task), news }
    }

    /// Takes in what has happened.
    pub fn poll(&mut self) -> Result<()> {
        let end = self.task.as_ref().and_then(Task::finished);
        for (index, row) in self.news.try_iter() {
            self.rows.splice(index..self.rows.len().min(index + 1), [row]);
        }
        self.task.take_if(|_| end.is_some());
        end.unwrap_or(Ok(()))
    }
}
