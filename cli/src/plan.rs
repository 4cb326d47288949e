//! `teracache plan` and `teracache simulate`: what they read and print.

use anyhow::{Context, Result};
use itertools::Itertools;
use policy::Size;
use policy::jobs::{Graph, Plan, Profile, ProfileError, simulation};
use renderdag::{Ancestor, GraphRowRenderer, Renderer};
use serde_json::json;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use tabwriter::TabWriter;

/// Of the output of `simulate --json`. Within it, fields are only added.
const SIMULATION_VERSION: u32 = 1;

#[derive(clap::Args)]
pub struct Planning {
    /// A file that spark.teracache.profile.record wrote
    profile: PathBuf,
    /// Print tables and a drawing of the graph, instead of JSON
    #[arg(long)]
    explain: bool,
}

#[derive(clap::Args)]
pub struct Simulating {
    /// A file that spark.teracache.profile.record wrote
    profile: PathBuf,
    /// In the profile's own sizes; may be repeated [default: each tenth of what is persisted]
    #[arg(long, value_name = "SIZE")]
    capacity: Vec<Size>,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
}

fn read(path: &Path) -> Result<Graph> {
    let file = File::open(path).map_err(ProfileError::from);
    file.and_then(Profile::read).with_context(|| format!("the profile {}", path.display()))
}

fn shown_bytes(bytes: f64) -> String {
    bytesize::ByteSize(bytes as u64).to_string()
}

fn shown_seconds(seconds: f64) -> String {
    match seconds {
        1e9.. => format!("{seconds:.1e}"),
        _ => format!("{}", (seconds * 1000.0).round() / 1000.0),
    }
}

/// A site is any text, and must not steer the terminal or the table.
fn shown_site(site: &str) -> String {
    site.replace(char::is_control, " ")
}

impl Planning {
    pub fn run(&self, out: &mut impl Write) -> Result<()> {
        let graph = read(&self.profile)?;
        let plan = Plan::of(&graph);
        if self.explain {
            explain(&graph, &plan, &mut TabWriter::new(&mut *out))?;
            return draw(&graph, &plan, out);
        }
        Ok(writeln!(out, "{}", serde_json::to_string(&plan)?)?)
    }
}

fn explain(graph: &Graph, plan: &Plan, table: &mut impl Write) -> Result<()> {
    let savings = Plan::savings(graph);
    writeln!(table, "persist\tsize\tits step, s\talone saves, s\tmade by")?;
    for node in graph.branch_points() {
        let rdd = graph.rdd(node);
        let [step, saved] = [graph.seconds(node), savings[node]].map(shown_seconds);
        let (size, site) = (shown_bytes(rdd.bytes), shown_site(&rdd.site));
        writeln!(table, "RDD {}\t{size}\t{step}\t{saved}\t{site}", rdd.id)?;
    }
    let (without, with) = simulation::bounds(graph);
    let [without, with] = [without, with].map(shown_seconds);
    writeln!(
        table,
        "\nThe jobs take {without} s with nothing persisted, and {with} s with these.\n"
    )?;
    writeln!(table, "job\tcalled by\tevict, from the first")?;
    for (job, ((site, _), order)) in graph.jobs().zip(&plan.eviction_order).enumerate() {
        writeln!(table, "{job}\t{}\t{}", shown_site(site), order.iter().join(" "))?;
    }
    Ok(table.flush()?)
}

fn draw(graph: &Graph, plan: &Plan, out: &mut impl Write) -> Result<()> {
    writeln!(out, "\nEach RDD stands above its parents, and ● is persisted.\n")?;
    let mut drawing = GraphRowRenderer::new().output().with_min_row_height(1).build_box_drawing();
    let readers = graph.jobs().enumerate().map(|(job, (_, node))| (node, job)).into_group_map();
    for node in graph.nodes().rev() {
        let rdd = graph.rdd(node);
        let jobs = readers.get(&node).map(|jobs| format!("read by job {}", jobs.iter().join(", ")));
        let shuffle = (!rdd.shuffled.is_empty()).then(|| "after a shuffle".into());
        let changes = rdd.changes.then(|| "its records change".into());
        let name = format!("{} {}", rdd.id, shown_site(&rdd.site));
        let text = [Some(name), shuffle, changes, jobs].into_iter().flatten().join("; ");
        let glyph = if plan.persist.binary_search(&rdd.id).is_ok() { "●" } else { "○" };
        let parents = rdd.parents.iter().unique().map(|&id| Ancestor::Parent(id)).collect();
        write!(out, "{}", drawing.next_row(rdd.id, parents, glyph.into(), text))?;
    }
    Ok(())
}

impl Simulating {
    pub fn run(&self, out: &mut impl Write) -> Result<()> {
        let graph = read(&self.profile)?;
        let all: f64 =
            graph.branch_points().iter().map(|&node| graph.rdd(node).bytes.max(1.0)).sum();
        let capacities: Vec<u64> = match &self.capacity[..] {
            [] => (0..=10)
                .map(|tenths| (all * f64::from(tenths) / 10.0).ceil() as u64)
                .dedup()
                .collect(),
            given => given.iter().map(|size| size.0).collect(),
        };
        let results = simulation::compare(&graph, &capacities);
        if self.json {
            let seconds: serde_json::Map<_, _> =
                results.iter().map(|(name, it)| (name.to_string(), json!(it))).collect();
            let all = json!({"version": SIMULATION_VERSION, "capacities": capacities, "seconds": seconds});
            return Ok(writeln!(out, "{all}")?);
        }
        let mut table = TabWriter::new(out);
        writeln!(table, "The seconds that all jobs take:\n")?;
        writeln!(table, "capacity\t{}", results.iter().map(|it| it.0).join("\t"))?;
        for (row, &capacity) in capacities.iter().enumerate() {
            let mut cells = results.iter().map(|(_, seconds)| shown_seconds(seconds[row]));
            writeln!(table, "{}\t{}", shown_bytes(capacity as f64), cells.join("\t"))?;
        }
        if results.iter().all(|it| it.0 != "optimum") {
            writeln!(table, "\nThe graph is too large to find the optimum.")?;
        }
        Ok(table.flush()?)
    }
}
