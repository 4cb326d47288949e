package io.teracache.spark.monitoring

import scala.xml.Node

import com.fasterxml.jackson.databind.JsonNode
import org.apache.spark.storage.memory.SparkInternals.shown

/** Draws one executor's DR1 and DR2 over time as SVG. A dot marks each resize and its reason. */
private[spark] object SplitChart {
  private val (width, height, left, top) = (460L, 150L, 80L, 45L)

  private val Lines = Seq(
    ("dr1_bytes", "DR1: Java heap", "#1f77b4"),
    ("dr2_bytes", "DR2: room for cached pages", "#d95f02")
  )

  def apply(title: String, readings: Seq[JsonNode]): Node = {
    def seconds(reading: JsonNode) = reading.path("seconds").asDouble
    val first = readings.headOption.fold(0.0)(seconds)
    val last = readings.lastOption.fold(0.0)(seconds).max(first + 1)
    val most = (1L +: (for (it <- readings; line <- Lines) yield it.path(line._1).asLong)).max
    def x(reading: JsonNode) = left + (width * (seconds(reading) - first) / (last - first)).round
    def y(bytes: Long) = top + height - height * bytes / most
    def label(x: Long, y: Long, text: String, anchor: String, colour: String = "currentColor") =
      <text x={s"$x"} y={s"$y"} text-anchor={anchor} fill={colour}>{text}</text>

    val grid =
      for (bytes <- Seq(0L, most / 2, most)) yield <g>
      <path d={s"M$left ${y(bytes)}h$width"} stroke="currentColor" opacity="0.2"/>
      {label(left - 6, y(bytes) + 4, shown(bytes), "end")}
    </g>
    val lines = for (((field, name, colour), index) <- Lines.zipWithIndex) yield {
      val points = readings.map(it => s"${x(it)},${y(it.path(field).asLong)}").mkString(" ")
      <g>
        <polyline points={points} fill="none" stroke={colour} stroke-width="2"/>
        {label(left + 130L * index, 34, name, "start", colour)}
      </g>
    }
    val moves = for (it <- readings if it.has("reason")) yield {
      val to = it.path("moved_to").asLong
      <circle cx={s"${x(it)}"} cy={s"${y(to.min(most))}"} r="4" fill={Lines.head._3}>
        <title>{s"To ${shown(to)}: ${it.path("reason").asText}"}</title>
      </circle>
    }
    <svg width={s"${left + width + 20}"} height={s"${top + height + 30}"} font-size="12" role="img"
         aria-label={s"DR1 and DR2 of $title"}>
      <g font-weight="bold">{label(left, 16, title, "start")}</g>
      {grid}{lines}{moves}
      {label(left, top + height + 18, s"${first.round} s", "start")}
      {label(left + width, top + height + 18, s"${last.round} s", "end")}
    </svg>
  }
}
