package io.teracache.spark.base

import java.util.concurrent.ConcurrentSkipListMap

/** A thread-safe map from RDD ids to values. Beyond `most` entries, it drops the oldest RDD. */
private[spark] final class LatestRdds[V](most: Int = 10000) {
  private val values = new ConcurrentSkipListMap[Int, V]

  def get(rddId: Int): Option[V] = Option(values.get(rddId))

  def update(rddId: Int, value: V): Unit = {
    if (!values.containsKey(rddId) && values.size >= most) values.pollFirstEntry()
    values.put(rddId, value)
  }
}
