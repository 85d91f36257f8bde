//! Sums and products of kernels, each of which sees some of the inputs.
//!
//! The whole is held as a sum of terms, and a term is a product of leaves. The parts of each sum
//! have shares that add up to 1, so that ν stays the variance of the whole.

use std::sync::Arc;

use emulant_dense::{add_scaled, dot};
use serde::Deserialize;

use super::{Kernel, Products, Scales, Weights};
use crate::{Error, Matrix, Result};

/// A slot is a position among the lengthscales followed by the shape.
#[derive(Clone, Debug, Deserialize)]
pub struct Slots {
    pub inputs: Vec<usize>,
    /// One for each of those inputs.
    pub lengthscales: Vec<usize>,
    pub shape: Vec<usize>,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Term {
    pub leaves: Vec<usize>,
    /// Each sum that the term lies within, and which of its parts the term is of.
    pub parts: Vec<(usize, usize)>,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Structure {
    pub leaves: Vec<Slots>,
    /// For each sum, the slot of each part's weight. A part without one has a weight of 1.
    pub sums: Vec<Vec<Option<usize>>>,
    pub terms: Vec<Term>,
}

#[derive(Clone)]
pub struct Composite {
    structure: Structure,
    kernels: Vec<Arc<dyn Kernel>>,
}

/// One leaf at given parameters.
struct Leaf<'a> {
    kernel: &'a dyn Kernel,
    slots: &'a Slots,
    scales: Scales,
}

impl Leaf<'_> {
    fn seen(&self, points: &Matrix) -> Matrix {
        points.pick_columns(&self.slots.inputs)
    }

    fn between(&self, sites: &Matrix, points: &Matrix) -> Result<Matrix> {
        self.kernel.between(&self.scales, &self.seen(sites), &self.seen(points))
    }

    fn lower(&self, sites: &Matrix) -> Result<Matrix> {
        let mut out = Matrix::zeros(sites.rows(), sites.rows());
        self.kernel.fill_lower(&self.scales, &self.seen(sites), &mut out)?;
        Ok(out)
    }
}

fn value(scales: &Scales, slot: usize) -> f64 {
    *scales
        .lengthscales
        .get(slot)
        .unwrap_or_else(|| &scales.shape[slot - scales.lengthscales.len()])
}

fn multiply(values: &mut [f64], by: &[f64]) {
    values.iter_mut().zip(by).for_each(|(value, by)| *value *= by);
}

/// The entrywise product, which is None if there are no factors.
fn product_of(factors: impl Iterator<Item = Result<Matrix>>) -> Result<Option<Matrix>> {
    let mut whole: Option<Matrix> = None;
    for factor in factors {
        let mut factor = factor?;
        whole
            .iter()
            .for_each(|by| (0..by.cols()).for_each(|j| multiply(factor.col_mut(j), by.col(j))));
        whole = Some(factor);
    }
    Ok(whole)
}

impl Composite {
    /// There is one kernel for each leaf.
    pub fn new(structure: Structure, kernels: Vec<Arc<dyn Kernel>>) -> Self {
        Self { structure, kernels }
    }

    fn leaf(&self, scales: &Scales, leaf: usize) -> Leaf<'_> {
        let slots = &self.structure.leaves[leaf];
        let [lengthscales, shape] = [&slots.lengthscales, &slots.shape]
            .map(|all| all.iter().map(|&slot| value(scales, slot)).collect());
        Leaf { kernel: &*self.kernels[leaf], slots, scales: Scales { lengthscales, shape } }
    }

    fn share(&self, scales: &Scales, (sum, part): (usize, usize)) -> f64 {
        let weight = |slot: &Option<usize>| slot.map_or(1.0, |slot| value(scales, slot));
        weight(&self.structure.sums[sum][part])
            / self.structure.sums[sum].iter().map(weight).sum::<f64>()
    }

    /// Each term with its share of the whole, and its leaves.
    fn terms<'a>(
        &'a self,
        scales: &'a Scales,
    ) -> impl Iterator<Item = (&'a Term, f64, Vec<Leaf<'a>>)> {
        self.structure.terms.iter().map(|term| {
            let share = term.parts.iter().map(|&part| self.share(scales, part)).product();
            (term, share, term.leaves.iter().map(|&leaf| self.leaf(scales, leaf)).collect())
        })
    }

    fn add_up(
        &self,
        scales: &Scales,
        rows: usize,
        out: &mut Matrix,
        of: impl Fn(&Leaf) -> Result<Matrix>,
    ) -> Result<()> {
        (0..out.cols()).for_each(|j| out.col_mut(j)[..rows].fill(0.0));
        for (_, share, leaves) in self.terms(scales) {
            product_of(leaves.iter().map(&of))?.inspect(|term| out.add_scaled(share, term));
        }
        Ok(())
    }
}

