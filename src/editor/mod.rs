//! The editor. It sees the parameters' values and the telemetry, and answers with edits.

mod controls;
mod displays;
mod edits;
mod knob;
mod status;
pub mod telemetry;
#[cfg(test)]
mod tests;

pub use edits::Edit;

use crate::{
    Meters, Status,
    dsp::decibels,
    parameters::{MODE, Parameter, Values},
    theme::{self, GAP},
};
use controls::Controls;
use egui::{Key, Modifiers, Rect, TextEdit, Ui, Vec2, ViewportCommand, vec2};
use status::Message;
use std::{
    collections::VecDeque,
    sync::{Arc, atomic::Ordering::Relaxed},
};
use telemetry::{HISTORY_SECONDS, READINGS_PER_SECOND, Telemetry};

/// In logical pixels.
pub const DEFAULT_SIZE: [u32; 2] = [880, 560];
pub const MIN_SIZE: [u32; 2] = [720, 480];
pub const MAX_SIZE: [u32; 2] = [4096, 4096];
/// How fast a level bar falls, in dB per reading.
const LEVEL_FALL_DB: f32 = 2.0;

pub struct Editor {
    telemetry: Arc<Telemetry>,
    history: VecDeque<Meters>,
    levels: [f32; 3],
    controls: Controls,
    /// The window's size at the last frame, and whether the corner is being dragged from which.
    size: Option<[u32; 2]>,
    resized_from: Option<Vec2>,
}

impl Editor {
    pub fn new(context: &egui::Context, telemetry: Arc<Telemetry>) -> Self {
        theme::install(context);
        while telemetry.readings.pop().is_some() {}
        telemetry.watchers.fetch_add(1, Relaxed);
        Self {
            telemetry,
            history: VecDeque::new(),
            levels: [displays::LEVEL_FLOOR_DB; 3],
            controls: Controls::new(),
            size: None,
            resized_from: None,
        }
    }

    /// Draws one frame, and returns the edits for the host.
    pub fn show(&mut self, ui: &mut Ui, values: Values) -> Vec<(&'static Parameter, Edit)> {
        /// In points.
        const STATUS_HEIGHT: f32 = 66.0;
        const CONTROLS_HEIGHT: f32 = 124.0;
        const LEVELS_HEIGHT: f32 = 108.0;
        /// The share of the width that the two histories take.
        const TRENDS_SHARE: f32 = 0.64;
        self.take_readings();
        // Or it would also press the button that has the focus. Typed text is another event.
        ui.input_mut(|input| input.consume_key(Modifiers::NONE, Key::Space));
        let window = ui.max_rect();
        ui.painter().rect_filled(window, 0.0, theme::BACKGROUND);
        let above = |rect: Rect, y: f32| (rect.with_max_y(y), rect.with_min_y(y + GAP));
        let page = window.shrink(GAP);
        let (status, rest) = above(page, page.min.y + STATUS_HEIGHT);
        let (middle, controls) = above(rest, page.max.y - CONTROLS_HEIGHT - GAP);
        let divide = middle.min.x + TRENDS_SHARE * middle.width();
        let (erle, step_size) = above(middle.with_max_x(divide), middle.center().y - GAP / 2.0);
        let (levels, path) = above(middle.with_min_x(divide + GAP), middle.min.y + LEVELS_HEIGHT);

        let notice = self.telemetry.engine_notice.load().or(self.telemetry.state_notice.load());
        let (meters, has_played) =
            (self.history.back().copied().unwrap_or_default(), self.telemetry.has_played.load(Relaxed));
        Message::new(&meters, values.is_on(&MODE), has_played, notice).show(ui, status);
        displays::REMOVED.show(ui, erle, &self.history);
        displays::STEP_SIZE.show(ui, step_size, &self.history);
        displays::levels(ui, levels, self.levels);
        displays::path(ui, path, self.telemetry.path.each_ref().map(|power| power.load(Relaxed)));
        let edits = self.controls.show(ui, controls, values);
        self.mind_size(ui, window);
        edits
    }

    /// Returns the edits that end the gestures under way, for a window that closes.
    pub fn end_gestures(&mut self) -> Vec<(&'static Parameter, Edit)> {
        self.controls.finish()
    }

    fn take_readings(&mut self) {
        while let Some(meters) = self.telemetry.readings.pop() {
            if self.history.len() > HISTORY_SECONDS * READINGS_PER_SECOND {
                self.history.pop_front();
            }
            self.history.push_back(meters);
            for (level, peak) in self.levels.iter_mut().zip(&self.telemetry.peaks) {
                *level = (2.0 * decibels(peak.load(Relaxed)))
                    .max(*level - LEVEL_FALL_DB)
                    .clamp(displays::LEVEL_FLOOR_DB, 99.0);
            }
            // A refused state stops mattering once the search has an answer of its own.
            if !matches!(meters.status, Status::NoReference | Status::Listening) {
                self.telemetry.state_notice.store(None);
            }
        }
    }

    /// Opens at the saved size, saves each new one, and offers a corner to drag.
    fn mind_size(&mut self, ui: &Ui, window: Rect) {
        const CORNER: f32 = 14.0;
        let as_points = |[width, height]: [u32; 2]| vec2(width as f32, height as f32);
        let (size, saved) = (
            [window.width(), window.height()].map(|side| (side * ui.ctx().zoom_factor()).round() as u32),
            self.telemetry.window_size(),
        );
        match self.size.replace(size) {
            None if size != saved => ui.send_viewport_cmd(ViewportCommand::InnerSize(as_points(saved))),
            Some(before) if before != size => self.telemetry.set_window_size(size),
            _ => {}
        }
        let corner = ui.interact(
            Rect::from_min_max(window.max - Vec2::splat(CORNER), window.max),
            ui.scope_id().with("corner"),
            egui::Sense::DRAG,
        );
        for reach in [4.0, 8.0] {
            ui.painter().line_segment(
                [window.max - vec2(reach + 2.0, 2.0), window.max - vec2(2.0, reach + 2.0)],
                (1.0, theme::MUTED),
            );
        }
        match corner.on_hover_cursor(egui::CursorIcon::ResizeNwSe).total_drag_delta() {
            Some(drag) => {
                let wanted = *self.resized_from.get_or_insert(window.size()) + drag;
                ui.send_viewport_cmd(ViewportCommand::InnerSize(
                    wanted.clamp(as_points(MIN_SIZE), as_points(MAX_SIZE)),
                ));
            }
            None => self.resized_from = None,
        }
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        self.telemetry.watchers.fetch_sub(1, Relaxed);
    }
}

/// The keys that the editor wants. The others are the host's.
#[derive(Clone, Copy, PartialEq)]
pub enum Keys {
    Tab,
    /// While a control has the focus. The space bar still starts playback.
    AllButSpace,
    /// While a value is being typed.
    All,
}

impl Keys {
    pub fn wanted(ui: &Ui) -> Self {
        match ui.memory(|memory| memory.focused()) {
            None => Self::Tab,
            Some(id) if TextEdit::load_state(ui.ctx(), id).is_some() => Self::All,
            Some(_) => Self::AllButSpace,
        }
    }

    #[cfg(any(target_os = "linux", target_os = "windows"))]
    pub fn include(self, is_space: bool, is_tab: bool) -> bool {
        match self {
            Self::Tab => is_tab,
            Self::AllButSpace => !is_space,
            Self::All => true,
        }
    }
}
