//! Derivatives of the approximate K, with its plan held.
//!
//! Every term is turned into weights on the correlations among a few sites, so that any kernel
//! serves that can differentiate its own matrix. With R̃ = (EᵀE)⁻¹, ∂K = ∂(VᵀV) + ∂R̃. A block's
//! share of R̃⁻¹ is R_S⁻¹ − R_N⁻¹, where S is all of its sites and N its neighbours.

use emulant_dense::{Triangle, add_lower_product, add_product, add_scaled, dot, product};

use super::basis::Basis;
use super::remainder::Rows;
use super::solves::{Approximation, solved};
use crate::context::Context;
use crate::kernel::Weights;
use crate::solver::{Assembly, TraceWeights, Traces};
use crate::{Matrix, Result, threads};

/// Blocks are taken so many at a time.
const STRIPE: usize = 8;
/// The fewest sites whose correlations with the inducing points are differentiated together.
const LEAST_SPAN: usize = 128;

/// W = share · K⁻¹ − Σ a bᵀ, for columns a and b of `left` and `right`.
struct Outer {
    share: f64,
    left: Matrix,
    right: Matrix,
    /// R̃ a, wide.
    coloured: Matrix,
    /// E⁻ᵀ b, wide.
    white: Matrix,
}

/// One block's share of tr(W ∂K).
struct Share {
    covariance: Vec<f64>,
    noise: Vec<f64>,
    /// What it adds to V (W − Σ W_S), at its sites.
    loadings: Matrix,
}

impl Approximation {
    fn outer(&self, weights: TraceWeights) -> Outer {
        let TraceWeights { restricted, vectors, share, pair } = weights;
        let trend = self.trend_correction();
        let of_trend = (0..if restricted { trend.cols() } else { 0 }).map(|t| trend.col(t));
        let squared = (0..vectors.cols()).map(|j| vectors.col(j)).chain(of_trend);
        let crossed = pair.into_iter().flat_map(|(u, v)| [(u, v, 1.0), (v, u, 1.0)]);
        let terms: Vec<_> = squared.map(|a| (a, a, share)).chain(crossed).collect();
        let n = self.plan.size();
        let left = Matrix::from_fn(n, terms.len(), |i, c| terms[c].0[i]);
        let right = Matrix::from_fn(n, terms.len(), |i, c| terms[c].2 * terms[c].1[i]);
        let coloured = self.remainder.solve(&self.remainder.solve_transposed(&left)).transposed();
        let white = self.remainder.solve_transposed(&right).transposed();
        Outer { share, left, right, coloured, white }
    }

    /// The Cholesky factor of R_N, from the loadings of all of a block's sites.
    fn of_neighbours(&self, parts: &Assembly, rows: &Rows, loadings: &Matrix) -> Result<Triangle> {
        let count = rows.block.neighbours;
        let (sites, loadings) = (&rows.block.sites[..count], loadings.view().subcols(0, count));
        Basis::remainder(parts, self.nugget, sites, loadings)
    }

    /// The block's weights on ∂R_S are W_S = X E_S + (X E_S)ᵀ, for a matrix X as narrow as E_Sᵀ.
    fn share(
        &self,
        parts: &Assembly,
        rows: &Rows,
        outer: &Outer,
        inverse: &Matrix,
    ) -> Result<Share> {
        let Rows { block, root } = rows;
        let (size, own) = (root.rows(), root.cols());
        let loadings = self.basis.of_sites(&block.sites);
        let white = rows.whiten(&loadings);
        let mut pulled = Matrix::zeros(white.rows(), own);
        add_product(pulled.view_mut(), outer.share, inverse.view(), white.view());
        // Σ R̃a (E⁻ᵀb)ᵀ over every low-rank term of W, the inducing points' included.
        let mut low_rank = product(loadings.view().transpose(), pulled.view());
        let (a, b) =
            (outer.coloured.pick_columns(&block.sites), outer.white.pick_columns(block.own()));
        add_product(low_rank.view_mut(), 1.0, a.view().transpose(), b.view());
        let mut middle = Matrix::from_fn(own, own, |i, j| outer.share * f64::from(i == j));
        add_product(middle.view_mut(), -1.0, root.view().transpose(), low_rank.view());
        let mut narrow = Matrix::zeros(size, own);
        add_product(narrow.view_mut(), 0.5, root.view(), middle.view());
        let neighbours = self.of_neighbours(parts, rows, &loadings)?;
        narrow.add_scaled(-1.0, &solved(&neighbours, low_rank.resized(block.neighbours, own)));

        let mut weights = product(narrow.view(), root.view().transpose());
        add_product(weights.view_mut(), 1.0, root.view(), narrow.view().transpose());
        add_product(pulled.view_mut(), -1.0, loadings.view(), narrow.view());
        let mut by_loadings = product(pulled.view(), root.view().transpose());
        add_product(by_loadings.view_mut(), -1.0, white.view(), narrow.view().transpose());
        Ok(Share {
            covariance: parts.placed.pick(block.sites.iter().copied()).contract(&weights)?,
            noise: (0..size).map(|i| weights[(i, i)]).collect(),
            loadings: by_loadings,
        })
    }

