//! Words each remedy as a button.

use super::{desktop::Pick, session::Session};
use crate::{job::remedy::Remedy, media::paths::file_name};

/// What a button does.
type Act = Box<dyn FnOnce(&mut Session)>;

/// Its text, and what it does. Some remedies are questions in the window, and some cannot come up there.
pub fn button(remedy: &Remedy) -> Option<(String, Act)> {
    let (text, act): (String, Act) = match remedy.clone() {
        Remedy::OtherFolder => ("Save in another folder…".into(), Box::new(|session| session.pick(Pick::OutputFolder))),
        Remedy::OtherDisk => ("Save on another disk…".into(), Box::new(|session| session.pick(Pick::OutputFolder))),
        Remedy::AddTracks => ("Add tracks…".into(), Box::new(|session| session.pick(Pick::Files))),
        Remedy::Add(path) => (format!("Add {}", file_name(&path)), Box::new(|session| session.include(vec![path]))),
        Remedy::LeaveOut(path) => ("Leave it out".into(), Box::new(|session| session.leave_out(path))),
        Remedy::Split => ("Take each channel as a track".into(), Box::new(|session| session.set_split(true))),
        Remedy::Each => ("Clean each as an episode".into(), Box::new(|session| session.set_each(true))),
        _ => return None,
    };
    Some((text, act))
}
