//! The correlation between the levels of one categorical input.
//!
//! Levels are points of a Euclidean space, and their correlation is Matérn 5/2 of their distance,
//! so it is positive definite whatever the parameters. With ℓ the input's lengthscale,
//!
//! distance² = base² / ℓ² + spread² (|z_a − z_b|² + v_a + v_b).
//!
//! Unordered levels each lie on an axis of their own, so base² = (e^2u_a + e^2u_b) / 2. Ordered
//! levels lie on a line, with gaps of e^u / (levels − 1). The stretches u and the latent places z
//! are 0 unless they are estimated. The doubt v is the squared error that is expected of a place,
//! which keeps a level with few runs from passing for the twin of another.

use serde::{Deserialize, Serialize};

use crate::Matrix;
use crate::sampling::squared_distance;

const LATENT_DIMENSIONS: usize = 2;
const MOST_LEVELS: usize = 10_000;
/// Smaller correlations become 0, as they do in the kernels.
const NEGLIGIBLE: f64 = 1e-30;

/// Level a is coded as a / (levels − 1). The parameters are the stretches, places and offset.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Category {
    pub input: usize,
    pub levels: usize,
    pub ordered: bool,
    /// u for each level, or for each gap between ordered levels; or none.
    pub stretches: Vec<f64>,
    /// z, level after level; or none.
    pub places: Vec<f64>,
    /// v for each level that has a place.
    pub doubts: Vec<f64>,
    pub spread: f64,
    /// The log of the variance of the levels' own means, over that of the rest of the process.
    pub offset: Option<f64>,
}

impl Category {
    /// With the lengthscale as its only parameter.
    pub fn plain(&self) -> Self {
        Self { input: self.input, levels: self.levels, ordered: self.ordered, ..Self::default() }
    }

    pub fn count(&self) -> usize {
        self.stretches.len() + self.places.len() + usize::from(self.offset.is_some())
    }

    pub fn parameters(&self) -> impl Iterator<Item = f64> {
        self.stretches.iter().chain(&self.places).chain(&self.offset).copied()
    }

    pub fn parameters_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        self.stretches.iter_mut().chain(&mut self.places).chain(&mut self.offset)
    }

    /// Whether the parameters of another mean the same as these.
    pub fn has_form_of(&self, other: &Self) -> bool {
        let form = |of: &Self| (of.stretches.len(), of.places.len(), of.count(), of.spread);
        form(self) == form(other)
    }

    /// The level that a coded value stands for.
    pub fn level(&self, coded: f64) -> usize {
        ((coded * (self.levels - 1) as f64).round() as usize).min(self.levels - 1)
    }

    /// The gaps of ordered levels, or else the lengths of the levels' own axes.
    fn lengths(&self, lengthscale: f64) -> Vec<f64> {
        let unit = if self.ordered { 1.0 / (self.levels - 1) as f64 } else { 0.5f64.sqrt() };
        let stretch = |a: usize| self.stretches.get(a).map_or(1.0, |u| u.exp());
        (0..self.levels).map(|a| unit * stretch(a) / lengthscale).collect()
    }

    fn place(&self, level: usize) -> &[f64] {
        self.places.get(level * LATENT_DIMENSIONS..(level + 1) * LATENT_DIMENSIONS).unwrap_or(&[])
    }

    /// The levels laid out at this lengthscale.
    pub fn arranged(&self, lengthscale: f64) -> Arrangement {
        let lengths = self.lengths(lengthscale);
        let mut along = vec![0.0; self.levels];
        (1..self.levels).for_each(|a| along[a] = along[a - 1] + lengths[a - 1]);
        Arrangement { category: self.clone(), lengths, along }
    }

    /// The lengthscale at which plain levels would be as far apart, on average, as these are.
    pub fn typical_lengthscale(&self, lengthscale: f64) -> f64 {
        if self.stretches.is_empty() && self.places.is_empty() {
            return lengthscale;
        }
        let total = |levels: Arrangement| -> f64 {
            let pairs = (0..self.levels).flat_map(|a| (0..a).map(move |b| (a, b)));
            pairs.map(|(a, b)| levels.squared_distance(a, b)).sum()
        };
        (total(self.plain().arranged(1.0)) / total(self.arranged(lengthscale))).sqrt()
    }
}

