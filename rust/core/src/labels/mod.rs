//! Usage labels and policies: a guard for people who mean well. No request is made unless an option asks for it.

pub mod command;
mod dataset;
mod inheritance;
mod policy;
mod usage;

pub use dataset::annotate;
pub use inheritance::Inherited;
pub use policy::judge;
