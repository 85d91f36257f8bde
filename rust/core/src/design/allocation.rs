//! The share of a budget of runs that each site deserves, which is in proportion to
//! √(λ_i (K⁻¹WK⁻¹)_ii). The second factor, the site's influence, is the average of its squared
//! kriging weight.

use emulant_dense::product;

use super::criteria::{Imspe, Scorer};
use super::{Belief, Domain};
use crate::nearby::sample;
use crate::solver::{Assembly, Nugget, System};
use crate::{Matrix, Result, threads};

/// For each site, what stands in for a pseudo-inverse of C.
const RIDGE: f64 = 1e-8;
const LEAST_POINTS: usize = 144;
const SPARSE_POINTS: usize = 2048;
/// Kriging weights that are held at once.
const MOST_WEIGHTS: usize = 8_000_000;
/// Of more sites, so many stand for all in the total that a share is of.
const MOST_SUMMED: usize = 143;

pub fn shares(belief: &Belief, scorer: &dyn Scorer, domain: &Domain) -> Result<Vec<f64>> {
    let influences = match scorer.influences(belief) {
        Some(influences) => influences,
        None if belief.has_features() => {
            Imspe::scorer(belief, domain)?.influences(belief).unwrap_or_default()
        }
        None => by_quadrature(belief, domain)?,
    };
    let each = influences.iter().zip(&belief.sites);
    let roots: Vec<f64> = each.map(|(influence, site)| (influence * site.ratio).sqrt()).collect();
    let total = roots.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    Ok(roots.iter().map(|root| root / total).collect())
}

fn by_quadrature(belief: &Belief, domain: &Domain) -> Result<Vec<f64>> {
    let ((points, masses), n) = (domain.quadrature(SPARSE_POINTS), belief.sites.len());
    let mut influences = vec![0.0; n];
    for rows in threads::blocks(points.rows(), (MOST_WEIGHTS / n).max(1)) {
        belief.context.check()?;
        let weights = belief.system.kriging(&points.pick_rows(rows.clone()))?.0;
        for (j, mass) in masses[rows].iter().enumerate() {
            influences.iter_mut().zip(weights.col(j)).for_each(|(sum, w)| *sum += mass * w * w);
        }
    }
    Ok(influences)
}

/// One site's share with C for K, as in Ankenman, Nelson and Staum's limit of many runs. With the
/// noise in K, any greedy design is its own best allocation, and no site would ever fall short.
pub fn noiseless_share(belief: &Belief, domain: &Domain, site: usize) -> Result<f64> {
    let (n, mut sites) = (belief.sites.len(), sample(belief.sites.len(), MOST_SUMMED));
    sites.push(site);
    // Sites that are too many for features fill the space, and each stands for a like part of it.
    let mut influences = vec![1.0; sites.len()];
    if belief.has_features() {
        let parts = Assembly { noise: vec![0.0; n], ..belief.system.parts.clone() };
        let ridge = Nugget::of(RIDGE * n as f64);
        let system = System::with_nugget(&belief.system.solver, parts, ridge, belief.context)?;
        let (points, masses) = domain.quadrature(n.max(LEAST_POINTS));
        let features = system.features(&points)?;
        let mut rows =
            Matrix::from_fn(features.rows(), sites.len(), |i, j| f64::from(i == sites[j]));
        system.factor.solve(&mut rows);
        let weights = product(features.view().transpose(), rows.view());
        for (j, influence) in influences.iter_mut().enumerate() {
            *influence = weights.col(j).iter().zip(&masses).map(|(w, mass)| mass * w * w).sum();
        }
    }
    let each = influences.iter().zip(&sites);
    let mut roots: Vec<f64> = each.map(|(x, &i)| (x * belief.sites[i].ratio).sqrt()).collect();
    let own = roots.pop().unwrap_or_default();
    let total = roots.iter().sum::<f64>() * n as f64 / roots.len() as f64;
    Ok(own / total.max(f64::MIN_POSITIVE))
}
