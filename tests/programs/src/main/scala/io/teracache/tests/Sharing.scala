package io.teracache.tests

import scala.jdk.CollectionConverters._

import io.teracache.tests.Fixtures._
import org.apache.spark.SparkContext
import org.apache.spark.rdd.RDD
import org.apache.spark.storage.StorageLevel._

/** Buckets in a capacity of 64 MiB, in local mode. A thousand items are about a MiB. */
object Sharing {
  val cases: Map[String, Case] =
    Map("four_writers" -> fourWriters, "beyond_quota" -> beyondQuota, "lending" -> lending)

  private def write(sc: SparkContext, bucket: String, count: Int, parts: Int = 4): RDD[Item] = {
    sc.setLocalProperty("teracache.bucket", bucket)
    cached(items(sc, count, parts))._1
  }

  private def blocks(rdd: RDD[_]): Long = holders(rdd).flatten.size.toLong

  /** The last writes more than the capacity. Prints the blocks that the others are left with. */
  private def fourWriters(sc: SparkContext): Unit = {
    val first = write(sc, null, 12000)
    sc.setLocalProperty("spark.scheduler.pool", "pool")
    val others = Seq(first, write(sc, null, 12000), write(sc, "a.b", 12000))
    val last = Seq.fill(7)(write(sc, "greedy", 10000))
    say(sc, (others :+ last.last).map(blocks): _*)
    others.foreach(checkItems(_, 12000))
  }

  /** With a quota for five blocks, each RDD has eight. Spark's own store has room for the rest. */
  private def beyondQuota(sc: SparkContext): Unit = {
    val source = sc.parallelize(0 until 8000, 8).map { id =>
      new scala.util.Random(id).nextBytes(1000).updated(0, (id % 100).toByte)
    }
    for (level <- Seq(MEMORY_ONLY, MEMORY_ONLY_SER, MEMORY_AND_DISK, MEMORY_AND_DISK_SER)) {
      val (rdd, computed) = cached(source, level)
      val where = levels(rdd.id, 8)
      assert(where.count(_.useMemory) == 5 && where.size == (if (level.useDisk) 8 else 5), where)
      assert(rdd.map(_.head.toInt).sum() == 80 * 4950)
      assert(computed.sum == (if (level.useDisk) 8 else 11))
    }
  }

  /** Holds up the task that evicts its block, until another task has found H2 full as well. */
  private final class Turnstile extends Serializable {
    def writeReplace(): AnyRef = {
      def isMakingRoom(stack: Array[StackTraceElement]) =
        stack.exists(_.getMethodName == "makeRoomAfter")
      await("a second task")(Thread.getAllStackTraces.values.asScala.count(isMakingRoom) == 2)
      // Time enough for that task to evict, if it is going to.
      Thread.sleep(300)
      "passed"
    }
  }

  /** The bucket `small` has a quota of 4 MiB. */
  private def lending(sc: SparkContext): Unit = {
    val old = write(sc, "others", 28000)
    sc.setLocalProperty("teracache.bucket", "small")
    val records =
      items(sc, 20000, 1).map[AnyRef](it => if (it.id == 0) new Turnstile else it.values)
    val large = cached(records, MEMORY_AND_DISK)._1
    val within = write(sc, "small", 3000, 1)
    assert(Seq(old, large, within).map(blocks) == Seq(4, 1, 1) && large.count() == 20000)
    // Its last two tasks both run out of room.
    val later = write(sc, "others", 20000)
    assert(Seq(old, within, later).map(blocks) == Seq(4, 1, 4), "two tasks evicted for one room")
    assert(levels(large.id, 1).forall(!_.useMemory))
    write(sc, "small", 20000, 1)
    assert(Seq(old, within, later).map(blocks) == Seq(4, 1, 4))
  }
}
