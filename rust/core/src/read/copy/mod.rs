//! The route of COPY.

pub mod location;
