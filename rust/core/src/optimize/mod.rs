//! Minimising within a box.

mod clustering;
mod lbfgs;
mod multistart;

use std::sync::Arc;

pub use clustering::Clustering;
pub use lbfgs::{Lbfgs, Settings, Stop};
pub use multistart::Multistart;

use crate::{Error, Matrix, Result, threads};

const MOST_RETREATS: usize = 5;

/// How much of an [`Evaluation`] to compute.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Detail {
    Value,
    Gradient,
    /// The gradient, and the curvature if that is cheap.
    Step,
    Curvature,
}

#[derive(Clone, Debug, Default)]
pub struct Evaluation {
    /// Not finite where the function is not defined.
    pub value: f64,
    pub gradient: Vec<f64>,
    /// A positive semi-definite stand-in for the Hessian.
    pub curvature: Option<Matrix>,
}

impl Evaluation {
    pub fn undefined() -> Self {
        Self { value: f64::INFINITY, ..Self::default() }
    }
}

#[derive(Clone, Debug)]
pub struct Minimum {
    pub point: Vec<f64>,
    pub value: f64,
    pub stop: Stop,
}

/// One coordinate of a problem.
#[derive(Clone, Copy, Debug)]
pub struct Coordinate {
    pub start: f64,
    pub bounds: (f64, f64),
    /// Where other starts are worth drawing.
    pub likely: (f64, f64),
    pub is_log_lengthscale: bool,
}

pub trait Problem: Send + Sync {
    fn coordinates(&self) -> &[Coordinate];

    fn evaluate(&self, point: &[f64], detail: Detail) -> Result<Evaluation>;

    /// Whether to run starts side by side, as evaluations are too small to use the threads.
    fn is_small(&self) -> bool;

    /// The tolerances that suit this problem.
    fn settings(&self) -> Settings;

    fn start(&self) -> Vec<f64> {
        self.coordinates().iter().map(|coordinate| coordinate.start).collect()
    }

    fn bounds(&self) -> Vec<(f64, f64)> {
        self.coordinates().iter().map(|coordinate| coordinate.bounds).collect()
    }
}

pub trait Optimizer: Send + Sync {
    fn minimize(&self, problem: Arc<dyn Problem>, seed: u64) -> Result<Minimum>;
}

/// Run L-BFGS from one start to its end. A start without a value is usually one whose sites are
/// too alike, so it is moved to shorter lengthscales first.
pub fn descend(problem: &dyn Problem, mut start: Vec<f64>, settings: Settings) -> Result<Minimum> {
    let mut retreats = 0;
    let mut search = loop {
        let mut search = Lbfgs::new(start.clone(), problem.bounds(), settings);
        let Some(point) = search.ask() else { break search };
        let first = problem.evaluate(point, Detail::Step)?;
        let is_stuck = !first.value.is_finite() && retreats < MOST_RETREATS;
        search.tell(first);
        if !is_stuck {
            break search;
        }
        let each = start.iter_mut().zip(problem.coordinates());
        each.filter(|(_, coordinate)| coordinate.is_log_lengthscale).for_each(|(x, _)| *x -= 1.0);
        retreats += 1;
    };
    while let Some(point) = search.ask() {
        let evaluation = problem.evaluate(point, Detail::Step)?;
        search.tell(evaluation);
    }
    Ok(search.minimum())
}

/// The lowest end of the descents from several starts.
fn best_descent(
    problem: &dyn Problem,
    starts: Vec<Vec<f64>>,
    settings: Settings,
) -> Result<Minimum> {
    let ends = threads::map(starts, problem.is_small(), |start| descend(problem, start, settings));
    let ends = ends.into_iter().collect::<Result<Vec<_>>>()?;
    // An earlier start keeps a tie, so that rounding does not pick between equal modes.
    let best =
        ends.into_iter().reduce(|best, end| if end.value < best.value - 1e-5 { end } else { best });
    best.filter(|best| best.value.is_finite()).ok_or(Error::Singular)
}

/// `points`, from the lowest value to the highest.
fn ranked(problem: &dyn Problem, points: Vec<Vec<f64>>) -> Result<Vec<Vec<f64>>> {
    let value = |point: &Vec<f64>| Ok(problem.evaluate(point, Detail::Value)?.value);
    let values = threads::map(points.iter().collect(), problem.is_small(), value);
    let values = values.into_iter().collect::<Result<Vec<_>>>()?;
    Ok(crate::sampling::rising_order(&values).into_iter().map(|i| points[i].clone()).collect())
}
