//! A track along time: it is drawn, and takes the pointer and the arrow keys. The ruler is here too.

use super::widgets::has_typed;
use crate::{
    dsp::{TINY, decibels},
    engine::offline::SpanPowers,
    job::{
        choices::{Fix, Span},
        sheet::Sheet,
        words::clock,
    },
    theme::{self, AMBER, BLUE, MUTED, SMALL, TEAL, TEXT, WELL},
    window::deck::{Deck, Selection},
};
use egui::{
    Align2, Color32, EventFilter, Id, Key, Mesh, Rect, Response, Sense, Ui, WidgetInfo, accesskit::Role, pos2, vec2,
};
use std::ops::Range;

/// In points: the ruler's times are at least so far apart.
const TICK_DISTANCE: f64 = 70.0;
/// In seconds: the distances that they may have.
const TICKS: [f64; 15] =
    [0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 30.0, 60.0, 120.0, 300.0, 600.0, 1_800.0, 3_600.0, 10_800.0];
/// A lane shows so many decibels under its loudest.
const RANGE_DB: f32 = 45.0;
/// A syllable may be so many times louder than the loudest span of an overview.
const HEADROOM: f32 = 2.0;
/// An arrow key moves by this share of the view.
const KEY_STEP: f64 = 0.01;

/// Between the seconds that are in view, and the points of a rectangle.
struct Axis {
    rect: Rect,
    view: Range<f64>,
}

impl Axis {
    fn per_point(&self) -> f64 {
        (self.view.end - self.view.start) / f64::from(self.rect.width())
    }

    fn x(&self, time: f64) -> f32 {
        self.rect.min.x + ((time - self.view.start) / self.per_point()) as f32
    }

    fn time(&self, x: f32) -> f64 {
        self.view.start + f64::from(x - self.rect.min.x) * self.per_point()
    }

    /// Wide enough to be seen.
    fn band(&self, seconds: Range<f64>) -> Rect {
        Rect::from_x_y_ranges(
            self.x(seconds.start)..=self.x(seconds.end).max(self.x(seconds.start) + 2.0),
            self.rect.y_range(),
        )
    }
}

pub fn ruler(ui: &Ui, rect: Rect, deck: &mut Deck) {
    let axis = Axis { rect, view: deck.view.clone() };
    let response = ui.interact(rect, Id::unique("ruler"), Sense::CLICK | Sense::DRAG);
    if let Some(pointer) = response.interact_pointer_pos().filter(|_| response.clicked()) {
        deck.seek(axis.time(pointer.x));
    }
    pan(deck, &axis, response.drag_delta().x);
    let Some(tick) = TICKS.into_iter().find(|tick| tick / axis.per_point() >= TICK_DISTANCE) else { return };
    let times = ((axis.view.start / tick).ceil() as u32..).map(|number| f64::from(number) * tick);
    for time in times.take_while(|&time| axis.x(time) < rect.max.x - TICK_DISTANCE as f32 / 2.0) {
        let (tenths, x) = ((10.0 * time).round() as u64, axis.x(time));
        let text = clock((tenths / 10) as f64) + &if tick < 1.0 { format!(".{}", tenths % 10) } else { String::new() };
        ui.painter().vline(x, rect.y_range(), (1.0, MUTED));
        ui.painter().text(pos2(x + 4.0, rect.min.y), Align2::LEFT_TOP, text, theme::font(SMALL), MUTED);
    }
}

fn pan(deck: &mut Deck, axis: &Axis, points: f32) {
    let seconds = f64::from(points) * axis.per_point();
    if seconds != 0.0 {
        deck.show(deck.view.start - seconds..deck.view.end - seconds);
    }
}

pub struct Lane<'a> {
    pub track: usize,
    pub sheet: &'a Sheet,
    pub spans: &'a [Span],
    /// In its own seconds: where its next parts begin.
    pub seams: Vec<f64>,
}

