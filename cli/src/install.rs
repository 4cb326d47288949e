//! Finds the Spark installation and TeraCache's own files.

use anyhow::{Context, Result, bail, ensure};
use policy::launch::Line;
use std::env;
use std::path::PathBuf;
use std::process::Command;

/// The lines that have a jar, from the oldest, and the newest of our JDKs that each starts on.
pub const LINES: [(Line, u32); 5] =
    [((3, 5), 17), ((4, 0), 21), ((4, 1), 21), ((4, 2), 25), ((4, 3), 25)];
/// The line to assume for settings that are printed where there is no Spark.
pub const ASSUMED_LINE: Line = (4, 0);
pub const LINE_NAMES: &str = "3.5 with Scala 2.12, or 4.0 to 4.3";

/// An environment variable, unless it is empty.
pub fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

/// One of Spark's programs: the one in `SPARK_HOME`, else the one on the `PATH`.
pub fn spark_program(name: &str) -> Result<PathBuf> {
    let Some(home) = variable("SPARK_HOME") else {
        let missing =
            || format!("{name} is not on the PATH; set SPARK_HOME, or `pip install pyspark`");
        return which::which(name).ok().with_context(missing);
    };
    let program = PathBuf::from(&home).join("bin").join(name);
    ensure!(program.is_file(), "SPARK_HOME={home} has no bin/{name}; set it to Spark's folder");
    Ok(program)
}

pub fn spark_submit() -> Result<PathBuf> {
    spark_program("spark-submit")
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
        Ok(found) if found.status.success() => {
            Some(String::from_utf8(found.stdout).ok()?.trim_end().into())
        }
        _ => Some(bin.parent()?.to_owned()),
    }
}

/// The Scala version and the line of that Spark, by the name of its main jar.
pub fn spark_build() -> Option<(String, Line)> {
    spark_home()?.join("jars").read_dir().ok()?.find_map(|entry| {
        let name = entry.ok()?.file_name().into_string().ok()?;
        let (scala, version) = name.strip_prefix("spark-core_")?.split_once('-')?;
        let mut numbers = version.split('.');
        Some((scala.into(), (numbers.next()?.parse().ok()?, numbers.next()?.parse().ok()?)))
    })
}

/// The line whose jar that Spark can load: its own, or else the nearest before it.
pub fn line() -> Result<Line> {
    let Some((scala, line @ (major, minor))) = spark_build() else { return Ok(ASSUMED_LINE) };
    let has_our_scala = scala == if major < 4 { "2.12" } else { "2.13" };
    match LINES.into_iter().rfind(|&(ours, _)| ours <= line && has_our_scala) {
        Some((ours, _)) => Ok(ours),
        None => bail!(
            "Spark {major}.{minor} with Scala {scala} is not supported; set SPARK_HOME to Spark \
             {LINE_NAMES}"
        ),
    }
}

/// The plugin's jar for a line.
pub fn jar((major, minor): Line) -> Result<String> {
    own_file(&format!("teracache-spark-{major}.{minor}.jar"), [':', ','])
}

/// The jar for programs without Spark.
pub fn api_jar() -> Result<String> {
    own_file("teracache-api.jar", [':', '='])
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
