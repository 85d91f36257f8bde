//! The gradient of a log posterior, to which the likelihood and each prior add their terms.

pub struct Slope {
    /// The derivative in each parameter of the covariance.
    pub covariance: Vec<f64>,
    /// The derivative in log λ at each site.
    pub log_ratios: Vec<f64>,
    pub log_signal: f64,
    pub dof: f64,
    /// The priors' share of the curvature's diagonal, for the covariance, noise level and signal.
    pub stiffness: Vec<f64>,
    pub level_stiffness: f64,
    pub signal_stiffness: f64,
}

impl Slope {
    pub fn zero(parameters: usize, sites: usize) -> Self {
        let (covariance, stiffness) = (vec![0.0; parameters], vec![0.0; parameters]);
        let log_ratios = vec![0.0; sites];
        Self {
            covariance,
            log_ratios,
            log_signal: 0.0,
            dof: 0.0,
            stiffness,
            level_stiffness: 0.0,
            signal_stiffness: 0.0,
        }
    }

    /// Adds a derivative in the mean of log λ.
    pub fn add_to_level(&mut self, derivative: f64) {
        let share = derivative / self.log_ratios.len() as f64;
        self.log_ratios.iter_mut().for_each(|slope| *slope += share);
    }
}