/// The product of all the matrices but one, times the weights. It is None if there are no others.
fn weighted_others(values: &[Matrix], own: usize, weights: Weights) -> Result<Option<Matrix>> {
    let others = values.iter().enumerate().filter(|(at, _)| *at != own);
    let mut others = product_of(others.map(|(_, matrix)| Ok(matrix.clone())))?;
    for (j, column) in others.iter_mut().flat_map(Matrix::columns_mut).enumerate() {
        let (first, weights) = weights.of_site(j);
        multiply(&mut column[first..], weights);
    }
    Ok(others)
}

impl Kernel for Composite {
    fn fill(
        &self,
        scales: &Scales,
        sites: &Matrix,
        points: &Matrix,
        out: &mut Matrix,
    ) -> Result<()> {
        self.add_up(scales, sites.rows(), out, |leaf| leaf.between(sites, points))
    }

    fn fill_lower(&self, scales: &Scales, sites: &Matrix, out: &mut Matrix) -> Result<()> {
        self.add_up(scales, sites.rows(), out, |leaf| leaf.lower(sites))
    }

    fn has_unit_diagonal(&self) -> bool {
        self.kernels.iter().all(|kernel| kernel.has_unit_diagonal())
    }

    fn diagonal(&self, scales: &Scales, points: &Matrix) -> Result<Vec<f64>> {
        let mut out = Matrix::zeros(points.rows(), 1);
        self.add_up(scales, points.rows(), &mut out, |leaf| {
            Ok(Matrix::column(&leaf.kernel.diagonal(&leaf.scales, &leaf.seen(points))?))
        })?;
        Ok(out.col(0).to_vec())
    }

    fn sums(
        &self,
        scales: &Scales,
        sites: &Matrix,
        tangents: Option<&Matrix>,
        weights: Weights,
    ) -> Result<Matrix> {
        let n = sites.rows();
        let mut sums = Matrix::zeros(n, scales.count() + tangents.map_or(0, Matrix::cols));
        for (term, share, leaves) in self.terms(scales) {
            let of = |leaf: &Leaf| {
                if weights.is_lower() { leaf.lower(sites) } else { leaf.between(sites, sites) }
            };
            let values = leaves.iter().map(of).collect::<Result<Vec<_>>>()?;
            for (own, leaf) in leaves.iter().enumerate() {
                let others = weighted_others(&values, own, weights)?;
                let weights = others.as_ref().map_or(weights, |others| weights.replaced(others));
                let moves = tangents.map(|tangents| leaf.seen(tangents));
                let found =
                    leaf.kernel.sums(&leaf.scales, &leaf.seen(sites), moves.as_ref(), weights)?;
                let Slots { inputs, lengthscales, shape } = leaf.slots;
                let slots = lengthscales
                    .iter()
                    .chain(shape)
                    .copied()
                    .chain(inputs.iter().map(|l| scales.count() + l));
                slots
                    .zip(0..found.cols())
                    .for_each(|(slot, at)| add_scaled(sums.col_mut(slot), share, found.col(at)));
                if own > 0 {
                    continue;
                }
                let of_site =
                    |j: usize| dot(weights.of_site(j).1, &values[0].col(j)[weights.of_site(j).0..]);
                let totals: Vec<f64> = (0..n).map(of_site).collect();
                for &(sum, part) in &term.parts {
                    for (other, slot) in self.structure.sums[sum].iter().enumerate() {
                        let slope =
                            share * (f64::from(other == part) - self.share(scales, (sum, other)));
                        slot.inspect(|&slot| add_scaled(sums.col_mut(slot), slope, &totals));
                    }
                }
            }
        }
        Ok(sums)
    }

    fn point_gradient(
        &self,
        scales: &Scales,
        sites: &Matrix,
        points: &Matrix,
        weights: &Matrix,
    ) -> Result<Matrix> {
        let mut gradient = Matrix::zeros(points.rows(), points.cols());
        for (_, share, leaves) in self.terms(scales) {
            let needed = leaves.iter().filter(|_| leaves.len() > 1);
            let values =
                needed.map(|leaf| leaf.between(sites, points)).collect::<Result<Vec<_>>>()?;
            for (own, leaf) in leaves.iter().enumerate() {
                let others = weighted_others(&values, own, Weights::Whole(weights))?;
                let (sites, points, weights) =
                    (leaf.seen(sites), leaf.seen(points), others.as_ref().unwrap_or(weights));
                let found = leaf.kernel.point_gradient(&leaf.scales, &sites, &points, weights)?;
                let inputs = leaf.slots.inputs.iter().enumerate();
                inputs.for_each(|(at, &l)| add_scaled(gradient.col_mut(l), share, found.col(at)));
            }
        }
        Ok(gradient)
    }

