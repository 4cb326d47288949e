package io.teracache.spark.store

import io.teracache.spark.base.RddMetrics
import org.apache.spark.storage.RDDBlockId
import org.junit.jupiter.api.Assertions.assertEquals
import org.junit.jupiter.api.Test

class SavingsTest {

  /** Four blocks of a second each, which are stored and then read so often. */
  private def millis(sparksRoom: Long, reads: Int): Long = {
    val savings = new Savings(sparksRoom)
    val rdds = Map(1 -> RddMetrics(blocks = 4, bytes = 400, nanos = 4000000000L))
    for (block <- 0 until 4) {
      savings.stored(RDDBlockId(1, block))
      for (_ <- 1 to reads) savings.read(RDDBlockId(1, block))
    }
    assertEquals(savings.millis(rdds), savings.millis(rdds))
    savings.millis(rdds)
  }

  @Test def onlyWhatSparkCouldNotHaveHeldCounts(): Unit =
    assertEquals(Seq(8000L, 6000L, 0L), Seq(0L, 100L, 500L).map(millis(_, 3)))

  @Test def theReadThatFollowsTheStoreSavesNothing(): Unit = assertEquals(0L, millis(0, 1))
}
