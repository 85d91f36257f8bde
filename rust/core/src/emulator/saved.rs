//! An emulator's state apart from its data and parts. It is part of the model file's format.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Emulator, NoiseFunction, Record, Smooth, Surface};
use crate::context::Context;
use crate::data::Data;
use crate::kernel::{Category, Covariance, Family, Kernel, Native, Scales, category};
use crate::process::Process;
use crate::solver::{Assembly, Nugget, SavedPlan, Solver, Sparse, System};
use crate::trend::{Monomials, Trend};
use crate::{Error, Matrix, Result};

#[derive(Serialize, Deserialize)]
pub struct Saved {
    process: SavedProcess,
    noise: SavedNoise,
    record: Record,
}

#[derive(Serialize, Deserialize)]
struct SavedProcess {
    scales: Scales,
    warp: Vec<f64>,
    /// Files of version 1 have none: their warps turn straight at the edge of the box.
    #[serde(default)]
    warp_reach: f64,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    categories: Vec<Category>,
    ratios: Option<Vec<f64>>,
    nugget: f64,
    /// None for the dense solver.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    sparse: Option<SavedPlan>,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum SavedNoise {
    Constant { ratio: f64 },
    Smooth(Box<SavedSmooth>),
    Supplied { parameters: Vec<f64>, shift: f64 },
}

#[derive(Serialize, Deserialize)]
struct SavedSmooth {
    /// None for the first process's own kernel.
    kernel: Option<Family>,
    process: SavedProcess,
    sites: Vec<Vec<f64>>,
    counts: Vec<f64>,
    values: Vec<f64>,
    signal: f64,
    shift: f64,
    spread: f64,
}

fn require(holds: bool, what: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Input(format!("its {what} do not fit its data"))) }
}

fn are_positive(values: &[f64]) -> bool {
    values.iter().all(|value| (1e-200..1e200).contains(value))
}

impl SavedProcess {
    fn of(process: &Process) -> Result<Self> {
        let Covariance { scales, warp, warp_reach, categories, .. } = process.covariance().clone();
        Ok(Self {
            scales,
            warp,
            warp_reach,
            categories,
            ratios: process.ratios.clone(),
            nugget: process.system.nugget.value,
            sparse: process.system.factor.plan(&process.system.parts)?,
        })
    }

    fn restore(
        self,
        data: Arc<Data>,
        kernel: Arc<dyn Kernel>,
        trend: Arc<dyn Trend>,
        solver: &Arc<dyn Solver>,
        context: &Context,
    ) -> Result<Process> {
        let (Self { scales, warp, warp_reach, categories, ratios, nugget, sparse }, d) =
            (self, data.inputs());
        require(category::are_sound(&categories, d), "categories")?;
        require(
            scales.lengthscales.len() == d && are_positive(&scales.lengthscales),
            "lengthscales",
        )?;
        require(are_positive(&scales.shape) && kernel.accepts(&scales), "kernel parameters")?;
        require(
            [0, d].contains(&warp.len())
                && warp.iter().all(|strength| (-30.0..300.0).contains(strength))
                && (0.0..10.0).contains(&warp_reach),
            "warps",
        )?;
        require(
            ratios.as_ref().is_none_or(|all| all.len() == data.size() && are_positive(all))
                && nugget >= 0.0,
            "noise ratios",
        )?;
        let assembly = Assembly::of(
            &data,
            &Covariance { kernel, scales, warp, warp_reach, categories },
            trend,
            ratios.as_deref(),
        )?;
        let system = match sparse {
            None => System::with_nugget(solver, assembly, Nugget::of(nugget), context)?,
            Some(plan) => {
                let solver = Arc::new(Sparse::new(plan.fidelity));
                let held: Arc<dyn Solver> = Arc::new(Sparse::restored(plan, &assembly)?);
                System {
                    solver,
                    ..System::with_nugget(&held, assembly, Nugget::of(nugget), context)?
                }
            }
        };
        let process = Process::new(data, ratios, system);
        require(
            process.coefficients().is_finite() && are_positive(&process.squares),
            "parameters",
        )?;
        Ok(process)
    }
}

