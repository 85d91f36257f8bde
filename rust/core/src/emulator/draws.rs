//! Joint draws of the latent process.
//!
//! A few thousand points are drawn exactly. Of more, some anchors are drawn first, and then block
//! after block, given the anchors and the nearest points that are already drawn. The time then
//! grows as the points do.

use emulant_dense::{Triangle, add_lower_product, add_product};

use super::Emulator;
use crate::context::Context;
use crate::nearby::{Block, Tree, sample};
use crate::solver::{Nugget, Uncertainty};
use crate::{Error, Matrix, Result, threads};

const MOST_EXACT: usize = 4096;
const ANCHORS: usize = 480;
const BLOCK: usize = 192;
const NEIGHBOURS: usize = 192;
/// Neighbours from different blocks agree only roughly, and a smooth kernel would magnify that
/// without limit. So this share of what the anchors leave is taken for independent noise.
const SLACK: f64 = 1e-3;
const ATTEMPTS: usize = 8;

/// The Cholesky factor of what `covariance` gives, with a jitter that grows until there is one.
/// Rounding leaves the covariance of close points indefinite.
fn root(mut jitter: f64, covariance: impl Fn() -> Result<Matrix>) -> Result<(Triangle, f64)> {
    for _ in 0..ATTEMPTS {
        let mut matrix = covariance()?;
        (0..matrix.rows()).for_each(|i| matrix[(i, i)] += jitter);
        if let Ok(root) = Triangle::factor(matrix) {
            return Ok((root, jitter));
        }
        jitter *= 30.0;
    }
    Err(Error::Singular)
}

impl Emulator {
    /// Draws of the latent process about its mean, as ratios, from standard normal ones. Both have
    /// a row for each point and a column for each draw.
    pub fn draws(&self, points: &Matrix, normals: &Matrix, context: &Context) -> Result<Matrix> {
        let (system, count) = (&self.process.system, points.rows());
        let anchors =
            if count <= MOST_EXACT { (0..count).collect() } else { sample(count, ANCHORS) };
        let anchored = system.uncertainty(&points.pick_rows(anchors.iter().copied()), 1)?;
        let rounding = Nugget::rounding(system.size().min(MOST_EXACT) + anchors.len());
        let (lower, jitter) = root(rounding, || system.between(&anchored, None, context))?;
        let first = normals.pick_rows(anchors.iter().copied());
        let mut draws = Matrix::zeros(count, normals.cols());
        let mut place = |rows: &[usize], values: &Matrix, variances: &[f64], added: &[f64]| {
            let factors = self.inflation(&points.pick_rows(rows.iter().copied())).0;
            for (i, &row) in rows.iter().enumerate() {
                // The jitter is scaled away, so that each point has the variance that is predicted.
                let kept = 1.0 - added[i] / variances[i];
                let scale = (kept.max(0.0) * factors[i] * self.record.widening).sqrt();
                (0..values.cols()).for_each(|c| draws[(row, c)] = scale * values[(i, c)]);
            }
        };
        place(&anchors, &lower.times(&first), &lower.variances(), &vec![jitter; anchors.len()]);
        if count == anchors.len() {
            return Ok(draws);
        }

        let mut is_anchor = vec![false; count];
        anchors.iter().for_each(|&row| is_anchor[row] = true);
        let others: Vec<usize> = (0..count).filter(|&row| !is_anchor[row]).collect();
        let tree =
            Tree::new(self.process.covariance(), &points.pick_rows(others.iter().copied()), BLOCK);
        let given = Anchors { points: anchored, lower, normals: first, jitter };
        let mut remainders = Matrix::zeros(normals.cols(), others.len());
        let prepare = |block: Block| {
            let at = points.pick_rows(block.sites.iter().map(|&site| others[site]));
            Ok((self.given(&given, &at, block.neighbours, context)?, block))
        };
        threads::fold(
            tree.blocks(NEIGHBOURS),
            system.parts.is_native(),
            prepare,
            |(given, block)| {
                let (size, known) = (block.sites.len(), block.neighbours);
                let mut white = remainders.pick_columns(&block.sites).transposed();
                given.lower.solve(&mut white, 0);
                let rows: Vec<usize> = block.own().iter().map(|&site| others[site]).collect();
                let white = white
                    .resized(known, white.cols())
                    .stacked(&normals.pick_rows(rows.iter().copied()));
                let mut own = given.lower.times(&white).pick_rows(known..size);
                remainders.add_to_columns(block.own(), &own.transposed());
                own.add_scaled(1.0, &given.means);
                place(&rows, &own, &given.variances[known..], &given.added[known..]);
            },
        )?;
        Ok(draws)
    }

    /// The distribution at a block's points given the anchors. The first `known` are its neighbours.
    fn given(
        &self,
        anchors: &Anchors,
        points: &Matrix,
        known: usize,
        context: &Context,
    ) -> Result<Given> {
        context.check()?;
        let (system, size) = (&self.process.system, points.rows());
        let own = system.uncertainty(points, 1)?;
        let mut loadings = system.between(&anchors.points, Some(&own), context)?;
        anchors.lower.solve(&mut loadings, 0);
        let mut left = system.between(&own, None, context)?;
        let whole: Vec<f64> = (0..size).map(|i| left[(i, i)]).collect();
        add_lower_product(left.view_mut(), -1.0, loadings.view().transpose(), loadings.view());
        let slack: Vec<f64> = (0..size).map(|i| SLACK * left[(i, i)].max(0.0)).collect();
        (0..size).for_each(|i| left[(i, i)] += slack[i]);
        let (lower, jitter) = root(anchors.jitter, || Ok(left.clone()))?;
        let added: Vec<f64> = slack.iter().map(|slack| slack + jitter).collect();
        let variances = whole.iter().zip(&added).map(|(whole, added)| whole + added).collect();
        let mut means = Matrix::zeros(size - known, anchors.normals.cols());
        let of_own = loadings.view().split_at_col(known).1.transpose();
        add_product(means.view_mut(), 1.0, of_own, anchors.normals.view());
        Ok(Given { means, lower, variances, added })
    }
}

struct Anchors {
    points: Uncertainty,
    lower: Triangle,
    normals: Matrix,
    jitter: f64,
}

struct Given {
    /// At the block's own points, for each draw.
    means: Matrix,
    /// The Cholesky factor of what the anchors leave.
    lower: Triangle,
    /// Each point's whole variance, and how much of that was added to steady the factor.
    variances: Vec<f64>,
    added: Vec<f64>,
}
