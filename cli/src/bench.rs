//! `teracache bench`: runs the benchmark harness, a Python program that is installed beside the
//! library, and tells the harness where the programs are.

use crate::install;
use anyhow::{Context, Result};
use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::process::Command;

const RECENT_PYTHON: &str = "import sys; sys.exit(sys.version_info < (3, 10))";

fn python() -> Result<String> {
    let works = |python: &String| {
        Command::new(python)
            .args(["-c", RECENT_PYTHON])
            .output()
            .is_ok_and(|it| it.status.success())
    };
    (install::variable("PYSPARK_PYTHON").into_iter().chain(["python3".into()]).find(works))
        .context("bench needs Python 3.10 or later; put it on the PATH, or in PYSPARK_PYTHON")
}

/// Replaces this process with the harness. Returns only if that fails.
pub fn exec(arguments: Vec<OsString>) -> Result<()> {
    let python = python()?;
    let mut harness = Command::new(&python);
    harness.arg("-I").arg(install::bench_file("teracache-bench.pyz")?).args(arguments);
    harness.env("TERACACHE_COMMAND", std::env::current_exe()?);
    harness.env("TERACACHE_WORKLOADS", install::bench_file("teracache-workloads.jar")?);
    // --help and --report work without Spark.
    match install::spark_submit() {
        Ok(program) => harness.env("TERACACHE_SPARK_SUBMIT", program),
        Err(error) => harness.env("TERACACHE_NO_SPARK", error.to_string()),
    };
    Err(harness.exec()).with_context(|| format!("cannot run {python}"))
}
