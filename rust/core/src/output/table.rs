//! A transform from outside the core, as a table of its inverse with cubics in between.
//!
//! A moment takes the inverse at dozens of points, and a search asks for moments one at a time. So
//! the plugin is called once, on all the nodes, and never from those loops.

use serde::Deserialize;

use super::root::root;

#[derive(Debug, Deserialize, PartialEq)]
pub struct Table {
    /// Both rise. Beyond their ends the inverse stays where it is.
    z: Vec<f64>,
    y: Vec<f64>,
    /// dy/dz.
    slopes: Vec<f64>,
}

/// The interval of a rising list that holds a value, or the one at the nearer end.
fn interval(nodes: &[f64], value: f64) -> usize {
    nodes.partition_point(|&node| node < value).clamp(1, nodes.len() - 1) - 1
}

impl Table {
    pub fn inverse(&self, z: f64) -> f64 {
        let at = interval(&self.z, z);
        let (width, rise) = (self.z[at + 1] - self.z[at], self.y[at + 1] - self.y[at]);
        let t = ((z - self.z[at]) / width).clamp(0.0, 1.0);
        // Steeper ends would let the cubic turn back (Fritsch and Carlson, 1980).
        let [first, last] = [at, at + 1].map(|end| (self.slopes[end] * width).min(3.0 * rise));
        self.y[at] + t * (rise * t * (3.0 - 2.0 * t) + (1.0 - t) * (first * (1.0 - t) - last * t))
    }

    pub fn forward(&self, y: f64) -> f64 {
        let at = interval(&self.y, y);
        root(|z| self.inverse(z) - y, self.z[at], self.z[at + 1])
    }

    /// The log of dz/dy, between its values at the nodes.
    pub fn log_slope(&self, y: f64) -> f64 {
        let (at, z) = (interval(&self.y, y), self.forward(y));
        let t = (z - self.z[at]) / (self.z[at + 1] - self.z[at]);
        -(1.0 - t) * self.slopes[at].ln() - t * self.slopes[at + 1].ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_of_the_exponential_stands_in_for_it() {
        let z: Vec<f64> = (0..400).map(|i| 0.02 * f64::from(i) - 4.0).collect();
        let y: Vec<f64> = z.iter().map(|z| z.exp()).collect();
        let table = Table { z, slopes: y.clone(), y };
        for z in [-3.99_f64, -0.013, 0.0, 2.345] {
            assert!((table.inverse(z) / z.exp() - 1.0).abs() < 1e-9);
            assert!((table.forward(z.exp()) - z).abs() < 1e-9);
            assert!((table.log_slope(z.exp()) + z).abs() < 1e-9);
        }
        assert_eq!(table.inverse(f64::MIN), (-4f64).exp());
    }
}
