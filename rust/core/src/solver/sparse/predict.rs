//! Predictions, each from the inducing points and the sites nearest to its point.
//!
//! With loadings v and kriging weights b on the neighbours' remainders, the process at a point is
//! bᵀy + wᵀu + tᵀβ + e. Here w = v − V b, t is what is left of the trend's row, and the innovation
//! e is taken to be independent of every site.

use emulant_dense::{Triangle, add_product, add_scaled, dot, product};

use super::basis::Basis;
use super::solves::{Approximation, solved};
use crate::kernel::{Covariance, Placed};
use crate::nearby::sample;
use crate::solver::uncertainty::Contrast;
use crate::solver::{Assembly, Fidelity, Moments, Solution, Uncertainty};
use crate::{Error, Matrix, Result, threads};

/// The counts of neighbours that are tried, each with the share of the variance that it must take
/// away. That share rises with the cost.
const LADDER: [(usize, f64); 5] = [(32, 0.03), (64, 0.05), (128, 0.1), (256, 0.15), (MOST, 0.3)];
const MOST: usize = Fidelity::MOST_NEIGHBOURS;
/// The most multiplications that the neighbours of one prediction may cost.
const BUDGET: usize = 60_000_000;
const PROBES: usize = 64;
/// The correlation between two innovations is that which so many neighbours leave.
const CORRELATED: usize = 24;

/// Some points, ready to be predicted.
struct Targets {
    placed: Placed,
    coordinates: Matrix,
    /// v, m × points.
    loadings: Matrix,
    /// h, q × points.
    trend: Matrix,
    /// Their prior variances.
    priors: Vec<f64>,
    /// Whether they are of one term of the process, which then has a covariance of its own.
    is_term: bool,
}

/// The sites near a point.
struct Neighbourhood {
    sites: Vec<usize>,
    placed: Placed,
    loadings: Matrix,
    /// Of their remainders' covariance.
    lower: Triangle,
}

/// A point's regression on the remainders of its neighbours.
struct Local {
    sites: Vec<usize>,
    /// b.
    weights: Vec<f64>,
    /// The variance of e.
    innovation: f64,
    /// w.
    smooth: Vec<f64>,
}

impl Neighbourhood {
    /// From the `count` nearest of these sites.
    fn local(&self, targets: &Targets, j: usize, count: usize) -> Result<Local> {
        let (own, count) = (targets.loadings.col(j), count.min(self.sites.len()));
        let term = targets.is_term.then(|| targets.placed.covariance.place(&self.placed.sites));
        let with_point = term.as_ref().unwrap_or(&self.placed).with(&targets.placed.pick([j]))?;
        let mut weights = with_point.col(0)[..count].to_vec();
        (0..count).for_each(|i| weights[i] -= dot(self.loadings.col(i), own));
        self.lower.solve_leading(&mut weights);
        let innovation = (targets.priors[j] - dot(own, own) - dot(&weights, &weights)).max(0.0);
        self.lower.solve_leading_transposed(&mut weights);
        let mut smooth = own.to_vec();
        (0..count).for_each(|i| add_scaled(&mut smooth, -weights[i], self.loadings.col(i)));
        Ok(Local { sites: self.sites[..count].to_vec(), weights, innovation, smooth })
    }
}

impl Local {
    /// Adds `scale` times the weighted sum of a wide matrix's columns.
    fn gather(&self, scale: f64, wide: &Matrix, out: &mut [f64]) {
        let terms = self.sites.iter().zip(&self.weights);
        terms.for_each(|(&site, weight)| add_scaled(out, scale * weight, wide.col(site)));
    }
}

impl Approximation {
    fn targets(&self, parts: &Assembly, points: &Matrix) -> Result<Targets> {
        let placed = parts.placed.covariance.place(points);
        let (loadings, trend) = (self.basis.at(&placed)?, parts.trend.at(points)?);
        let (coordinates, priors) =
            (self.plan.coordinates(points), placed.covariance.diagonal(points)?);
        Ok(Targets { placed, coordinates, loadings, trend, priors, is_term: false })
    }

    pub fn term_at(
        &self,
        parts: &Assembly,
        term: &Covariance,
        solution: &Solution,
        points: &Matrix,
    ) -> Result<Moments> {
        let mut loadings = term.place(&self.basis.inducing.sites).with_points(points, 0)?;
        self.basis.lower.solve(&mut loadings, 0);
        let targets = Targets {
            placed: term.place(points),
            coordinates: self.plan.coordinates(points),
            loadings,
            trend: Matrix::zeros(parts.trend_rows.rows(), points.rows()),
            priors: term.diagonal(points)?,
            is_term: true,
        };
        let locals = self.locals(parts, &targets)?;
        Ok(Moments {
            means: self.means(solution, &targets, &locals),
            variances: self.variances(&targets, &locals),
        })
    }

