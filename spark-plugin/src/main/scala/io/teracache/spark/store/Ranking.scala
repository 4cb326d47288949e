package io.teracache.spark

import scala.util.control.NonFatal

import com.fasterxml.jackson.databind.JsonNode
import io.teracache.H2
import io.teracache.spark.ThisLine.Converters._
import org.apache.spark.TaskContext
import org.apache.spark.api.plugin.PluginContext

/** An executor's question to the driver. The answer is an `Option[String]`: see `Planner.order`. */
private[spark] case object OrderOfRdds

/** An executor's copy of the driver's order of RDDs. It is fetched only when blocks have to leave H2
  * or DR2, so no job waits for it at its start. Any thread may call it.
  */
final class Ranking(context: PluginContext, h2: H2) {
  private var order = Policy.json.readTree("""{"ranks": {}, "is_strict": false}""")
  private var fetchedAt = System.nanoTime()
  @volatile private var stage, fetchedFor = -1

  // An earlier application in this JVM may have left its own.
  h2.rankRegions(java.util.Map.of[Integer, Integer]())

  def beginTask(): Unit = stage = stage.max(TaskContext.get().stageId())

  /** Sizes and times become known while a stage runs, so it does not last for all of one. */
  def current(): JsonNode = synchronized {
    if (fetchedFor != stage || System.nanoTime() - fetchedAt > 1000000000L) {
      fetchedFor = stage
      fetchedAt = System.nanoTime()
      try context.ask(OrderOfRdds).asInstanceOf[Option[String]].foreach(adopt)
      catch { case NonFatal(e) => Log.log.debug("Cannot reach the driver", e) }
    }
    order
  }

  def isOutranked(rddId: Int): Boolean = {
    val ranks = current().get("ranks")
    ranks.asScala.exists(_.asInt > ranks.path(rddId.toString).asInt)
  }

  private def adopt(json: String): Unit = {
    order = Policy.json.readTree(json)
    val ranks = order.get("ranks")
    val byRdd =
      ranks.fieldNames.asScala.map(id => Integer.valueOf(id) -> Int.box(ranks.get(id).asInt))
    h2.rankRegions(byRdd.toMap.asJava)
  }
}
