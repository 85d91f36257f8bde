//! Taking in more runs with every parameter held.

use std::sync::Arc;

use super::Emulator;
use crate::Result;
use crate::context::Context;
use crate::data::Data;
use crate::process::Process;
use crate::solver::Assembly;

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
