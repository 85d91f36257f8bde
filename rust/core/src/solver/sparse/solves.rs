//! The factored approximation, and its solves.
//!
//! K⁻¹ is a difference of two terms, which cancel where there is little noise. So a solve is a
//! least-squares problem for u instead, and each quadratic form is a sum of squared residuals.

use std::sync::{Arc, OnceLock};

use emulant_dense::{Triangle, add_lower_product, add_product, dot, product};

use super::basis::Basis;
use super::plan::Plan;
use super::remainder::{Remainder, Rows};
use crate::context::Context;
use crate::solver::Assembly;
use crate::{Error, Matrix, Result, threads};

/// Blocks whose share of M is formed in one product.
const STRIPE: usize = 24;
/// Rows of a root of M⁻¹ that are taken through E together.
const SLAB: usize = 64;
/// A few changed blocks are taken out of M and put back. With more, all are factored again.
const MOST_CHANGED_SHARE: usize = 4;

/// Vectors over the sites, split into what the inducing points explain and the rest.
#[derive(Clone)]
pub struct Split {
    /// u, with a column for each vector.
    pub smooth: Matrix,
    /// y − Vᵀu, wide.
    pub rest: Matrix,
    /// E times that, wide.
    pub white: Matrix,
}

impl Split {
    /// aᵀK⁻¹b for each of these vectors a and each of the other's b.
    pub fn products(&self, other: &Self) -> Matrix {
        let mut out = product(self.white.view(), other.white.view().transpose());
        add_product(out.view_mut(), 1.0, self.smooth.view().transpose(), other.smooth.view());
        out
    }

    /// yᵀK⁻¹y for each vector y.
    pub fn squares(&self) -> Vec<f64> {
        let smooth = (0..self.smooth.cols()).map(|j| dot(self.smooth.col(j), self.smooth.col(j)));
        let mut squares: Vec<f64> = smooth.collect();
        for i in 0..self.white.cols() {
            squares.iter_mut().zip(self.white.col(i)).for_each(|(sum, x)| *sum += x * x);
        }
        squares
    }
}

pub struct Approximation {
    pub plan: Arc<Plan>,
    pub nugget: f64,
    pub basis: Basis,
    pub remainder: Remainder,
    /// The lower triangle of M.
    precision: Matrix,
    /// Its Cholesky factor.
    pub posterior: Triangle,
    /// Of H.
    pub trend: Split,
    /// The Cholesky factor of HᵀK⁻¹H.
    pub of_trend: Triangle,
    precision_diagonal: OnceLock<Vec<f64>>,
}

/// `rhs` ← (L Lᵀ)⁻¹ `rhs`.
pub fn solved(factor: &Triangle, mut rhs: Matrix) -> Matrix {
    factor.solve(&mut rhs, 0);
    factor.solve_transposed(&mut rhs, 0);
    rhs
}

fn split(basis: &Basis, remainder: &Remainder, posterior: &Triangle, wide: Matrix) -> Split {
    let smooth = Matrix::zeros(basis.rank(), wide.rows());
    let mut split = Split { smooth, white: remainder.whiten(&wide), rest: wide };
    // The second pass refines the first, whose normal equations lose digits.
    for _ in 0..2 {
        let mut slope = basis.project(&remainder.unwhiten(&split.white));
        slope.add_scaled(-1.0, &split.smooth);
        let step = solved(posterior, slope);
        split.smooth.add_scaled(1.0, &step);
        basis.spread(-1.0, step.view(), &mut split.rest);
        split.white = remainder.whiten(&split.rest);
    }
    split
}

impl Approximation {
    pub fn new(plan: Arc<Plan>, parts: &Assembly, nugget: f64, context: &Context) -> Result<Self> {
        let basis = Basis::new(&plan.inducing, parts, nugget, context)?;
        Self::amended(None, plan, basis, parts, nugget, context)
    }

    /// The approximation of `new`, which has the sites of `old` first and may differ in its noise.
    pub fn changed(
        &self,
        old: &Assembly,
        new: &Assembly,
        context: &Context,
    ) -> Result<Option<Self>> {
        self.neighbours(old)?;
        let Some(plan) = self.plan.extended(new) else { return Ok(None) };
        let is_stale = |rows: &Arc<Rows>| {
            rows.block.sites.iter().any(|&site| old.noise[site] != new.noise[site])
        };
        let stale: Vec<bool> = self.remainder.0.iter().map(is_stale).collect();
        let is_small = MOST_CHANGED_SHARE * stale.iter().filter(|&&is| is).count() <= stale.len();
        let (earlier, basis) = (is_small.then_some((self, &stale[..])), self.basis.clone());
        let basis = basis.extended(new, context)?;
        Self::amended(earlier, Arc::new(plan), basis, new, self.nugget, context).map(Some)
    }

