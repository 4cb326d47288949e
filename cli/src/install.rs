//! Finds Spark, and our own files.

use anyhow::{Context, Result, bail, ensure};
use std::env;
use std::path::PathBuf;
use std::process::Command;

/// The Spark lines that have a jar, from the oldest.
const LINES: [(u32, u32); 2] = [(4, 0), (4, 3)];
pub const LIBRARY: &str = "lib/libteracache_agent.so";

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

/// The major and minor version of that Spark, by the name of its main jar.
fn spark_line() -> Option<(u32, u32)> {
    spark_home()?.join("jars").read_dir().ok()?.find_map(|entry| {
        let name = entry.ok()?.file_name().into_string().ok()?;
        let mut numbers = name.strip_prefix("spark-core_")?.split_once('-')?.1.split('.');
        Some((numbers.next()?.parse().ok()?, numbers.next()?.parse().ok()?))
    })
}

/// The plugin's jar for that Spark: of its own line, or else of the nearest before it.
pub fn jar() -> Result<String> {
    let line @ (major, minor) = spark_line().unwrap_or(LINES[0]);
    let Some((major, minor)) = LINES.into_iter().rfind(|&ours| ours <= line) else {
        bail!("Spark {major}.{minor} is not supported; set SPARK_HOME to Spark 4.0 or 4.3");
    };
    own_file(&format!("teracache-spark-{major}.{minor}.jar"), [':', ','])
}

/// The agent, for `-agentpath`.
pub fn library() -> Result<String> {
    own_file(LIBRARY, ['=', '"'])
}

/// A part of the benchmark.
pub fn bench_file(name: &str) -> Result<String> {
    own_file(&format!("lib/{name}"), [':', ','])
}

/// A file in the folder above this program's. No option can name a path with `separators`.
fn own_file(name: &str, separators @ [one, other]: [char; 2]) -> Result<String> {
    let program = env::current_exe().context("cannot tell where this program is")?;
    let file = program.ancestors().nth(2).unwrap_or(&program).join(name);
    let shown = file.display();
    ensure!(file.is_file(), "{shown} is missing; run `make dist`, and copy dist/ as a whole");
    let usable = file.to_str().filter(|path| !path.contains(separators));
    let problem =
        || format!("the JVM cannot be given {shown}; move it to a path without {one} or {other}");
    usable.map(String::from).with_context(problem)
}