/// Whether these can serve a model with so many inputs.
pub fn are_sound(categories: &[Category], inputs: usize) -> bool {
    let is_sound = |each: &Category| {
        each.input < inputs
            && (2..=MOST_LEVELS).contains(&each.levels)
            && [0, each.levels - usize::from(each.ordered)].contains(&each.stretches.len())
            && [0, each.levels * LATENT_DIMENSIONS].contains(&each.places.len())
            && each.doubts.len() * LATENT_DIMENSIONS == each.places.len()
            && each.doubts.iter().all(|doubt| (0.0..100.0).contains(doubt))
            && each.parameters().chain([each.spread]).all(|x| x.abs() < 100.0)
    };
    categories.iter().all(is_sound) && categories.is_sorted_by(|a, b| a.input < b.input)
}

/// The squared distance between coded points, where any two levels of the given inputs are 1 apart.
pub fn squared_gap(categorical: impl Iterator<Item = usize>, a: &[f64], b: &[f64]) -> f64 {
    let gaps = categorical.map(|l| (a[l] - b[l]).powi(2));
    squared_distance(a, b) + gaps.filter(|gap| *gap > 1e-12).map(|gap| 1.0 - gap).sum::<f64>()
}

/// A category's levels as points, in lengthscales.
#[derive(Clone)]
pub struct Arrangement {
    pub category: Category,
    lengths: Vec<f64>,
    /// Where each ordered level lies on its line.
    along: Vec<f64>,
}

impl Arrangement {
    fn squared_base(&self, a: usize, b: usize) -> f64 {
        match self.category.ordered {
            true => (self.along[a] - self.along[b]).powi(2),
            false => f64::from(a != b) * (self.lengths[a].powi(2) + self.lengths[b].powi(2)),
        }
    }

    pub fn squared_distance(&self, a: usize, b: usize) -> f64 {
        let category = &self.category;
        let doubt = |level: usize| category.doubts.get(level).copied().unwrap_or(0.0);
        let latent = squared_distance(category.place(a), category.place(b))
            + f64::from(a != b) * (doubt(a) + doubt(b));
        self.squared_base(a, b) + category.spread.powi(2) * latent
    }

    /// Between each pair of levels.
    pub fn correlations(&self) -> Matrix {
        let mut last = (0.0, 1.0);
        Matrix::from_fn(self.category.levels, self.category.levels, |a, b| {
            // Plain levels are all equally far apart, and may be many.
            let square = self.squared_distance(a, b);
            if square != last.0 {
                let s = (5.0 * square).sqrt();
                let value = (1.0 + s + s * s / 3.0) * (-s).exp();
                last = (square, if value < NEGLIGIBLE { 0.0 } else { value });
            }
            last.1
        })
    }

    /// Takes the derivative of the log correlation of two levels, times `weight`. It adds those in
    /// the stretches and places to `own`, and returns that in log ℓ.
    pub fn add_slopes(&self, a: usize, b: usize, weight: f64, own: &mut [f64]) -> f64 {
        let (category, s) = (&self.category, (5.0 * self.squared_distance(a, b)).sqrt());
        // Twice the derivative in the squared distance.
        let slope = -weight * 5.0 / 3.0 * (1.0 + s) / (1.0 + s + s * s / 3.0);
        let (stretches, places) = own.split_at_mut(category.stretches.len());
        if category.ordered && !stretches.is_empty() {
            let base = (self.along[a] - self.along[b]).abs();
            (a.min(b)..a.max(b)).for_each(|gap| stretches[gap] += slope * base * self.lengths[gap]);
        } else if a != b && !stretches.is_empty() {
            [a, b].into_iter().for_each(|at| stretches[at] += slope * self.lengths[at].powi(2));
        }
        for (axis, (x, y)) in category.place(a).iter().zip(category.place(b)).enumerate() {
            let pull = slope * category.spread.powi(2) * (x - y);
            places[a * LATENT_DIMENSIONS + axis] += pull;
            places[b * LATENT_DIMENSIONS + axis] -= pull;
        }
        -slope * self.squared_base(a, b)
    }
}
