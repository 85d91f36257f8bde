//! Bound-constrained L-BFGS, as a state machine: `ask` for a point, `tell` its evaluation.
//!
//! Coordinates pressed against a bound are held, the two-loop recursion gives a direction in the
//! rest, and a line search follows its projection onto the box. Where an evaluation brings a
//! curvature, that is the recursion's initial matrix.

use std::collections::VecDeque;

use emulant_dense::{Triangle, add_scaled, dot};

use super::{Evaluation, Minimum, Settings, Stop};
use crate::Matrix;

const SUFFICIENT_DECREASE: f64 = 1e-4;
const SUFFICIENT_FLATTENING: f64 = 0.9;

/// A search along one direction.
#[derive(Default)]
struct Line {
    direction: Vec<f64>,
    step: f64,
    tries: usize,
    was_shortened: bool,
    /// The best point so far that fell enough but was still steep.
    fallback: Option<(Vec<f64>, Evaluation)>,
}

pub struct Lbfgs {
    bounds: Vec<(f64, f64)>,
    settings: Settings,
    point: Vec<f64>,
    current: Evaluation,
    trial: Vec<f64>,
    line: Option<Line>,
    /// Recent steps and the changes of gradient over them.
    pairs: VecDeque<(Vec<f64>, Vec<f64>)>,
    iterations: usize,
    stop: Option<Stop>,
}

impl Lbfgs {
    pub fn new(mut start: Vec<f64>, bounds: Vec<(f64, f64)>, settings: Settings) -> Self {
        start.iter_mut().zip(&bounds).for_each(|(x, &(low, high))| *x = x.max(low).min(high));
        Self {
            bounds,
            settings,
            point: start.clone(),
            current: Evaluation::undefined(),
            trial: start,
            line: None,
            pairs: VecDeque::new(),
            iterations: 0,
            stop: None,
        }
    }

    /// The next point to evaluate, or None once stopped.
    pub fn ask(&self) -> Option<&[f64]> {
        self.stop.is_none().then_some(&self.trial)
    }

    pub fn tell(&mut self, evaluation: Evaluation) {
        let defined =
            evaluation.value.is_finite() && evaluation.gradient.iter().all(|g| g.is_finite());
        match self.line.take() {
            Some(line) => {
                self.follow(line, if defined { evaluation } else { Evaluation::undefined() })
            }
            None if defined => {
                self.current = evaluation;
                self.turn(f64::INFINITY);
            }
            None => self.stop = Some(Stop::UndefinedStart),
        }
    }

    pub fn minimum(self) -> Minimum {
        Minimum {
            point: self.point,
            value: self.current.value,
            stop: self.stop.unwrap_or(Stop::IterationLimit),
        }
    }

    /// One step of the line search: accept, lengthen or shorten.
    fn follow(&mut self, mut line: Line, found: Evaluation) {
        let moved = difference(&self.trial, &self.point);
        let (slope, change) =
            (dot(&self.current.gradient, &moved), found.value - self.current.value);
        let to_beat = line.fallback.as_ref().map_or(self.current.value, |(_, best)| best.value);
        line.tries += 1;
        if found.value < to_beat && change <= SUFFICIENT_DECREASE * slope {
            let is_steep = dot(&found.gradient, &moved) < SUFFICIENT_FLATTENING * slope;
            let farther = self.along(&line.direction, 3.0 * line.step);
            if !is_steep || line.was_shortened || line.tries >= 10 || farther == self.trial {
                return self.accept(self.trial.clone(), found);
            }
            line.fallback = Some((std::mem::replace(&mut self.trial, farther), found));
            line.step *= 3.0;
        } else if let Some((point, best)) = line.fallback.take() {
            return self.accept(point, best);
        } else if slope.abs() < self.settings.value_tolerance && found.value.is_finite() {
            self.stop = Some(Stop::SmallDecrease);
        } else if line.tries >= self.settings.line_search_tries {
            if self.pairs.is_empty()
                || (self.current.curvature.is_some() && found.value.is_finite())
            {
                self.stop = Some(Stop::LineSearchFailed);
            } else {
                self.pairs.clear();
                return self.turn(f64::INFINITY);
            }
        } else {
            // The minimum of the parabola through both values and the first slope.
            let fraction = -slope / (2.0 * (change - slope));
            line.step *=
                if found.value.is_finite() && slope < 0.0 { fraction.clamp(0.1, 0.5) } else { 0.2 };
            line.was_shortened = true;
            self.trial = self.along(&line.direction, line.step);
        }
        self.line = Some(line);
    }

