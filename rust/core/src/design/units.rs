//! From coded outputs to the user's units, in which criteria work.

use serde::Deserialize;

use crate::context::Context;
use crate::emulator::Emulator;
use crate::output::{OutputScale, Spread};
use crate::{Matrix, Result, threads};

/// How one coded output is standardised, and the scale on which it is modelled.
#[derive(Clone, Debug, Deserialize)]
pub struct OutputUnits {
    pub offset: f64,
    pub unit: f64,
    /// The predictive variance on the modelled scale that a ratio of 1 stands for.
    pub variance: f64,
    pub scale: OutputScale,
}

impl OutputUnits {
    /// On the modelled scale, from a coded mean and the ratios of the two variances.
    pub fn modelled(&self, mean: f64, latent: f64, noise: f64) -> Spread {
        Spread {
            mean: self.offset + self.unit * mean,
            latent: self.variance * latent,
            noise: self.variance * noise,
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
pub struct Units {
    /// These two standardise the first output, on the scale on which it is modelled.
    pub offset: f64,
    pub scale: f64,
    /// The predictive variance that a ratio of 1 stands for, averaged over the outputs.
    pub variance: f64,
    /// An entry for each coded output if any is transformed, and otherwise none.
    pub transformed: Vec<OutputUnits>,
}

impl Units {
    /// Whether the latent variance in the user's units is throughout a box in one proportion to the
    /// process's own, which the closed forms of averages require.
    pub fn are_uniform(&self, emulator: &Emulator, bounds: &[(f64, f64)]) -> bool {
        self.transformed.is_empty() && emulator.record.inflation.is_absent_from(bounds)
    }

    /// Gives `visit` each point, each output, and the latent variance there in the user's units
    /// over that on the modelled scale. That gain is about the squared slope of the transform.
    pub fn gains(
        &self,
        emulator: &Emulator,
        points: &Matrix,
        context: &Context,
        mut visit: impl FnMut(usize, usize, f64),
    ) -> Result<()> {
        for rows in threads::blocks(points.rows(), 512) {
            let found = emulator.predict(&points.pick_rows(rows.clone()), context)?;
            for (output, units) in self.transformed.iter().enumerate() {
                for (j, point) in rows.clone().enumerate() {
                    let z =
                        units.modelled(found.means[(j, output)], found.latent[j], found.noise[j]);
                    visit(point, output, units.scale.moments(z).latent / z.latent);
                }
            }
        }
        Ok(())
    }

    /// What the transforms and the inflation multiply the latent variance by, at each point.
    pub fn variance_factors(
        &self,
        emulator: &Emulator,
        points: &Matrix,
        context: &Context,
    ) -> Result<Vec<f64>> {
        let inflations = emulator.inflation(points).0;
        if self.transformed.is_empty() {
            return Ok(inflations);
        }
        let mut factors = vec![0.0; points.rows()];
        let total: f64 = self.transformed.iter().map(|units| units.variance).sum();
        self.gains(emulator, points, context, |point, output, gain| {
            factors[point] += inflations[point] * gain * self.transformed[output].variance / total;
        })?;
        Ok(factors)
    }
}