    /// The sites, cut into spans of about as many as there are inducing points.
    fn spans(&self) -> Vec<Vec<usize>> {
        let spans = threads::blocks(self.plan.size(), self.basis.rank().max(LEAST_SPAN));
        spans.into_iter().map(Iterator::collect).collect()
    }

    /// The inducing points followed by these sites.
    fn joined(&self, parts: &Assembly, sites: &[usize]) -> crate::kernel::Placed {
        parts.placed.pick(self.plan.inducing.iter().chain(sites).copied())
    }

    pub fn traces(
        &self,
        parts: &Assembly,
        weights: TraceWeights,
        context: &Context,
    ) -> Result<Traces> {
        let (n, m) = (self.plan.size(), self.basis.rank());
        let (outer, inverse) = (self.outer(weights), self.posterior.inverse());
        let (mut covariance, mut noise) =
            (vec![0.0; parts.placed.covariance.count()], vec![0.0; n]);
        let mut by_loadings = Matrix::zeros(m, n);
        let of_left = self.basis.project(&outer.left.transposed());
        add_product(by_loadings.view_mut(), -1.0, of_left.view(), outer.right.view().transpose());
        let of_stripe = |stripe: &[std::sync::Arc<Rows>]| -> Result<Vec<_>> {
            context.check()?;
            let of =
                |rows: &Rows| Ok((rows.block.clone(), self.share(parts, rows, &outer, &inverse)?));
            stripe.iter().map(|rows| of(rows)).collect()
        };
        let stripes = self.remainder.0.chunks(STRIPE).collect();
        threads::fold(stripes, parts.is_native(), of_stripe, |shares| {
            for (block, share) in shares {
                add_scaled(&mut covariance, 1.0, &share.covariance);
                block.sites.iter().zip(share.noise).for_each(|(&site, x)| noise[site] += x);
                by_loadings.add_to_columns(&block.sites, &share.loadings);
            }
        })?;

        // With Δ = `by_loadings`, the weights are L⁻ᵀΔ between inducing points and sites, and
        // −L⁻ᵀ Δ Vᵀ L⁻¹ among the inducing points.
        let mut among = Matrix::zeros(m, m);
        let of_span = |sites: Vec<usize>| {
            context.check()?;
            let (mut own, mut square) = (by_loadings.pick_columns(&sites), Matrix::zeros(m, m));
            let loadings = self.basis.of_sites(&sites);
            add_lower_product(square.view_mut(), 1.0, own.view(), loadings.view().transpose());
            self.basis.lower.solve_transposed(&mut own, 0);
            let (own, size) = (own.transposed(), m + sites.len());
            let mut weights = Matrix::zeros(size, size);
            (0..m).for_each(|j| weights.col_mut(j)[m..].copy_from_slice(own.col(j)));
            Ok((self.joined(parts, &sites).contract(&weights)?, square))
        };
        threads::fold(self.spans(), parts.is_native(), of_span, |(between, square)| {
            add_scaled(&mut covariance, 1.0, &between);
            among.add_scaled(1.0, &square);
        })?;
        among.mirror_lower();
        for _ in 0..2 {
            self.basis.lower.solve_transposed(&mut among, 0);
            among = among.transposed();
        }
        add_scaled(&mut covariance, -1.0, &self.basis.inducing.contract(&among)?);
        Ok(Traces { covariance, noise })
    }

