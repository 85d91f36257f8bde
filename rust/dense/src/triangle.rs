//! A Cholesky factor, with its solves and its inverse.
//!
//! Work is cut by right-hand side, so threads never wait for each other within a solve or an
//! inverse, and no result depends on their number.

use std::ops::Range;

use pulp::Arch;

use crate::matrix::Columns;
use crate::panel::{self, Panel, Work, sweep};
use crate::{Matrix, add_product, dot, simd, threads};

/// Right-hand sides that share a pass over the factor. Every width of panel divides it.
const GROUP: usize = 48;
/// Rows of the factor that are found side by side.
const SLAB: usize = 192;
/// Threads pay only above so many multiplications.
const WORTH_SHARING: usize = 3_000_000;

/// L in the lower triangle and Lᵀ in the upper, so that either solve reads memory in order.
#[derive(Clone)]
pub struct Triangle {
    both: Matrix,
    arch: Arch,
}

impl Triangle {
    /// From the lower triangle of a matrix, which comes back spoiled unless positive definite.
    pub fn factor(matrix: Matrix) -> Result<Self, Matrix> {
        Self { both: matrix, arch: simd::arch() }.factored_from(0)
    }

    pub fn from_lower(mut lower: Matrix) -> Self {
        lower.mirror_lower();
        Self { both: lower, arch: simd::arch() }
    }

    pub fn size(&self) -> usize {
        self.both.rows()
    }

    /// log |L Lᵀ|.
    pub fn log_determinant(&self) -> f64 {
        2.0 * (0..self.size()).map(|i| self.both[(i, i)].ln()).sum::<f64>()
    }

    /// The diagonal of L Lᵀ.
    pub fn variances(&self) -> Vec<f64> {
        (0..self.size()).map(|i| dot(&self.both.col(i)[..=i], self.both.col(i))).collect()
    }

    pub fn into_storage(self) -> Matrix {
        self.both
    }

    /// `rhs ← L⁻¹ rhs`, in the rows from `first` on.
    pub fn solve(&self, rhs: &mut Matrix, first: usize) {
        self.solve_by(Work::Forward, rhs, first);
    }

    /// `rhs ← L⁻ᵀ rhs`, in the rows from `first` on.
    pub fn solve_transposed(&self, rhs: &mut Matrix, first: usize) {
        self.solve_by(Work::Backward, rhs, first);
    }

    /// `vector ← L⁻¹ vector`, with as many leading rows of L as it has entries.
    pub fn solve_leading(&self, vector: &mut [f64]) {
        for i in 0..vector.len() {
            let row = self.both.col(i);
            vector[i] = (vector[i] - dot(&vector[..i], row)) / row[i];
        }
    }

    /// `vector ← L⁻ᵀ vector`, with as many leading rows of L as it has entries.
    pub fn solve_leading_transposed(&self, vector: &mut [f64]) {
        for i in (0..vector.len()).rev() {
            let column = &self.both.col(i)[i..];
            vector[i] = (vector[i] - dot(&vector[i + 1..], &column[1..])) / column[0];
        }
    }

    /// L times `rhs`.
    pub fn times(&self, rhs: &Matrix) -> Matrix {
        let mut out = Matrix::zeros(self.size(), rhs.cols());
        for rows in threads::blocks(self.size(), SLAB) {
            let (first, count) = (rows.start, rows.len());
            let corner = Matrix::from_fn(count, count, |i, j| {
                if i < j { 0.0 } else { self.both[(first + i, first + j)] }
            });
            let left = self.both.view().submatrix(first, 0, count, first);
            for (part, from) in [(left, 0), (corner.view(), first)] {
                let own = out.view_mut().subrows_mut(first, count);
                add_product(own, 1.0, part, rhs.view().subrows(from, part.ncols()));
            }
        }
        out
    }

    /// Of the panels of a factorisation or an inverse.
    fn width(&self) -> usize {
        panel::width(self.arch, self.size(), self.size())
    }

