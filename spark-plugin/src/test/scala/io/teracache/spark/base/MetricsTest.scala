package io.teracache.spark.base

import io.teracache.Waiting.Reason.MARKING
import org.junit.jupiter.api.Assertions.assertEquals
import org.junit.jupiter.api.Test

class MetricsTest {
  private def rdds(ids: Int*) = ids.map(_ -> RddMetrics(blocks = 1, bytes = 10)).toMap

  private val before = Metrics(
    Totals(executors = 1, blocksMapped = 2),
    CacheContents(held = 25, rdds = rdds(1, 2), waiting = Map((9, MARKING) -> 5L)),
    Map("a" -> BucketMetrics(blocks = 1, peak = 10, evicted = 3), "b" -> BucketMetrics(blocks = 1))
  )

  private val later = Metrics(
    Totals(executors = 1, blocksMapped = 3),
    CacheContents(held = 30, rdds = rdds(3) + (1 -> RddMetrics())),
    Map("b" -> BucketMetrics(blocks = 2))
  )

  private def update(isWhole: Boolean) = MetricsUpdate("0", later, isWhole, 0, Nil)

  @Test def changesLeaveTheRestAsItWas(): Unit = {
    val now = CacheContents(held = 30, rdds = rdds(2, 3), waiting = before.now.waiting)
    val expected = Metrics(later.totals, now, before.buckets ++ later.buckets)
    assertEquals(expected, before.after(update(isWhole = false)))
  }

  @Test def aWholeUpdateForgetsWhatItLeavesOut(): Unit =
    assertEquals(later, before.after(update(isWhole = true)))

  @Test def anExecutorThatHasGoneKeepsItsTotalsAndHoldsNothing(): Unit = {
    val sum = before.past + later
    assertEquals((2L, 5L, 30L), (sum.totals.executors, sum.totals.blocksMapped, sum.now.held))
    assertEquals(BucketMetrics(peak = 10, evicted = 3), sum.buckets("a"))
  }

  @Test def theDefaultBucketAloneIsAllOfH2(): Unit = {
    val alone = Metrics(Totals(bytesPeak = 40), CacheContents(held = 25))
    assertEquals(Seq("default" -> BucketMetrics(peak = 40, waiting = 25)), alone.allBuckets)
  }
}
