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

/// Vector `v` of the `N` in the step that begins at `site`.
#[inline(always)]
fn load<S: Simd, const N: usize>(simd: S, group: &[f64; GROUP], site: usize, v: usize) -> Lanes<S> {
    let step = N * S::F64_LANES;
    Lanes::load(simd, &group[site % GROUP / step * step + v * S::F64_LANES..][..S::F64_LANES])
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
        // Narrow vectors go in pairs, so that one's chain of operations hides the other's latency.
        if matches!(S::F64_LANES, 2 | 4) { self.run::<S, 2>(simd) } else { self.run::<S, 1>(simd) }
    }
}

impl<P: Profile> Sweep<'_, '_, P> {
    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        let (d, zero) = (self.sites.inputs(), Lanes::splat(simd, 0.0));
        let mut pass = Pass {
            simd,
            profile: self.profile,
            sites: self.sites,
            point: vec![0.0; d],
            tangent: vec![0.0; d],
            inputs: vec![
                Input {
                    delta: [zero; N],
                    polynomial: [zero; N],
                    fall: [zero; N],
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
struct Input<S: Simd, const N: usize> {
    delta: [Lanes<S>; N],
    polynomial: [Lanes<S>; N],
    /// The share's fall times the polynomials of the inputs before it.
    fall: [Lanes<S>; N],
    first: Lanes<S>,
    second: Lanes<S>,
}

/// Takes `N` vectors of sites at a step.
struct Pass<'a, S: Simd, P, const N: usize> {
    simd: S,
    profile: P,
    sites: &'a Packed,
    point: Vec<f64>,
    tangent: Vec<f64>,
    inputs: Vec<Input<S, N>>,
    padded: Vec<f64>,
}

impl<S: Simd, P: Profile, const N: usize> Pass<'_, S, P, N> {
    /// The sums of terms and products of polynomials with the sites from `site` on, one a lane.
    #[inline(always)]
    fn gather<const KEEP: bool>(&mut self, site: usize) -> ([Lanes<S>; N], [Lanes<S>; N]) {
        let simd = self.simd;
        let (mut sum, mut product) = ([Lanes::splat(simd, 0.0); N], [Lanes::splat(simd, 1.0); N]);
        for ((group, &x), input) in
            self.sites.group(site).iter().zip(&self.point).zip(&mut self.inputs)
        {
            for v in 0..N {
                let delta = Lanes::splat(simd, x) - load::<S, N>(simd, group, site, v);
                let share = self.profile.share(delta);
                if KEEP {
                    input.delta[v] = delta;
                    input.fall[v] = share.fall;
                }
                if KEEP && P::HAS_POLYNOMIAL {
                    input.polynomial[v] = share.polynomial;
                    input.fall[v] = share.fall * product[v];
                }
                sum[v] = sum[v] + share.term;
                if P::HAS_POLYNOMIAL {
                    product[v] = product[v] * share.polynomial;
                }
            }
        }
        (sum, product)
    }

    #[inline(always)]
    fn store(&self, values: [Lanes<S>; N], site: usize, out: &mut [f64]) {
        let count = self.sites.count;
        for (v, value) in values.into_iter().enumerate() {
            value.store(&mut out[count.min(site + v * S::F64_LANES)..count]);
        }
    }

    #[inline(always)]
    fn correlate(&mut self, first: usize, out: &mut [f64]) {
        let zero = Lanes::splat(self.simd, 0.0);
        for site in (first / GROUP * GROUP..self.sites.count).step_by(N * S::F64_LANES) {
            let (sums, mut values) = self.gather::<false>(site);
            for (value, sum) in values.iter_mut().zip(sums) {
                let whole = sum.if_below(P::REACH, self.profile.decay(sum).0 * *value, zero);
                *value = whole.if_below(NEGLIGIBLE, zero, whole);
            }
            self.store(values, site, out);
        }
    }

    #[inline(always)]
    fn derivative(&mut self, input: usize, out: &mut [f64]) {
        for site in (0..self.sites.count).step_by(N * S::F64_LANES) {
            let (sums, mut values) = self.gather::<true>(site);
            let (own, later) = (&self.inputs[input], &self.inputs[input + 1..]);
            for (v, sum) in sums.into_iter().enumerate() {
                let mut value = self.profile.decay(sum).1 * own.fall[v] * own.delta[v];
                for later in later.iter().filter(|_| P::HAS_POLYNOMIAL) {
                    value = value * later.polynomial[v];
                }
                values[v] = sum.if_below(P::REACH, value, sum.constant(0.0));
            }
            self.store(values, site, out);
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
        for site in (start..count).step_by(N * S::F64_LANES) {
            let ((sum, _), mut later) = (self.gather::<true>(site), [zero; N]);
            let weights = &self.padded.as_chunks().0[site / GROUP];
            for v in 0..N {
                later[v] = self.profile.decay(sum[v]).1 * load::<S, N>(simd, weights, site, v);
            }
            let moves = tangents.group(site).iter().zip(&self.tangent);
            for (input, (group, &own)) in self.inputs.iter_mut().zip(moves).rev() {
                for v in 0..N {
                    let fall = sum[v].if_below(P::REACH, later[v] * input.fall[v], zero);
                    if P::HAS_POLYNOMIAL {
                        later[v] = later[v] * input.polynomial[v];
                    }
                    input.first = if KIND == SHIFTING {
                        input.first - fall
                    } else {
                        fall.mul_add(input.delta[v], input.first)
                    };
                    if KIND == MOVING {
                        let moved = load::<S, N>(simd, group, site, v) - own;
                        input.second = fall.mul_add(moved, input.second);
                    }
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
