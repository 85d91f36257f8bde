//! Runs, summarised by site.

use crate::{Error, Matrix, Result};

#[derive(Clone, Debug)]
pub struct Data {
    /// n × d.
    pub sites: Matrix,
    /// Replicates a.
    pub counts: Vec<f64>,
    /// ȳ, n × k.
    pub means: Matrix,
    /// S, n × k.
    pub squares: Matrix,
}

impl Data {
    pub fn new(sites: Matrix, counts: Vec<f64>, means: Matrix, squares: Matrix) -> Result<Self> {
        let n = sites.rows();
        let agree = [counts.len(), means.rows(), squares.rows()] == [n; 3]
            && means.cols() == squares.cols();
        let filled = n > 0 && sites.cols() > 0 && means.cols() > 0;
        let finite = [&sites, &means, &squares].iter().all(|matrix| matrix.is_finite());
        if agree && filled && finite && counts.iter().all(|count| (1.0..1e18).contains(count)) {
            return Ok(Self { sites, counts, means, squares });
        }
        Err(Error::Input(
            "Sites, counts, means and squares must be finite and of one length.".into(),
        ))
    }

    /// One value at each site.
    pub fn unreplicated(sites: Matrix, values: &[f64]) -> Self {
        let n = values.len();
        Self {
            sites,
            counts: vec![1.0; n],
            means: Matrix::column(values),
            squares: Matrix::zeros(n, 1),
        }
    }

    pub fn size(&self) -> usize {
        self.sites.rows()
    }

    pub fn inputs(&self) -> usize {
        self.sites.cols()
    }

    pub fn outputs(&self) -> usize {
        self.means.cols()
    }

    pub fn runs(&self) -> f64 {
        self.counts.iter().sum()
    }

    pub fn has_replicates(&self) -> bool {
        self.counts.iter().any(|&count| count > 1.0)
    }

    /// The smallest and largest value of an input.
    pub fn extent(&self, input: usize) -> (f64, f64) {
        let widen = |(low, high): (f64, f64), &x: &f64| (low.min(x), high.max(x));
        self.sites.col(input).iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen)
    }
}
