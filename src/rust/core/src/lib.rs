//! Smooth hazards over two time scales, without R.
//!
//! Data move one way: [`bins`] → [`likelihood`] and [`model`] → [`fit`] → [`predict`].
//! Tables over the `(u, s)` grid, and coefficient matrices, are stored with `u`
//! running fastest, as in R. Parallel sums run over fixed chunks in a fixed
//! order, so no result depends on the number of threads.

mod band;
pub mod basis;
pub mod bins;
mod error;
pub mod fit;
pub mod interaction;
pub mod likelihood;
pub mod model;
mod monitor;
pub mod predict;
pub mod replicates;
pub mod simulate;
mod sparse;
#[cfg(test)]
mod testing;
mod vector;

pub use error::{Error, Result};
pub use monitor::Monitor;
