//! What a problem and an optimizer tell each other.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Matrix, Result};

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

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stop {
    SmallGradient,
    SmallDecrease,
    IterationLimit,
    /// No lower value lies along the direction, as happens at the level of rounding.
    LineSearchFailed,
    UndefinedStart,
    /// Every parameter is fixed.
    NothingFree,
    /// An optimizer outside the core returned.
    Returned,
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub iterations: usize,
    /// On the largest entry of the projected gradient.
    pub gradient_tolerance: f64,
    /// On the decrease that the last step made and the next one promises.
    pub value_tolerance: f64,
    /// No coordinate moves farther on a line search's first try.
    pub longest_step: f64,
    pub line_search_tries: usize,
    pub memory: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            iterations: 1000,
            gradient_tolerance: 1e-7,
            value_tolerance: 1e-14,
            longest_step: f64::INFINITY,
            line_search_tries: 30,
            memory: 12,
        }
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
