//! Which sites are near a point, in the distance that a covariance implies.

mod blocks;
mod metric;
mod tree;

pub use blocks::Block;
pub use metric::Metric;
pub use tree::Tree;

/// A fixed scrambling of positions. Sites come in the order of their outputs, which must have no
/// say in a tie or in a sample.
pub fn scrambled(position: usize) -> u64 {
    let mut bits = (position as u64).wrapping_add(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// The first `count` of the positions below `size`, in their scrambled order.
pub fn sample(size: usize, count: usize) -> Vec<usize> {
    let mut positions: Vec<usize> = (0..size).collect();
    if count < size {
        positions.select_nth_unstable_by_key(count, |&i| scrambled(i));
        positions.truncate(count);
    }
    positions.sort_unstable_by_key(|&i| scrambled(i));
    positions
}
