//! How much each bucket may cache in a whole cluster, and on one of its nodes.

use crate::Size;
use std::collections::BTreeMap;

/// The buckets' quotas. They may add up to more than the capacity.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Quotas {
    /// The quota of each bucket that is not named. Without one, those have no limit.
    pub default: Option<Size>,
    /// The quotas by bucket name.
    pub named: BTreeMap<String, Size>,
}

impl Quotas {
    /// A bucket's quota in bytes, if it has one.
    pub fn of(&self, bucket: &str) -> Option<u64> {
        self.named.get(bucket).or(self.default.as_ref()).map(|size| size.0)
    }

    /// One node's part of a bucket's quota. Nodes do not talk, so each takes an equal part.
    pub fn share(&self, bucket: &str, nodes: u32) -> Option<u64> {
        self.of(bucket).map(|quota| quota / u64::from(nodes.max(1)))
    }
}
