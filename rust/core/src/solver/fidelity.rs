//! The settings of an approximate solver, as plain data. They are part of the model file's format.

use serde::{Deserialize, Serialize};

/// How closely the solver approximates.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Fidelity {
    /// The most inducing points. Fewer are taken once more could not be learned from the runs.
    pub inducing: usize,
    /// The most where they would leave more than the noise, since neighbours then do better.
    pub inducing_if_rough: usize,
    /// The sites on which a prediction is conditioned. None takes as many as lower its variance.
    pub neighbours: Option<usize>,
}

impl Fidelity {
    /// The most neighbours that a prediction takes of its own accord.
    pub(super) const MOST_NEIGHBOURS: usize = 400;
}

/// What makes a plan again, given the same assembly.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SavedPlan {
    pub fidelity: Fidelity,
    pub inducing: Vec<usize>,
    pub neighbours: usize,
    pub(super) conditioning: usize,
    pub(super) late: usize,
}