    fn is_native(&self) -> bool {
        self.kernels.iter().all(|kernel| kernel.is_native())
    }

    fn accepts(&self, scales: &Scales) -> bool {
        let Structure { leaves, sums, .. } = &self.structure;
        let of_leaves = leaves.iter().flat_map(|leaf| leaf.lengthscales.iter().chain(&leaf.shape));
        of_leaves.chain(sums.iter().flatten().flatten()).all(|&slot| slot < scales.count())
    }

    fn shortest(&self, scales: &Scales) -> Vec<f64> {
        let mut shortest = scales.lengthscales.clone();
        for leaf in &self.structure.leaves {
            let pairs = leaf.inputs.iter().zip(&leaf.lengthscales);
            pairs.for_each(|(&l, &slot)| shortest[l] = shortest[l].min(value(scales, slot)));
        }
        shortest
    }

    fn term(&self, position: usize) -> Result<Arc<dyn Kernel>> {
        let term = self.structure.terms.get(position).cloned();
        let terms = vec![term.ok_or_else(|| Error::Input("The kernel has no such term.".into()))?];
        Ok(Arc::new(Self::new(Structure { terms, ..self.structure.clone() }, self.kernels.clone())))
    }

    fn along_axes(
        &self,
        scales: &Scales,
        sites: &Matrix,
        positions: &Matrix,
    ) -> Result<Option<Products>> {
        let mut all = Vec::new();
        for (_, share, leaves) in self.terms(scales) {
            let mut products =
                vec![vec![(0, Matrix::from_fn(sites.rows(), positions.rows(), |_, _| share))]];
            for leaf in leaves {
                let found = leaf.kernel.along_axes(
                    &leaf.scales,
                    &leaf.seen(sites),
                    &leaf.seen(positions),
                )?;
                let Some(found) = found else { return Ok(None) };
                let pairs = products.iter().flat_map(|old| found.iter().map(move |new| (old, new)));
                let joined = pairs.map(|(old, new)| {
                    let new =
                        new.iter().map(|(at, factor)| (leaf.slots.inputs[*at], factor.clone()));
                    old.iter().cloned().chain(new).collect()
                });
                products = joined.collect();
            }
            all.extend(products);
        }
        Ok(Some(all))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::{Linear, numerical_derivatives};
    use crate::samples::{assert_close, composite, entries, points};

    /// A kernel's values alone, with the trait's finite differences for all else.
    struct Plain(Arc<dyn Kernel>);

    impl Kernel for Plain {
        fn fill(&self, scales: &Scales, a: &Matrix, b: &Matrix, out: &mut Matrix) -> Result<()> {
            self.0.fill(scales, a, b, out)
        }
    }

    #[test]
    fn derivatives_match_finite_differences() {
        let (sites, at, tangents) = (&points(13, 1), &points(4, 2), points(13, 3));
        let weights = &Matrix::from_fn(13, 13, |i, j| ((3 * i + j) as f64).sin());
        let (linear, whole) = (Scales { lengthscales: vec![0.4, 0.9], shape: vec![] }, composite());
        for (kernel, scales) in [(Arc::new(Linear) as _, &linear), (whole.kernel, &whole.scales)] {
            let answers = |kernel: &dyn Kernel| {
                let kinds = [
                    Weights::BelowDiagonal(weights),
                    Weights::Lower(weights),
                    Weights::Vector(weights.col(0)),
                ];
                let sums = kinds.map(|kind| {
                    entries(&kernel.sums(scales, sites, Some(&tangents), kind).unwrap())
                });
                let mut all = sums.concat();
                all.extend(entries(&kernel.point_gradient(scales, sites, at, weights).unwrap()));
                numerical_derivatives(kernel, scales, sites, &mut |_, one| all.push(one[(2, 5)]))
                    .unwrap();
                all
            };
            let plain = Plain(kernel);
            assert_close(&answers(&*plain.0), &answers(&plain), 1e-7);
            let whole = plain.between(scales, at, at).unwrap();
            let wanted: Vec<f64> = (0..4).map(|j| whole[(j, j)]).collect();
            assert_close(&plain.0.diagonal(scales, at).unwrap(), &wanted, 1e-14);
        }
    }
}
