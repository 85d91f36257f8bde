//! A k-d tree. Its leaves are wide and scanned whole, so in many inputs, where no tree can prune,
//! a search costs little more than brute force.

use std::ops::Range;

use super::{Metric, scrambled};
use crate::Matrix;
use crate::kernel::Covariance;

struct Node {
    /// Positions in `Tree::order`.
    span: Range<usize>,
    children: Option<[usize; 2]>,
    /// The least corner of its box, and then the greatest.
    corners: Vec<f64>,
    /// The earliest turn among its leaves. The turns put the leaves in a scrambled order.
    turn: u64,
}

pub struct Tree {
    pub(super) metric: Metric,
    /// The sites, leaf by leaf.
    pub(super) order: Vec<usize>,
    /// Of the sites in that order.
    pub(super) coordinates: Matrix,
    nodes: Vec<Node>,
}

/// The nearest sites so far, as squared distances and positions in the tree's order.
struct Found {
    count: usize,
    sites: Vec<(f64, usize)>,
    /// No site beyond this squared distance can be among the nearest.
    reach: f64,
    squares: Vec<f64>,
}

fn nearer(a: &(f64, usize), b: &(f64, usize)) -> std::cmp::Ordering {
    a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))
}

impl Found {
    fn trim(&mut self) {
        if self.sites.len() >= self.count {
            self.reach = self.sites.select_nth_unstable_by(self.count - 1, nearer).1.0;
            self.sites.truncate(self.count);
        }
    }
}

impl Tree {
    /// Every leaf but one has `leaf` sites.
    pub fn new(covariance: &Covariance, sites: &Matrix, leaf: usize) -> Self {
        let metric = Metric::new(covariance, sites);
        let coordinates = metric.coordinates(sites);
        let order = (0..sites.rows()).collect();
        let mut tree = Self { metric, order, coordinates, nodes: Vec::new() };
        tree.grow(0..sites.rows(), leaf);
        tree.coordinates = tree.coordinates.pick_rows(tree.order.iter().copied());
        tree
    }

    /// While the tree grows, `coordinates` are still in the sites' own order.
    fn grow(&mut self, span: Range<usize>, leaf: usize) -> usize {
        let (d, members) = (self.coordinates.cols(), &mut self.order[span.clone()]);
        let (mut corners, mut widths) = (vec![0.0; 2 * d], vec![0.0; d]);
        for l in 0..d {
            let values = members.iter().map(|&site| self.coordinates[(site, l)]);
            (corners[l], corners[d + l]) = values
                .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| {
                    (low.min(x), high.max(x))
                });
            self.metric.add_squares(l, corners[l], &[corners[d + l]], &mut widths[l..]);
        }
        let (own, turn) = (self.nodes.len(), scrambled(span.start));
        self.nodes.push(Node { span: span.clone(), children: None, corners, turn });
        if span.len() <= leaf {
            members.sort_unstable_by_key(|&site| scrambled(site));
            return own;
        }
        let widest = (0..d).max_by(|&a, &b| widths[a].total_cmp(&widths[b])).unwrap_or(0);
        let (values, half) = (self.coordinates.col(widest), span.len().div_ceil(leaf) / 2 * leaf);
        members.select_nth_unstable_by(half, |&a, &b| {
            values[a].total_cmp(&values[b]).then_with(|| scrambled(a).cmp(&scrambled(b)))
        });
        let halves = [span.start..span.start + half, span.start + half..span.end];
        let children = halves.map(|half| self.grow(half, leaf));
        self.nodes[own].turn = self.nodes[children[0]].turn.min(self.nodes[children[1]].turn);
        self.nodes[own].children = Some(children);
        own
    }

    pub fn size(&self) -> usize {
        self.order.len()
    }

    pub fn metric(&self) -> &Metric {
        &self.metric
    }

    /// Each leaf's turn and its positions in the tree's order, by turn.
    pub(super) fn leaves(&self) -> Vec<(u64, Range<usize>)> {
        let leaves = self.nodes.iter().filter(|node| node.children.is_none());
        let mut leaves: Vec<_> = leaves.map(|node| (node.turn, node.span.clone())).collect();
        leaves.sort_unstable_by_key(|(turn, _)| *turn);
        leaves
    }

    /// The `count` sites nearest to a point in the metric's coordinates, from the nearest outward,
    /// each after its squared distance.
    pub fn nearest(&self, point: &[f64], count: usize) -> Vec<(f64, usize)> {
        let mut found = self.nearest_before(point, count, u64::MAX);
        found.sort_unstable_by(nearer);
        found.into_iter().map(|(square, position)| (square, self.order[position])).collect()
    }

    /// The nearest among the leaves before a turn, unsorted, as positions in the tree's order.
    pub(super) fn nearest_before(
        &self,
        point: &[f64],
        count: usize,
        turn: u64,
    ) -> Vec<(f64, usize)> {
        let count = count.min(self.size());
        let mut found =
            Found { count, sites: Vec::new(), reach: f64::INFINITY, squares: Vec::new() };
        if count > 0 {
            self.visit(&self.nodes[0], point, turn, &mut found);
            found.trim();
        }
        found.sites
    }

    fn visit(&self, node: &Node, point: &[f64], turn: u64, found: &mut Found) {
        if node.turn >= turn {
            return;
        }
        let Some(children) = node.children else { return self.scan(&node.span, point, found) };
        let mut children = children.map(|child| {
            let (low, high) = self.nodes[child].corners.split_at(point.len());
            (self.metric.square_to_box(point, low, high), child)
        });
        if children[1].0 < children[0].0 {
            children.reverse();
        }
        for (square, child) in children {
            if square <= found.reach {
                self.visit(&self.nodes[child], point, turn, found);
            }
        }
    }

    fn scan(&self, span: &Range<usize>, point: &[f64], found: &mut Found) {
        found.squares.resize(span.len(), 0.0);
        self.metric.squares(point, &self.coordinates, span.start, &mut found.squares);
        let all = found.squares.iter().copied().zip(span.clone());
        found.sites.extend(all.filter(|(square, _)| *square <= found.reach));
        let slack = if found.reach.is_finite() { found.count / 2 } else { 0 };
        if found.sites.len() >= found.count + slack {
            found.trim();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::samples::{categories, mixed_data, plain_covariance};

    #[test]
    fn the_nearest_sites_are_those_of_a_full_sort_with_warps_and_categories() {
        let sites = mixed_data(211).sites;
        let covariance = Covariance { categories: categories(), ..plain_covariance(4) };
        let (tree, points) = (Tree::new(&covariance, &sites, 8), mixed_data(17).sites);
        let (all, points) = (tree.metric.coordinates(&sites), tree.metric.coordinates(&points));
        for (j, count) in (0..17).zip([0, 1, 5, 40, 211, 500].into_iter().cycle()) {
            let mut squares = vec![0.0; 211];
            (0..4)
                .for_each(|l| tree.metric.add_squares(l, points[(j, l)], all.col(l), &mut squares));
            let found = tree.nearest(&points.row(j), count);
            assert!(found.iter().all(|&(square, site)| square == squares[site]));
            squares.sort_by(f64::total_cmp);
            assert!(found.iter().map(|found| found.0).eq(squares.into_iter().take(count)));
        }
    }
}
