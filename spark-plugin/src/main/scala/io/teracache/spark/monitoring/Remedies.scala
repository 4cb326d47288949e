package io.teracache.spark.monitoring

import io.teracache.Refusal
import io.teracache.spark.base.Reasons
import org.apache.spark.storage.memory.SparkInternals.shown

/** Computes the sizes to suggest in the remedy for a refused block. Used by the driver. */
private[spark] object Remedies {
  private val OfTheHeap = Set(
    Refusal.GRAPH_TOO_LARGE.key,
    Refusal.SHARED_RECORDS_TOO_LARGE.key,
    Reasons.WrittenTooMuch
  )

  /** Suggests the size needed to cache the whole RDD, if more memory or space would help. */
  def inNumbers(reason: String, id: Int, snapshot: Snapshot): Option[String] =
    snapshot.refusedRdds.get(id).flatMap(_.size).flatMap(forSize(reason, id, _, snapshot))

  private def forSize(reason: String, id: Int, size: RddSize, all: Snapshot): Option[String] = {
    val now = all.metrics.now
    val lacking = (size.bytes - now.rdds.get(id).fold(0L)(_.bytes)).max(0L)
    def each(bytes: Long) = shown(bytes / all.executors.values.count(_.now.capacity > 0).max(1))
    if (OfTheHeap(reason)) {
      val partition = shown(size.bytes / size.partitions)
      Some(s"A partition takes about $partition, and a Java heap has ${each(now.dr1)}.")
    } else if (lacking == 0) None
    else if (reason == Refusal.CAPACITY.key) {
      Some(
        s"Give each executor room for about ${each(now.held + lacking)}. " +
          s"Its capacity is ${each(now.capacity)}."
      )
    } else if (reason == Refusal.DISK_FULL.key) {
      Some(s"Free about ${each(lacking)} for each executor.")
    } else if (reason == Reasons.Quota) Some(s"Raise the quota by about ${shown(lacking)}.")
    else None
  }
}
