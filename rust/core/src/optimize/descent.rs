//! The loop that drives L-BFGS, from one start or from several.

use super::{Detail, Lbfgs, Minimum, Problem, Settings};
use crate::sampling::rising_order;
use crate::{Error, Result, threads};

const MOST_RETREATS: usize = 5;

/// Runs L-BFGS from one start to its end. A start without a value is usually one whose sites are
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
pub fn best_descent(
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
pub fn ranked(problem: &dyn Problem, points: Vec<Vec<f64>>) -> Result<Vec<Vec<f64>>> {
    let value = |point: &Vec<f64>| Ok(problem.evaluate(point, Detail::Value)?.value);
    let values = threads::map(points.iter().collect(), problem.is_small(), value);
    let values = values.into_iter().collect::<Result<Vec<_>>>()?;
    Ok(rising_order(&values).into_iter().map(|i| points[i].clone()).collect())
}
