//! The discrete choices of an approximation: its inducing points, its blocks and their neighbours.
//! While they are held, the likelihood is a smooth function of the hyperparameters.

use std::sync::{Arc, OnceLock};

use super::inducing;
use crate::context::Context;
use crate::nearby::{Block, Tree};
use crate::solver::{Assembly, Fidelity, SavedPlan};
use crate::{Error, Matrix, Result};

const BLOCK: usize = 32;
/// A block's neighbours, for a remainder that is at least so many times the noise.
const CONDITIONING: [(f64, usize); 2] = [(0.3, 64), (0.003, 32)];
/// Sites that arrive later are searched one by one, so more than this call for a new plan.
const MOST_LATE: usize = 512;
const LATE_NEIGHBOURS: usize = 64;

pub struct Plan {
    pub fidelity: Fidelity,
    pub inducing: Vec<usize>,
    /// Each site that arrived after the plan was made has a block of its own, at the end.
    pub blocks: Vec<Arc<Block>>,
    /// The neighbours of a prediction, which the first one settles.
    pub neighbours: OnceLock<usize>,
    conditioning: usize,
    tree: Arc<Tree>,
    /// The late sites, in the tree's coordinates.
    late: Matrix,
}

impl Plan {
    pub fn new(
        fidelity: Fidelity,
        parts: &Assembly,
        nugget: f64,
        context: &Context,
    ) -> Result<Self> {
        let (inducing, left) = inducing::choose(fidelity, parts, nugget, context)?;
        let usual = CONDITIONING.iter().find(|(least, _)| left >= *least).map_or(0, |rule| rule.1);
        let conditioning = match fidelity.neighbours {
            Some(asked) if asked >= parts.size() => asked,
            Some(asked) => usual.min(asked),
            None => usual,
        };
        Ok(Self::of(fidelity, inducing, conditioning, parts, parts.size()))
    }

    fn of(
        fidelity: Fidelity,
        inducing: Vec<usize>,
        conditioning: usize,
        parts: &Assembly,
        size: usize,
    ) -> Self {
        let sites = parts.placed.sites.resized(size, parts.placed.sites.cols());
        let tree = Arc::new(Tree::new(&parts.placed.covariance, &sites, BLOCK));
        let blocks = tree.blocks(conditioning).into_iter().map(Arc::new).collect();
        let neighbours = fidelity.neighbours.map_or_else(OnceLock::new, OnceLock::from);
        let late = Matrix::zeros(0, sites.cols());
        Self { fidelity, inducing, blocks, neighbours, conditioning, tree, late }
    }

    pub fn size(&self) -> usize {
        self.tree.size() + self.late.rows()
    }

    /// The plan that also covers the further sites of `parts`, unless they are too many.
    pub fn extended(&self, parts: &Assembly) -> Option<Self> {
        if parts.size() - self.tree.size() > MOST_LATE {
            return None;
        }
        let late = self.coordinates(&parts.placed.sites.pick_rows(self.tree.size()..parts.size()));
        let mut plan = Self {
            inducing: self.inducing.clone(),
            blocks: self.blocks.clone(),
            neighbours: self.neighbours.clone(),
            tree: self.tree.clone(),
            late,
            ..*self
        };
        for site in self.size()..parts.size() {
            let point = plan.late.row(site - plan.tree.size());
            let mut sites = plan.nearest(&point, self.conditioning.max(LATE_NEIGHBOURS), site);
            let neighbours = sites.len();
            sites.push(site);
            plan.blocks.push(Arc::new(Block { sites, neighbours }));
        }
        Some(plan)
    }

    /// Points as `nearest` takes them.
    pub fn coordinates(&self, points: &Matrix) -> Matrix {
        self.tree.metric().coordinates(points)
    }

    /// The sites nearest to a point, from the nearest outward. Late ones count only before `end`.
    pub fn nearest(&self, point: &[f64], count: usize, end: usize) -> Vec<usize> {
        let (mut found, first) = (self.tree.nearest(point, count), self.tree.size());
        if end > first {
            let mut squares = vec![0.0; end - first];
            self.tree.metric().squares(point, &self.late, 0, &mut squares);
            found.extend(squares.into_iter().zip(first..));
            found.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        found.into_iter().take(count).map(|(_, site)| site).collect()
    }

    pub fn saved(&self, neighbours: usize) -> SavedPlan {
        let Self { fidelity, conditioning, .. } = *self;
        let (inducing, late) = (self.inducing.clone(), self.late.rows());
        SavedPlan { fidelity, inducing, neighbours, conditioning, late }
    }

    /// The plan that was saved. An error finishes "The file is damaged: ...".
    pub fn restored(saved: SavedPlan, parts: &Assembly) -> Result<Self> {
        let SavedPlan { fidelity, inducing, neighbours, conditioning, late } = saved;
        let n = parts.size();
        let misfit = || Error::Input("its sparse solver does not fit its data".into());
        let most_conditioning = fidelity.neighbours.unwrap_or(0).max(CONDITIONING[0].1);
        let is_sound = late < n
            && inducing.len() <= fidelity.inducing.min(n)
            && inducing.iter().all(|&site| site < n)
            && conditioning <= most_conditioning
            && neighbours <= fidelity.neighbours.unwrap_or(Fidelity::MOST_NEIGHBOURS);
        if !is_sound {
            return Err(misfit());
        }
        let mut plan = Plan::of(fidelity, inducing, conditioning, parts, n - late);
        plan.neighbours = OnceLock::from(neighbours);
        plan.extended(parts).ok_or_else(misfit)
    }
}
