//! Reads a profile for a command, and shows its figures.

use anyhow::{Context, Result};
use policy::jobs::{Graph, Profile, ProfileError};
use std::fs::File;
use std::path::Path;

pub fn read(path: &Path) -> Result<Graph> {
    let file = File::open(path).map_err(ProfileError::from);
    file.and_then(Profile::read).with_context(|| format!("the profile {}", path.display()))
}

pub fn shown_bytes(bytes: f64) -> String {
    bytesize::ByteSize(bytes as u64).to_string()
}

pub fn shown_seconds(seconds: f64) -> String {
    match seconds {
        1e9.. => format!("{seconds:.1e}"),
        _ => format!("{}", (seconds * 1000.0).round() / 1000.0),
    }
}
