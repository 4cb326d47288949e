package io.teracache.tests

import java.util.HashMap

import io.teracache.H2
import io.teracache.tests.Fixtures._
import org.apache.spark.{SparkContext, SparkEnv}
import org.apache.spark.storage.StorageLevel

/** How blocks leave H2. For local mode. */
object Freeing {
  val cases: Map[String, Case] = Map(
    "unpersist" -> unpersist,
    "cleaner" -> cleaner,
    "evict_and_recompute" -> evictAndRecompute,
    "evict_to_disk" -> evictToDisk,
    "headroom" -> headroom,
    "larger_than_capacity" -> largerThanCapacity,
    "loop_sharing_records" -> loopSharingRecords,
    "lazy_vals_outgrow_h1" -> lazyValsOutgrowH1,
    "written_too_much" -> writtenTooMuch,
    "iterated_maps" -> iteratedMaps,
    "loop" -> loop(sharesStrings = false),
    "loop_sharing_strings" -> loop(sharesStrings = true)
  )

  /** How many items fill that share of H2. */
  private def itemsFor(share: Double): Int = (H2.configuredCapacity * share / 1064).toInt

  private def unpersist(sc: SparkContext): Unit = {
    val (rdd, computed) = cached(items(sc, 8000))
    rdd.unpersist(blocking = true)
    checkItems(rdd, 8000)
    assert(computed.sum == 8)
  }

  private def cleaner(sc: SparkContext): Unit = {
    val forgotten = cached(items(sc, 8000))._1.id
    await("the cleaner") { System.gc(); levels(forgotten).isEmpty }
  }

  private def evictAndRecompute(sc: SparkContext): Unit = {
    val count = itemsFor(0.4)
    val (first, _) = cached(items(sc, count))
    val (second, computed) = cached(items(sc, count))
    first.count()
    val (third, _) = cached(items(sc, count))
    assert(levels(first.id).size == 4 && levels(third.id).size == 4)
    assert(levels(second.id).size < 4, "the RDD that was used longest ago was not evicted")
    checkItems(second, count)
    assert(computed.sum > 4)
  }

  private def evictToDisk(sc: SparkContext): Unit = {
    val count = itemsFor(0.6)
    def arrays = cached(items(sc, count).map(_.values), StorageLevel.MEMORY_AND_DISK)
    val (first, computed) = arrays
    arrays
    assert(levels(first.id).size == 4 && levels(first.id).exists(!_.useMemory))
    assert(first.map(_.last).collect().toSeq == (0L until count.toLong))
    assert(computed.sum == 4)
  }

  /** Small RDDs go through twice the capacity. After each, room comes back with no task at work. */
  private def headroom(sc: SparkContext): Unit = {
    val (count, before) = (itemsFor(1.0 / 48), h2.statistics().reclaimedBytes)
    val all = for (_ <- 1 to 96) yield {
      val (rdd, _) = cached(items(sc, count, 1))
      await("headroom") {
        val now = h2.statistics()
        now.capacityBytes - now.heldBytes >= now.capacityBytes / 32 || now.reclaimedBytes == before
      }
      rdd
    }
    assert(levels(all.head.id, 1).isEmpty && all.takeRight(20).forall(it =>
      levels(it.id, 1).nonEmpty
    ))
  }

  private def largerThanCapacity(sc: SparkContext): Unit = {
    val count = itemsFor(1.5)
    val (rdd, computed) = cached(items(sc, count, 12))
    checkItems(rdd, count)
    assert(computed.sum == 12, "Spark's own store did not take the rest")
  }

  /** Each generation keeps half the records of the one before, and so depends on it. */
  private def loopSharingRecords(sc: SparkContext): Unit = {
    val count = itemsFor(0.26)
    var current = cached(items(sc, count))._1
    for (round <- 1 to 30) {
      val parent = current
      current = parent.map(old => if ((old.id + round) % 2 == 0) old else item(old.id))
      current.cache().count()
      parent.unpersist()
    }
    checkItems(current, count)
  }

  private final class Document(id: Int) { lazy val words: Array[Int] = Array.fill(2500)(id) }

  /** Together they are twice H1, while H2 is nearly empty. */
  private def lazyValsOutgrowH1(sc: SparkContext): Unit = {
    val count = (2 * H2.h1Bytes / 10000).toInt
    val (rdd, _) = cached(sc.parallelize(0 until count, 50).map(new Document(_)))
    assert(rdd.map(_.words.last).collect().toSeq == (0 until count))
  }

  private final class Account(var history: Array[Int])

  /** What is written takes over 40% of H1, and the excess fits in Spark's own store. */
  private def writtenTooMuch(sc: SparkContext): Unit = {
    val (count, parts) = ((H2.h1Bytes * 0.43 / 10000).toInt, 20)
    val accounts = sc.parallelize(0 until count, parts).map(_ => new Account(null))
    val (rdd, computed) = cached(accounts, StorageLevel.MEMORY_AND_DISK)
    rdd.foreach(_.history = Array.fill(2500)(7))
    await("a hand-back") {
      System.gc()
      sc.parallelize(1 to 2, 2).count()
      val held = SparkEnv.get.blockManager.master.getStorageStatus.map(_.memUsed).sum
      held > H2.h1Bytes / 10
    }
    assert(rdd.filter(it => it.history != null && it.history.last == 7).count() == count)
    assert(computed.sum == parts && levels(rdd.id, parts).forall(!_.useDisk))
  }

  /** An iterated map holds a view in H1 that points back at it. */
  private def iteratedMaps(sc: SparkContext): Unit = for (_ <- 1 to 12) {
    val maps = items(sc, itemsFor(0.26)).map(it => new HashMap(java.util.Map.of(it.name, it)))
    val (rdd, _) = cached(maps)
    checkItems(rdd.map(_.values.iterator.next()), itemsFor(0.26))
    rdd.unpersist(blocking = true)
  }

  @volatile private var escaped: Item = _

  /** Each generation is a quarter of H2, and is made from the one before. */
  private def loop(sharesStrings: Boolean)(sc: SparkContext): Unit = {
    val count = itemsFor(0.26)
    var current = cached(items(sc, count))._1
    current.foreach(item => if (item.id == 77) escaped = item)
    for (_ <- 1 to 80) {
      val parent = current
      current = parent.map { old =>
        new Item(old.id, if (sharesStrings) old.name else s"item ${old.id}", old.values.clone())
      }
      current.cache().count()
      parent.unpersist()
    }
    checkItems(current, count)
    assert(h2.contains(escaped) && escaped.checksum == item(77).checksum)
    escaped = null
  }
}
