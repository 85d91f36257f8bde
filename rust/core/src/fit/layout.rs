//! The map between named parameters and the optimizer's vector.

use super::{Fitter, NoiseTerm, Range};
use crate::kernel::{Category, Covariance, Scales, category};
use crate::optimize::Coordinate;
use crate::{Error, Result};

const WARP_BOUND: f64 = 7.0;
/// The bound on a category's own parameters, which their priors keep them well inside.
const CATEGORY_BOUND: f64 = 15.0;

#[derive(Clone)]
pub struct Parameters {
    pub covariance: Covariance,
    /// Added to the pattern's log λ, or to its log variance if the noise is absolute.
    pub level: f64,
    pub signal: Option<f64>,
    pub dof: Option<f64>,
    pub pattern: Vec<f64>,
}

/// Slots are, in order: the covariance's parameters, the level, log ν, log(dof − 2), the pattern's.
pub struct Layout {
    /// For each slot, its fixed value and its place among the free coordinates, if it has one.
    slots: Vec<(f64, Option<usize>)>,
    pub coordinates: Vec<Coordinate>,
    template: Parameters,
}

impl Layout {
    pub fn new(fitter: &Fitter, noise: &NoiseTerm, start: Option<&Parameters>) -> Result<Self> {
        let options = &fitter.options;
        let d = fitter.data.inputs();
        if !category::are_sound(&options.categories, d) {
            return Err(Error::Input("The categorical inputs do not fit the data.".into()));
        }
        let mut all = covariance_coordinates(fitter)?;
        let scales = Scales { lengthscales: vec![1.0; d], shape: vec![1.0; options.shape.len()] };
        let covariance = Covariance {
            categories: options.categories.clone(),
            ..Covariance::new(fitter.kernel.clone(), scales, vec![0.0; options.warp.len()])
        };
        let signal = options.signal.or(noise.is_absolute.then(Range::default));
        let unused = Range::fixed(1.0);
        all.push(noise.level.unwrap_or(unused).resolve_log(
            noise.usual_level,
            (1e-12, 1e6),
            (1e-4, 1.0),
        ));
        all.push(signal.unwrap_or(unused).resolve_log(1.0, (1e-8, 1e10), (0.3, 10.0)));
        all.push(options.dof.map_or(unused, |dof| dof.map(|x| x - 2.0)).resolve_log(
            8.0,
            (0.1, 1e3),
            (1.0, 30.0),
        ));
        all.extend(noise.pattern.coordinates());

        let template = Parameters {
            covariance,
            level: 0.0,
            signal: signal.map(|_| 1.0),
            dof: options.dof.map(|_| 3.0),
            pattern: vec![],
        };
        for (slot, value) in start.map(|start| carried_over(start, &template)).into_iter().flatten()
        {
            if let Some(coordinate) = all.get_mut(slot) {
                coordinate.start = value.max(coordinate.bounds.0).min(coordinate.bounds.1);
            }
        }
        let mut layout = Self { slots: Vec::new(), coordinates: Vec::new(), template };
        for (slot, coordinate) in all.into_iter().enumerate() {
            if options.shared && (1..d).contains(&slot) {
                layout.slots.push(layout.slots[0]);
                continue;
            }
            let is_free = coordinate.bounds.0 < coordinate.bounds.1;
            layout.slots.push((coordinate.start, is_free.then_some(layout.coordinates.len())));
            layout.coordinates.extend(is_free.then_some(coordinate));
        }
        Ok(layout)
    }

    /// The slot of the level; those of log ν, log(dof − 2) and the pattern follow it.
    pub fn level_slot(&self) -> usize {
        self.template.covariance.count()
    }

    pub fn has_pattern(&self) -> bool {
        self.slots.len() > self.level_slot() + 3
    }

    pub fn place_of(&self, slot: usize) -> Option<usize> {
        self.slots[slot].1
    }

    pub fn decode(&self, point: &[f64]) -> Parameters {
        let mut values =
            self.slots.iter().map(|&(fixed, place)| place.map_or(fixed, |place| point[place]));
        let mut next = || values.next().unwrap_or_default();
        let mut parameters = self.template.clone();
        let Covariance { scales, warp, categories, .. } = &mut parameters.covariance;
        scales.lengthscales.iter_mut().chain(&mut scales.shape).for_each(|x| *x = next().exp());
        warp.iter_mut().for_each(|strength| *strength = next());
        categories.iter_mut().flat_map(Category::parameters_mut).for_each(|x| *x = next());
        parameters.level = next();
        parameters.signal = parameters.signal.and(Some(next().exp()));
        parameters.dof = parameters.dof.and(Some(next().exp() + 2.0));
        parameters.pattern = values.collect();
        parameters
    }

