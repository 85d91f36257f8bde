//! Climbing within linear constraints: the spectral projected gradient method of Birgin, Martínez
//! and Raydan (2000), with steps that are kept only if they rise. All climbs advance together.

use emulant_dense::dot;

use super::criteria::Scores;
use super::domain::Projection;
use crate::{Matrix, Result};

/// The length of the first step, and of the longest and the shortest, in the coded box.
const FIRST_STEP: f64 = 0.05;
const LONGEST_STEP: f64 = 0.5;
const SHORTEST_STEP: f64 = 1e-7;

struct Climb {
    point: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
    /// The next step is this multiple of the gradient.
    rate: f64,
    is_done: bool,
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(x, y)| x - y).collect()
}

impl Climb {
    fn new(point: Vec<f64>, value: f64, gradient: Vec<f64>) -> Self {
        let rate = FIRST_STEP / dot(&gradient, &gradient).sqrt();
        Self { point, value, gradient, rate, is_done: !rate.is_finite() || rate == 0.0 }
    }

    fn proposal(&self) -> Vec<f64> {
        self.point.iter().zip(&self.gradient).map(|(x, slope)| x + self.rate * slope).collect()
    }

    fn tell(&mut self, point: Vec<f64>, value: f64, gradient: Vec<f64>) {
        let step = difference(&point, &self.point);
        let (square, steepness) = (dot(&step, &step), dot(&gradient, &gradient).sqrt());
        self.is_done = square.sqrt() < SHORTEST_STEP;
        if value > self.value && steepness.is_finite() && steepness > 0.0 {
            let bend = dot(&step, &difference(&self.gradient, &gradient));
            let rate = if bend > 0.0 { square / bend } else { 4.0 * self.rate };
            *self =
                Self { point, value, gradient, rate: rate.min(LONGEST_STEP / steepness), ..*self };
        } else {
            self.rate /= 4.0;
        }
    }
}

/// The peak above each start. `score` gives values and gradients; `slides` marks the inputs to move.
pub fn climb(
    starts: &[Vec<f64>],
    slides: &[bool],
    projection: &dyn Projection,
    rounds: usize,
    score: impl Fn(Matrix) -> Result<Scores>,
) -> Result<Vec<Vec<f64>>> {
    let stacked = |rows: &[Vec<f64>]| Matrix::from_rows(rows, slides.len());
    let slope = |gradients: &Matrix, j: usize| -> Vec<f64> {
        gradients.row(j).iter().zip(slides).map(|(&x, &free)| if free { x } else { 0.0 }).collect()
    };
    let first = score(stacked(starts))?;
    let Some(gradients) = &first.gradient else { return Ok(starts.to_vec()) };
    let mut climbs: Vec<Climb> = (0..starts.len())
        .map(|j| Climb::new(starts[j].clone(), first.values[j], slope(gradients, j)))
        .collect();
    for _ in 0..rounds {
        let open: Vec<&mut Climb> = climbs.iter_mut().filter(|climb| !climb.is_done).collect();
        if open.is_empty() {
            break;
        }
        let proposals: Vec<Vec<f64>> = open.iter().map(|climb| climb.proposal()).collect();
        let points = projection.project(&stacked(&proposals), false)?;
        let scores = score(points.clone())?;
        let Some(gradients) = &scores.gradient else { break };
        for (j, climb) in open.into_iter().enumerate() {
            climb.tell(points.row(j), scores.values[j], slope(gradients, j));
        }
    }
    Ok(climbs.into_iter().map(|climb| climb.point).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The plane on which the coordinates sum to 1.
    struct Plane;

    impl Projection for Plane {
        fn project(&self, points: &Matrix, _: bool) -> Result<Matrix> {
            let excess = |j: usize| (points.row(j).iter().sum::<f64>() - 1.0) / 3.0;
            Ok(Matrix::from_fn(points.rows(), 3, |j, l| points[(j, l)] - excess(j)))
        }
    }

    #[test]
    fn finds_the_constrained_peak_of_a_quadratic() {
        // By Lagrange's method, the peak of −Σ wx² on the plane has x in proportion to 1 / w.
        let weights = [1.0, 4.0, 20.0];
        let score = |points: Matrix| {
            let value = |j| -(0..3).map(|l| weights[l] * points[(j, l)].powi(2)).sum::<f64>();
            let gradient =
                Matrix::from_fn(points.rows(), 3, |j, l| -2.0 * weights[l] * points[(j, l)]);
            Ok(Scores { values: (0..points.rows()).map(value).collect(), gradient: Some(gradient) })
        };
        let starts = [vec![0.0, 0.0, 1.0], vec![0.2, 0.7, 0.1]];
        for peak in climb(&starts, &[true; 3], &Plane, 50, score).unwrap() {
            assert!(peak.iter().zip(weights).all(|(x, w)| (x - 1.0 / (1.3 * w)).abs() < 1e-5));
        }
    }
}
