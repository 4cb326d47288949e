package io.teracache.spark.base

import org.junit.jupiter.api.Assertions.assertEquals
import org.junit.jupiter.api.Test

class LatestRddsTest {
  @Test def itForgetsTheOldestRdds(): Unit = {
    val names = new LatestRdds[String](most = 3)
    for (id <- 1 to 1000) names(id) = s"bucket $id"
    names(999) = "renamed"
    assertEquals(Seq("bucket 998", "renamed", "bucket 1000"), (1 to 1000).flatMap(names.get))
  }
}
