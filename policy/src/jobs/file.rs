//! Reads a profile from its file, and reports why an invalid file cannot be read.

use super::graph::{Graph, GraphError};
use super::profile::Profile;
use crate::Size;
use serde::Deserialize;
use serde_json::Value;
use std::io::Read;

const VERSION: u64 = 1;
const LARGEST_FILE: Size = Size::mib(16);
/// The most RDDs that a profile may have.
pub const MOST_RDDS: usize = 10_000;
/// The most jobs that a profile may have.
pub const MOST_JOBS: usize = 2_000;

/// Why a file is no usable profile.
#[derive(Debug, thiserror::Error)]
pub enum ProfileError {
    /// The file system's error.
    #[error("it cannot be read: {0}")]
    Unreadable(#[from] std::io::Error),
    /// The file has no text.
    #[error("it is empty; record it again")]
    Empty,
    /// The JSON ends early.
    #[error("it is cut short at line {0}; record it again")]
    Truncated(usize),
    /// The text is not JSON, or not of this shape.
    #[error("it is not a profile: {0}; correct that, or record it again")]
    Malformed(serde_json::Error),
    /// The profile is of another release.
    #[error("its version is {0}, and this release reads {VERSION}; upgrade, or record it again")]
    Version(Value),
    /// The profile is past a limit.
    #[error(
        "it is over the limit of {LARGEST_FILE}, {MOST_RDDS} RDDs or {MOST_JOBS} jobs; record a \
         run with fewer iterations"
    )]
    TooLarge,
    /// The profile's parts do not fit together.
    #[error("{0}; correct that, or record it again")]
    Graph(#[from] GraphError),
}

impl From<serde_json::Error> for ProfileError {
    fn from(error: serde_json::Error) -> ProfileError {
        if error.is_eof() { Self::Truncated(error.line()) } else { Self::Malformed(error) }
    }
}

#[derive(Deserialize)]
#[serde(expecting = "an object with version, rdds and jobs")]
struct Head {
    version: Value,
}

impl Profile {
    /// Reads and checks a profile. A byte order mark gives its encoding, which is otherwise UTF-8.
    pub fn read(file: impl Read) -> Result<Graph, ProfileError> {
        let mut bytes = vec![];
        if file.take(LARGEST_FILE.0 + 1).read_to_end(&mut bytes)? as u64 > LARGEST_FILE.0 {
            return Err(ProfileError::TooLarge);
        }
        let text = encoding_rs::UTF_8.decode(&bytes).0;
        if text.trim().is_empty() {
            return Err(ProfileError::Empty);
        }
        let Head { version } = serde_json::from_str(&text)?;
        if version.as_f64() != Some(VERSION as f64) {
            return Err(ProfileError::Version(version));
        }
        let profile: Profile = serde_json::from_str(&text)?;
        if profile.rdds.len() > MOST_RDDS || profile.jobs.len() > MOST_JOBS {
            return Err(ProfileError::TooLarge);
        }
        Ok(Graph::of(profile)?)
    }
}
