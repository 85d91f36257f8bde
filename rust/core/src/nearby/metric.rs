//! Distance in warped inputs divided by their lengthscales (Katzfuss, Guinness and Lawrence, 2022).

use crate::kernel::Covariance;
use crate::{Matrix, simd};

/// A categorical input. Its levels are numbered as the sites first show them, so that no result
/// depends on the order in which the user listed them.
struct Levels {
    numbers: Vec<usize>,
    squared_distances: Matrix,
    /// From each level to the nearest other, squared.
    least: Vec<f64>,
}

pub struct Metric {
    covariance: Covariance,
    lengthscales: Vec<f64>,
    /// None for a numeric input.
    levels: Vec<Option<Levels>>,
}

impl Metric {
    pub fn new(covariance: &Covariance, sites: &Matrix) -> Self {
        let of_input = |input: usize| {
            let category = covariance.category(input)?;
            let (count, mut listed) = (category.levels, Vec::new());
            let mut numbers = vec![usize::MAX; count];
            for level in sites.col(input).iter().map(|&x| category.level(x)).chain(0..count) {
                if numbers[level] == usize::MAX {
                    numbers[level] = listed.len();
                    listed.push(level);
                }
            }
            let arranged = category.arranged(covariance.scales.lengthscales[input]);
            let squared_distances = Matrix::from_fn(count, count, |a, b| {
                arranged.squared_distance(listed[a], listed[b])
            });
            let to_others = |a: usize| {
                let others = (0..count).filter(|&b| b != a);
                others.map(|b| squared_distances[(b, a)]).fold(f64::INFINITY, f64::min)
            };
            Some(Levels { numbers, least: (0..count).map(to_others).collect(), squared_distances })
        };
        let levels = (0..sites.cols()).map(of_input).collect();
        Self { covariance: covariance.clone(), lengthscales: covariance.shortest(), levels }
    }

    /// The coordinates in which the other methods take points.
    pub fn coordinates(&self, points: &Matrix) -> Matrix {
        let (covariance, warped) = (&self.covariance, self.covariance.warped(points));
        Matrix::from_fn(points.rows(), points.cols(), |j, l| {
            match self.levels[l].as_ref().zip(covariance.category(l)) {
                Some((levels, category)) => levels.numbers[category.level(points[(j, l)])] as f64,
                None => warped[(j, l)] / self.lengthscales[l],
            }
        })
    }

    pub fn is_numeric(&self, input: usize) -> bool {
        self.levels[input].is_none()
    }

    /// Adds one input's share of the squared distances from `x` to each of `others`.
    #[inline(always)]
    pub fn add_squares(&self, input: usize, x: f64, others: &[f64], squares: &mut [f64]) {
        let pairs = squares.iter_mut().zip(others);
        match &self.levels[input] {
            None => {
                for (square, other) in pairs {
                    *square += (other - x) * (other - x);
                }
            }
            Some(levels) => {
                let to_levels = levels.squared_distances.col(x as usize);
                pairs.for_each(|(square, &other)| *square += to_levels[other as usize]);
            }
        }
    }

    /// The squared distances from a point to some consecutive rows of `others`, from `first` on.
    pub fn squares(&self, point: &[f64], others: &Matrix, first: usize, squares: &mut [f64]) {
        simd::arch().dispatch(
            #[inline(always)]
            || {
                squares.fill(0.0);
                for (l, &x) in point.iter().enumerate() {
                    self.add_squares(l, x, &others.col(l)[first..], squares);
                }
            },
        );
    }

    /// No point of the box between `low` and `high` is nearer than the root of this.
    #[inline]
    pub fn square_to_box(&self, point: &[f64], low: &[f64], high: &[f64]) -> f64 {
        let each = point.iter().zip(low).zip(high).zip(&self.levels);
        each.map(|(((&x, &low), &high), levels)| {
            let outside = (low - x).max(x - high).max(0.0);
            match levels {
                Some(levels) if outside > 0.0 => levels.least[x as usize],
                _ => outside * outside,
            }
        })
        .sum()
    }
}