    fn solve_by(&self, work: Work, rhs: &mut Matrix, first: usize) {
        let (n, width) = (self.size(), panel::width(self.arch, self.size(), rhs.cols()));
        let is_shared = n * n * rhs.cols() > 2 * WORTH_SHARING;
        let each = rhs.cols().div_ceil(if is_shared { threads::count() } else { 1 });
        let mut columns: Vec<_> = rhs.columns_mut().into_iter().map(|c| &mut c[first..]).collect();
        let groups = columns.chunks_mut(each.next_multiple_of(width).clamp(width, GROUP));
        threads::map(groups.collect(), is_shared, |columns| {
            let mut panels = Vec::new();
            for columns in columns.chunks(width) {
                let mut panel = Panel::zeros(width, n);
                panel.read(columns);
                panels.push(panel);
            }
            sweep(self.arch, work.clone(), 0..n, self.both.columns(), &mut panels);
            for (panel, columns) in panels.iter().zip(columns.chunks_mut(width)) {
                panel.write(0..n, columns);
            }
        });
    }

    /// The group of columns of L⁻¹ that starts at `first`.
    fn inverse_root(&self, first: usize) -> Vec<Panel> {
        let (n, width) = (self.size(), self.width());
        let of_identity = |first: usize| {
            let mut panel = Panel::zeros(width, n);
            (first..n.min(first + width)).for_each(|j| panel.row_mut(j)[j - first] = 1.0);
            panel.first = first;
            panel
        };
        let mut panels: Vec<_> =
            (first..n.min(first + GROUP)).step_by(width).map(of_identity).collect();
        sweep(self.arch, Work::Forward, first..n, self.both.columns(), &mut panels);
        panels
    }

    fn inverts_on_threads(&self) -> bool {
        self.size().pow(3) > 6 * WORTH_SHARING
    }

    /// The diagonal of (L Lᵀ)⁻¹.
    pub fn inverse_diagonal(&self) -> Vec<f64> {
        let n = self.size();
        let groups =
            threads::map((0..n).step_by(GROUP).collect(), self.inverts_on_threads(), |first| {
                let squares = |panel: &Panel| {
                    let mut sums = vec![0.0; panel.row(0).len()];
                    for i in panel.first..n {
                        sums.iter_mut().zip(panel.row(i)).for_each(|(sum, x)| *sum += x * x);
                    }
                    sums
                };
                self.inverse_root(first).iter().flat_map(squares).collect::<Vec<_>>()
            });
        groups.into_iter().flatten().take(n).collect()
    }

    /// Fill the lower triangle of `out`'s leading square with (L Lᵀ)⁻¹ − V Vᵀ.
    pub fn invert_into(&self, out: &mut Matrix, vectors: &Matrix) {
        let (n, width) = (self.size(), self.width());
        let mut columns = out.columns_mut();
        let groups = (0..n).step_by(GROUP).zip(columns[..n].chunks_mut(GROUP)).collect();
        threads::map(groups, self.inverts_on_threads(), |(first, columns)| {
            let mut panels = self.inverse_root(first);
            sweep(self.arch, Work::Backward, first..n, self.both.columns(), &mut panels);
            for (panel, columns) in panels.iter_mut().zip(columns.chunks_mut(width)) {
                let (first, count) = (panel.first, columns.len());
                let own = vectors.view().subrows(first, count);
                let below = vectors.view().subrows(first, n - first).transpose();
                add_product(panel.transposed_view(first..n, count), -1.0, own, below);
                panel.write(first..n, columns);
            }
        });
    }

    /// The whole of (L Lᵀ)⁻¹.
    pub fn inverse(&self) -> Matrix {
        let mut inverse = Matrix::zeros(self.size(), self.size());
        self.invert_into(&mut inverse, &Matrix::zeros(self.size(), 0));
        inverse.mirror_lower();
        inverse
    }

    /// The factor after adding `shifts` to entries of the matrix's diagonal, then the last columns
    /// `added` (with all their rows) of a larger matrix. Each costs O(n²).
    pub fn changed(&self, shifts: &[(usize, f64)], added: &Matrix) -> Option<Self> {
        let (n, size) = (self.size(), self.size() + added.cols());
        let mut both = self.both.resized(size, size);
        for &(site, shift) in shifts {
            shift_diagonal(&mut both, site..n, shift)?;
        }
        let untouched = shifts.iter().map(|&(site, _)| site).min().unwrap_or(n);
        both.mirror(untouched..n, true);
        for new in n..size {
            (0..=new).for_each(|j| both[(new, j)] = added[(j, new - n)]);
        }
        Self { both, arch: self.arch }.factored_from(n).ok()
    }

