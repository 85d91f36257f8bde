//! Closed-form averages of products of Matérn kernels along one input.
//!
//! In scaled units a kernel or its slope is f(s) e⁻ˢ at distance s, for a quadratic f. With two
//! centres D apart, the line falls into three pieces, and each carries the factor e⁻ᴰ. Between the
//! centres what is left is a quartic. Beyond either, the other's quadratic is expanded about D,
//! which leaves moments of that centre alone. No term grows, and for values none is subtracted.

use std::sync::Arc;

use pulp::{Simd, WithSimd};

use super::{Axis, AxisOverlaps, Side, add_powers, outward};
use crate::kernel::Family;
use crate::simd::{self, Lanes};
use crate::{Matrix, Result};

type Quadratic = [f64; 3];

/// A quadratic to the right of a centre, and the sign that it takes to the left.
#[derive(Clone, Copy)]
struct Shape {
    right: Quadratic,
    parity: f64,
}

#[derive(Clone)]
pub struct MaternAxis {
    rate: f64,
    bounds: (f64, f64),
    value: Shape,
    slope: Shape,
    of_sites: Side,
    sites: Vec<f64>,
    /// For the left and the right of each site, ∫ sᵏ f(s) e⁻²ˢ ds within the bounds.
    moments: [[Vec<f64>; 3]; 2],
}

impl MaternAxis {
    pub fn new(
        family: Family,
        lengthscale: f64,
        bounds: (f64, f64),
        sites: &[f64],
        of_sites: Side,
    ) -> Self {
        let (rate, third) = (family.rate() / lengthscale, 1.0 / 3.0);
        let (value, fall) = match family {
            Family::Matern12 => ([1.0, 0.0, 0.0], [1.0, 0.0, 0.0]),
            Family::Matern32 => ([1.0, 1.0, 0.0], [0.0, 1.0, 0.0]),
            _ => ([1.0, 1.0, third], [0.0, third, third]),
        };
        let (value, slope) = (
            Shape { right: value, parity: 1.0 },
            Shape { right: fall.map(|x| x * rate), parity: -1.0 },
        );
        let mut axis = Self {
            rate,
            bounds,
            value,
            slope,
            of_sites,
            sites: Vec::new(),
            moments: Default::default(),
        };
        sites.iter().for_each(|&site| axis.push(site));
        axis
    }

    fn shape(&self, side: Side) -> Shape {
        if side == Side::Value { self.value } else { self.slope }
    }

    fn push(&mut self, site: f64) {
        let (moments, _) = self.about(site, self.shape(self.of_sites));
        self.sites.push(site);
        self.moments
            .iter_mut()
            .flatten()
            .zip(moments.as_flattened())
            .for_each(|(all, &moment)| all.push(moment));
    }

    /// The scaled distances that the bounds span to the left of a position, and to its right.
    fn spans(&self, position: f64) -> [(f64, f64); 2] {
        let (low, high) =
            (self.rate * (self.bounds.0 - position), self.rate * (self.bounds.1 - position));
        [(-high, -low), (low, high)]
    }

    /// The signed moments on either side of a centre, and its integrals with powers.
    fn about(&self, position: f64, shape: Shape) -> ([Quadratic; 2], [f64; 3]) {
        let (mut moments, mut powers, [a, b, c]) = ([[0.0; 3]; 2], [0.0; 3], shape.right);
        let sides = [(-1.0, shape.parity), (1.0, 1.0)];
        for ((moments, (from, to)), (direction, sign)) in
            moments.iter_mut().zip(self.spans(position)).zip(sides)
        {
            outward(from, to, 45.0, 3.0, |s, weight| {
                let decay = (-s).exp();
                let term = weight * sign * (a + s * (b + s * c)) * decay;
                add_powers(&mut powers, term, position + direction * s / self.rate);
                moments
                    .iter_mut()
                    .zip([1.0, s, s * s])
                    .for_each(|(sum, power)| *sum += term * decay * power);
            });
        }
        (moments, powers)
    }

    fn length(&self) -> f64 {
        self.rate * (self.bounds.1 - self.bounds.0)
    }
}

impl Axis for MaternAxis {
    fn overlaps(&self, positions: &[f64], side: Side) -> Result<AxisOverlaps> {
        let mut all = AxisOverlaps {
            sites: Matrix::zeros(self.sites.len(), positions.len()),
            powers: vec![],
            own: vec![],
        };
        for (out, &position) in all.sites.columns_mut().into_iter().zip(positions) {
            let shape = self.shape(side);
            let (moments, powers) = self.about(position, shape);
            simd::arch().dispatch(WithSites { axis: self, position, shape, moments, out });
            all.powers.push(powers.map(|integral| integral / self.length()));
            let own: f64 =
                moments.iter().map(|moments| emulant_dense::dot(moments, &self.value.right)).sum();
            all.own.push(own / self.length());
        }
        Ok(all)
    }

    fn with_site(&self, position: f64) -> Result<Arc<dyn Axis>> {
        let mut axis = self.clone();
        axis.push(position);
        Ok(Arc::new(axis))
    }
}

struct WithSites<'a> {
    axis: &'a MaternAxis,
    position: f64,
    shape: Shape,
    moments: [Quadratic; 2],
    out: &'a mut [f64],
}

/// ∫ f(s + D) times whatever has these moments.
#[inline(always)]
fn beyond<S: Simd>(gap: Lanes<S>, [a, b, c]: Quadratic, moments: [Lanes<S>; 3]) -> Lanes<S> {
    gap.polynomial([a, b, c]) * moments[0]
        + gap.polynomial([b, 2.0 * c]) * moments[1]
        + moments[2] * c
}

impl WithSimd for WithSites<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (axis, own, theirs) = (self.axis, self.shape, self.axis.shape(self.axis.of_sites));
        let ([left, right], zero) = (axis.spans(self.position), Lanes::splat(simd, 0.0));
        let spread = 0.15f64.sqrt();
        let three_point_rule =
            [(0.5 - spread, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.5 + spread, 5.0 / 18.0)];
        for first in (0..axis.sites.len()).step_by(S::F64_LANES) {
            let offset = (Lanes::load(simd, &axis.sites[first..]) - self.position) * axis.rate;
            // Each choice reads: if the site lies to the left, the first; else the second.
            macro_rules! by_side {
                ($left:expr, $right:expr) => {
                    offset.if_below(0.0, zero + $left, zero + $right)
                };
            }
            let (gap, mut near, mut far) = (offset.abs(), [zero; 3], [zero; 3]);
            for k in 0..3 {
                near[k] = by_side!(self.moments[1][k], self.moments[0][k] * theirs.parity);
                let [to_left, to_right] =
                    [&axis.moments[0][k][first..], &axis.moments[1][k][first..]];
                far[k] =
                    by_side!(Lanes::load(simd, to_left) * own.parity, Lanes::load(simd, to_right));
            }
            let from = by_side!(left.0, right.0).max(zero).min(gap);
            let length = by_side!(left.1, right.1).max(zero).min(gap) - from;
            let mut between = zero;
            for (node, weight) in three_point_rule {
                let s = from + length * node;
                between =
                    between + s.polynomial(own.right) * (gap - s).polynomial(theirs.right) * weight;
            }
            let sum = between * length * by_side!(own.parity, theirs.parity)
                + beyond(gap, theirs.right, near)
                + beyond(gap, own.right, far);
            let average = sum * (gap * -1.0).exp() * (1.0 / axis.length());
            gap.if_below(100.0, average, zero).store(&mut self.out[first..]);
        }
    }
}
