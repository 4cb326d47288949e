//! Reads the size limits of an executor's `emptyDir` volumes on Kubernetes. The kubelet counts only
//! files that have names. The cache file has no name, so TeraCache must enforce the limit itself.

use super::job::Job;
use crate::size::Size;
use std::path::Path;

const PREFIX: &str = "spark.kubernetes.executor.volumes.emptyDir.";

/// The least limit of the volumes that may get the cache file.
pub fn limit(job: &Job) -> Option<Size> {
    let may_get_the_file = |volume: &str| match job.get("spark.teracache.dir") {
        Some(dirs) => job.get(&format!("{PREFIX}{volume}.mount.path")).is_some_and(|mount| {
            dirs.value.split(',').any(|dir| Path::new(dir.trim()).starts_with(&mount.value))
        }),
        None => volume.starts_with("spark-local-dir-"),
    };
    let limit_of = |(key, value): (&str, &str)| {
        let volume = key.strip_prefix(PREFIX)?.strip_suffix(".options.sizeLimit")?;
        quantity(value.trim()).filter(|_| may_get_the_file(volume))
    };
    job.settings().filter_map(limit_of).min()
}

/// Unlike Spark, Kubernetes tells `G` from `Gi`. It refuses a malformed quantity itself.
fn quantity(text: &str) -> Option<Size> {
    let (text, base) = text.strip_suffix('i').map_or((text, 1000f64), |rest| (rest, 1024.0));
    let unit = text.chars().last().and_then(|it| "KMGTP".find(it.to_ascii_uppercase()));
    let number: f64 = text[..text.len() - usize::from(unit.is_some())].parse().ok()?;
    Some(Size((number * base.powi(unit.map_or(0, |it| it as i32 + 1))).round() as u64))
}