    /// Row by row downwards, given the first `done` rows. The matrix is read from the lower
    /// triangle while Lᵀ grows in the upper.
    fn factored_from(mut self, done: usize) -> Result<Self, Matrix> {
        let n = self.size();
        for start in (done..n).step_by(SLAB) {
            let slab = start..n.min(start + SLAB);
            let panels = self.left_of_slab(slab.clone());
            self.finish_slab(start, panels);
            if !slab.into_iter().all(|i| self.both[(i, i)].is_normal()) {
                return Err(self.both);
            }
        }
        for j in 0..done {
            (done..n).for_each(|i| self.both[(i, j)] = self.both[(j, i)]);
        }
        self.both.mirror(done..n, false);
        Ok(self)
    }

    /// The slab's rows as panels: solved up to its start, and from there on freed of that part.
    fn left_of_slab(&mut self, slab: Range<usize>) -> Vec<Panel> {
        let (arch, width, start) = (self.arch, self.width(), slab.start);
        let is_shared = start * start * slab.len() > WORTH_SHARING / 2;
        let (earlier, mut own) = self.both.split_columns(slab.clone());
        let groups = slab.clone().step_by(GROUP).zip(own.chunks_mut(GROUP));
        let groups = threads::map(groups.collect(), is_shared, |(first, columns)| {
            let end = first + columns.len();
            let mut panels: Vec<_> =
                (first..end).step_by(width).map(|_| Panel::zeros(width, end)).collect();
            read_rows(earlier, first..end, 0..start, &mut panels);
            sweep(arch, Work::Forward, 0..start, earlier, &mut panels);
            for (panel, columns) in panels.iter().zip(columns.chunks_mut(width)) {
                panel.write(0..start, columns);
            }
            (first..end, panels)
        });
        // The longest first, which evens out the threads.
        let longest_first = groups.into_iter().rev().collect();
        let groups = threads::map(longest_first, is_shared, |(rows, mut panels)| {
            let (within, all) = (start..rows.end, self.both.columns());
            read_rows(all, rows, within.clone(), &mut panels);
            sweep(arch, Work::Subtract(0..start), within, all, &mut panels);
            panels
        });
        groups.into_iter().rev().flatten().collect()
    }

    fn finish_slab(&mut self, start: usize, panels: Vec<Panel>) {
        let (arch, width) = (self.arch, self.width());
        for (first, panel) in (start..).step_by(width).zip(panels) {
            let (own, panels) = (first..panel.rows().min(first + width), &mut [panel]);
            sweep(arch, Work::Forward, start..first, self.both.columns(), panels);
            panels[0].write(start..first, &mut self.both.split_columns(own.clone()).1);
            sweep(arch, Work::Subtract(start..first), own.clone(), self.both.columns(), panels);
            sweep(arch, Work::Corner, own.clone(), self.both.columns(), panels);
            panels[0].write(own.clone(), &mut self.both.split_columns(own).1);
        }
    }
}

/// Give each panel its share of `rows` of the lower triangle, in the columns `wanted`.
fn read_rows(matrix: Columns, rows: Range<usize>, wanted: Range<usize>, panels: &mut [Panel]) {
    for j in wanted {
        let width = panels[0].row(j).len();
        let column = &matrix.col(j)[rows.clone()];
        // Columns lie pages apart.
        let ahead = column.as_ptr().wrapping_add(8 * matrix.stride());
        (0..column.len()).step_by(8).for_each(|i| simd::prefetch(ahead.wrapping_add(i)));
        for (panel, values) in panels.iter_mut().zip(column.chunks(width)) {
            panel.row_mut(j)[..values.len()].copy_from_slice(values);
        }
    }
}