    fn accept(&mut self, point: Vec<f64>, found: Evaluation) {
        if self.pairs.len() >= self.settings.memory {
            self.pairs.pop_front();
        }
        self.pairs.push_back((
            difference(&point, &self.point),
            difference(&found.gradient, &self.current.gradient),
        ));
        let decrease = self.current.value - found.value;
        (self.point, self.current) = (point, found);
        self.iterations += 1;
        self.turn(decrease);
    }

    /// Stop, or start a line search in a new direction.
    fn turn(&mut self, last_decrease: f64) {
        let gradient = &self.current.gradient;
        let downhill = difference(&self.along(gradient, -1.0), &self.point);
        let steepest = largest(&downhill);
        if steepest <= self.settings.gradient_tolerance {
            self.stop = Some(Stop::SmallGradient);
            return;
        }
        let direction = self.direction(&downhill, steepest.min(1e-3));
        let promised = -0.5 * dot(gradient, &direction);
        let tolerance = self.settings.value_tolerance;
        if promised < tolerance && last_decrease < 100.0 * tolerance {
            self.stop = Some(Stop::SmallDecrease);
        } else if self.iterations >= self.settings.iterations {
            self.stop = Some(Stop::IterationLimit);
        } else {
            let step = (self.settings.longest_step / largest(&direction)).min(1.0);
            self.trial = self.along(&direction, step);
            self.line = Some(Line { direction, step, ..Line::default() });
        }
    }

    /// Coordinates within `margin` of a bound that they press on take the `downhill` step to it.
    fn direction(&self, downhill: &[f64], margin: f64) -> Vec<f64> {
        let gradient = &self.current.gradient;
        let room = |i: usize| {
            if gradient[i] > 0.0 {
                self.point[i] - self.bounds[i].0
            } else {
                self.bounds[i].1 - self.point[i]
            }
        };
        let free: Vec<usize> =
            (0..gradient.len()).filter(|&i| room(i) > margin.min(gradient[i].abs())).collect();
        let among_free = |vector: &[f64]| free.iter().map(|&i| vector[i]).collect::<Vec<_>>();
        let pairs: Vec<_> = (self.pairs.iter().map(|(s, y)| (among_free(s), among_free(y))))
            .filter(|(s, y)| dot(s, y) > 1e-8 * (dot(s, s) * dot(y, y)).sqrt())
            .collect();

        let mut newton = among_free(gradient);
        let mut shares = Vec::with_capacity(pairs.len());
        for (s, y) in pairs.iter().rev() {
            shares.push(dot(s, &newton) / dot(s, y));
            add_scaled(&mut newton, -shares[shares.len() - 1], y);
        }
        if !self.solve_curvature(&free, &mut newton) {
            let first_scale = 1.0 / dot(&newton, &newton).sqrt().max(f64::MIN_POSITIVE);
            let scale = pairs.last().map_or(first_scale, |(s, y)| dot(s, y) / dot(y, y));
            newton.iter_mut().for_each(|x| *x *= scale);
        }
        for ((s, y), share) in pairs.iter().zip(shares.iter().rev()) {
            let correction = share - dot(y, &newton) / dot(s, y);
            add_scaled(&mut newton, correction, s);
        }
        let mut direction = downhill.to_vec();
        free.iter().zip(newton).for_each(|(&i, x)| direction[i] = -x);
        direction
    }

    /// Damping by the gradient keeps steps short along coordinates where the curvature vanishes.
    fn solve_curvature(&self, free: &[usize], vector: &mut [f64]) -> bool {
        let Some(curvature) = &self.current.curvature else { return false };
        let mut damped =
            Matrix::from_fn(free.len(), free.len(), |i, j| curvature[(free[i], free[j])]);
        for (i, &coordinate) in free.iter().enumerate() {
            let slope = self.current.gradient[coordinate].abs();
            damped[(i, i)] += slope / self.settings.longest_step + 1e-9 * (1.0 + damped[(i, i)]);
        }
        let Ok(root) = Triangle::factor(damped) else { return false };
        let mut solution = Matrix::column(vector);
        root.solve(&mut solution, 0);
        root.solve_transposed(&mut solution, 0);
        vector.copy_from_slice(solution.col(0));
        true
    }

    fn along(&self, direction: &[f64], step: f64) -> Vec<f64> {
        let each = self.point.iter().zip(direction).zip(&self.bounds);
        each.map(|((x, towards), &(low, high))| (x + step * towards).max(low).min(high)).collect()
    }
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(x, y)| x - y).collect()
}

fn largest(vector: &[f64]) -> f64 {
    vector.iter().fold(0.0, |most, x| most.max(x.abs()))
}