impl Lane<'_> {
    /// Returns whether Space was pressed on it.
    pub fn show(&self, ui: &Ui, rect: Rect, deck: &mut Deck) -> bool {
        let response = ui.interact(rect, Id::unique(("lane", self.track)), Sense::click_and_drag());
        response.widget_info(|| {
            WidgetInfo::labeled(Role::Canvas, ui.is_enabled(), format!("Timeline of {}", self.sheet.name))
        });
        self.follow_pointer(ui, &response, deck);
        if deck.sought.take_if(|track| *track == self.track).is_some() || response.gained_focus() {
            response.scroll_to_me(None);
        }
        if response.has_focus() {
            self.follow_keys(ui, &response, deck);
        }
        if ui.is_rect_visible(rect) {
            self.draw(ui, &Axis { rect, view: deck.view.clone() }, deck);
        }
        theme::focus_ring(ui, &response, 0.0);
        response.has_focus() && has_typed(ui, Key::Space)
    }

    fn select(&self, deck: &mut Deck, [from, to]: [f64; 2]) {
        deck.selection = (from != to).then(|| Selection { track: self.track, seconds: from.min(to)..from.max(to) });
    }

    fn follow_pointer(&self, ui: &Ui, response: &Response, deck: &mut Deck) {
        let axis = Axis { rect: response.rect, view: deck.view.clone() };
        if let Some(pointer) = response.interact_pointer_pos() {
            response.request_focus();
            let (time, origin) =
                (axis.time(axis.rect.x_range().clamp(pointer.x)), ui.input(|input| input.pointer.press_origin()));
            if let Some(origin) = origin.filter(|_| response.dragged()) {
                self.select(deck, [axis.time(origin.x), time]);
            } else if response.drag_stopped() {
                deck.seek(deck.selection.as_ref().map_or(time, |selection| selection.seconds.start));
            } else if response.clicked() {
                // A click in a fix selects it.
                let spans = self.spans.iter().map(|span| self.placed(span.start..span.end));
                let span = spans.rev().find(|span| span.contains(&time));
                deck.selection = span.map(|seconds| Selection { track: self.track, seconds });
                deck.seek(time);
            }
        }
        if let Some(pointer) = response.hover_pos() {
            let (zoom, scroll) = ui.input(|input| (input.zoom_delta(), input.smooth_scroll_delta.x));
            if zoom != 1.0 {
                deck.zoom(zoom.into(), axis.time(pointer.x));
            }
            pan(deck, &axis, scroll);
        }
    }

    /// With Shift, the cursor is one end of a selection.
    fn follow_keys(&self, ui: &Ui, response: &Response, deck: &mut Deck) {
        let filter = EventFilter { horizontal_arrows: true, ..EventFilter::default() };
        ui.memory_mut(|memory| memory.set_focus_lock_filter(response.id, filter));
        let (presses, is_shifted) = ui.input(|input| {
            (
                input.num_presses(Key::ArrowRight) as f64 - input.num_presses(Key::ArrowLeft) as f64,
                input.modifiers.shift,
            )
        });
        let step = presses * KEY_STEP * deck.width();
        if presses != 0.0 && is_shifted {
            let own = deck.selection.as_ref().filter(|selection| selection.track == self.track);
            let Range { start, end } = own.map_or(deck.cursor..deck.cursor, |own| own.seconds.clone());
            self.select(deck, if end == deck.cursor { [start + step, end] } else { [start, end + step] });
        } else if presses != 0.0 {
            deck.selection = None;
            deck.seek(deck.heard().unwrap_or(deck.cursor) + step);
        }
    }

    fn placed(&self, own: Range<f64>) -> Range<f64> {
        self.sheet.placement().at(own.start)..self.sheet.placement().at(own.end)
    }

    /// All its sound is grey, and its own talker's, or what is left after cleaning, is drawn over that.
    fn draw(&self, ui: &Ui, axis: &Axis, deck: &Deck) {
        let (Self { track, sheet, .. }, rect) = (self, axis.rect);
        let painter = ui.painter_at(rect);
        painter.rect_filled(axis.band(self.placed(0.0..sheet.seconds)).intersect(rect), 4.0, WELL);
        let loudest = HEADROOM * sheet.overview.iter().map(|span| span.all).fold(TINY, f32::max);
        // A plan's overview has a scale of its own.
        let scale = deck.detail_mean(*track).map_or(1.0, |(seconds, fine)| sheet.powers(seconds).all / (fine + TINY));
        let (is_cleaned, mut mesh) = (!sheet.points.is_empty(), Mesh::default());
        for x in (0..rect.width() as u16).map(|column| rect.min.x + f32::from(column)) {
            let part = axis.time(x)..axis.time(x + 1.0);
            let coarse = sheet.powers(part.clone());
            let SpanPowers { all, own } = match deck.detail(*track, part) {
                Some(fine) if is_cleaned => fine,
                Some(fine) => {
                    SpanPowers { all: scale * fine.all, own: scale * fine.all * coarse.own / (coarse.all + TINY) }
                }
                None => coarse,
            };
            for (power, colour) in [(all, MUTED.gamma_multiply(0.55)), (own, TEAL)] {
                let height = (1.0 + decibels(power / loudest) / RANGE_DB).clamp(0.0, 1.0) * (rect.height() - 4.0);
                mesh.add_colored_rect(
                    Rect::from_center_size(pos2(x + 0.5, rect.center().y), vec2(1.0, height)),
                    colour,
                );
            }
        }
        painter.add(mesh);
        let tint = |seconds: Range<f64>, colour: Color32| {
            let band = axis.band(seconds);
            painter.rect_filled(band, 0.0, colour.gamma_multiply(0.25));
            painter.rect_filled(band.with_max_y(band.min.y + 3.0), 0.0, colour);
            band.intersect(rect)
        };
        deck.places
            .iter()
            .filter(|place| place.track == *track)
            .for_each(|place| _ = tint(place.seconds.clone(), AMBER));
        deck.selection.iter().filter(|own| own.track == *track).for_each(|own| _ = tint(own.seconds.clone(), TEXT));
        for span in self.spans {
            let band = tint(self.placed(span.start..span.end), BLUE);
            let word = if span.fix == Fix::Original { "Put back" } else { "Silenced" };
            let word = painter.layout_no_wrap(word.into(), theme::font(SMALL), WELL);
            if word.size().x + 6.0 < band.width() {
                painter.rect_filled(Rect::from_min_size(band.min, word.size() + vec2(6.0, 2.0)), 0.0, BLUE);
                painter.galley(band.min + vec2(3.0, 1.0), word, WELL);
            }
        }
        let seams = self.seams.iter().map(|&seam| (sheet.placement().at(seam), MUTED));
        for (time, colour) in seams.chain([(deck.cursor, TEXT)]).chain(deck.heard().map(|time| (time, BLUE))) {
            painter.vline(axis.x(time), rect.y_range(), (1.5, colour));
        }
    }
}
