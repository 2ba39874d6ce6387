//! The window's icon: a voice's bars in the theme's colours. The files in `assets` are the same drawing.

use crate::theme::{CARD, EDGE, TEAL};
use egui::{Color32, IconData, Rect, pos2, vec2};

/// In pixels: the side, the radius of the corners, and the bars' width and distance.
const SIDE: u32 = 128;
const ROUNDING: f32 = 26.0;
const BAR_WIDTH: f32 = 12.0;
const BAR_DISTANCE: f32 = 20.0;
/// Each one's height. The last two are the echo.
const BARS: [(f32, Color32); 5] = [(40.0, TEAL), (84.0, TEAL), (56.0, TEAL), (32.0, EDGE), (18.0, EDGE)];

pub fn icon() -> IconData {
    let whole = Rect::from_min_size(pos2(0.0, 0.0), vec2(SIDE as f32, SIDE as f32));
    let bars = BARS.into_iter().zip(-2_i8..).map(|((height, colour), place)| {
        let centre = whole.center() + vec2(BAR_DISTANCE * f32::from(place), 0.0);
        (Rect::from_center_size(centre, vec2(BAR_WIDTH, height)), BAR_WIDTH / 2.0, colour)
    });
    let shapes = Vec::from_iter([(whole, ROUNDING, CARD)].into_iter().chain(bars));
    let pixel = |index: u32| {
        let centre = pos2((index % SIDE) as f32 + 0.5, (index / SIDE) as f32 + 0.5);
        let paint = |under: Color32, &(rect, radius, colour): &(Rect, f32, Color32)| {
            let cover = radius + 0.5 - rect.shrink(radius).distance_to_pos(centre);
            under.blend(colour.gamma_multiply(cover.clamp(0.0, 1.0)))
        };
        shapes.iter().fold(Color32::TRANSPARENT, paint).to_srgba_unmultiplied()
    };
    IconData { rgba: (0..SIDE * SIDE).flat_map(pixel).collect(), width: SIDE, height: SIDE }
}
