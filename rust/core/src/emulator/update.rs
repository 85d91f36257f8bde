//! Changing an emulator's runs or its intervals, with every hyperparameter held.

use std::sync::Arc;

use super::{Emulator, Inflation, Record};
use crate::Result;
use crate::context::Context;
use crate::data::Data;
use crate::process::{Likelihood, Process, Scaling};
use crate::solver::{Assembly, Nugget, Solver, System};

impl Emulator {
    /// `data` starts with this emulator's sites, in their order. New sites take the predicted
    /// noise, unless the `variances` at all sites are known.
    pub fn updated(
        &self,
        data: Arc<Data>,
        variances: Option<&[f64]>,
        context: &Context,
    ) -> Result<Self> {
        let more = data.sites.pick_rows(self.process.data.size()..data.size());
        let ratios = match (variances, &self.process.ratios) {
            (_, None) => None,
            (Some(variances), _) => {
                Some(variances.iter().map(|variance| variance / self.record.signals[0]).collect())
            }
            (None, Some(old)) if more.rows() == 0 => Some(old.clone()),
            (None, Some(old)) => Some([old.clone(), self.noise_ratios(&more, context)?].concat()),
        };
        self.with_ratios(data, ratios, context)
    }

    /// The same hyperparameters, conditioned on other runs or by another solver. Each site takes
    /// its entry of `given` for λ; or the predicted noise, if that entry is NaN or missing.
    pub fn conditioned(
        &self,
        data: Arc<Data>,
        given: &[f64],
        solver: &Arc<dyn Solver>,
        context: &Context,
    ) -> Result<Self> {
        let mut ratios = None;
        if !self.is_deterministic() {
            let mut all: Vec<f64> =
                (0..data.size()).map(|i| *given.get(i).unwrap_or(&f64::NAN)).collect();
            let open: Vec<usize> = (0..data.size()).filter(|&i| all[i].is_nan()).collect();
            let predicted =
                self.noise_ratios(&data.sites.pick_rows(open.iter().copied()), context)?;
            open.iter().zip(predicted).for_each(|(&i, ratio)| all[i] = ratio);
            ratios = Some(all);
        }
        let old = &self.process.system;
        let parts = Assembly::of(
            &data,
            self.process.covariance(),
            old.parts.trend.clone(),
            ratios.as_deref(),
        )?;
        let nugget = Nugget::of(old.nugget.value.max(solver.rounding(data.size())));
        let system = System::with_nugget(solver, parts, nugget, context)?;
        let process = Process::new(data, ratios, system).refined(self.record.refinements);
        Ok(Self { process, noise: self.noise.clone(), record: self.record.clone() })
    }

    /// Latent variances times `factor`, and locally inflated by a height for each site.
    pub fn widened(&self, factor: f64, heights: &[f64], neighbours: usize) -> Self {
        let (mut wider, process) = (self.clone(), &self.process);
        wider.record.widening *= factor;
        wider.record.inflation =
            Inflation::new(process.covariance(), &process.data.sites, heights, neighbours);
        wider
    }

    /// Latent variances that also grow beyond these edges of the inputs.
    pub fn widened_beyond(&self, edges: Vec<[f64; 3]>) -> Self {
        let mut wider = self.clone();
        wider.record.inflation = wider.record.inflation.with_edges(edges);
        wider
    }

    /// The latent variances of predictions times `level`. Those of left-out sites stay.
    pub fn levelled(&self, level: f64) -> Self {
        let mut other = self.clone();
        other.record.inflation = other.record.inflation.with_level(level);
        other
    }

    /// With the most likely ν for the runs that it now holds.
    pub fn reprofiled(&self) -> Self {
        let (mut other, Record { restricted, process_dof: dof, .. }) = (self.clone(), &self.record);
        let scaling = Scaling { restricted: *restricted, signals: None, dof: *dof };
        other.record.signals = Likelihood::of(&self.process, &scaling).signals;
        other.record.signal_dof =
            self.record.signal_dof.map(|dof| dof.max(self.process.freedom(true)));
        other
    }

    pub(crate) fn with_ratios(
        &self,
        data: Arc<Data>,
        ratios: Option<Vec<f64>>,
        context: &Context,
    ) -> Result<Self> {
        let more = data.sites.pick_rows(self.process.data.size()..data.size());
        let system = self.process.system.changed(
            &more,
            Assembly::noise_of(&data, ratios.as_deref()),
            context,
        )?;
        let process = Process::new(data, ratios, system).refined(self.record.refinements);
        Ok(Self { process, noise: self.noise.clone(), record: self.record.clone() })
    }
}
