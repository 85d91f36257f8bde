//! A vector of doubles with ordinary operators, and the `exp` and `ln` that pulp lacks.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};
use std::ops::{Add, Div, Mul, Sub};

use pulp::Simd;
use pulp::bytemuck::cast;

/// 2²⁰: added to a small whole number, it leaves that number in the low bits of the high word.
const HIGH_WORD: f64 = 1_048_576.0;
const EXPONENT_BITS: u64 = 0x7ff << 52;

#[derive(Clone, Copy)]
pub struct Lanes<S: Simd> {
    simd: S,
    values: S::f64s,
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self { simd, values: simd.splat_f64s(value) }
    }

    /// The first values of a slice, padded with zeros.
    #[inline(always)]
    pub fn load(simd: S, slice: &[f64]) -> Self {
        let whole = S::as_simd_f64s(slice).0.first();
        Self {
            simd,
            values: if let Some(&values) = whole { values } else { simd.partial_load_f64s(slice) },
        }
    }

    /// Write as many values as fit.
    #[inline(always)]
    pub fn store(self, slice: &mut [f64]) {
        match S::as_mut_simd_f64s(slice) {
            ([first, ..], _) => *first = self.values,
            (_, rest) => self.simd.partial_store_f64s(rest, self.values),
        }
    }

    #[inline(always)]
    fn with(self, values: S::f64s) -> Self {
        Self { simd: self.simd, values }
    }

    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        Self::splat(self.simd, value)
    }

    /// `self · factor + addend`.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        self.with(self.simd.mul_add_e_f64s(self.values, factor.values, addend.values))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.with(self.simd.abs_f64s(self.values))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.with(self.simd.sqrt_f64s(self.values))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.with(self.simd.min_f64s(self.values, other.values))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.with(self.simd.max_f64s(self.values, other.values))
    }

    /// `yes` where `self < bound`, and `no` elsewhere, NaN included.
    #[inline(always)]
    pub fn if_below(self, bound: f64, yes: Self, no: Self) -> Self {
        let mask = self.simd.less_than_f64s(self.values, self.constant(bound).values);
        self.with(self.simd.select_f64s(mask, yes.values, no.values))
    }

    /// −1, 0 or 1.
    #[inline(always)]
    pub fn sign(self) -> Self {
        let rest = self.if_below(f64::MIN_POSITIVE, self.constant(0.0), self.constant(1.0));
        self.if_below(0.0, self.constant(-1.0), rest)
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.simd.reduce_sum_f64s(self.values)
    }

    /// Coefficients run from the constant term up.
    #[inline(always)]
    pub fn polynomial<const N: usize>(self, coefficients: [f64; N]) -> Self {
        if N > 5 {
            // Even and odd powers make two chains, which halves the wait for each product.
            let square = self * self;
            let mut sums = [self.constant(coefficients[N - 1]), self.constant(coefficients[N - 2])];
            for power in (1..N - 2).rev() {
                let chain = (N - 1 - power) % 2;
                sums[chain] = sums[chain].mul_add(square, self.constant(coefficients[power]));
            }
            let higher = sums[(N - 1) % 2].mul_add(self, sums[N % 2]);
            return higher.mul_add(self, self.constant(coefficients[0]));
        }
        let mut sum = self.constant(coefficients[N - 1]);
        for power in (0..N - 1).rev() {
            sum = sum.mul_add(self, self.constant(coefficients[power]));
        }
        sum
    }

    /// Within two units in the last place, with the argument held to ±700.
    #[inline(always)]
    pub fn exp(self) -> Self {
        const ROUNDER: f64 = 6_755_399_441_055_744.0; // 1.5 · 2⁵²
        const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() >> 32 << 32);
        const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;
        const TAYLOR: [f64; 14] = {
            let (mut terms, mut k) = ([1.0; 14], 1);
            while k < 14 {
                terms[k] = terms[k - 1] / k as f64;
                k += 1;
            }
            terms
        };
        let (simd, x) = (self.simd, self.max(self.constant(-700.0)).min(self.constant(700.0)));
        let twos = x.mul_add(x.constant(LOG2_E), x.constant(ROUNDER)) - ROUNDER;
        let rest = twos.mul_add(x.constant(-LN_2_LOW), twos.mul_add(x.constant(-LN_2_HIGH), x));
        let power = if S::F64_LANES == 1 {
            x.constant(f64::from_bits(((twos.sum() + 1023.0) as u64) << 52))
        } else {
            let biased = cast((twos + (1023.0 + HIGH_WORD)).values);
            x.with(cast(simd.wrapping_dyn_shl_u32s(biased, simd.splat_u32s(20))))
        };
        rest.polynomial(TAYLOR) * power
    }

    /// For arguments that are not negative, to an absolute error of rounding; about −709 at 0.
    #[inline(always)]
    pub fn ln(self) -> Self {
        let simd = self.simd;
        if S::F64_LANES == 1 {
            return self.constant(self.sum().max(f64::MIN_POSITIVE).ln());
        }
        let exponent = simd.and_f64s(self.values, simd.splat_f64s(f64::from_bits(EXPONENT_BITS)));
        let shifted = cast(simd.wrapping_dyn_shr_u32s(cast(exponent), simd.splat_u32s(20)));
        let twos =
            self.with(simd.or_f64s(shifted, simd.splat_f64s(HIGH_WORD))) - (HIGH_WORD + 1022.5);
        let mantissa =
            self.with(simd.or_f64s(simd.xor_f64s(self.values, exponent), simd.splat_f64s(1.0)));
        let z = (mantissa - SQRT_2) / (mantissa + SQRT_2);
        let series: [f64; 11] = std::array::from_fn(|k| 2.0 / (2 * k + 1) as f64);
        twos.mul_add(self.constant(LN_2), z * (z * z).polynomial(series))
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $lanewise:ident) => {
        impl<S: Simd> $trait for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(self.simd.$lanewise(self.values, other.values))
            }
        }

        impl<S: Simd> $trait<f64> for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.constant(other))
            }
        }
    };
}

operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);

#[cfg(test)]
mod tests {
    use super::*;

    struct ExpAndLn(f64);

    impl pulp::WithSimd for ExpAndLn {
        type Output = (f64, f64);

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> (f64, f64) {
            let (x, lanes) = (Lanes::splat(simd, self.0), S::F64_LANES as f64);
            (x.exp().sum() / lanes, x.abs().ln().sum() / lanes)
        }
    }

    #[test]
    fn exp_and_ln_match_the_standard_library_on_every_path() {
        for arch in crate::simd::available() {
            for step in -5000..5000 {
                let x = (f64::from(step) + 0.5).powi(3) * 5.5e-9;
                let (exp, ln) = arch.dispatch(ExpAndLn(x));
                assert!((exp / x.exp() - 1.0).abs() < 5e-16, "exp({x})");
                assert!((ln - x.abs().ln()).abs() < 4e-15, "ln({x})");
            }
        }
    }
}
