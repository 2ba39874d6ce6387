//! The unit of work: as much of a block as lies in one cell.

use crate::engine::geometry::Geometry;

#[derive(Clone, Copy, Debug)]
pub struct Piece {
    /// The position of its first sample at the input.
    pub position: i64,
    /// Samples of its hop and of its cell that came before it.
    pub into_hop: usize,
    pub into_cell: usize,
    pub cell_length: usize,
    pub length: usize,
}

impl Piece {
    /// From `position` to the end of its cell, or for `most` samples.
    pub fn at(geometry: &Geometry, position: i64, most: usize) -> Self {
        let into_hop = position as usize % geometry.hop;
        let into_cell = into_hop % geometry.cell();
        let cell_length = geometry.cell().min(geometry.hop - (into_hop - into_cell));
        Self { position, into_hop, into_cell, cell_length, length: most.min(cell_length - into_cell) }
    }

    pub fn ends_cell(&self) -> bool {
        self.into_cell + self.length == self.cell_length
    }
}
