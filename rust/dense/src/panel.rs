//! The vector loop beneath every triangular solve, factorisation and inverse.
//!
//! A panel holds a few right-hand sides side by side, a row of it in a few vectors. A tile of
//! rows stays in registers while multiples of the known rows are taken from it. The multiples for row i
//! are read down column i of a matrix that holds both L and Lᵀ, so nothing else needs packing.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use crate::matrix::{Columns, LINE};
use crate::simd::prefetch;
use crate::{Matrix, ViewMut};

/// From this many rows and right-hand sides on, a wider panel pays where registers allow it.
const LARGE: (usize, usize) = (600, 48);
/// Rows solved between passes over the known rows; their multiples stay in the second cache.
const BAND: usize = 48;
/// Times the lanes of a vector: the known rows of one pass, which stay in the first cache.
const PASS: usize = 1024;
/// Rows copied at a time between a panel and columns.
const STRIP: usize = 64;

/// How many of `count` right-hand sides one panel holds.
pub fn width(arch: Arch, rows: usize, count: usize) -> usize {
    struct Width(usize, usize);
    impl WithSimd for Width {
        type Output = usize;

        fn with_simd<S: Simd>(self, _: S) -> usize {
            let is_large = self.0 >= LARGE.0 && self.1 >= LARGE.1 && S::REGISTER_COUNT >= 32;
            S::F64_LANES * if self.1 <= S::F64_LANES { 1 } else { 2 + usize::from(is_large) }
        }
    }
    arch.dispatch(Width(rows, count))
}

pub struct Panel {
    values: Matrix,
    width: usize,
    /// Earlier rows are zero on the way forward, and not wanted on the way back.
    pub first: usize,
}

impl Panel {
    pub fn zeros(width: usize, rows: usize) -> Self {
        Self { values: Matrix::zeros(width * rows, 1), width, first: 0 }
    }

    pub fn rows(&self) -> usize {
        self.values.rows() / self.width
    }

    #[inline]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.values.col(0)[i * self.width..][..self.width]
    }

    #[inline]
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.values.col_mut(0)[i * self.width..][..self.width]
    }

    /// These rows of the first `count` right-hand sides, as columns.
    pub fn transposed_view(&mut self, rows: Range<usize>, count: usize) -> ViewMut<'_> {
        let values = &mut self.values.col_mut(0)[rows.start * self.width..];
        ViewMut::from_column_major_slice_with_stride_mut(values, count, rows.len(), self.width)
    }

    /// Take one right-hand side from each column.
    pub fn read(&mut self, columns: &[&mut [f64]]) {
        for (strip, values) in self.values.col_mut(0).chunks_mut(STRIP * self.width).enumerate() {
            for (lane, column) in columns.iter().enumerate() {
                let rows = values.chunks_exact_mut(self.width);
                rows.zip(&column[strip * STRIP..]).for_each(|(row, &x)| row[lane] = x);
            }
        }
    }

    /// Give these rows of each right-hand side to its column.
    pub fn write(&self, rows: Range<usize>, columns: &mut [&mut [f64]]) {
        let values = &self.values.col(0)[rows.start * self.width..rows.end * self.width];
        for (strip, values) in values.chunks(STRIP * self.width).enumerate() {
            for (lane, column) in columns.iter_mut().enumerate() {
                let slots = &mut column[rows.start + strip * STRIP..];
                values.chunks_exact(self.width).zip(slots).for_each(|(row, x)| *x = row[lane]);
            }
        }
    }
}

#[derive(Clone)]
pub enum Work {
    /// Solve with L.
    Forward,
    /// Solve with Lᵀ.
    Backward,
    /// Only take away the multiples of these rows.
    Subtract(Range<usize>),
    /// Replace the square that the rows make by the transpose of its Cholesky factor.
    Corner,
}

/// Do `work` on these rows of each panel.
pub fn sweep(arch: Arch, work: Work, rows: Range<usize>, multiples: Columns, panels: &mut [Panel]) {
    arch.dispatch(Sweep { work, rows, multiples, panels });
}

struct Sweep<'a> {
    work: Work,
    rows: Range<usize>,
    multiples: Columns<'a>,
    panels: &'a mut [Panel],
}

type Row<S, const VECTORS: usize> = [<S as Simd>::f64s; VECTORS];

#[inline(always)]
fn vector_rows<S: Simd, const VECTORS: usize>(panel: &mut Panel) -> &mut [Row<S, VECTORS>] {
    S::as_mut_simd_f64s(panel.values.col_mut(0)).0.as_chunks_mut().0
}

