//! A kernel with its parameters and warp: the correlation of coded points.

use std::borrow::Cow;
use std::sync::Arc;

use super::mixed::{Memberships, Mixed};
use super::warp::{self, Warp};
use super::{Category, Kernel, Scales, Visitor, Weights};
use crate::{Matrix, Result, differences};

/// Its parameters are, in order: log lengthscales, log shape, warp strengths, the categories' own.
#[derive(Clone)]
pub struct Covariance {
    pub kernel: Arc<dyn Kernel>,
    pub scales: Scales,
    /// One strength an input, or none.
    pub warp: Vec<f64>,
    /// How far beyond the box the warp keeps to its formula.
    pub warp_reach: f64,
    /// In the order of their inputs. The kernel sees each of them as a constant.
    pub categories: Vec<Category>,
}

impl Covariance {
    pub fn new(kernel: Arc<dyn Kernel>, scales: Scales, warp: Vec<f64>) -> Self {
        Self { kernel, scales, warp, warp_reach: warp::REACH, categories: Vec::new() }
    }

    pub fn category(&self, input: usize) -> Option<&Category> {
        self.categories.iter().find(|category| category.input == input)
    }

    /// The position of the first of the categories' own parameters.
    pub fn first_of_categories(&self) -> usize {
        self.scales.count() + self.warp.len()
    }

    /// The warp of one input, which is the identity if there is none.
    pub fn warp_of(&self, input: usize) -> Warp {
        Warp::new(self.warp.get(input).copied().unwrap_or(0.0), self.warp_reach)
    }

    pub fn count(&self) -> usize {
        self.first_of_categories() + self.categories.iter().map(Category::count).sum::<usize>()
    }

    pub fn parameters(&self) -> Vec<f64> {
        let logs = self.scales.lengthscales.iter().chain(&self.scales.shape).map(|x| x.ln());
        let of_categories = self.categories.iter().flat_map(Category::parameters);
        logs.chain(self.warp.iter().copied()).chain(of_categories).collect()
    }

    fn through(&self, points: &Matrix, function: fn(Warp, f64) -> f64) -> Matrix {
        let warps: Vec<Warp> = (0..points.cols()).map(|l| self.warp_of(l)).collect();
        Matrix::from_fn(points.rows(), points.cols(), |i, l| function(warps[l], points[(i, l)]))
    }

    pub fn warped<'a>(&self, points: &'a Matrix) -> Cow<'a, Matrix> {
        if self.warp.is_empty() {
            Cow::Borrowed(points)
        } else {
            Cow::Owned(self.through(points, Warp::apply))
        }
    }

    /// With 0 in each categorical column.
    fn numeric<'a>(&self, mut columns: Cow<'a, Matrix>) -> Cow<'a, Matrix> {
        self.categories.iter().for_each(|each| columns.to_mut().col_mut(each.input).fill(0.0));
        columns
    }

    /// Points as the kernel sees them.
    fn seen<'a>(&self, points: &'a Matrix) -> Cow<'a, Matrix> {
        self.numeric(self.warped(points))
    }

    /// For each numeric input, the shortest lengthscale that any term has in it.
    pub fn shortest(&self) -> Vec<f64> {
        let mut shortest = self.kernel.shortest(&self.scales);
        self.categories
            .iter()
            .for_each(|each| shortest[each.input] = self.scales.lengthscales[each.input]);
        shortest
    }

    /// The prior variance at each point, over ν.
    pub fn diagonal(&self, points: &Matrix) -> Result<Vec<f64>> {
        if self.kernel.has_unit_diagonal() {
            return Ok(vec![1.0; points.rows()]);
        }
        let odds: f64 = self.categories.iter().filter_map(|each| each.offset).map(f64::exp).sum();
        let of_kernel = self.kernel.diagonal(&self.scales, &self.seen(points))?;
        Ok(of_kernel.into_iter().map(|value| (value + odds) / (1.0 + odds)).collect())
    }

    /// Its gradient, m × d.
    pub fn diagonal_gradient(&self, points: &Matrix) -> Result<Matrix> {
        match self.kernel.has_unit_diagonal() {
            true => Ok(Matrix::zeros(points.rows(), points.cols())),
            false => differences::at_points(points, |at| self.diagonal(at)),
        }
    }

    /// Sites, made ready for many uses.
    pub fn place(&self, sites: &Matrix) -> Placed {
        let mixed = (!self.categories.is_empty())
            .then(|| Arc::new(Mixed::new(&self.categories, &self.scales.lengthscales)));
        Placed {
            covariance: self.clone(),
            sites: sites.clone(),
            warped: self.seen(sites).into_owned(),
            levels: mixed.as_ref().map(|mixed| mixed.memberships(sites)).unwrap_or_default(),
            mixed,
        }
    }
}