    /// Derivatives by slot, summed onto the free coordinates.
    pub fn gather(&self, by_slot: &[f64]) -> Vec<f64> {
        let mut gathered = vec![0.0; self.coordinates.len()];
        for ((_, place), derivative) in self.slots.iter().zip(by_slot) {
            place.inspect(|&place| gathered[place] += derivative);
        }
        gathered
    }

    /// Each slot that rests on a bound, and whether on the upper one.
    pub fn on_bounds(&self, point: &[f64]) -> Vec<(usize, bool)> {
        let resting = |slot: usize| {
            let place = self.place_of(slot)?;
            let (low, high) = self.coordinates[place].bounds;
            let at_top = point[place] > high - 1e-6;
            (at_top || point[place] < low + 1e-6).then_some((slot, at_top))
        };
        (0..self.level_slot() + 3).filter_map(resting).collect()
    }
}

fn covariance_coordinates(fitter: &Fitter) -> Result<Vec<Coordinate>> {
    let (options, d) = (&fitter.options, fitter.data.inputs());
    let shape = options.shape.iter().map(|range| {
        let start = range.start.unwrap_or(1.0);
        range.resolve_log(start, (start * 1e-4, start * 1e4), (start / 5.0, start * 5.0))
    });
    let shape: Vec<Coordinate> = shape.collect();
    let shape_starts: Vec<f64> = shape.iter().map(|coordinate| coordinate.start.exp()).collect();
    let scales = Scales { lengthscales: Vec::new(), shape: shape_starts };
    let plain = Covariance {
        categories: options.categories.iter().map(Category::plain).collect(),
        ..Covariance::new(fitter.kernel.clone(), scales, Vec::new())
    };
    let bounds = options.bounds.of(&fitter.data, &plain)?;
    // Distances grow as √d, and the sites' spacing shrinks as n^(−1/d).
    let (diagonal, spacing) =
        ((d as f64).sqrt(), (fitter.data.size() as f64).powf(-1.0 / d as f64));
    let likely = ((0.3 * spacing).max(0.02) * diagonal, 1.5 * diagonal);
    let lengthscales = (0..d).map(|l| {
        let range = options.lengthscales.get(l).copied().unwrap_or_default();
        let start = 0.4 * diagonal;
        Coordinate { is_log_lengthscale: true, ..range.resolve_log(start, bounds, likely) }
    });
    let warp =
        options.warp.iter().map(|range| range.resolve(0.0, (-WARP_BOUND, WARP_BOUND), (0.0, 0.0)));
    // Every start is unwarped, so that none favours one end of an input.
    let warp = warp.map(|coordinate| Coordinate {
        likely: (coordinate.start, coordinate.start),
        ..coordinate
    });
    let of_categories = options.categories.iter().flat_map(Category::parameters).map(|start| {
        let range = if options.hold_categories { Range::fixed(start) } else { Range::default() };
        let coordinate = range.resolve(start, (-CATEGORY_BOUND, CATEGORY_BOUND), (start, start));
        Coordinate { likely: (coordinate.start, coordinate.start), ..coordinate }
    });
    Ok(lengthscales.chain(shape).chain(warp).chain(of_categories).collect())
}

/// The slots, laid out as in `template`, for which an earlier fit has a value.
fn carried_over(start: &Parameters, template: &Parameters) -> Vec<(usize, f64)> {
    let (old, new) = (&start.covariance, &template.covariance);
    let (d, level) = (new.scales.lengthscales.len(), new.count());
    let mut values: Vec<_> = old.scales.lengthscales.iter().map(|x| x.ln()).enumerate().collect();
    values.extend((d..new.scales.count()).zip(old.scales.shape.iter().map(|x| x.ln())));
    let mut slot = new.first_of_categories();
    values.extend((new.scales.count()..slot).zip(old.warp.iter().copied()));
    for (old, new) in old.categories.iter().zip(&new.categories) {
        values.extend((slot..).zip(old.parameters()).filter(|_| old.has_form_of(new)));
        slot += new.count();
    }
    values.extend(start.level.is_finite().then_some((level, start.level)));
    values.extend(start.signal.map(|signal| (level + 1, signal.ln())));
    values.extend(start.dof.map(|dof| (level + 2, (dof - 2.0).ln())));
    values.extend((level + 3..).zip(start.pattern.iter().copied()));
    values
}
