//! This JVM's H2, which lasts as long as the process. Any thread may ask for it.

use crate::errors::{Error, Result};
use jvm_bridge::Cache;
use jvm_bridge::hotspot::HotSpot;
use std::sync::OnceLock;

pub type H2 = Cache<HotSpot>;

static H2: OnceLock<&'static H2> = OnceLock::new();

pub fn get() -> Result<&'static H2> {
    H2.get().copied().ok_or(Error::NotStarted)
}

pub fn set(cache: &'static H2) {
    H2.get_or_init(|| cache);
}
