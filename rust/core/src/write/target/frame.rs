//! What a write makes of the plan of its frame: whether the frame is too large, and how many tasks may write it.

use serde::Deserialize;

/// With this many tasks, a batch of the largest size stays under the 10,000 files that Adobe advises.
const MOST_TASKS: u32 = 1000;
/// Spark's operators that keep the number of rows.
const SIZE_KEEPING: [&str; 5] = ["Project", "Repartition", "RepartitionByExpression", "Sort", "Union"];

/// A frame's optimized plan, in outline. The default is a plan of which nothing is known.
#[derive(Clone, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Frame {
    /// The names of the operators above the plan's leaves.
    operators: Vec<String>,
    /// Spark's estimate of the frame's size, if each leaf knows its own.
    bytes: Option<f64>,
    /// The number of partitions, if the plan ends in a `coalesce` or a `repartition` of the user's.
    partitions: Option<u32>,
}

impl Frame {
    /// `None` unless Spark's estimate is sound: after a join or a filter it can be too large by any factor.
    pub fn sound_size(&self) -> Option<f64> {
        self.bytes.filter(|_| self.operators.iter().all(|name| SIZE_KEEPING.contains(&name.as_str())))
    }

    /// Spark keeps only the outer of two coalesces, so ours must not cover a tighter one of the user's.
    pub fn coalesce_to(&self) -> Option<u32> {
        self.partitions.is_none_or(|partitions| partitions > MOST_TASKS).then_some(MOST_TASKS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_estimate_counts_only_through_operators_that_keep_every_row() {
        let size = |names: &[&str]| {
            Frame { operators: names.iter().map(|name| (*name).into()).collect(), bytes: Some(9.0), partitions: None }
                .sound_size()
        };
        assert_eq!([size(&[]), size(&["Sort", "Union"]), size(&["Project", "Filter"])], [Some(9.0), Some(9.0), None]);
    }

    #[test]
    fn only_a_frame_that_may_have_too_many_partitions_is_coalesced() {
        let target = |partitions| Frame { partitions, ..Frame::default() }.coalesce_to();
        assert_eq!([None, Some(1), Some(1000), Some(1001)].map(target), [Some(1000), None, None, Some(1000)]);
    }
}
