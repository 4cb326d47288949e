package io.teracache.spark.monitoring

import scala.xml.{Node, Text}

import com.fasterxml.jackson.databind.JsonNode
import com.fasterxml.jackson.databind.node.ObjectNode
import io.teracache.spark.base.SparkShim.Converters._
import org.apache.spark.storage.memory.SparkInternals.shown

/** A report as the content of the UI's tab. It may be from an earlier release, which had fewer
  * fields. Whatever it holds becomes text, never markup.
  */
final class ReportPage(report: JsonNode) {
  private type Column = (String, JsonNode => Node)

  private def text(field: String)(row: JsonNode): Node = Text(row.path(field).asText)
  private def bytes(field: String)(row: JsonNode): Node =
    Text(if (row.has(field)) shown(row.get(field).asLong) else "")

  private def resident(rdd: JsonNode): Node = {
    val (part, all) = (rdd.path("bytes_resident").asLong, rdd.path("bytes").asLong)
    Text(if (all == 0) "" else s"${(100.0 * part / all).round}%")
  }

  private def rddOf(row: JsonNode): Node = {
    val known = report.path("rdds").asScala.find(_.path("id") == row.path("rdd"))
    Text(s"${row.path("rdd").asText} ${known.fold("")(_.path("name").asText.take(60))}")
  }

  private def table(id: String, title: String, rows: Iterable[JsonNode])(columns: Column*) =
    <h4>{title}</h4> +: {
      if (rows.isEmpty) <p id={id}>None.</p>
      else <table id={id} class="table table-bordered table-sm table-striped">
        <thead><tr>{columns.map(column => <th>{column._1}</th>)}</tr></thead>
        <tbody>{
        rows.map(row => <tr>{columns.map(column => <td>{column._2(row)}</td>)}</tr>)
      }</tbody>
      </table>
    }

  private def summary = table("summary", "Summary", Seq(report))(
    ("Executors", text("executors")),
    ("Held", bytes("bytes_held")),
    ("Capacity", bytes("capacity_bytes")),
    ("Blocks stored", text("blocks_mapped")),
    ("Blocks evicted", text("blocks_evicted")),
    ("Ever stored", bytes("bytes_mapped")),
    ("Freed", bytes("bytes_freed")),
    ("Java heap (DR1)", bytes("dr1_bytes")),
    ("Room for cached pages (DR2)", bytes("dr2_bytes"))
  )

  private def rdds = table("rdds", "RDDs", report.path("rdds").asScala)(
    ("ID", text("id")),
    ("Name", text("name")),
    ("Blocks", text("blocks")),
    ("Size", bytes("bytes")),
    ("In memory", resident),
    ("Largest size", bytes("bytes_peak")),
    (
      "Persisted by",
      rdd => Text(if (rdd.path("planned").asBoolean) "the profile" else "the program")
    )
  )

  private def buckets = {
    val all = report.path("buckets")
    val rows = all.fieldNames.asScala.map(it => all.get(it).deepCopy[ObjectNode]().put("name", it))
    table("buckets", "Buckets", rows.toList)(
      ("Name", text("name")),
      ("Held", bytes("bytes_held")),
      ("Of that, lent", bytes("bytes_lent")),
      ("Most held", bytes("bytes_peak")),
      ("Quota", bytes("quota_bytes")),
      ("An executor's share", bytes("share_bytes")),
      ("Blocks", text("blocks")),
      ("Blocks evicted", text("blocks_evicted")),
      ("Largest block", bytes("largest_block_bytes")),
      ("Mean block", bytes("mean_block_bytes"))
    )
  }

  private def peers = Option(report.get("peers")).toList.flatMap { counts =>
    table("peers", "Peers", Seq(counts))(
      ("Blocks looked for", text("lookups")),
      ("Probes", text("probes")),
      ("Found by peers", text("found_by_peers")),
      ("Asked of the driver", text("driver_lookups")),
      ("Replicas sent to the nearest", text("replicas_to_nearest"))
    )
  }

  private def refusals = table("refusals", "Blocks left to Spark", report.path("refusals").asScala)(
    ("Reason", text("reason")),
    ("Blocks", text("blocks")),
    ("For example", text("example")),
    ("Cause and remedy", text("explanation"))
  )

  private def waiting = table("waiting", "Waiting to be freed", report.path("waiting").asScala)(
    ("RDD", rddOf),
    ("Size", bytes("bytes")),
    ("Reason", text("reason")),
    ("Why, and until when", text("explanation"))
  )

  private def charts: Seq[Node] = {
    val history = report.path("history")
    val each = history.fieldNames.asScala.map { id =>
      SplitChart(s"Executor $id", history.path(id).asScala.toVector)
    }
    Seq(<h4>DRAM over time</h4>, <div id="history">{each.toList}</div>)
  }

  def content: Seq[Node] = summary ++ rdds ++ buckets ++ refusals ++ waiting ++ peers ++ charts
}
