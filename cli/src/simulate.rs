//! `teracache simulate`: prints a comparison of the eviction policies, or of the peer measures.

use crate::profile::{read, shown_bytes, shown_seconds};
use anyhow::Result;
use itertools::Itertools;
use policy::jobs::{self, Graph};
use policy::peers::simulation::{GROUP, PAGES, PATTERNS};
use policy::{Size, peers};
use serde_json::{Value, json};
use std::io::Write;
use std::path::PathBuf;
use tabwriter::TabWriter;

/// The version of the output of `--json`. Within it, fields are only added.
const VERSION: u32 = 1;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("subject").args(["profile", "peers"]).required(true))]
pub struct Simulating {
    /// A file that spark.teracache.profile.record wrote
    profile: Option<PathBuf>,
    /// In the profile's own sizes; may be repeated [default: each tenth of what is persisted]
    #[arg(long, value_name = "SIZE", conflicts_with = "peers")]
    capacity: Vec<Size>,
    /// Compare the measures of spark.teracache.peers instead
    #[arg(long)]
    peers: bool,
    /// The size of the simulated cluster, with --peers
    #[arg(long, value_name = "N", default_value_t = 1000, conflicts_with = "profile")]
    #[arg(value_parser = clap::value_parser!(u32).range(2..=10_000))]
    nodes: u32,
    /// For its random reads
    #[arg(long, value_name = "N", default_value_t = 1, conflicts_with = "profile")]
    seed: u64,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
}

fn by_name<T: Into<Value>>(results: impl IntoIterator<Item = (&'static str, T)>) -> Value {
    results.into_iter().collect()
}

impl Simulating {
    pub fn run(&self, out: &mut impl Write) -> Result<()> {
        let mut table = TabWriter::new(out);
        match &self.profile {
            Some(path) => self.policies(&read(path)?, &mut table)?,
            None => self.measures(&mut table)?,
        }
        Ok(table.flush()?)
    }

    fn policies(&self, graph: &Graph, out: &mut impl Write) -> Result<()> {
        let all: f64 =
            graph.branch_points().iter().map(|&node| graph.rdd(node).bytes.max(1.0)).sum();
        let tenths = (0..=10).map(|tenths| (all * f64::from(tenths) / 10.0).ceil() as u64);
        let capacities: Vec<u64> = match &self.capacity[..] {
            [] => tenths.dedup().collect(),
            given => given.iter().map(|size| size.0).collect(),
        };
        let results = jobs::simulation::compare(graph, &capacities);
        if self.json {
            let seconds = by_name(results);
            let all = json!({"version": VERSION, "capacities": capacities, "seconds": seconds});
            return Ok(writeln!(out, "{all}")?);
        }
        writeln!(out, "The seconds that all jobs take:\n")?;
        writeln!(out, "capacity\t{}", results.iter().map(|it| it.0).join("\t"))?;
        for (row, &capacity) in capacities.iter().enumerate() {
            let mut cells = results.iter().map(|(_, seconds)| shown_seconds(seconds[row]));
            writeln!(out, "{}\t{}", shown_bytes(capacity as f64), cells.join("\t"))?;
        }
        if results.iter().all(|it| it.0 != "optimum") {
            writeln!(out, "\nThe graph is too large to find the optimum.")?;
        }
        Ok(())
    }

    fn measures(&self, out: &mut impl Write) -> Result<()> {
        let Simulating { nodes, seed, .. } = *self;
        let distances = peers::simulation::patterns();
        let probes = peers::simulation::probes(nodes, seed);
        if self.json {
            let all = json!({
                "version": VERSION,
                "default": peers::DEFAULT,
                "patterns": PATTERNS,
                "distances": by_name(distances.map(|(name, rows)| (name, json!(rows)))),
                "nodes": nodes,
                "seed": seed,
                "probes": by_name(probes),
            });
            return Ok(writeln!(out, "{all}")?);
        }
        writeln!(out, "The distances between five patterns of reads, over {PAGES} pages:\n")?;
        for (name, rows) in distances {
            writeln!(out, "{name}, from\t{}\tnearest", PATTERNS.join("\t"))?;
            for (from, row) in rows.iter().enumerate() {
                let digits = if row.iter().any(|&it| it > 10.0) { 2 } else { 4 };
                let cells = row.iter().map(|it| format!("{:.digits$}", it.abs())).join("\t");
                let others = (0..row.len()).filter(|&to| to != from);
                let nearest = others.min_set_by(|&a, &b| row[a].total_cmp(&row[b]));
                let nearest = nearest.iter().map(|&to| PATTERNS[to]).join(", ");
                writeln!(out, "{}\t{cells}\t{nearest}", PATTERNS[from])?;
            }
            writeln!(out)?;
        }
        writeln!(out, "The peers that are asked for a page, of {nodes} in groups of {GROUP}:\n")?;
        writeln!(out, "order\tprobes")?;
        for (name, mean) in probes {
            let remark = if name == peers::DEFAULT { " (the default)" } else { "" };
            writeln!(out, "{name}{remark}\t{mean:.1}")?;
        }
        Ok(())
    }
}
