//! A column-major matrix whose columns start on cache lines.

use std::ops::{Index, IndexMut, Range};

use crate::threads;

pub type View<'a> = faer::MatRef<'a, f64>;
pub type ViewMut<'a> = faer::MatMut<'a, f64>;

/// `out += scale · x`.
#[inline]
pub fn add_scaled(out: &mut [f64], scale: f64, x: &[f64]) {
    out.iter_mut().zip(x).for_each(|(sum, x)| *sum += scale * x);
}

/// The values in a cache line.
pub(crate) const LINE: usize = 8;

/// The leading columns of a matrix, lent while others change.
#[derive(Clone, Copy)]
pub(crate) struct Columns<'a> {
    values: &'a [f64],
    stride: usize,
}

impl<'a> Columns<'a> {
    #[inline(always)]
    pub fn col(self, j: usize) -> &'a [f64] {
        &self.values[j * self.stride..]
    }

    pub fn stride(self) -> usize {
        self.stride
    }
}

#[derive(Debug)]
pub struct Matrix {
    storage: Vec<f64>,
    offset: usize,
    stride: usize,
    rows: usize,
    cols: usize,
}

impl Matrix {
    pub fn zeros(rows: usize, cols: usize) -> Self {
        let mut stride = rows.max(1).next_multiple_of(LINE);
        if stride.is_multiple_of(256) {
            stride += LINE; // columns a power of two apart would share cache sets
        }
        let storage = vec![0.0; stride * cols + LINE];
        #[cfg(target_os = "linux")]
        ask_for_huge_pages(&storage);
        let offset = storage.as_ptr().align_offset(LINE * size_of::<f64>()) % LINE;
        Self { storage, offset, stride, rows, cols }
    }

    pub fn from_fn(rows: usize, cols: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut matrix = Self::zeros(rows, cols);
        for j in 0..cols {
            matrix.col_mut(j).iter_mut().enumerate().for_each(|(i, x)| *x = entry(i, j));
        }
        matrix
    }

    pub fn column(values: &[f64]) -> Self {
        Self::from_fn(values.len(), 1, |i, _| values[i])
    }

    /// One row for each item, of `cols` entries.
    pub fn from_rows(rows: &[impl AsRef<[f64]>], cols: usize) -> Self {
        Self::from_fn(rows.len(), cols, |i, j| rows[i].as_ref()[j])
    }

    #[inline]
    pub fn rows(&self) -> usize {
        self.rows
    }

    #[inline]
    pub fn cols(&self) -> usize {
        self.cols
    }

    #[inline]
    pub fn col(&self, j: usize) -> &[f64] {
        &self.storage[self.offset + j * self.stride..][..self.rows]
    }

    #[inline]
    pub fn col_mut(&mut self, j: usize) -> &mut [f64] {
        &mut self.storage[self.offset + j * self.stride..][..self.rows]
    }

    /// Every column at once, to share among threads.
    pub fn columns_mut(&mut self) -> Vec<&mut [f64]> {
        self.split_columns(0..self.cols).1
    }

