//! The `teracache` command: it works out the JVM options and Spark settings for a budget. It is
//! tested from outside, in `tests/`.

mod bench;
mod install;
mod java;
mod machine;
mod request;
mod settings;
mod spark_job;

use anyhow::{Context, Result};
use clap::Parser;
use request::Request;
use settings::Target;
use spark_job::SparkJob;
use std::ffi::OsString;
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::process::ExitCode;

/// Caches Spark RDDs as real objects in a memory-mapped file.
#[derive(Parser)]
#[command(name = "teracache", version)]
enum Command {
    /// Run spark-submit with TeraCache
    Submit {
        #[command(flatten)]
        request: Request,
        /// The arguments for spark-submit
        #[arg(last = true, required = true, value_name = "SPARK_SUBMIT_ARGUMENTS")]
        spark: Vec<OsString>,
    },
    /// Print the lines for spark-defaults.conf
    Conf {
        #[command(flatten)]
        request: Request,
        /// Options of spark-submit to take into account, such as --master
        #[arg(last = true, value_name = "SPARK_SUBMIT_OPTIONS")]
        spark: Vec<OsString>,
    },
    /// Print the JVM options for a program that uses io.teracache.H2 without Spark
    JvmFlags {
        #[command(flatten)]
        sizes: request::Sizes,
    },
    /// Compare with Spark's own caches at equal DRAM, on this machine
    #[command(disable_help_flag = true)]
    Bench {
        /// See `teracache bench --help`
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        options: Vec<OsString>,
    },
}

fn main() -> ExitCode {
    match run(Command::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("teracache: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(command: Command) -> Result<()> {
    let mut out = std::io::stdout();
    match command {
        Command::Submit { request, spark } => {
            let program = install::spark_submit()?;
            let job = SparkJob::read(spark)?;
            // Without a master, spark-submit runs in local mode.
            let target = Target::of(&job).unwrap_or(Target::Driver);
            let plan = request.resolve(&job, target)?;
            if target == Target::Driver {
                machine::check(&plan)?;
            }
            let arguments = job.arguments_with(&settings::for_job(&plan, &job, target)?);
            let error = std::process::Command::new(&program).args(arguments).exec();
            Err(error).with_context(|| format!("cannot run {}", program.display()))
        }
        Command::Conf { request, spark } => {
            let job = SparkJob::read(spark)?;
            let target = Target::of(&job).unwrap_or(Target::Both);
            for (key, value) in settings::for_job(&request.resolve(&job, target)?, &job, target)? {
                writeln!(out, "{key} {}", value.replace('\\', r"\\").replace('\n', r"\n"))?;
            }
            Ok(())
        }
        Command::JvmFlags { sizes } => {
            let budget = sizes.resolve(&SparkJob::default(), Target::Driver)?.budget;
            let mut options = policy::flags::for_budget(&budget);
            options.extend(java::agent_option()?.into_iter().chain(java::native_access_option()));
            Ok(writeln!(out, "{}", options.join(" "))?)
        }
        // Parsing drops a `--` that comes first.
        Command::Bench { .. } => bench::exec(std::env::args_os().skip(2).collect()),
    }
}
