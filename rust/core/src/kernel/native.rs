//! The built-in kernels, vectorised and threaded.

use pulp::Arch;

use super::profile::{Family, Matern, Power, Radial};
use super::sweep::{Packed, Sweep, Task};
use super::{Kernel, Scales, Visitor, Weights};
use crate::{Matrix, Result, simd, threads};

const POINTS_PER_TASK: usize = 32;

#[derive(Clone, Copy, Debug)]
pub struct Native {
    family: Family,
    arch: Arch,
}

impl Native {
    pub fn new(family: Family) -> Self {
        Self { family, arch: simd::arch() }
    }

    fn rates(&self, scales: &Scales) -> Vec<f64> {
        scales.lengthscales.iter().map(|lengthscale| self.family.rate() / lengthscale).collect()
    }

    /// Column j of `out` receives the task's result for point j.
    fn run(&self, task: Task, scales: &Scales, sites: &Matrix, points: &Matrix, out: &mut Matrix) {
        let worthwhile = sites.rows() * points.rows() * (sites.cols() + 4) > 1_000_000;
        let rates = self.rates(scales);
        let (sites, points) = (&Packed::new(sites, &rates), &Packed::new(points, &rates));
        let mut columns = out.columns_mut();
        let size = if worthwhile { POINTS_PER_TASK } else { columns.len().max(1) };
        let pieces = threads::blocks(columns.len(), size).into_iter().zip(columns.chunks_mut(size));
        threads::map(pieces.collect(), worthwhile, |(which, out)| {
            macro_rules! sweep {
                ($profile:expr) => {
                    self.arch.dispatch(Sweep { profile: $profile, task, sites, points, which, out })
                };
            }
            match self.family {
                Family::Matern12 => sweep!(Matern::<1>),
                Family::Matern32 => sweep!(Matern::<3>),
                Family::Matern52 => sweep!(Matern::<5>),
                Family::Gaussian => sweep!(Radial::<0>),
                Family::PowerExponential { power } => sweep!(Power(power)),
                Family::RadialMatern32 => sweep!(Radial::<3>),
                Family::RadialMatern52 => sweep!(Radial::<5>),
            }
        });
    }
}

impl Kernel for Native {
    fn fill(
        &self,
        scales: &Scales,
        sites: &Matrix,
        points: &Matrix,
        out: &mut Matrix,
    ) -> Result<()> {
        self.run(Task::Correlate { lower: false }, scales, sites, points, out);
        Ok(())
    }

    fn fill_lower(&self, scales: &Scales, sites: &Matrix, out: &mut Matrix) -> Result<()> {
        self.run(Task::Correlate { lower: true }, scales, sites, sites, out);
        Ok(())
    }

    fn derivatives(&self, scales: &Scales, sites: &Matrix, visit: Visitor) -> Result<()> {
        let mut derivative = Matrix::zeros(sites.rows(), sites.rows());
        for input in 0..sites.cols() {
            self.run(Task::Derivative { input }, scales, sites, sites, &mut derivative);
            visit(input, &derivative);
        }
        Ok(())
    }

    fn sums(
        &self,
        scales: &Scales,
        sites: &Matrix,
        tangents: Option<&Matrix>,
        weights: Weights,
    ) -> Result<Matrix> {
        let packed = tangents.map(|tangents| Packed::new(tangents, &self.rates(scales)));
        let mut sums = Matrix::zeros(sites.cols() + tangents.map_or(0, Matrix::cols), sites.rows());
        self.run(
            Task::Sums { weights, tangents: packed.as_ref() },
            scales,
            sites,
            sites,
            &mut sums,
        );
        Ok(sums.transposed())
    }

    fn point_gradient(
        &self,
        scales: &Scales,
        sites: &Matrix,
        points: &Matrix,
        weights: &Matrix,
    ) -> Result<Matrix> {
        let mut slopes = Matrix::zeros(points.cols(), points.rows());
        self.run(Task::Gradient { weights }, scales, sites, points, &mut slopes);
        let rates = self.rates(scales);
        Ok(Matrix::from_fn(points.rows(), points.cols(), |j, l| slopes[(l, j)] * rates[l]))
    }

