//! The vector loops that take a few points past all the sites.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::Weights;
use super::profile::Profile;
use crate::Matrix;
use crate::simd::Lanes;

/// Smaller correlations become 0: their products would be subnormal, which stalls the factoring.
const NEGLIGIBLE: f64 = 1e-30;

/// Sites in groups of `GROUP`, input by input, so that a sweep reads memory in order.
pub struct Packed {
    values: Matrix,
    count: usize,
}

/// The widest vector. Narrower ones take a group in several steps.
const GROUP: usize = 8;

impl Packed {
    /// Input l is multiplied by `rates[l]`.
    pub fn new(sites: &Matrix, rates: &[f64]) -> Self {
        let mut values = Matrix::zeros(GROUP * rates.len(), sites.rows().div_ceil(GROUP));
        for (l, rate) in rates.iter().enumerate() {
            for (group, members) in sites.col(l).chunks(GROUP).enumerate() {
                let slots = &mut values.col_mut(group)[l * GROUP..];
                slots.iter_mut().zip(members).for_each(|(slot, x)| *slot = x * rate);
            }
        }
        Self { values, count: sites.rows() }
    }

    #[inline(always)]
    fn group(&self, site: usize) -> &[[f64; GROUP]] {
        self.values.col(site / GROUP).as_chunks().0
    }

    #[inline(always)]
    fn copy_point(&self, site: usize, point: &mut [f64]) {
        point.iter_mut().zip(self.group(site)).for_each(|(x, group)| *x = group[site % GROUP]);
    }

    fn inputs(&self) -> usize {
        self.values.rows() / GROUP
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, group: &[f64; GROUP], site: usize) -> Lanes<S> {
    Lanes::load(simd, &group[site % GROUP / S::F64_LANES * S::F64_LANES..][..S::F64_LANES])
}

/// What to make of each point, written to one slice a point.
#[derive(Clone, Copy)]
pub enum Task<'a> {
    /// Correlations with the sites; if `lower`, from about the point's own row on.
    Correlate { lower: bool },
    /// ∂k/∂ log ℓ for one input, with every site.
    Derivative { input: usize },
    /// Σ_i w_i ∂k/∂ log ℓ_l for each l, then Σ_i w_i ∂k/∂Δ_l (v_jl − v_il) with tangents v.
    Sums { weights: Weights<'a>, tangents: Option<&'a Packed> },
    /// Σ_i w_ij ∂k/∂Δ_l.
    Gradient { weights: &'a Matrix },
}

pub struct Sweep<'a, 'b, P> {
    pub profile: P,
    pub task: Task<'a>,
    pub sites: &'a Packed,
    pub points: &'a Packed,
    pub which: Range<usize>,
    pub out: &'a mut [&'b mut [f64]],
}

impl<P: Profile> WithSimd for Sweep<'_, '_, P> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (d, zero) = (self.sites.inputs(), Lanes::splat(simd, 0.0));
        let mut pass = Pass {
            simd,
            profile: self.profile,
            sites: self.sites,
            point: vec![0.0; d],
            tangent: vec![0.0; d],
            inputs: vec![
                Input {
                    delta: zero,
                    polynomial: zero,
                    fall: zero,
                    first: zero,
                    second: zero
                };
                d
            ],
            padded: vec![0.0; self.sites.count.next_multiple_of(GROUP)],
        };
        for (j, out) in self.which.zip(self.out) {
            self.points.copy_point(j, &mut pass.point);
            match self.task {
                Task::Correlate { lower } => pass.correlate(if lower { j } else { 0 }, out),
                Task::Derivative { input } => pass.derivative(input, out),
                Task::Sums { weights, tangents } => {
                    tangents.inspect(|tangents| tangents.copy_point(j, &mut pass.tangent));
                    match tangents {
                        Some(tangents) => {
                            pass.accumulate::<MOVING>(weights.of_site(j), tangents, out)
                        }
                        None => pass.accumulate::<STRETCHING>(weights.of_site(j), self.sites, out),
                    }
                }
                Task::Gradient { weights } => {
                    pass.accumulate::<SHIFTING>((0, weights.col(j)), self.sites, out)
                }
            }
        }
    }
}

const STRETCHING: u8 = 0;
const MOVING: u8 = 1;
const SHIFTING: u8 = 2;