/// A covariance, and the sites that points are correlated with.
#[derive(Clone)]
pub struct Placed {
    pub covariance: Covariance,
    pub sites: Matrix,
    warped: Matrix,
    /// None without categories.
    mixed: Option<Arc<Mixed>>,
    levels: Memberships,
}

impl Placed {
    pub fn size(&self) -> usize {
        self.sites.rows()
    }

    pub fn with_more(&self, sites: &Matrix) -> Self {
        let warped = self.warped.stacked(&self.covariance.seen(sites));
        let (sites, mixed) = (self.sites.stacked(sites), self.mixed.clone());
        let levels = mixed.as_ref().map(|mixed| mixed.memberships(&sites)).unwrap_or_default();
        Self { covariance: self.covariance.clone(), sites, warped, mixed, levels }
    }

    /// These sites alone.
    pub fn pick(&self, sites: impl IntoIterator<Item = usize>) -> Self {
        let rows: Vec<usize> = sites.into_iter().collect();
        let picked = |levels: &Vec<usize>| rows.iter().map(|&i| levels[i]).collect();
        Self {
            covariance: self.covariance.clone(),
            sites: self.sites.pick_rows(rows.iter().copied()),
            warped: self.warped.pick_rows(rows.iter().copied()),
            mixed: self.mixed.clone(),
            levels: self.levels.iter().map(picked).collect(),
        }
    }

    /// Correlations of these sites, as rows, with others under the same covariance.
    pub fn with(&self, others: &Self) -> Result<Matrix> {
        self.with_seen(&others.warped, &others.levels, 0)
    }

    /// Correlations of site i and point j, followed by `spare` rows of zeros.
    pub fn with_points(&self, points: &Matrix, spare: usize) -> Result<Matrix> {
        let levels = self.mixed.as_ref().map(|mixed| mixed.memberships(points)).unwrap_or_default();
        self.with_seen(&self.covariance.seen(points), &levels, spare)
    }

    fn with_seen(&self, seen: &Matrix, levels: &Memberships, spare: usize) -> Result<Matrix> {
        let Covariance { kernel, scales, .. } = &self.covariance;
        let mut out = Matrix::zeros(self.size() + spare, seen.rows());
        if self.size() > 0 {
            kernel.fill(scales, &self.warped, seen, &mut out)?;
        }
        if let Some(mixed) = &self.mixed {
            mixed.apply([&self.levels, levels], false, &mut out);
        }
        Ok(out)
    }

    /// C, of which only the lower triangle is sure to be filled.
    pub fn lower(&self) -> Result<Matrix> {
        let mut out = Matrix::zeros(self.size(), self.size());
        if self.size() > 0 {
            self.fill_lower(&mut out)?;
        }
        Ok(out)
    }

    pub fn fill_lower(&self, out: &mut Matrix) -> Result<()> {
        self.covariance.kernel.fill_lower(&self.covariance.scales, &self.warped, out)?;
        if let Some(mixed) = &self.mixed {
            mixed.apply([&self.levels; 2], true, out);
        }
        Ok(())
    }