/// A change to the first diagonal entry of `rows`, by rotations in their stable, mixed form.
fn shift_diagonal(lower: &mut Matrix, rows: Range<usize>, shift: f64) -> Option<()> {
    let (mut vector, sign) = (vec![0.0; rows.end], shift.signum());
    vector[rows.start] = shift.abs().sqrt();
    for j in rows.clone() {
        let column = &mut lower.col_mut(j)[..rows.end];
        let square = column[j] * column[j] + sign * vector[j] * vector[j];
        let pivot = (square > 0.0).then(|| square.sqrt())?;
        let (cosine, sine) = (pivot / column[j], vector[j] / column[j]);
        let (secant, tangent) = (1.0 / cosine, sign * sine / cosine);
        column[j] = pivot;
        for (entry, rest) in column[j + 1..].iter_mut().zip(&mut vector[j + 1..]) {
            *entry = secant * *entry + tangent * *rest;
            *rest = cosine * *rest - sine * *entry;
        }
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::product;

    /// Sizes on either side of every tile, panel, band, pass and slab.
    const SIZES: [usize; 12] = [1, 2, 3, 5, 12, 13, 47, 49, 145, 193, 431, 613];

    fn positive_definite(n: usize) -> Matrix {
        let place = |i: usize| (i as f64 * 0.618).fract();
        Matrix::from_fn(n, n, |i, j| (-(place(i) - place(j)).abs()).exp() + f64::from(i == j))
    }

    fn factored(matrix: &Matrix, arch: Arch) -> Triangle {
        let n = matrix.rows();
        let both = Matrix::from_fn(n, n, |i, j| if i < j { f64::NAN } else { matrix[(i, j)] });
        Triangle { both, arch }.factored_from(0).unwrap()
    }

    fn assert_close(a: &Matrix, b: &Matrix) {
        let close = |j: usize| a.col(j).iter().zip(b.col(j)).all(|(x, y)| (x - y).abs() < 1e-10);
        assert!((0..b.cols()).all(close), "{} rows", a.rows());
    }

    #[test]
    fn solves_and_inverses_undo_products_on_every_path() {
        for (arch, n) in simd::available().into_iter().flat_map(|arch| SIZES.map(|n| (arch, n))) {
            let (matrix, wanted) =
                (positive_definite(n), Matrix::from_fn(n, 53, |i, j| ((i * j) as f64).cos()));
            let factor = factored(&matrix, arch);
            let mut rhs = product(matrix.view(), wanted.view());
            factor.solve(&mut rhs, 0);
            factor.solve_transposed(&mut rhs, 0);
            assert_close(&rhs, &wanted);

            let mut undone = factor.times(&wanted);
            factor.solve_leading(undone.col_mut(1));
            assert_close(&Matrix::column(undone.col(1)), &Matrix::column(wanted.col(1)));
            let mut leading =
                product(matrix.resized(n / 2, n / 2).view(), wanted.resized(n / 2, 2).view());
            factor.solve_leading(leading.col_mut(1));
            factor.solve_leading_transposed(leading.col_mut(1));
            assert_close(&Matrix::column(leading.col(1)), &Matrix::column(wanted.col(1)));

            let mut inverse = factor.inverse();
            let identity = Matrix::from_fn(n, n, |i, j| f64::from(i == j));
            assert_close(&product(matrix.view(), inverse.view()), &identity);
            let diagonal = Matrix::from_fn(n, 1, |i, _| inverse[(i, i)]);
            assert_close(&Matrix::column(&factor.inverse_diagonal()), &diagonal);

            let mut lessened = Matrix::zeros(n, n);
            factor.invert_into(&mut lessened, &wanted);
            lessened.mirror_lower();
            add_product(inverse.view_mut(), -1.0, wanted.view(), wanted.view().transpose());
            assert_close(&lessened, &inverse);
        }
    }

    #[test]
    fn a_changed_factor_equals_a_fresh_one() {
        for (n, more) in [(1, 1), (20, 0), (50, 3), (150, 30)] {
            let mut whole = positive_definite(n + more);
            let before = factored(&whole.resized(n, n), simd::arch());
            let shifts = [(n / 2, 0.7), (n - 1, -0.4)];
            shifts.iter().for_each(|&(i, shift)| whole[(i, i)] += shift);
            let added = Matrix::from_fn(n + more, more, |i, j| whole[(i, n + j)]);
            let after = before.changed(&shifts, &added).unwrap();
            assert_close(&after.both, &factored(&whole, simd::arch()).both);
        }
    }

    #[test]
    fn a_matrix_that_is_not_positive_definite_is_refused() {
        for bad in [-1.0, 0.0, f64::NAN, f64::INFINITY] {
            for position in [0, 17, 199] {
                let mut matrix = positive_definite(200);
                matrix[(position, position)] = bad;
                assert!(Triangle::factor(matrix).is_err());
            }
        }
    }

    #[test]
    fn threads_change_no_bit() {
        let inverse = || Triangle::factor(positive_definite(400)).unwrap().inverse();
        let (alone, shared) = (inverse(), threads::pool(3).unwrap().install(inverse));
        assert!((0..400).all(|j| alone.col(j) == shared.col(j)));
    }
}
