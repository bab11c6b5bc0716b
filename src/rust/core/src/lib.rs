//! Smooth hazards over two time scales, without R.
//!
//! Data move one way: [`bins`] → [`likelihood`] and [`model`] → [`fit`] → [`predict`] → [`check`].
//! [`rounding`] and [`spacing`] shape the axes first.
//! Tables over the `(u, s)` grid, and coefficient matrices, are stored with `u`
//! running fastest, as in R. Parallel sums run over fixed chunks in a fixed
//! order, so no result depends on the number of threads.

mod band;
pub mod basis;
pub mod bins;
pub mod check;
mod error;
pub mod fit;
pub mod interaction;
pub mod likelihood;
pub mod model;
mod monitor;
pub mod predict;
pub mod replicates;
pub mod rounding;
pub mod simulate;
pub mod spacing;
mod sparse;
#[cfg(test)]
mod testing;
mod vector;
pub mod warp;

pub use error::{Error, Result};
pub use monitor::Monitor;