    /// The derivatives of C in the log lengthscales and shape.
    pub fn derivatives(&self, visit: Visitor) -> Result<()> {
        let Covariance { kernel, scales, categories, .. } = &self.covariance;
        let Some(mixed) = &self.mixed else {
            return kernel.derivatives(scales, &self.warped, visit);
        };
        let of_kernel = kernel.between(scales, &self.warped, &self.warped)?;
        kernel.derivatives(scales, &self.warped, &mut |position, derivative| {
            let category = categories.iter().position(|each| each.input == position);
            let mut matrix = category.map_or(derivative, |_| &of_kernel).clone();
            match category {
                Some(c) => mixed.differentiate(c, &self.levels, &mut matrix),
                None => (0..self.size())
                    .for_each(|j| mixed.multiply([&self.levels; 2], j, 0, matrix.col_mut(j))),
            }
            visit(position, &matrix);
        })
    }

    /// Σ_i w_ij ∂C_ij/∂θ in row j, for every parameter θ.
    pub fn sums(&self, weights: Weights) -> Result<Matrix> {
        let Covariance { kernel, scales, warp, categories, .. } = &self.covariance;
        if self.size() == 0 {
            return Ok(Matrix::zeros(0, self.covariance.count()));
        }
        let tangents = (!warp.is_empty()).then(|| {
            let all = self.covariance.through(&self.sites, Warp::sensitivity);
            self.covariance.numeric(Cow::Owned(all))
        });
        let of_kernel = |weights| kernel.sums(scales, &self.warped, tangents.as_deref(), weights);
        let Some(mixed) = &self.mixed else { return of_kernel(weights) };
        let (n, is_lower) = (self.size(), weights.is_lower());
        let mut matrix = Matrix::zeros(n, n);
        match is_lower {
            true => kernel.fill_lower(scales, &self.warped, &mut matrix)?,
            false => kernel.fill(scales, &self.warped, &self.warped, &mut matrix)?,
        }
        let of_levels = mixed.sums(&self.levels, weights, &mut matrix);
        let weights = weights.replaced(&matrix);
        let mut sums = of_kernel(weights)?.resized(n, self.covariance.count());
        let own = self.covariance.first_of_categories()..sums.cols();
        for (from, to) in categories.iter().map(|each| each.input).chain(own).enumerate() {
            sums.col_mut(to).copy_from_slice(of_levels.col(from));
        }
        Ok(sums)
    }

    /// tr(W ∂C/∂θ) for every parameter θ, from the lower triangle of a symmetric W.
    pub fn contract(&self, weights: &Matrix) -> Result<Vec<f64>> {
        let sums = if self.covariance.kernel.has_unit_diagonal() {
            self.sums(Weights::BelowDiagonal(weights))?
        } else {
            let mut halved = weights.clone();
            (0..self.size()).for_each(|i| halved[(i, i)] /= 2.0);
            self.sums(Weights::Lower(&halved))?
        };
        Ok((0..sums.cols()).map(|position| 2.0 * sums.col(position).iter().sum::<f64>()).collect())
    }

    /// Σ_i w_ij ∇k(site i, point j) in row j.
    pub fn point_gradient(&self, points: &Matrix, weights: &Matrix) -> Result<Matrix> {
        let Covariance { kernel, scales, warp, .. } = &self.covariance;
        if self.size() == 0 {
            return Ok(Matrix::zeros(points.rows(), points.cols()));
        }
        let mut weights = Cow::Borrowed(weights);
        if let Some(mixed) = &self.mixed {
            let pair = [&self.levels, &mixed.memberships(points)];
            (0..points.rows())
                .for_each(|j| mixed.multiply(pair, j, 0, weights.to_mut().col_mut(j)));
        }
        let gradient =
            kernel.point_gradient(scales, &self.warped, &self.covariance.seen(points), &weights)?;
        let mut gradient = self.covariance.numeric(Cow::Owned(gradient)).into_owned();
        for l in 0..warp.len() {
            let warp = self.covariance.warp_of(l);
            let pairs = gradient.col_mut(l).iter_mut().zip(points.col(l));
            pairs.for_each(|(slope, &x)| *slope *= warp.slope(x));
        }
        Ok(gradient)
    }
}
