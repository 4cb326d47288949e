//! Finds Spark, and our own jar.

use anyhow::{Context, Result, ensure};
use std::env;
use std::path::PathBuf;
use std::process::Command;

const JAR: &str = "teracache-spark-4.0.jar";

/// An environment variable, unless it is empty.
pub fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

/// The one in `SPARK_HOME`, else the one on the `PATH`.
pub fn spark_submit() -> Result<PathBuf> {
    let Some(home) = variable("SPARK_HOME") else {
        return which::which("spark-submit")
            .ok()
            .context("spark-submit is not on the PATH; set SPARK_HOME, or `pip install pyspark`");
    };
    let program = PathBuf::from(&home).join("bin/spark-submit");
    ensure!(
        program.is_file(),
        "SPARK_HOME={home} has no bin/spark-submit; set it to Spark's folder"
    );
    Ok(program)
}

/// Where that Spark would look for `spark-defaults.conf`.
pub fn spark_conf_dir() -> Option<PathBuf> {
    variable("SPARK_CONF_DIR").map(PathBuf::from).or_else(|| Some(spark_home()?.join("conf")))
}

fn spark_home() -> Option<PathBuf> {
    if let Some(home) = variable("SPARK_HOME") {
        return Some(home.into());
    }
    let bin = spark_submit().ok()?.parent()?.to_owned();
    // pip puts the scripts apart from the rest, together with one that finds the rest.
    match Command::new(bin.join("find_spark_home.py")).output() {
        Ok(found) => Some(String::from_utf8(found.stdout).ok()?.trim_end().into()),
        Err(_) => Some(bin.parent()?.to_owned()),
    }
}

/// The plugin's jar, which lies in the folder above this program's.
pub fn jar() -> Result<String> {
    let program = env::current_exe().context("cannot tell where this program is")?;
    let jar = program.ancestors().nth(2).unwrap_or(&program).join(JAR);
    let shown = jar.display();
    ensure!(jar.is_file(), "{shown} is missing; run `make dist`, and copy dist/ as a whole");
    let usable = jar.to_str().filter(|path| !path.contains([':', ',']));
    let problem = || format!("{shown} cannot be on a class path; move it to a path without : or ,");
    usable.map(String::from).with_context(problem)
}
