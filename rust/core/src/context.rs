//! What one job shares among its threads: cancellation, progress and scratch memory.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::{Error, Matrix, Result};

#[derive(Default)]
pub struct Context {
    cancelled: AtomicBool,
    evaluations: AtomicUsize,
    spare: Mutex<Vec<Matrix>>,
}

impl Context {
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Likelihood evaluations so far.
    pub fn evaluations(&self) -> usize {
        self.evaluations.load(Relaxed)
    }

    pub(crate) fn count_evaluation(&self) -> Result<()> {
        self.evaluations.fetch_add(1, Relaxed);
        self.check()
    }

    /// A square matrix of arbitrary content, recycled where possible: fresh pages cost as much as
    /// filling them.
    pub(crate) fn square(&self, size: usize) -> Matrix {
        let recycled = self.spare.lock().ok().and_then(|mut spare| {
            let position = spare.iter().position(|matrix| matrix.rows() == size)?;
            Some(spare.swap_remove(position))
        });
        recycled.unwrap_or_else(|| Matrix::zeros(size, size))
    }

    pub(crate) fn recycle(&self, square: Matrix) {
        if let Ok(mut spare) = self.spare.lock() {
            spare.push(square);
        }
    }
}