    fn nearest(&self, targets: &Targets, j: usize, count: usize) -> Vec<usize> {
        self.plan.nearest(&targets.coordinates.row(j), count, self.plan.size())
    }

    /// A prediction has no caller that could retry it, so its nugget grows here if it must.
    fn neighbourhood(&self, parts: &Assembly, sites: Vec<usize>) -> Result<Neighbourhood> {
        let (loadings, mut nugget) = (self.basis.of_sites(&sites), self.nugget);
        let lower = loop {
            match Basis::remainder(parts, nugget, &sites, loadings.view()) {
                Err(Error::Singular) if nugget < 1e-6 => nugget = 10.0 * nugget.max(1e-15),
                outcome => break outcome?,
            }
        };
        Ok(Neighbourhood {
            placed: parts.placed.pick(sites.iter().copied()),
            sites,
            loadings,
            lower,
        })
    }

    /// What `job` makes of each point. Each `group` of points takes the neighbours of its first.
    fn each<T: Send>(
        &self,
        parts: &Assembly,
        targets: &Targets,
        group: usize,
        job: impl Fn(&Neighbourhood, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let (count, points) = (self.neighbours(parts)?, targets.placed.size());
        let is_shared = count == 0 || count >= self.plan.size();
        let groups = threads::blocks(points, if is_shared { points.max(1) } else { group });
        let found = threads::map(groups, parts.is_native(), |group| {
            let near = self.neighbourhood(parts, self.nearest(targets, group.start, count))?;
            group.map(|j| job(&near, j)).collect::<Result<Vec<_>>>()
        });
        Ok(found.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    fn locals(&self, parts: &Assembly, targets: &Targets) -> Result<Vec<Local>> {
        self.each(parts, targets, 1, |near, j| near.local(targets, j, usize::MAX))
    }

    /// For these sites, each without itself among its neighbours.
    fn others(
        &self,
        parts: &Assembly,
        sites: &[usize],
        count: usize,
    ) -> Result<(Targets, Vec<Local>)> {
        let targets = self.targets(parts, &parts.placed.sites.pick_rows(sites.iter().copied()))?;
        let locals = threads::map((0..sites.len()).collect(), parts.is_native(), |j| {
            let mut others = self.nearest(&targets, j, count.saturating_add(1));
            others.retain(|&site| site != sites[j]);
            others.truncate(count);
            self.neighbourhood(parts, others)?.local(&targets, j, count)
        });
        Ok((targets, locals.into_iter().collect::<Result<_>>()?))
    }

    /// The neighbours of a prediction. They rise for as long as its variance falls enough.
    pub fn neighbours(&self, parts: &Assembly) -> Result<usize> {
        if let Some(&count) = self.plan.neighbours.get() {
            return Ok(count);
        }
        let probes = sample(self.plan.size(), PROBES);
        let log_variance = |count: usize| -> Result<f64> {
            let (targets, locals) = self.others(parts, &probes, count)?;
            let logs =
                self.variances(&targets, &locals).into_iter().map(|x| (x + self.nugget).ln());
            Ok(logs.sum::<f64>() / probes.len() as f64)
        };
        let (mut best, mut least) = (0, log_variance(0)?);
        for (count, gain) in LADDER {
            let is_affordable = count * count * (self.basis.rank() + count / 3) <= BUDGET;
            let found = if is_affordable { log_variance(count)? } else { least };
            if least - found < gain {
                break;
            }
            (best, least) = (count, found);
        }
        Ok(*self.plan.neighbours.get_or_init(|| best))
    }

    /// w and t for each point, as columns.
    fn unexplained(&self, targets: &Targets, locals: &[Local]) -> (Matrix, Matrix) {
        let smooth = Matrix::from_fn(self.basis.rank(), locals.len(), |i, j| locals[j].smooth[i]);
        let (mut trend, of_smooth) = (targets.trend.clone(), self.trend.smooth.view().transpose());
        add_product(trend.view_mut(), -1.0, of_smooth, targets.loadings.view());
        let pairs = locals.iter().zip(trend.columns_mut());
        pairs.for_each(|(local, column)| local.gather(-1.0, &self.trend.rest, column));
        (smooth, trend)
    }

    /// Columns whose products are the covariances that the errors in u and β bring.
    fn roots(&self, targets: &Targets, locals: &[Local]) -> Matrix {
        let (mut smooth, mut trend) = self.unexplained(targets, locals);
        self.posterior.solve(&mut smooth, 0);
        self.of_trend.solve(&mut trend, 0);
        smooth.stacked(&trend)
    }

    fn variances(&self, targets: &Targets, locals: &[Local]) -> Vec<f64> {
        let roots = self.roots(targets, locals);
        let total = |j: usize| locals[j].innovation + dot(roots.col(j), roots.col(j));
        (0..locals.len()).map(|j| total(j).max(f64::EPSILON)).collect()
    }

    /// A solution's workings are wide: y − Hβ − Vᵀu, followed by uᵀ.
    fn means(&self, solution: &Solution, targets: &Targets, locals: &[Local]) -> Matrix {
        let (n, Solution { coefficients, workings }) = (self.plan.size(), solution);
        let mut means = product(workings.view().split_at_col(n).1, targets.loadings.view());
        let beta = coefficients.view().split_at_row(n).1;
        add_product(means.view_mut(), 1.0, beta.transpose(), targets.trend.view());
        let pairs = locals.iter().zip(means.columns_mut());
        pairs.for_each(|(local, column)| local.gather(1.0, workings, column));
        means.transposed()
    }

    pub fn means_at(
        &self,
        parts: &Assembly,
        solution: &Solution,
        points: &Matrix,
    ) -> Result<Matrix> {
        let targets = self.targets(parts, points)?;
        Ok(self.means(solution, &targets, &self.locals(parts, &targets)?))
    }

    pub fn variances_at(&self, parts: &Assembly, points: &Matrix) -> Result<Vec<f64>> {
        let targets = self.targets(parts, points)?;
        Ok(self.variances(&targets, &self.locals(parts, &targets)?))
    }

    pub fn moments_at(
        &self,
        parts: &Assembly,
        solution: &Solution,
        points: &Matrix,
    ) -> Result<Moments> {
        let targets = self.targets(parts, points)?;
        let locals = self.locals(parts, &targets)?;
        let means = self.means(solution, &targets, &locals);
        Ok(Moments { means, variances: self.variances(&targets, &locals) })
    }

    /// A site's own share in u and β is taken out as if it had been one more prediction.
    pub fn held_out(
        &self,
        parts: &Assembly,
        solution: &Solution,
        sites: &[usize],
        values: &Matrix,
    ) -> Result<Moments> {
        let (targets, locals) = self.others(parts, sites, self.neighbours(parts)?)?;
        let (mut means, mut variances) =
            (self.means(solution, &targets, &locals), self.variances(&targets, &locals));
        for (j, (&site, local)) in sites.iter().zip(&locals).enumerate() {
            let excess = parts.noise[site] + self.nugget;
            let own = local.innovation + excess;
            let kept = (1.0 - (variances[j] - local.innovation) / own).max(0.1);
            variances[j] = own / kept - excess;
            for k in 0..means.cols() {
                means[(j, k)] = values[(site, k)] - (values[(site, k)] - means[(j, k)]) / kept;
            }
        }
        Ok(Moments { means, variances })
    }

    /// The weights that the mean at each point puts on the sites, and the variances.
    pub fn kriging_at(&self, parts: &Assembly, points: &Matrix) -> Result<(Matrix, Vec<f64>)> {
        let targets = self.targets(parts, points)?;
        let locals = self.locals(parts, &targets)?;
        let (smooth, trend) = self.unexplained(&targets, &locals);
        let mut wide = Matrix::zeros(points.rows(), self.plan.size());
        self.basis.spread(1.0, solved(&self.posterior, smooth).view(), &mut wide);
        let (mut white, trend) = (self.remainder.whiten(&wide), solved(&self.of_trend, trend));
        add_product(white.view_mut(), 1.0, trend.view().transpose(), self.trend.white.view());
        let mut weights = self.remainder.unwhiten(&white).transposed();
        for (local, column) in locals.iter().zip(weights.columns_mut()) {
            local.sites.iter().zip(&local.weights).for_each(|(&site, b)| column[site] += b);
        }
        Ok((weights, self.variances(&targets, &locals)))
    }

    /// The gradient of one output's mean, or with None of the variance. Neighbours are held.
    pub fn gradient_at(
        &self,
        parts: &Assembly,
        mean: Option<(&Solution, usize)>,
        points: &Matrix,
    ) -> Result<Matrix> {
        let (targets, n) = (self.targets(parts, points)?, self.plan.size());
        let (m, q) = (self.basis.rank(), targets.trend.rows());
        // The derivatives in v and in h, and the gradient through the neighbours' correlations.
        let found = self.each(parts, &targets, 1, |near, j| {
            let (mut by_loadings, by_trend, mut by_weights, mut by_remainder);
            if let Some((Solution { coefficients, workings }, output)) = mean {
                by_loadings = (n..n + m).map(|i| workings[(output, i)]).collect::<Vec<_>>();
                by_trend = coefficients.col(output)[n..].to_vec();
                by_weights = near.sites.iter().map(|&i| workings[(output, i)]).collect::<Vec<_>>();
                by_remainder = vec![0.0; near.sites.len()];
            } else {
                let (local, own) = (near.local(&targets, j, usize::MAX)?, targets.loadings.col(j));
                let of_trend =
                    |t: usize| targets.trend[(t, j)] - dot(self.trend.smooth.col(t), own);
                let (mut trend, mut smooth): (Vec<f64>, _) =
                    ((0..q).map(of_trend).collect(), local.smooth.clone());
                local.gather(-1.0, &self.trend.rest, &mut trend);
                for (factor, vector) in
                    [(&self.of_trend, &mut trend), (&self.posterior, &mut smooth)]
                {
                    vector.iter_mut().for_each(|x| *x *= 2.0);
                    factor.solve_leading(vector);
                    factor.solve_leading_transposed(vector);
                }
                let of_site = |(i, &site): (usize, &usize)| {
                    -dot(near.loadings.col(i), &smooth) - dot(self.trend.rest.col(site), &trend)
                };
                by_weights = near.sites.iter().enumerate().map(of_site).collect();
                by_remainder = local.weights.iter().map(|b| -2.0 * b).collect();
                add_scaled(&mut smooth, -2.0, own);
                (0..q).for_each(|t| add_scaled(&mut smooth, -trend[t], self.trend.smooth.col(t)));
                (by_loadings, by_trend) = (smooth, trend);
            }
            near.lower.solve_leading(&mut by_weights);
            near.lower.solve_leading_transposed(&mut by_weights);
            add_scaled(&mut by_remainder, 1.0, &by_weights);
            let terms = by_remainder.iter().enumerate();
            terms.for_each(|(i, by)| add_scaled(&mut by_loadings, -by, near.loadings.col(i)));
            let direct = near
                .placed
                .point_gradient(&points.pick_rows([j]), &Matrix::column(&by_remainder))?;
            Ok((by_loadings, by_trend, direct))
        })?;
        let mut by_inducing = Matrix::from_fn(m, found.len(), |i, j| found[j].0[i]);
        self.basis.lower.solve_transposed(&mut by_inducing, 0);
        let by_trend = Matrix::from_fn(q, found.len(), |t, j| found[j].1[t]);
        let mut gradient = Matrix::from_fn(found.len(), points.cols(), |j, l| found[j].2[(0, l)]);
        gradient.add_scaled(1.0, &self.basis.inducing.point_gradient(points, &by_inducing)?);
        gradient.add_scaled(1.0, &parts.trend.point_gradient(points, &by_trend)?);
        if mean.is_none() {
            gradient.add_scaled(1.0, &parts.placed.covariance.diagonal_gradient(points)?);
        }
        Ok(gradient)
    }

    /// An innovation is a contrast of the process, less the share wᵀu of the inducing points.
    pub fn uncertainty_at(
        &self,
        parts: &Assembly,
        points: &Matrix,
        group: usize,
    ) -> Result<Uncertainty> {
        let (targets, count) = (self.targets(parts, points)?, self.neighbours(parts)?);
        // Differences within a group would magnify the error of using fewer.
        let fewer = if count >= self.plan.size() || group > 1 { count } else { CORRELATED };
        let both = self.each(parts, &targets, group, |near, j| {
            Ok((near.local(&targets, j, count)?, near.local(&targets, j, fewer)?))
        })?;
        let (locals, rough): (Vec<_>, Vec<_>) = both.into_iter().unzip();
        let contrasts = locals.iter().zip(&rough).map(|(local, rough)| {
            let scale = (local.innovation / rough.innovation).min(1.0).sqrt();
            let terms = rough.sites.iter().zip(&rough.weights);
            Contrast { scale, terms: terms.map(|(&site, b)| (site, -scale * b)).collect() }
        });
        let (contrasts, removed): (Vec<_>, _) = (contrasts.collect(), self.basis.rank());
        let smooth =
            Matrix::from_fn(removed, rough.len(), |i, j| contrasts[j].scale * rough[j].smooth[i]);
        Ok(Uncertainty {
            points: points.clone(),
            roots: smooth.stacked(&self.roots(&targets, &locals)),
            removed,
            contrasts: if count > 0 { contrasts } else { Vec::new() },
        })
    }
}