#[derive(Clone, Copy)]
struct Input<S: Simd> {
    delta: Lanes<S>,
    polynomial: Lanes<S>,
    /// The share's fall times the polynomials of the inputs before it.
    fall: Lanes<S>,
    first: Lanes<S>,
    second: Lanes<S>,
}

struct Pass<'a, S: Simd, P> {
    simd: S,
    profile: P,
    sites: &'a Packed,
    point: Vec<f64>,
    tangent: Vec<f64>,
    inputs: Vec<Input<S>>,
    padded: Vec<f64>,
}

impl<S: Simd, P: Profile> Pass<'_, S, P> {
    /// The sum of terms and product of polynomials with the sites from `site` on, one a lane.
    #[inline(always)]
    fn gather<const KEEP: bool>(&mut self, site: usize) -> (Lanes<S>, Lanes<S>) {
        let (mut sum, mut product) = (Lanes::splat(self.simd, 0.0), Lanes::splat(self.simd, 1.0));
        for ((group, &x), input) in
            self.sites.group(site).iter().zip(&self.point).zip(&mut self.inputs)
        {
            let delta = Lanes::splat(self.simd, x) - load(self.simd, group, site);
            let share = self.profile.share(delta);
            if KEEP {
                input.delta = delta;
                input.fall = share.fall;
            }
            if KEEP && P::HAS_POLYNOMIAL {
                input.polynomial = share.polynomial;
                input.fall = share.fall * product;
            }
            sum = sum + share.term;
            if P::HAS_POLYNOMIAL {
                product = product * share.polynomial;
            }
        }
        (sum, product)
    }

    #[inline(always)]
    fn correlate(&mut self, first: usize, out: &mut [f64]) {
        let (out, zero) = (&mut out[..self.sites.count], Lanes::splat(self.simd, 0.0));
        for site in (first / GROUP * GROUP..self.sites.count).step_by(S::F64_LANES) {
            let (sum, product) = self.gather::<false>(site);
            let value = sum.if_below(P::REACH, self.profile.decay(sum).0 * product, zero);
            value.if_below(NEGLIGIBLE, zero, value).store(&mut out[site..]);
        }
    }

    #[inline(always)]
    fn derivative(&mut self, input: usize, out: &mut [f64]) {
        for site in (0..self.sites.count).step_by(S::F64_LANES) {
            let (sum, _) = self.gather::<true>(site);
            let mut value =
                self.profile.decay(sum).1 * self.inputs[input].fall * self.inputs[input].delta;
            for later in self.inputs[input + 1..].iter().filter(|_| P::HAS_POLYNOMIAL) {
                value = value * later.polynomial;
            }
            sum.if_below(P::REACH, value, sum.constant(0.0)).store(&mut out[site..]);
        }
    }

    /// Polynomials of later inputs are multiplied in on the way back, which spares a division.
    #[inline(always)]
    fn accumulate<const KIND: u8>(
        &mut self,
        (first, weights): (usize, &[f64]),
        tangents: &Packed,
        out: &mut [f64],
    ) {
        let (simd, count, start) = (self.simd, self.sites.count, first / GROUP * GROUP);
        let zero = Lanes::splat(simd, 0.0);
        self.padded[start..first].fill(0.0);
        self.padded[first..count].copy_from_slice(&weights[..count - first]);
        for input in &mut self.inputs {
            (input.first, input.second) = (zero, zero);
        }
        for site in (start..count).step_by(S::F64_LANES) {
            let (sum, _) = self.gather::<true>(site);
            let weight = Lanes::load(simd, &self.padded[site..][..S::F64_LANES]);
            let mut later = self.profile.decay(sum).1 * weight;
            let moves = tangents.group(site).iter().zip(&self.tangent);
            for (input, (group, &own)) in self.inputs.iter_mut().zip(moves).rev() {
                let fall = sum.if_below(P::REACH, later * input.fall, zero);
                if P::HAS_POLYNOMIAL {
                    later = later * input.polynomial;
                }
                input.first = if KIND == SHIFTING {
                    input.first - fall
                } else {
                    fall.mul_add(input.delta, input.first)
                };
                if KIND == MOVING {
                    input.second = fall.mul_add(load(simd, group, site) - own, input.second);
                }
            }
        }
        for (l, input) in self.inputs.iter().enumerate() {
            out[l] = input.first.sum();
            if KIND == MOVING {
                out[self.inputs.len() + l] = input.second.sum();
            }
        }
    }
}