    fn family(&self) -> Option<Family> {
        Some(self.family)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sampling::{generator, latin_hypercube};

    /// The textbook formulas, with the trait's finite differences for all else.
    struct Plain(Family);

    impl Plain {
        fn of_distance(&self, t: f64) -> f64 {
            let s = self.0.rate() * t;
            match self.0 {
                Family::Matern12 => (-s).exp(),
                Family::Matern32 | Family::RadialMatern32 => (1.0 + s) * (-s).exp(),
                Family::Matern52 | Family::RadialMatern52 => (1.0 + s + s * s / 3.0) * (-s).exp(),
                Family::Gaussian => (-s * s / 2.0).exp(),
                Family::PowerExponential { power } => (-s.powf(power)).exp(),
            }
        }
    }

    impl Kernel for Plain {
        fn fill(
            &self,
            scales: &Scales,
            sites: &Matrix,
            points: &Matrix,
            out: &mut Matrix,
        ) -> Result<()> {
            *out = Matrix::from_fn(sites.rows(), points.rows(), |i, j| {
                let each = (0..sites.cols())
                    .map(|l| (sites[(i, l)] - points[(j, l)]).abs() / scales.lengthscales[l]);
                match self.0.is_product() {
                    true => each.map(|t| self.of_distance(t)).product(),
                    false => self.of_distance(each.map(|t| t * t).sum::<f64>().sqrt()),
                }
            });
            Ok(())
        }
    }

    fn every_kernel() -> impl Iterator<Item = Native> {
        use Family::*;
        let power = PowerExponential { power: 1.9 };
        [Matern12, Matern32, Matern52, Gaussian, power, RadialMatern32, RadialMatern52]
            .into_iter()
            .flat_map(|family| {
                simd::available().into_iter().map(move |arch| Native { family, arch })
            })
    }

    #[test]
    fn every_path_matches_the_plain_formulas_and_their_differences() {
        let rng = &mut generator(1);
        let [sites, tangents, points] = [19, 19, 5].map(|count| latin_hypercube(count, 3, rng));
        let weights = latin_hypercube(19, 19, rng);
        let scales = &Scales { lengthscales: vec![0.3, 0.8, 2.0], shape: vec![] };
        let results = |kernel: &dyn Kernel| {
            let mut all = vec![
                kernel.between(scales, &sites, &points).unwrap(),
                kernel.point_gradient(scales, &sites, &points, &weights).unwrap(),
                kernel
                    .sums(scales, &sites, Some(&tangents), Weights::BelowDiagonal(&weights))
                    .unwrap(),
                kernel.sums(scales, &sites, None, Weights::Vector(weights.col(0))).unwrap(),
            ];
            kernel.derivatives(scales, &sites, &mut |_, matrix| all.push(matrix.clone())).unwrap();
            all
        };
        for native in every_kernel() {
            for (case, (ours, plain)) in
                results(&native).iter().zip(results(&Plain(native.family))).enumerate()
            {
                let gaps =
                    Matrix::from_fn(ours.rows(), ours.cols(), |i, j| ours[(i, j)] - plain[(i, j)]);
                let tolerance = if case == 0 { 1e-14 } else { 1e-7 };
                let close =
                    (0..gaps.cols()).all(|j| gaps.col(j).iter().all(|gap| gap.abs() < tolerance));
                assert!(close, "{native:?}, case {case}");
            }
        }
    }

    #[test]
    fn distant_points_in_many_inputs_are_uncorrelated_without_overflow() {
        let (sites, points) = (Matrix::zeros(3, 200), Matrix::from_fn(1, 200, |_, _| 1e100));
        let scales = &Scales { lengthscales: vec![1e-3; 200], shape: vec![] };
        for native in every_kernel() {
            assert_eq!(native.between(scales, &sites, &points).unwrap().col(0), [0.0; 3]);
            let gradient =
                native.point_gradient(scales, &sites, &points, &Matrix::column(&[1.0; 3]));
            assert_eq!(gradient.unwrap().row(0), [0.0; 200]);
        }
    }
}
