package io.teracache.spark.monitoring

import io.teracache.spark.base.{Holdings, Metrics, MetricsUpdate, RddMetrics, Totals}
import org.junit.jupiter.api.Assertions.assertEquals
import org.junit.jupiter.api.Test

class OverviewTest {
  private val overview = new Overview(id => Some(s"rdd $id"), () => None)

  private def change(executor: String, rdd: Int, bytes: Long): Unit = {
    val now = Holdings(rdds = Map(rdd -> RddMetrics(blocks = bytes.min(1), bytes = bytes)))
    val metrics = Metrics(Totals(executors = 1), now)
    overview.note(MetricsUpdate(executor, metrics, isWhole = false, 0, Nil))
  }

  private def held = overview.snapshot().metrics.now.rdds.map { case (id, it) => id -> it.bytes }

  @Test def itAddsUpTheChangesOfAllExecutors(): Unit = {
    Seq(("0", 1, 10L), ("1", 1, 5L), ("0", 2, 7L)).foreach((change _).tupled)
    assertEquals(Map(1 -> 15L, 2 -> 7L), held)
    change("0", 1, 0)
    assertEquals(Map(1 -> 5L, 2 -> 7L), held)
    assertEquals(Seq(15L, 7L), overview.snapshot().rdds.map(_.peak))
  }

  @Test def aLateMessageOfALostExecutorAddsNoBlocks(): Unit = {
    overview.lose("0")
    change("0", 1, 10)
    assertEquals((Map.empty, 1L), (held, overview.snapshot().metrics.totals.executors))
  }

  @Test def onlyTheLatestOfTheRddsThatHaveLeftAreRemembered(): Unit = {
    for (rdd <- 1 to 500; bytes <- Seq(10L, 0L)) change("0", rdd, bytes)
    assertEquals(401 to 500, overview.snapshot().rdds.map(_.id))
  }
}
