//! The driver's side of a write in batches.

pub mod commit;
pub mod idempotency;
pub mod ledger;
pub mod pace;
pub mod race;
pub mod read_set;
pub mod replace;