    /// ∂R_S x for each parameter, through R_S = Jᵀ C J with J = [−L⁻ᵀV_S; I].
    fn moved(
        &self,
        joined: &crate::kernel::Placed,
        loadings: &Matrix,
        x: &[f64],
    ) -> Result<Matrix> {
        let m = self.basis.rank();
        let mut of_inducing = Matrix::zeros(m, 1);
        add_product(of_inducing.view_mut(), -1.0, loadings.view(), Matrix::column(x).view());
        self.basis.lower.solve_transposed(&mut of_inducing, 0);
        let sums = joined.sums(Weights::Vector(&[of_inducing.col(0), x].concat()))?;
        let (mut top, mut out) = (sums.resized(m, sums.cols()), sums.pick_rows(m..sums.rows()));
        self.basis.lower.solve(&mut top, 0);
        add_product(out.view_mut(), -1.0, loadings.view().transpose(), top.view());
        Ok(out)
    }

    /// ∂(VᵀV) α = ∂C_nm a + Vᵀ L⁻¹ (∂C_mn α − ∂C_mm a), with a = L⁻ᵀ V α.
    fn smooth_products(
        &self,
        parts: &Assembly,
        alpha: &[f64],
        context: &Context,
    ) -> Result<Matrix> {
        let m = self.basis.rank();
        let mut a = self.basis.project(&Matrix::column(alpha).transposed());
        self.basis.lower.solve_transposed(&mut a, 0);
        let own = self.basis.inducing.sums(Weights::Vector(a.col(0)))?;
        let mut top = Matrix::from_fn(m, own.cols(), |i, p| -own[(i, p)]);
        let mut wide = Matrix::zeros(own.cols(), alpha.len());
        let of_span = |sites: Vec<usize>| {
            context.check()?;
            let size = m + sites.len();
            let weights = Matrix::from_fn(size, size, |i, j| match (i < m, j < m) {
                (true, false) => a[(i, 0)],
                (false, true) => alpha[sites[i - m]],
                _ => 0.0,
            });
            Ok((self.joined(parts, &sites).sums(Weights::Whole(&weights))?, sites))
        };
        threads::fold(self.spans(), parts.is_native(), of_span, |(sums, sites)| {
            top.add_scaled(1.0, &sums.resized(m, sums.cols()));
            wide.add_to_columns(&sites, &sums.pick_rows(m..sums.rows()).transposed());
        })?;
        self.basis.lower.solve(&mut top, 0);
        self.basis.spread(1.0, top.view(), &mut wide);
        Ok(wide.transposed())
    }

    /// With f = R̃α, g = R_N⁻¹f and h = E_SᵀE_S f, each block adds E_SᵀE_S ∂R (g + h) + R_N⁻¹ ∂R h
    /// to R̃⁻¹ ∂R̃ α.
    pub fn derivative_products(
        &self,
        parts: &Assembly,
        alpha: &[f64],
        context: &Context,
    ) -> Result<Matrix> {
        let white = self.remainder.solve_transposed(&Matrix::column(alpha));
        let coloured = self.remainder.solve(&white);
        let of_block = |rows: &Rows| {
            let (Rows { block, root }, count) = (rows, rows.block.neighbours);
            let (loadings, joined) =
                (self.basis.of_sites(&block.sites), self.joined(parts, &block.sites));
            let own: Vec<f64> = block.own().iter().map(|&site| white[(site, 0)]).collect();
            let h: Vec<f64> = (0..root.rows()).map(|i| dot(&root.row(i), &own)).collect();
            let neighbours = self.of_neighbours(parts, rows, &loadings)?;
            let mut both = h.clone();
            let g = solved(&neighbours, coloured.pick_rows(block.sites[..count].iter().copied()));
            add_scaled(&mut both, 1.0, g.col(0));
            let moved = self.moved(&joined, &loadings, &both)?;
            let mut out =
                product(root.view(), product(root.view().transpose(), moved.view()).view());
            if count > 0 {
                let moved = self.moved(&joined, &loadings, &h)?.resized(count, out.cols());
                out.add_scaled(1.0, &solved(&neighbours, moved));
            }
            Ok((block.clone(), out.transposed()))
        };
        let of_stripe = |stripe: &[std::sync::Arc<Rows>]| -> Result<Vec<_>> {
            context.check()?;
            stripe.iter().map(|rows| of_block(rows)).collect()
        };
        let mut wide = Matrix::zeros(parts.placed.covariance.count(), alpha.len());
        let stripes = self.remainder.0.chunks(STRIPE).collect();
        threads::fold(stripes, parts.is_native(), of_stripe, |shares| {
            shares.iter().for_each(|(block, share)| wide.add_to_columns(&block.sites, share));
        })?;
        let mut products =
            self.remainder.solve(&self.remainder.solve_transposed(&wide.transposed()));
        products.add_scaled(1.0, &self.smooth_products(parts, alpha, context)?);
        Ok(products)
    }
}
