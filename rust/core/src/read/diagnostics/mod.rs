//! Why a result may be missing something that the service did not mention.

pub mod access_labels;
pub mod empty_result;
