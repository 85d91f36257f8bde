//! Averages along one input by quadrature: for warps, other product kernels, and fixed inputs.

use std::sync::Arc;

use emulant_dense::{dot, product};

use super::{Axis, AxisOverlaps, Side, add_powers};
use crate::design::domain::panels;
use crate::kernel::{Covariance, Placed, Scales};
use crate::{Matrix, Result, differences};

const PANELS_PER_LENGTHSCALE: f64 = 4.0;

pub struct NodeAxis {
    nodes: Placed,
    weights: Vec<f64>,
    /// The weighted kernel between each site and node, n × nodes.
    at_sites: Matrix,
}

impl NodeAxis {
    pub fn new(placed: &Placed, input: usize, (low, high): (f64, f64)) -> Result<Self> {
        let whole = &placed.covariance;
        let (lengthscale, strength) =
            (whole.scales.lengthscales[input], whole.warp.get(input).copied().unwrap_or(0.0));
        // Nodes are even after the warp, where the kernel is stationary.
        let warp = whole.warp_of(input);
        let (from, to) = (warp.apply(low), warp.apply(high));
        let count =
            (PANELS_PER_LENGTHSCALE * (to - from) / lengthscale).clamp(16.0, 2048.0) as usize;
        let rule = panels(count).into_iter().map(|(node, weight)| {
            let z = warp.invert(from + node * (to - from));
            (z, weight * (to - from) / (warp.slope(z) * (high - low)))
        });
        let (nodes, weights): (Vec<f64>, Vec<f64>) =
            if high > low { rule.unzip() } else { (vec![low], vec![1.0]) };
        let scales = Scales { lengthscales: vec![lengthscale], shape: vec![] };
        let nodes =
            Covariance { scales, warp: vec![strength], categories: vec![], ..whole.clone() }
                .place(&Matrix::column(&nodes));
        Self { at_sites: Matrix::zeros(0, weights.len()), nodes, weights }
            .with_sites(placed.sites.col(input))
    }

    fn kernel_at(&self, positions: &[f64], shift: f64) -> Result<Matrix> {
        self.nodes.with_points(&Matrix::from_fn(positions.len(), 1, |j, _| positions[j] + shift), 0)
    }

    fn with_sites(&self, positions: &[f64]) -> Result<Self> {
        let values = self.kernel_at(positions, 0.0)?;
        let rows = Matrix::from_fn(positions.len(), self.weights.len(), |i, node| {
            values[(node, i)] * self.weights[node]
        });
        Ok(Self {
            nodes: self.nodes.clone(),
            weights: self.weights.clone(),
            at_sites: self.at_sites.stacked(&rows),
        })
    }
}

impl Axis for NodeAxis {
    fn overlaps(&self, positions: &[f64], side: Side) -> Result<AxisOverlaps> {
        let values = self.kernel_at(positions, 0.0)?;
        let slopes = (side == Side::Slope)
            .then(|| differences::of_matrix(|shift| self.kernel_at(positions, shift)))
            .transpose()?;
        let chosen = slopes.as_ref().unwrap_or(&values);
        let mut all = AxisOverlaps {
            sites: product(self.at_sites.view(), chosen.view()),
            powers: vec![],
            own: vec![],
        };
        for j in 0..positions.len() {
            let weighted: Vec<f64> =
                chosen.col(j).iter().zip(&self.weights).map(|(k, weight)| k * weight).collect();
            let mut powers = [0.0; 3];
            weighted
                .iter()
                .zip(self.nodes.sites.col(0))
                .for_each(|(&weight, &z)| add_powers(&mut powers, weight, z));
            all.powers.push(powers);
            all.own.push(dot(&weighted, values.col(j)));
        }
        Ok(all)
    }

    fn with_site(&self, position: f64) -> Result<Arc<dyn Axis>> {
        Ok(Arc::new(self.with_sites(&[position])?))
    }
}
