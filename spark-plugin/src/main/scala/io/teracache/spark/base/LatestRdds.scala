package io.teracache.spark.base

import java.util.concurrent.ConcurrentSkipListMap

/** A value for each of at most `most` RDDs. The oldest RDD is forgotten first. For any thread. */
private[spark] final class LatestRdds[V](most: Int = 10000) {
  private val values = new ConcurrentSkipListMap[Int, V]

  def get(rddId: Int): Option[V] = Option(values.get(rddId))

  def update(rddId: Int, value: V): Unit = {
    if (!values.containsKey(rddId) && values.size >= most) values.pollFirstEntry()
    values.put(rddId, value)
  }
}
