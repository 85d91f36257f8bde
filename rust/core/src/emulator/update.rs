//! Changing an emulator's runs or its intervals, with every hyperparameter held.

use std::sync::Arc;

use super::{Emulator, Inflation};
use crate::Result;
use crate::context::Context;
use crate::data::Data;
use crate::process::Process;
use crate::solver::{Assembly, Nugget, System};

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
            (None, Some(old)) => Some([old.clone(), self.noise.ratios(&more)?].concat()),
        };
        self.with_ratios(data, ratios, context)
    }

    /// The same hyperparameters, conditioned on other runs. Each site takes the predicted noise,
    /// plus its entry of `extra_ratios`.
    pub fn conditioned(
        &self,
        data: Arc<Data>,
        extra_ratios: &[f64],
        context: &Context,
    ) -> Result<Self> {
        let mut ratios = None;
        if !self.is_deterministic() {
            let predicted = self.noise.ratios(&data.sites)?;
            ratios =
                Some(predicted.iter().zip(extra_ratios).map(|(a, b)| a + b).collect::<Vec<_>>());
        }
        let old = &self.process.system;
        let parts = Assembly::of(
            &data,
            self.process.covariance(),
            old.parts.trend.clone(),
            ratios.as_deref(),
        )?;
        let nugget = Nugget::of(old.nugget.value.max(Nugget::rounding(data.size())));
        let system = System::with_nugget(&old.solver, parts, nugget, context)?;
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
