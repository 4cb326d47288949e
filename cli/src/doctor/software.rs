//! The JVM and Spark.

use super::Finding;
use crate::install::{self, LINE_NAMES, LINES};
use crate::java;
use anyhow::{Context, Result, ensure};
use policy::jdk::{Jdk, RELEASES};
use policy::{Budget, Size, Split};
use std::path::Path;
use std::process::Command;

fn finding(outcome: Result<String>) -> Finding {
    outcome.map_or_else(|error| Finding::Unfit(format!("{error:#}")), Finding::Fit)
}

pub fn jvm() -> Finding {
    let remedy = format!("set JAVA_HOME to a HotSpot JDK {RELEASES}");
    match java::program().zip(java::release()) {
        Some((program, release)) if Jdk::of(release).is_some() => {
            Finding::Fit(format!("JDK {release}, {}", program.display()))
        }
        Some((_, release)) => Finding::Unfit(format!("JDK {release} is not supported; {remedy}")),
        None => Finding::Unfit(format!("there is no java in JAVA_HOME or on the PATH; {remedy}")),
    }
}

pub fn spark() -> Finding {
    finding((|| {
        let program = install::spark_submit()?;
        let shown = program.display();
        let (_, line @ (major, minor)) = install::spark_build().with_context(|| {
            format!("{shown} has no spark-core jar; set SPARK_HOME to Spark's folder")
        })?;
        install::jar(install::line()?)?;
        let (_, newest_jdk) = LINES.into_iter().find(|it| it.0 == line).with_context(|| {
            format!("Spark {major}.{minor} is too new; set SPARK_HOME to Spark {LINE_NAMES}")
        })?;
        ensure!(
            java::release().is_none_or(|release| release <= newest_jdk),
            "Spark {major}.{minor} does not support this JDK; set JAVA_HOME to JDK {newest_jdk}"
        );
        Ok(format!("Spark {major}.{minor}, {shown}"))
    })())
}

/// Has the JVM start a small H2, which copies, writes, collects and frees an object.
pub fn self_test(dir: &Path) -> Finding {
    finding((|| {
        let budget = Budget::new(Size::mib(512), Some(Size::mib(16)), Split::default())?;
        let mut jvm = Command::new(java::program().context("there is no java")?);
        jvm.args(java::options_without_spark(&budget)?);
        jvm.args(["-cp", &install::api_jar()?, "io.teracache.internal.Checkup"]).arg(dir);
        let output = jvm.output().context("cannot run java; check JAVA_HOME")?;
        let said = [output.stdout, output.stderr].concat();
        let said = String::from_utf8_lossy(&said);
        let said = said.lines().take(3).collect::<Vec<_>>().join(" ");
        ensure!(output.status.success(), "the JVM cannot start H2: {said}");
        Ok("the JVM cached and freed an object".into())
    })())
}
