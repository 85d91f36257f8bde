//! What can go wrong in the core.

use std::fmt;

#[derive(Debug)]
pub enum Error {
    /// The data or options cannot be used; the text gives the cause and the remedy.
    Input(String),
    /// The covariance does not factor at these parameters. A search steps back from them.
    Singular,
    /// No site is left that is worth a run.
    Exhausted(String),
    Cancelled,
    /// A part outside the core failed. Its own error is carried through untouched.
    Foreign(Box<dyn std::error::Error + Send + Sync>),
}

pub type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Input(message) | Self::Exhausted(message) => out.write_str(message),
            Self::Singular => out.write_str(
                "The covariance of the sites is not positive definite at any parameters tried. \
                 Allow noise, widen the bounds, or check that the kernel is a valid correlation \
                 and that the prior allows some point.",
            ),
            Self::Cancelled => out.write_str("The computation was cancelled."),
            Self::Foreign(error) => error.fmt(out),
        }
    }
}

impl std::error::Error for Error {}
