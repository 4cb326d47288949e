package io.teracache.spark.store

import org.junit.jupiter.api.Assertions.assertEquals
import org.junit.jupiter.api.Test

class LabelsTest {
  private def label(properties: (String, String)*) =
    Labels.fromProperties(1, properties.toMap.getOrElse(_, null))

  @Test def theBucketGoesBeforeThePoolAndAnEmptyNameIsNone(): Unit = {
    val pool = "spark.scheduler.pool" -> "pool"
    val all =
      Seq(label(), label(pool, "teracache.bucket" -> ""), label(pool, "teracache.bucket" -> "b"))
    assertEquals(Seq("default", "pool", "b"), all.map(_.bucket))
  }

  @Test def onlyTheListedRddsAreExcluded(): Unit = {
    val lists = Seq("", "11,21", "1", "7,1")
    val excluded = lists.map(it => label("teracache.excludedRdds" -> it).isExcluded)
    assertEquals(Seq(false, false, true, true), excluded)
  }
}