    pub(crate) fn columns(&self) -> Columns<'_> {
        Columns { values: &self.storage[self.offset..], stride: self.stride }
    }

    /// The columns before `own` to read, and those in it to write.
    pub(crate) fn split_columns(&mut self, own: Range<usize>) -> (Columns<'_>, Vec<&mut [f64]>) {
        let (rows, stride) = (self.rows, self.stride);
        let (values, rest) = self.storage[self.offset..].split_at_mut(own.start * stride);
        let columns = rest.chunks_exact_mut(stride).take(own.len());
        (Columns { values, stride }, columns.map(|column| &mut column[..rows]).collect())
    }

    pub fn row(&self, i: usize) -> Vec<f64> {
        (0..self.cols).map(|j| self[(i, j)]).collect()
    }

    pub fn pick_rows(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        let rows: Vec<usize> = rows.into_iter().collect();
        let mut picked = Self::zeros(rows.len(), self.cols);
        for j in 0..self.cols {
            let column = self.col(j);
            picked.col_mut(j).iter_mut().zip(&rows).for_each(|(x, &i)| *x = column[i]);
        }
        picked
    }

    pub fn pick_columns(&self, columns: &[usize]) -> Self {
        let mut picked = Self::zeros(self.rows, columns.len());
        columns
            .iter()
            .enumerate()
            .for_each(|(at, &j)| picked.col_mut(at).copy_from_slice(self.col(j)));
        picked
    }

    /// Adds each column of `values` to the one that `columns` names for it.
    pub fn add_to_columns(&mut self, columns: &[usize], values: &Self) {
        columns
            .iter()
            .enumerate()
            .for_each(|(at, &j)| add_scaled(self.col_mut(j), 1.0, values.col(at)));
    }

    /// Adds a multiple of `other`, which may have fewer rows.
    pub fn add_scaled(&mut self, scale: f64, other: &Self) {
        (0..self.cols).for_each(|j| add_scaled(self.col_mut(j), scale, other.col(j)));
    }

    /// This matrix with the rows of `below` added.
    pub fn stacked(&self, below: &Self) -> Self {
        let mut both = self.resized(self.rows + below.rows, self.cols);
        for j in 0..self.cols {
            both.col_mut(j)[self.rows..].copy_from_slice(below.col(j));
        }
        both
    }

    /// A copy, cut or padded with zeros.
    pub fn resized(&self, rows: usize, cols: usize) -> Self {
        let mut copy = Self::zeros(rows, cols);
        let kept = rows.min(self.rows);
        for j in 0..cols.min(self.cols) {
            copy.col_mut(j)[..kept].copy_from_slice(&self.col(j)[..kept]);
        }
        copy
    }

    pub fn transposed(&self) -> Self {
        let mut transposed = Self::zeros(self.cols, self.rows);
        // A cache line of each column at a time.
        for (strip, targets) in transposed.columns_mut().chunks_mut(LINE).enumerate() {
            for j in 0..self.cols {
                let pairs = targets.iter_mut().zip(&self.col(j)[strip * LINE..]);
                pairs.for_each(|(target, &x)| target[j] = x);
            }
        }
        transposed
    }

    /// Copy the lower triangle over the upper.
    pub fn mirror_lower(&mut self) {
        self.mirror(0..self.cols, true);
    }

    /// Within the diagonal block `span`, copy one triangle over the other.
    pub(crate) fn mirror(&mut self, span: Range<usize>, is_from_lower: bool) {
        // Of each column, entry i of `above` is row i; of `below`, the i-th from the diagonal.
        let columns = self.split_columns(span.clone()).1.into_iter().enumerate();
        let (above, below): (Vec<_>, Vec<_>) =
            columns.map(|(j, column)| column[span.clone()].split_at_mut(j)).unzip();
        let (sources, mut targets) = if is_from_lower { (below, above) } else { (above, below) };
        let strips = (0..).step_by(LINE).zip(targets.chunks_mut(LINE)).collect();
        threads::map(strips, span.len() > 400, |(first, targets): (usize, &mut [&mut [f64]])| {
            if is_from_lower {
                for (i, source) in sources.iter().enumerate().take(first + targets.len() - 1) {
                    let skipped = (i + 1).saturating_sub(first);
                    let pairs = targets[skipped..].iter_mut().zip(&source[first + skipped - i..]);
                    pairs.for_each(|(target, &x)| target[i] = x);
                }
            } else {
                for (i, source) in sources.iter().enumerate().skip(first + 1) {
                    let pairs = targets.iter_mut().zip(&source[first..]);
                    pairs.zip(first..).for_each(|((target, &x), j)| target[i - j] = x);
                }
            }
        });
    }

    pub fn is_finite(&self) -> bool {
        (0..self.cols).all(|j| self.col(j).iter().all(|x| x.is_finite()))
    }

    pub fn view(&self) -> View<'_> {
        let values = &self.storage[self.offset..];
        View::from_column_major_slice_with_stride(values, self.rows, self.cols, self.stride)
    }

    pub fn view_mut(&mut self) -> ViewMut<'_> {
        let values = &mut self.storage[self.offset..];
        ViewMut::from_column_major_slice_with_stride_mut(values, self.rows, self.cols, self.stride)
    }
}

/// Columns lie pages apart, so small pages cost a large factorisation a tenth of its time.
#[cfg(target_os = "linux")]
fn ask_for_huge_pages(storage: &[f64]) {
    const HUGE_PAGE: usize = 2 << 20;
    let skipped = storage.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
    let length = size_of_val(storage).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        let start = storage.as_ptr().wrapping_byte_add(skipped).cast_mut().cast();
        // SAFETY: the range lies within `storage`, and this advice changes none of its contents.
        unsafe { libc::madvise(start, length, libc::MADV_HUGEPAGE) };
    }
}

impl Clone for Matrix {
    fn clone(&self) -> Self {
        self.resized(self.rows, self.cols)
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.col(j)[i]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.col_mut(j)[i]
    }
}
