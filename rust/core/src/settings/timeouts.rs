//! How often to try, and how long to wait.

use serde::{Deserialize, Serialize};

use super::values::Values;
use crate::Result;

const WEEK: u64 = 7 * 86_400;

/// Timeouts are in seconds.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Timeouts {
    pub max_retries: u32,
    pub request_timeout: u64,
    pub query_timeout: u64,
    pub job_timeout: u64,
}

impl Timeouts {
    pub(super) fn resolve(values: &Values) -> Result<Self> {
        Ok(Self {
            max_retries: values.number("max-retries", 0, 100)?,
            request_timeout: values.number("request-timeout", 1, WEEK)?,
            query_timeout: values.number("query-timeout", 1, WEEK)?,
            job_timeout: values.number("job-timeout", 1, WEEK)?,
        })
    }
}