impl WithSimd for Sweep<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let vectors = self.panels[0].width / S::F64_LANES;
        if S::REGISTER_COUNT < 32 {
            if vectors == 1 { self.run::<S, 1, 6>(simd) } else { self.run::<S, 2, 6>(simd) }
        } else {
            match vectors {
                1 => self.run::<S, 1, 8>(simd),
                2 => self.run::<S, 2, 8>(simd),
                _ => self.run::<S, 3, 8>(simd),
            }
        }
    }
}

impl Sweep<'_> {
    /// The rows that the sweep meets from its step `from` up to its step `to`.
    #[inline(always)]
    fn span(&self, from: usize, to: usize) -> Range<usize> {
        let (Range { start, end }, to) = (self.rows.clone(), to.min(self.rows.len()));
        match self.work {
            Work::Backward => end - to..end - from,
            _ => start + from..start + to,
        }
    }

    #[inline(always)]
    fn run<S: Simd, const VECTORS: usize, const TILE: usize>(self, simd: S) {
        if matches!(self.work, Work::Corner) {
            return corner::<S, VECTORS>(simd, self.rows, &mut self.panels[0]);
        }
        let (depth, is_backward) = (PASS / S::F64_LANES, matches!(self.work, Work::Backward));
        for band in (0..self.rows.len()).step_by(BAND) {
            let (known, solves) = match &self.work {
                Work::Subtract(known) => (known.clone(), false),
                _ => (self.span(0, band), true),
            };
            let passes = known.len().div_ceil(depth);
            for pass in 0..passes + usize::from(solves) {
                for step in (band..self.rows.len().min(band + BAND)).step_by(TILE) {
                    let (rows, within) = (self.span(step, step + TILE), self.span(band, step));
                    let tile = Tile::<TILE>::new(self.multiples, rows, is_backward);
                    let panels = self.panels.iter_mut().filter(|panel| panel.first < tile.end);
                    if pass < passes {
                        let from = known.start + pass * depth;
                        let known = from..known.end.min(from + depth);
                        for panel in panels {
                            let sums = tile.sums::<S, VECTORS>(simd, panel, &known);
                            tile.subtract(simd, sums, vector_rows::<S, VECTORS>(panel));
                        }
                    } else {
                        let square = tile.square();
                        for panel in panels {
                            let sums = tile.sums::<S, VECTORS>(simd, panel, &within);
                            tile.solve(simd, &square, sums, vector_rows::<S, VECTORS>(panel));
                        }
                    }
                }
            }
        }
    }
}

/// Rows that stay in registers together. A short tile repeats its last row, and drops the repeats.
struct Tile<'a, const TILE: usize> {
    /// The rows, in the order in which they are solved.
    order: [usize; TILE],
    multiples: [&'a [f64]; TILE],
    count: usize,
    end: usize,
    /// From the multiples of one row to those of the next.
    stride: isize,
}

impl<'a, const TILE: usize> Tile<'a, TILE> {
    #[inline(always)]
    fn new(matrix: Columns<'a>, rows: Range<usize>, is_backward: bool) -> Self {
        let (mut order, mut multiples) = ([0; TILE], [&[][..]; TILE]);
        for r in 0..TILE {
            let step = r.min(rows.len() - 1);
            order[r] = if is_backward { rows.end - 1 - step } else { rows.start + step };
            multiples[r] = matrix.col(order[r]);
        }
        let stride = matrix.stride() as isize * if is_backward { -1 } else { 1 };
        Self { order, multiples, count: rows.len(), end: rows.end, stride }
    }

    /// The multiples among the tile's own rows, with reciprocals on the diagonal.
    #[inline(always)]
    fn square(&self) -> [[f64; TILE]; TILE] {
        let mut square = [[0.0; TILE]; TILE];
        for (r, row) in square.iter_mut().enumerate() {
            (0..r).for_each(|earlier| row[earlier] = self.multiples[r][self.order[earlier]]);
            row[r] = 1.0 / self.multiples[r][self.order[r]];
        }
        square
    }

