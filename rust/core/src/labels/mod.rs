//! Usage labels and policies: a guard for people who mean well. No request is made unless an option asks for it.

mod dataset;
mod inheritance;
mod policy;
mod usage;

pub use dataset::{Labelled, annotate, joined};
pub use inheritance::Inherited;
pub use policy::judge;
