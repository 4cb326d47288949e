//! `teracache plan`: prints the caching plan for a recorded profile, as JSON or as tables.

use crate::profile::{read, shown_bytes, shown_seconds};
use anyhow::Result;
use itertools::Itertools;
use policy::jobs::{Graph, Plan, simulation};
use renderdag::{Ancestor, GraphRowRenderer, Renderer};
use std::io::Write;
use std::path::PathBuf;
use tabwriter::TabWriter;

#[derive(clap::Args)]
pub struct Planning {
    /// A file that spark.teracache.profile.record wrote
    profile: PathBuf,
    /// Print tables and a drawing of the graph, instead of JSON
    #[arg(long)]
    explain: bool,
}

/// A site made safe to print. It may be any text, and must not steer the terminal or the table.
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
