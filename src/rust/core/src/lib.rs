//! Smooth hazards over two time scales, without R.
//!
//! Data move one way: [`rounding`] → [`spacing`] → [`bins`] → [`likelihood`] and [`model`]
//! → [`fit`] → [`robust`] → [`predict`] and [`diagnose`]. Tables over the `(u, s)` grid, and coefficient
//! matrices, are stored with `u` running fastest, as in R. Parallel sums run over fixed
//! chunks in a fixed order, so no result depends on the number of threads.
//!
//! # One Newton step
//!
//! In the paper's notation, `Y` and `R` hold events and exposure, `B = B_s ⊗ B_u`, and
//! `α = vec(A)`. Here `α = T θ`, so that every kind of surface shares the same steps.
//!
//! ```text
//! E = B_u A B_s'     M = R ⊙ exp(E)     likelihood::Row, one row at a time
//! g = B'(y - μ)      G = B'W B          Moments: the band alone, never B itself
//! H = T'G T + P                         Assembly, into a banded matrix
//! δ = H⁻¹ (T'g - P θ)                   Solver::aim, by a banded Cholesky factor
//! θ ← θ + δ, halved until it gains      Solver::advance
//! ```
//!
//! Covariates add `x'β` to `E`, and rows and columns for `β` at the end of `g`, `G` and `H`.
//!
//! # Words
//!
//! | Word | Meaning |
//! |---|---|
//! | row | All who share what stays fixed along a life line: a bin of `u` and of `v`, and a stratum. Each row is a problem in `s` alone |
//! | `v` | A third time scale's reading when `s` is 0 |
//! | lateral | The splines over the rows, which take the place of `B_u` |
//! | pattern, channel | The values of time-varying columns with few values, which divide a row; a curve along `s` that such a row shares |
//! | group, tail | A level of a factor that is stored as an index; the diagonal block of their effects |
//! | span, spell | The bins between an entry and an exit; a span with its relative risk |
//! | window | The interval that holds an event whose time is not known |
//! | background | The known rate of a population, over which the surface is an excess |
//! | relative | Of a surface that multiplies such a rate instead |
//! | coefficients | `A`, then the border: what the likelihood and predictions read |
//! | border | The coefficients of covariates, which border the band |
//! | parameters | `θ`, which is free of constraints; the *expansion* `T` gives the coefficients |
//! | part | A term of the surface: a curve along one axis, or a tensor product |
//! | term | A smooth function that `A` cannot hold, such as a curve in `u + s`. Its coefficients lie in the border |
//! | root | The `D` of a penalty `D'D` |
//! | assembly | The precomputed additions that put `T'G T`, or a penalty, into the band |
//! | back-transform | From `θ` to coefficients for covariates as given, which the fit centres |
//! | tether | A tiny ridge that keeps an infinite effect computable |
//! | condensed | A large sample summed by cell: a stand-in on which to search for `ρ` |
//! | frozen | The likelihood as its quadratic expansion: the stand-in where none can be condensed |
//! | warp, bend | The map of an axis in which knots are equally spaced, and one of its terms |
//! | pilot | The model of one axis alone, on which its warp is chosen |
//! | tested | Columns whose effects are held at zero, for a score test |
//! | common, brake | A linear effect that several models share; the ridge that keeps it still in one model's steps |
//! | loading | How `θ` moves with one standard error of the shared effects |
//! | motion | How `θ` moves as one `ln ρ` grows |
//! | doubt | That motion over one standard deviation of `ln ρ`, which limits allow for |

mod band;
pub mod basis;
pub mod bins;
mod dense;
pub mod diagnose;
mod elementary;
mod error;
pub mod fit;
pub mod lateral;
pub mod likelihood;
pub mod model;
mod monitor;
pub mod population;
pub mod predict;
mod random;
pub mod replicates;
pub mod robust;
pub mod rounding;
pub mod score_test;
pub mod simulate;
pub mod spacing;
mod sparse;
pub mod terms;
#[cfg(test)]
mod testing;
mod vector;
pub mod warp;

pub use error::{Error, Result};
pub use monitor::Monitor;
