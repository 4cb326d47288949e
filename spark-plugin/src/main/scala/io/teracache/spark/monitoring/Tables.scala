package io.teracache.spark.monitoring

import scala.xml.{Node, Text}

import com.fasterxml.jackson.databind.JsonNode
import com.fasterxml.jackson.databind.node.ObjectNode
import io.teracache.spark.base.SparkShim.Converters._
import org.apache.spark.storage.memory.SparkInternals.{shown, shownTime}

/** Makes the tab's tables from a report's JSON. A field that is missing gives an empty cell. */
private[spark] object Tables {
  type Column = (String, JsonNode => Node)

  /** Names are truncated, because a DataFrame's name is its whole query plan. */
  private val LongestName = 80
  private val LongestTooltip = 1000

  def text(field: String)(row: JsonNode): Node = Text(row.path(field).asText)

  def bytes(field: String)(row: JsonNode): Node =
    Text(if (row.has(field)) shown(row.get(field).asLong) else "")

  def time(field: String)(row: JsonNode): Node = {
    val millis = row.path(field).asLong
    Text(if (!row.has(field)) "" else (if (millis < 0) "-" else "") + shownTime(millis.abs))
  }

  def name(whole: String): Node =
    if (whole.length <= LongestName) Text(whole)
    else <span title={whole.take(LongestTooltip)}>{whole.take(LongestName) + "\u2026"}</span>

  /** The fields of an object as rows, each with its key as `name`. */
  def named(all: JsonNode): List[JsonNode] =
    all.fieldNames.asScala.map(it => all.get(it).deepCopy[ObjectNode]().put("name", it)).toList

  /** A table under its title, or nothing if it has no rows. */
  def table(id: String, title: String, rows: Iterable[JsonNode])(columns: Column*): Seq[Node] =
    if (rows.isEmpty) Nil else Seq(<h4>{title}</h4>, bare(id, rows)(columns: _*))

  /** Like `table`, but collapsed until its title is clicked. */
  def folded(id: String, title: String, rows: Iterable[JsonNode])(columns: Column*): Seq[Node] =
    if (rows.isEmpty) Nil
    else Seq(<details><summary>{title}</summary>{bare(id, rows)(columns: _*)}</details>)

  def bare(id: String, rows: Iterable[JsonNode])(columns: Column*): Node =
    <table id={id} class="table table-bordered table-sm table-striped">
      <thead><tr>{columns.map(column => <th>{column._1}</th>)}</tr></thead>
      <tbody>{
      rows.toList.map(row => <tr>{columns.map(column => <td>{column._2(row)}</td>)}</tr>)
    }</tbody>
    </table>
}