    /// For each row, the sum of its multiples of the known rows.
    #[inline(always)]
    fn sums<S: Simd, const VECTORS: usize>(
        &self,
        simd: S,
        panel: &mut Panel,
        known: &Range<usize>,
    ) -> [Row<S, VECTORS>; TILE] {
        let known = known.start.max(panel.first).min(known.end)..known.end;
        let sources = &vector_rows::<S, VECTORS>(panel)[known.start..][..known.len()];
        let mut multiples = self.multiples;
        for row in &mut multiples {
            *row = &row[known.start..][..known.len()];
        }
        let mut sums = [[simd.splat_f64s(0.0); VECTORS]; TILE];
        // Said at once, this frees the loop of checks on bounds.
        assert!(multiples.iter().all(|multiples| multiples.len() == sources.len()));
        // The hardware does not see the need for the next tile's multiples coming.
        let coming = multiples[0].as_ptr().wrapping_offset(self.stride * TILE as isize);
        let (lines, rest) = sources.as_chunks::<LINE>();
        for (at, line) in lines.iter().enumerate() {
            let mut own = [&[0.0; LINE]; TILE];
            for r in 0..TILE {
                own[r] = &multiples[r].as_chunks().0[at];
                prefetch(coming.wrapping_offset(self.stride * r as isize).wrapping_add(LINE * at));
            }
            for k in 0..LINE {
                // It keeps up with the panel's rows unless each takes several lines.
                if S::F64_LANES == LINE {
                    let ahead = line.as_ptr().wrapping_add(k + LINE).cast::<f64>();
                    (0..VECTORS).for_each(|v| prefetch(ahead.wrapping_add(LINE * v)));
                }
                for r in 0..TILE {
                    add_multiple(simd, &mut sums[r], own[r][k], &line[k]);
                }
            }
        }
        for k in sources.len() - rest.len()..sources.len() {
            for r in 0..TILE {
                add_multiple(simd, &mut sums[r], multiples[r][k], &sources[k]);
            }
        }
        sums
    }

    #[inline(always)]
    fn subtract<S: Simd, const VECTORS: usize>(
        &self,
        simd: S,
        sums: [Row<S, VECTORS>; TILE],
        values: &mut [Row<S, VECTORS>],
    ) {
        for r in 0..TILE {
            if r < self.count {
                let row = &mut values[self.order[r]];
                (0..VECTORS).for_each(|v| row[v] = simd.sub_f64s(row[v], sums[r][v]));
            }
        }
    }

    #[inline(always)]
    fn solve<S: Simd, const VECTORS: usize>(
        &self,
        simd: S,
        square: &[[f64; TILE]; TILE],
        mut sums: [Row<S, VECTORS>; TILE],
        values: &mut [Row<S, VECTORS>],
    ) {
        for r in 0..TILE {
            let (row, scale) = (&mut values[self.order[r]], simd.splat_f64s(square[r][r]));
            let mut solved = *row;
            for v in 0..VECTORS {
                solved[v] = simd.mul_f64s(simd.sub_f64s(solved[v], sums[r][v]), scale);
            }
            if r < self.count {
                *row = solved;
            }
            // A loop of fixed length is unrolled, which keeps the sums in registers.
            for later in 0..TILE {
                if later > r {
                    add_multiple(simd, &mut sums[later], square[later][r], &solved);
                }
            }
        }
    }
}

#[inline(always)]
fn add_multiple<S: Simd, const VECTORS: usize>(
    simd: S,
    sum: &mut Row<S, VECTORS>,
    multiple: f64,
    row: &Row<S, VECTORS>,
) {
    let multiple = simd.splat_f64s(multiple);
    for v in 0..VECTORS {
        sum[v] = simd.mul_add_e_f64s(multiple, row[v], sum[v]);
    }
}

/// A pivot that is not positive leaves NaN or infinity on the diagonal.
#[inline(always)]
fn corner<S: Simd, const VECTORS: usize>(simd: S, rows: Range<usize>, panel: &mut Panel) {
    let lane = |row: &Row<S, VECTORS>, j: usize| pulp::bytemuck::cast_slice::<_, f64>(row)[j];
    let square = &mut vector_rows::<S, VECTORS>(panel)[rows];
    for j in 0..square.len() {
        let (done, rest) = square.split_at_mut(j + 1);
        let row = &mut done[j];
        let scale = simd.splat_f64s(1.0 / lane(row, j).sqrt());
        (0..VECTORS).for_each(|v| row[v] = simd.mul_f64s(row[v], scale));
        for (i, later) in (j + 1..).zip(rest) {
            add_multiple(simd, later, -lane(row, i), row);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Machines with 32 registers take larger tiles; this checks them on any machine.
    #[test]
    fn every_shape_of_tile_solves_alike() {
        let n = 131;
        let both = Matrix::from_fn(n, n, |i, j| 1.0 / (1.0 + i.abs_diff(j) as f64).powi(2));
        for work in [Work::Forward, Work::Backward] {
            let mut panels = [2, 3].map(|width| Panel::zeros(width, n));
            for i in 0..n {
                panels.iter_mut().for_each(|panel| panel.row_mut(i).fill((i as f64).sin()));
            }
            let (small, large) = panels.split_at_mut(1);
            let of = |panels| Sweep {
                work: work.clone(),
                rows: 0..n,
                multiples: both.columns(),
                panels,
            };
            of(small).run::<_, 2, 6>(pulp::Scalar::new());
            of(large).run::<_, 3, 8>(pulp::Scalar::new());
            assert!((0..n).all(|i| (panels[0].row(i)[1] - panels[1].row(i)[2]).abs() < 1e-13));
        }
    }
}