impl SavedSmooth {
    fn restore(
        self,
        first: &Process,
        solver: &Arc<dyn Solver>,
        context: &Context,
    ) -> Result<Smooth> {
        let (d, n) = (first.data.inputs(), self.values.len());
        require(
            self.sites.iter().all(|site| site.len() == d)
                && self.spread >= 0.0
                && self.signal > 0.0,
            "noise sites",
        )?;
        let data = Data::new(
            Matrix::from_rows(&self.sites, d),
            self.counts,
            Matrix::column(&self.values),
            Matrix::zeros(n, 1),
        )?;
        let kernel = self
            .kernel
            .map_or(first.covariance().kernel.clone(), |family| Arc::new(Native::new(family)));
        let process = self.process.restore(
            Arc::new(data),
            kernel,
            Arc::new(Monomials::constant()),
            solver,
            context,
        )?;
        Ok(Smooth {
            process: Arc::new(process),
            signal: self.signal,
            shift: self.shift,
            spread: self.spread,
        })
    }
}

impl Saved {
    pub fn of(emulator: &Emulator) -> Result<Self> {
        let noise = match &emulator.noise {
            Surface::Constant(ratio) => SavedNoise::Constant { ratio: *ratio },
            Surface::Supplied { parameters, shift, .. } => {
                SavedNoise::Supplied { parameters: parameters.clone(), shift: *shift }
            }
            Surface::Smooth(Smooth { process, signal, shift, spread }) => {
                SavedNoise::Smooth(Box::new(SavedSmooth {
                    kernel: process.covariance().kernel.family(),
                    process: SavedProcess::of(process)?,
                    sites: (0..process.data.size()).map(|i| process.data.sites.row(i)).collect(),
                    counts: process.data.counts.clone(),
                    values: process.data.means.col(0).to_vec(),
                    signal: *signal,
                    shift: *shift,
                    spread: *spread,
                }))
            }
        };
        let process = SavedProcess::of(&emulator.process)?;
        Ok(Self { process, noise, record: emulator.record.clone() })
    }

    /// Factors the covariance again, by `solver` unless a sparse plan was saved.
    /// Errors finish the sentence "The file is damaged: ...".
    pub fn restore(
        self,
        data: Arc<Data>,
        kernel: Arc<dyn Kernel>,
        trend: Arc<dyn Trend>,
        function: Option<Arc<dyn NoiseFunction>>,
        solver: &Arc<dyn Solver>,
        context: &Context,
    ) -> Result<Emulator> {
        let record = self.record;
        require(
            record.signals.len() == data.outputs() && are_positive(&record.signals),
            "signal variances",
        )?;
        let has_variance =
            record.process_dof.iter().chain(&record.signal_dof).all(|dof| *dof > 2.0);
        let are_factors = are_positive(&[record.widening, record.overdispersion]);
        require(has_variance && are_factors && record.refinements <= 1000, "fitted constants")?;
        require(record.inflation.is_sound(data.inputs()), "local widenings")?;
        let process =
            self.process.restore(data, kernel, trend, solver, context)?.refined(record.refinements);
        require(
            record.on_bounds.iter().all(|(slot, _)| *slot < process.covariance().count() + 3),
            "bounds",
        )?;
        let noise = match (self.noise, function) {
            (SavedNoise::Constant { ratio }, _) if ratio >= 0.0 => Surface::Constant(ratio),
            (SavedNoise::Smooth(smooth), _) => {
                Surface::Smooth(smooth.restore(&process, solver, context)?)
            }
            (SavedNoise::Supplied { parameters, shift }, Some(function)) => {
                Surface::Supplied { function, parameters, shift }
            }
            _ => return Err(Error::Input("its noise does not fit its noise model".into())),
        };
        Ok(Emulator { process, noise, record })
    }
}
