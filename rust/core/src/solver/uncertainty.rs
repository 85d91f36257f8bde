//! The posterior's errors at some points, in a form from which their covariances follow cheaply.

use emulant_dense::{add_lower_product, add_product, add_scaled};

use super::Assembly;
use crate::context::Context;
use crate::kernel::Placed;
use crate::{Matrix, Result, threads};

/// The kernel is evaluated for so many sites at a time.
const STRIP: usize = 96;

/// `scale` times the process at a point, plus a weighted sum of the sites' outputs.
pub struct Contrast {
    pub scale: f64,
    pub terms: Vec<(usize, f64)>,
}

/// Two errors' covariance is the prior one of their contrasts, less the product of the first
/// `removed` rows of their columns of `roots`, plus the product of the other rows.
pub struct Uncertainty {
    pub points: Matrix,
    pub roots: Matrix,
    pub removed: usize,
    /// One for each point; or none, where each contrast is just the process at its point.
    pub contrasts: Vec<Contrast>,
}

/// The points followed by every site that their contrasts name, and each contrast over those.
struct Support {
    places: Placed,
    sites: Vec<usize>,
    contrasts: Vec<Vec<(usize, f64)>>,
}

impl Uncertainty {
    pub fn size(&self) -> usize {
        self.points.rows()
    }

    /// Latent covariances over ν with another set of points. Without one they are within this set,
    /// and only the lower triangle is sure to be filled.
    pub(super) fn covariance(
        &self,
        parts: &Assembly,
        nugget: f64,
        other: Option<&Self>,
        context: &Context,
    ) -> Result<Matrix> {
        let theirs = other.unwrap_or(self);
        let placed = parts.placed.covariance.place(&self.points);
        let mut out = match other {
            _ if !self.contrasts.is_empty() => self.of_contrasts(parts, nugget, theirs, context)?,
            Some(other) => placed.with_points(&other.points, 0)?,
            None => placed.lower()?,
        };
        let (a, b) = (self.roots.view(), theirs.roots.view());
        let (a, b) = (a.split_at_row(self.removed), b.split_at_row(self.removed));
        let add = if other.is_some() { add_product } else { add_lower_product };
        add(out.view_mut(), -1.0, a.0.transpose(), b.0);
        add(out.view_mut(), 1.0, a.1.transpose(), b.1);
        Ok(out)
    }

    fn support(&self, parts: &Assembly) -> Support {
        let terms = self.contrasts.iter().flat_map(|contrast| &contrast.terms);
        let mut sites: Vec<usize> = terms.map(|term| term.0).collect();
        sites.sort_unstable();
        sites.dedup();
        let contrasts = self.contrasts.iter().enumerate().map(|(j, Contrast { scale, terms })| {
            let place = |site: usize| self.size() + sites.partition_point(|&other| other < site);
            terms.iter().map(|&(site, weight)| (place(site), weight)).chain([(j, *scale)]).collect()
        });
        let all = self.points.stacked(&parts.placed.sites.pick_rows(sites.iter().copied()));
        Support {
            places: parts.placed.covariance.place(&all),
            contrasts: contrasts.collect(),
            sites,
        }
    }

    fn of_contrasts(
        &self,
        parts: &Assembly,
        nugget: f64,
        other: &Self,
        context: &Context,
    ) -> Result<Matrix> {
        let (ours, theirs) = (self.support(parts), other.support(parts));
        let mut uses = vec![Vec::new(); theirs.places.size()];
        for (j, terms) in theirs.contrasts.iter().enumerate() {
            terms.iter().for_each(|&(place, weight)| uses[place].push((j, weight)));
        }
        // The covariance of each of our contrasts with each place of a strip of theirs.
        let with_strip = |strip: std::ops::Range<usize>| {
            context.check()?;
            let mut prior = theirs.places.pick(strip.clone()).with(&ours.places)?;
            for place in strip.clone().filter(|&place| place >= other.size()) {
                let site = theirs.sites[place - other.size()];
                if let Ok(shared) = ours.sites.binary_search(&site) {
                    prior[(place - strip.start, self.size() + shared)] +=
                        parts.noise[site] + nugget;
                }
            }
            let mut sums = Matrix::zeros(strip.len(), self.size());
            for (sum, terms) in sums.columns_mut().into_iter().zip(&ours.contrasts) {
                terms.iter().for_each(|&(place, weight)| add_scaled(sum, weight, prior.col(place)));
            }
            Ok((strip, sums.transposed()))
        };
        let mut out = Matrix::zeros(self.size(), other.size());
        let strips = threads::blocks(theirs.places.size(), STRIP);
        threads::fold(strips, parts.is_native(), with_strip, |(strip, sums)| {
            for (column, place) in strip.enumerate() {
                for &(j, weight) in &uses[place] {
                    add_scaled(out.col_mut(j), weight, sums.col(column));
                }
            }
        })?;
        Ok(out)
    }
}
