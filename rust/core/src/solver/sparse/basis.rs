//! The part of the process that the inducing points explain.

use std::sync::Arc;

use emulant_dense::{Triangle, View, add_lower_product, add_product, product};

use crate::context::Context;
use crate::kernel::Placed;
use crate::solver::Assembly;
use crate::{Error, Matrix, Result, threads};

/// V is held in pieces of so many columns, which a larger basis shares with a smaller one.
const PIECE: usize = 480;

#[derive(Clone)]
pub struct Basis {
    pub inducing: Arc<Placed>,
    /// L.
    pub lower: Arc<Triangle>,
    pieces: Vec<Arc<Matrix>>,
}

impl Basis {
    pub fn new(sites: &[usize], parts: &Assembly, nugget: f64, context: &Context) -> Result<Self> {
        let inducing = Arc::new(parts.placed.pick(sites.iter().copied()));
        let mut matrix = inducing.lower()?;
        (0..sites.len()).for_each(|i| matrix[(i, i)] += nugget);
        let lower = Arc::new(Triangle::factor(matrix).map_err(|_| Error::Singular)?);
        Self { inducing, lower, pieces: Vec::new() }.extended(parts, context)
    }

    /// With a column for each further site of `parts`.
    pub fn extended(mut self, parts: &Assembly, context: &Context) -> Result<Self> {
        let done = self.sites();
        if done == parts.size() {
            return Ok(self);
        }
        self.pieces.truncate(done / PIECE);
        let spans = threads::blocks(parts.size(), PIECE).split_off(done / PIECE);
        let pieces = threads::map(spans, parts.is_native(), |span| {
            context.check()?;
            self.at(&parts.placed.pick(span)).map(Arc::new)
        });
        self.pieces.extend(pieces.into_iter().collect::<Result<Vec<_>>>()?);
        Ok(self)
    }

    pub fn rank(&self) -> usize {
        self.lower.size()
    }

    fn sites(&self) -> usize {
        self.pieces.iter().map(|piece| piece.cols()).sum()
    }

    /// The loadings of any points.
    pub fn at(&self, points: &Placed) -> Result<Matrix> {
        let mut loadings = self.inducing.with(points)?;
        self.lower.solve(&mut loadings, 0);
        Ok(loadings)
    }

    /// The columns of V for these sites.
    pub fn of_sites(&self, sites: &[usize]) -> Matrix {
        let mut loadings = Matrix::zeros(self.rank(), sites.len());
        for (column, site) in loadings.columns_mut().into_iter().zip(sites) {
            column.copy_from_slice(self.pieces[site / PIECE].col(site % PIECE));
        }
        loadings
    }

    /// The Cholesky factor of R at these sites, whose columns of V are `loadings`.
    pub fn remainder(
        parts: &Assembly,
        nugget: f64,
        sites: &[usize],
        loadings: View,
    ) -> Result<Triangle> {
        let mut matrix = parts.placed.pick(sites.iter().copied()).lower()?;
        add_lower_product(matrix.view_mut(), -1.0, loadings.transpose(), loadings);
        sites
            .iter()
            .enumerate()
            .for_each(|(i, &site)| matrix[(i, i)] += parts.noise[site] + nugget);
        Triangle::factor(matrix).map_err(|_| Error::Singular)
    }

    fn is_large(&self) -> bool {
        self.rank() * self.pieces.len() * PIECE > 400_000
    }

    /// V Yᵀ, for a wide Y.
    pub fn project(&self, wide: &Matrix) -> Matrix {
        let mut total = Matrix::zeros(self.rank(), wide.rows());
        let of_piece = |(at, piece): (usize, &Arc<Matrix>)| {
            Ok(product(piece.view(), wide.view().subcols(at * PIECE, piece.cols()).transpose()))
        };
        let pieces = self.pieces.iter().enumerate().collect();
        let Ok(()) = threads::fold::<_, _, std::convert::Infallible>(
            pieces,
            self.is_large(),
            of_piece,
            |part| total.add_scaled(1.0, &part),
        );
        total
    }

    /// Adds `scale` Uᵀ V to a wide matrix. Rows that U lacks count as zero.
    pub fn spread(&self, scale: f64, values: View, wide: &mut Matrix) {
        let (mut rest, mut shares) = (wide.view_mut(), Vec::new());
        for piece in &self.pieces {
            let own;
            (own, rest) = rest.split_at_col_mut(piece.cols());
            shares.push((own, piece));
        }
        threads::map(shares, self.is_large(), |(own, piece)| {
            add_product(own, scale, values.transpose(), piece.view().subrows(0, values.nrows()));
        });
    }
}
