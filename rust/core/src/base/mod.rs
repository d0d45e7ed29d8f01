//! What every other part needs, and that knows nothing of Spark or the platform.

pub mod cache;
pub mod error;
pub mod jvm;
pub mod limits;
pub mod message;
pub mod metrics;
pub mod prefetch;
pub mod retry;
pub mod secret;
pub mod sync;
pub mod tls;
pub mod wait;
