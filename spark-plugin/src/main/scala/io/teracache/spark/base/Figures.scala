package io.teracache.spark

import java.util.Locale

import io.teracache.{Reading, Waiting}
import org.apache.spark.storage.BlockManagerId

/** What H2 holds of one RDD, and the time that those blocks took to compute. */
private[spark] final case class RddFigures(
    blocks: Long = 0,
    bytes: Long = 0,
    resident: Long = 0,
    nanos: Long = 0,
    isPlanned: Boolean = false
) {
  def +(other: RddFigures): RddFigures = RddFigures(
    blocks + other.blocks,
    bytes + other.bytes,
    resident + other.resident,
    nanos + other.nanos,
    isPlanned || other.isPlanned
  )

  def named: Seq[(String, Long)] =
    Seq("blocks" -> blocks, "bytes" -> bytes, "bytes_resident" -> resident)
}

/** What H2 holds of one bucket, and has. `waiting` counts as held, and is in no block. */
private[spark] final case class BucketFigures(
    blocks: Long = 0,
    bytes: Long = 0,
    lent: Long = 0,
    largest: Long = 0,
    peak: Long = 0,
    evicted: Long = 0,
    quota: Option[Long] = None,
    share: Option[Long] = None,
    waiting: Long = 0
) {
  def +(other: BucketFigures): BucketFigures = BucketFigures(
    blocks + other.blocks,
    bytes + other.bytes,
    lent + other.lent,
    largest.max(other.largest),
    peak + other.peak,
    evicted + other.evicted,
    quota.orElse(other.quota),
    share.orElse(other.share)
  )

  def named: Seq[(String, Long)] = Seq(
    "bytes_held" -> (bytes + waiting),
    "bytes_peak" -> peak,
    "bytes_lent" -> lent,
    "blocks" -> blocks,
    "blocks_evicted" -> evicted,
    "largest_block_bytes" -> largest,
    "mean_block_bytes" -> bytes / blocks.max(1)
  ) ++ quota.map("quota_bytes" -> _) ++ share.map("share_bytes" -> _)
}

/** The blocks that were refused for one reason, and the name of one of them. */
private[spark] final case class Refused(blocks: Long, example: String) {
  def +(other: Refused): Refused = Refused(blocks + other.blocks, other.example)
}

/** What has happened to H2 on one executor, or on several together. */
private[spark] final case class Totals(
    executors: Long = 0,
    blocksMapped: Long = 0,
    refused: Map[String, Refused] = Map.empty,
    blocksEvicted: Long = 0,
    bytesMapped: Long = 0,
    bytesFreed: Long = 0,
    bytesPeak: Long = 0,
    peers: Map[String, Long] = Map.empty
) {
  def +(other: Totals): Totals = Totals(
    executors + other.executors,
    blocksMapped + other.blocksMapped,
    Figures.merge(refused, other.refused)(_ + _),
    blocksEvicted + other.blocksEvicted,
    bytesMapped + other.bytesMapped,
    bytesFreed + other.bytesFreed,
    bytesPeak + other.bytesPeak,
    Figures.merge(peers, other.peers)(_ + _)
  )
}

/** What it holds now, in bytes. `waiting` is by RDD and reason. */
private[spark] final case class Holdings(
    capacity: Long = 0,
    held: Long = 0,
    dr1: Long = 0,
    dr2: Long = 0,
    rdds: Map[Int, RddFigures] = Map.empty,
    waiting: Map[(Int, Waiting.Reason), Long] = Map.empty
) {
  def +(other: Holdings): Holdings = Holdings(
    capacity + other.capacity,
    held + other.held,
    dr1 + other.dr1,
    dr2 + other.dr2,
    Figures.merge(rdds, other.rdds)(_ + _),
    Figures.merge(waiting, other.waiting)(_ + _)
  )
}

private[spark] final case class Figures(
    totals: Totals = Totals(),
    now: Holdings = Holdings(),
    buckets: Map[String, BucketFigures] = Map.empty
) {
  def +(other: Figures): Figures =
    Figures(totals + other.totals, now + other.now, Figures.merge(buckets, other.buckets)(_ + _))

  /** What is left of an executor that has gone. */
  def past: Figures = Figures(
    totals,
    buckets = buckets.map { case (name, it) =>
      name -> BucketFigures(peak = it.peak, evicted = it.evicted, quota = it.quota)
    }
  )

  /** By name. The default one is always there. If it is alone and has no quota, it is all of H2. */
  def allBuckets: Seq[(String, BucketFigures)] = {
    val name = Figures.DefaultBucket
    val (own, others) = (buckets.getOrElse(name, BucketFigures()), buckets - name)
    val whole = own.copy(waiting = now.held - own.bytes, peak = totals.bytesPeak)
    val all = others + (name -> (if (others.isEmpty && own.quota.isEmpty) whole else own))
    all.toSeq.sortBy(_._1)
  }

  /** The plain numbers, by their names in the report and in the metrics. */
  def named: Seq[(String, Long)] = Seq(
    "executors" -> totals.executors,
    "blocks_mapped" -> totals.blocksMapped,
    "blocks_evicted" -> totals.blocksEvicted,
    "bytes_mapped" -> totals.bytesMapped,
    "bytes_freed" -> totals.bytesFreed,
    "bytes_held" -> now.held,
    "bytes_waiting" -> now.waiting.values.sum,
    "capacity_bytes" -> now.capacity,
    "dr1_bytes" -> now.dr1,
    "dr2_bytes" -> now.dr2
  )
}

private[spark] object Figures {
  val DefaultBucket: String = "default"

  def merge[K, V](one: Map[K, V], other: Iterable[(K, V)])(add: (V, V) => V): Map[K, V] =
    other.foldLeft(one) { case (all, (key, value)) =>
      all.updated(key, all.get(key).fold(value)(add(_, value)))
    }

  /** The name of a reason in the report. */
  def key(reason: Enum[_]): String = reason.name.toLowerCase(Locale.ROOT)
}

/** An executor's message to the driver. Its figures replace that executor's earlier ones, and its
  * readings follow them. `firstDr1` is the size that H1 had when the application began.
  */
private[spark] final case class FiguresOf(
    executorId: String,
    figures: Figures,
    firstDr1: Long,
    readings: Seq[Reading]
)

/** An executor's message of its room for blocks, with H2. Spark registered it without. */
private[spark] final case class StorageOf(id: BlockManagerId, onHeap: Long, offHeap: Long)
