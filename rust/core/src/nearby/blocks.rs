//! The order and the conditioning sets of a Vecchia approximation, for whole blocks of sites at a
//! time, so that its algebra is made of matrix products.

use super::Tree;
use crate::sampling::rising_order;
use crate::threads;

/// A block's neighbours are picked from so many times as many sites around its centre.
const SCREENED: usize = 6;

#[derive(Clone)]
pub struct Block {
    /// The neighbours, which belong to earlier blocks, and then the block's own sites.
    pub sites: Vec<usize>,
    pub neighbours: usize,
}

impl Block {
    pub fn own(&self) -> &[usize] {
        &self.sites[self.neighbours..]
    }
}

impl Tree {
    /// The leaves in a scrambled order, each with the `count` earlier sites that come nearest to
    /// any of its own.
    pub fn blocks(&self, count: usize) -> Vec<Block> {
        let (leaves, d) = (self.leaves(), self.coordinates.cols());
        let pieces = threads::map(leaves.chunks(16).collect(), self.size() > 2000, |leaves| {
            let each = leaves.iter().map(|(turn, span)| {
                let centre = (0..d).map(|l| {
                    let values = &self.coordinates.col(l)[span.clone()];
                    let mean = values.iter().sum::<f64>() / values.len() as f64;
                    if self.metric.is_numeric(l) { mean } else { values[0] }
                });
                let centre: Vec<f64> = centre.collect();
                let around = self.nearest_before(&centre, count.saturating_mul(SCREENED), *turn);
                let mut around: Vec<usize> = around.into_iter().map(|found| found.1).collect();
                around.sort_unstable();
                let others = self.coordinates.pick_rows(around.iter().copied());
                let mut least = vec![f64::INFINITY; around.len()];
                let mut squares = vec![0.0; around.len()];
                for member in span.clone() {
                    self.metric.squares(&self.coordinates.row(member), &others, 0, &mut squares);
                    least.iter_mut().zip(&squares).for_each(|(least, &x)| *least = least.min(x));
                }
                let nearest = rising_order(&least).into_iter().take(count).map(|j| around[j]);
                let sites = nearest.chain(span.clone()).map(|at| self.order[at]).collect();
                Block { sites, neighbours: count.min(around.len()) }
            });
            each.collect::<Vec<_>>()
        });
        pieces.concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::samples::{plain_covariance, points};

    #[test]
    fn each_site_is_in_one_block_whose_neighbours_come_earlier() {
        let blocks = Tree::new(&plain_covariance(2), &points(203, 1), 16).blocks(20);
        let mut seen = Vec::new();
        for block in blocks {
            assert_eq!(block.neighbours, seen.len().min(20));
            assert!(block.sites[..block.neighbours].iter().all(|site| seen.contains(site)));
            seen.extend_from_slice(block.own());
        }
        seen.sort_unstable();
        assert!(seen.into_iter().eq(0..203));
    }
}
