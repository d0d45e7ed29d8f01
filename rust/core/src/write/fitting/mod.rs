//! How a frame's columns and values fit a dataset.

pub mod matching;
pub mod profile;
pub mod shape;