    /// Factors the blocks that an `earlier` approximation lacks, or has marked as stale.
    fn amended(
        earlier: Option<(&Self, &[bool])>,
        plan: Arc<Plan>,
        basis: Basis,
        parts: &Assembly,
        nugget: f64,
        context: &Context,
    ) -> Result<Self> {
        let m = basis.rank();
        let (mut all, mut precision) = match earlier {
            Some((earlier, _)) => (earlier.remainder.0.clone(), earlier.precision.clone()),
            None => (Vec::new(), Matrix::from_fn(m, m, |i, j| f64::from(i == j))),
        };
        let is_open = |at: &usize| earlier.is_none_or(|(_, stale)| stale.get(*at) != Some(&false));
        let open: Vec<usize> = (0..plan.blocks.len()).filter(is_open).collect();
        let of_stripe = |stripe: &[usize]| {
            context.check()?;
            let sites = stripe.iter().map(|&at| plan.blocks[at].own().len()).sum();
            let (mut white, mut share) = (Matrix::zeros(m, sites), Matrix::zeros(m, m));
            let (mut factored, mut first) = (Vec::new(), 0);
            for &at in stripe {
                let loadings = basis.of_sites(&plan.blocks[at].sites);
                let rows = Rows::new(&plan.blocks[at], &loadings, parts, nugget)?;
                let own = white.view_mut().subcols_mut(first, rows.root.cols());
                add_product(own, 1.0, loadings.view(), rows.root.view());
                first += rows.root.cols();
                if let Some(old) = earlier.and_then(|(earlier, _)| earlier.remainder.0.get(at)) {
                    let old = old.whiten(&loadings);
                    add_lower_product(share.view_mut(), -1.0, old.view(), old.view().transpose());
                }
                factored.push((at, Arc::new(rows)));
            }
            add_lower_product(share.view_mut(), 1.0, white.view(), white.view().transpose());
            Ok((factored, share))
        };
        let stripes = open.chunks(STRIPE).collect();
        threads::fold(stripes, parts.is_native(), of_stripe, |(factored, share)| {
            precision.add_scaled(1.0, &share);
            for (at, rows) in factored {
                if at < all.len() { all[at] = rows } else { all.push(rows) }
            }
        })?;
        let singular = |_| Error::Singular;
        let posterior = Triangle::factor(precision.clone()).map_err(singular)?;
        let remainder = Remainder(all);
        let trend = split(&basis, &remainder, &posterior, (*parts.trend_rows).clone());
        let of_trend = Triangle::factor(trend.products(&trend)).map_err(singular)?;
        let precision_diagonal = OnceLock::new();
        Ok(Self {
            plan,
            nugget,
            basis,
            remainder,
            precision,
            posterior,
            trend,
            of_trend,
            precision_diagonal,
        })
    }

    /// For columns y above h: the split of y − Hβ, and β = (HᵀK⁻¹H)⁻¹(HᵀK⁻¹y − h).
    /// If the columns end with y, then h is 0.
    pub fn detrended(&self, columns: &Matrix) -> (Split, Matrix) {
        let (n, count) = (self.plan.size(), columns.cols());
        let wide = columns.resized(n, count).transposed();
        let mut split = split(&self.basis, &self.remainder, &self.posterior, wide);
        let mut beta = self.trend.products(&split);
        beta.add_scaled(-1.0, &columns.pick_rows(n..columns.rows()));
        let beta = solved(&self.of_trend, beta);
        let Split { smooth, rest, white } = &mut split;
        add_product(smooth.view_mut(), -1.0, self.trend.smooth.view(), beta.view());
        add_product(rest.view_mut(), -1.0, beta.view().transpose(), self.trend.rest.view());
        add_product(white.view_mut(), -1.0, beta.view().transpose(), self.trend.white.view());
        (split, beta)
    }

    /// G, n × q, such that P = K⁻¹ − G Gᵀ.
    pub fn trend_correction(&self) -> Matrix {
        let mut wide = self.remainder.unwhiten(&self.trend.white);
        self.of_trend.solve(&mut wide, 0);
        wide.transposed()
    }

    /// The diagonal of P, which costs half as much as the factor and so is kept.
    pub fn restricted_diagonal(&self) -> &[f64] {
        if let Some(known) = self.precision_diagonal.get() {
            return known;
        }
        let (n, m) = (self.plan.size(), self.basis.rank());
        let of_slab = |slab: std::ops::Range<usize>| {
            let mut root = Matrix::from_fn(m, slab.len(), |i, j| f64::from(i == slab.start + j));
            self.posterior.solve_transposed(&mut root, 0);
            let mut wide = Matrix::zeros(slab.len(), n);
            self.basis.spread(1.0, root.view().subrows(0, slab.end), &mut wide);
            wide = self.remainder.whiten(&wide);
            wide = self.remainder.unwhiten(&wide);
            (0..n).map(|i| dot(wide.col(i), wide.col(i))).collect::<Vec<_>>()
        };
        let explained = threads::map(threads::blocks(m, SLAB), true, of_slab);
        let (mut diagonal, trend) = (self.remainder.precision_diagonal(n), self.trend_correction());
        for (i, entry) in diagonal.iter_mut().enumerate() {
            let by_trend: f64 = (0..trend.cols()).map(|t| trend[(i, t)].powi(2)).sum();
            let less = by_trend + explained.iter().map(|slab| slab[i]).sum::<f64>();
            *entry = (*entry - less).max(*entry * f64::EPSILON);
        }
        // Waiting for another thread to fill the cell could block the pool that it needs.
        self.precision_diagonal.get_or_init(|| diagonal)
    }
}
