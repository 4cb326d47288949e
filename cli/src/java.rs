//! Finds the JDK, in `JAVA_HOME` or else on the `PATH`, and the JVM options that depend on it.

use crate::install::variable;
use policy::{Budget, flags};
use std::path::PathBuf;
use std::process::Command;

/// From this release on, the JVM warns of a native library that its options do not allow.
const WARNS_OF_LIBRARIES: u32 = 24;

pub fn program() -> Option<PathBuf> {
    match variable("JAVA_HOME") {
        Some(home) => Some(PathBuf::from(home).join("bin/java")),
        None => which::which("java").ok(),
    }
}

/// The number at the start of the first quoted text after `key`.
fn release_after(key: &str, text: &str) -> Option<u32> {
    let version = text.split_once(key)?.1.strip_prefix('"')?;
    version.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}

/// The feature release, if there is a JDK. The agent has the last word on whether it is fit.
pub fn release() -> Option<u32> {
    let program = program()?.canonicalize().ok()?;
    let file = std::fs::read_to_string(program.ancestors().nth(2)?.join("release"));
    file.ok().and_then(|text| release_after("JAVA_VERSION=", &text)).or_else(|| {
        // It may be a script that picks a JDK.
        let output = Command::new(&program).args(["-Xmx32m", "-version"]).output().ok()?;
        release_after(" version ", &String::from_utf8_lossy(&output.stderr))
    })
}

/// All options for a JVM without Spark, which would allow the library itself.
pub fn options_without_spark(budget: &Budget) -> Vec<String> {
    let warns = release().is_some_and(|release| release >= WARNS_OF_LIBRARIES);
    let mut options = flags::for_budget(budget);
    options.extend(warns.then(|| "--enable-native-access=ALL-UNNAMED".into()));
    options
}
