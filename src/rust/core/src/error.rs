//! What can go wrong. The wording for users is left to the caller.

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Error {
    /// The caller asked to stop.
    Interrupted,
    /// The data do not determine the unpenalised part of the surface.
    SurfaceUnidentified,
    /// This border coefficient is a combination of earlier ones and the surface.
    Collinear(usize),
    /// This covariate column holds a value that is missing or too large to square.
    NotFinite(usize),
    /// The likelihood has no finite maximum that Newton's method could reach.
    Diverged,
    /// The caller broke a precondition.
    Invalid(String),
}

pub type Result<T> = std::result::Result<T, Error>;

pub(crate) fn require(holds: bool, what: &str) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Error::Invalid(what.into()))
    }
}
