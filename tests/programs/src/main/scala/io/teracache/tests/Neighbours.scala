package io.teracache.tests

import scala.reflect.ClassTag
import scala.sys.process._

import io.teracache.tests.Fixtures._
import org.apache.spark.{Partition, SparkContext, SparkEnv, TaskContext}
import org.apache.spark.rdd.RDD
import org.apache.spark.storage.StorageLevel._

/** Peers and shares on three executors with one core each. The bucket `team` has 24 MiB. */
object Neighbours {
  val cases: Map[String, Case] = Map("neighbours" -> neighbours)

  /** Its tasks run on these executors, wherever its parent's blocks are. */
  private final class On[T: ClassTag](parent: RDD[T], executors: Seq[String])
      extends RDD[T](parent) {
    override def getPartitions: Array[Partition] = firstParent[T].partitions
    override def compute(part: Partition, task: TaskContext): Iterator[T] =
      firstParent[T].iterator(part, task)
    override def getPreferredLocations(part: Partition): Seq[String] =
      Seq(s"executor_127.0.0.1_${executors(part.index % executors.size)}")
  }

  /** Of a thousand bytes each. */
  private def records(sc: SparkContext, count: Int, parts: Int, executors: String*) =
    new On(sc.parallelize(0 until count, parts).map(_ => new Array[Byte](1000)), executors)

  private def awaitShare(mib: Long): Unit =
    await(s"a share of $mib MiB")(gauge("bucket.team.share_bytes") == mib << 20)

  private def neighbours(sc: SparkContext): Unit = {
    sc.setLocalProperty("teracache.bucket", "team")
    await("three executors")(sc.getExecutorMemoryStatus.size == 4)
    val (data, computed) = cached(records(sc, 1800, 18, "0", "1", "2"))
    val spread = Seq.tabulate(18)(part => Seq((part % 3).toString))
    assert(holders(data) == spread, holders(data))
    awaitShare(8)

    await("a peer to be asked") {
      assert(new On(data, Seq("0", "0", "2")).count() == 1800)
      gauge("peers.found_by_peers") >= 6
    }
    val (double, _) = cached(records(sc, 800, 8, "0"), MEMORY_ONLY_2)
    assert(holders(double).forall(_.toSet == Set("0", "1")), holders(double))
    double.unpersist(blocking = true)
    // No peer that it knows has this one.
    assert(sc.runJob(new On(data, Seq("0")), (all: Iterator[_]) => all.size, Seq(2)).sum == 100)

    sc.setLocalProperty("teracache.bucket", "other")
    // The nearest peer has this one, and cannot send it.
    val tries = sc.longAccumulator
    val stuck = sc.parallelize(Seq(1), 1).map[AnyRef] { id =>
      tries.add(1)
      if (SparkEnv.get.executorId == "1") item(id) else "sent"
    }.cache()
    for (executor <- Seq("1", "2", "0")) new On(stuck, Seq(executor)).count()
    assert(tries.sum == 2, "the driver was not asked after a peer had failed")
    sc.setLocalProperty("teracache.bucket", "team")

    val pid =
      new On(sc.parallelize(Seq(1), 1), Seq("0")).map(_ => ProcessHandle.current.pid).first()
    sc.requestTotalExecutors(2, 0, Map.empty)
    s"kill -PWR $pid".!!
    await("the blocks to move")(!holders(data).flatten.contains("0"))
    assert(holders(data) == spread.map(_.map(it => if (it == "0") "1" else it)), holders(data))
    assert(data.count() == 1800 && computed.sum == 18)

    awaitShare(12)
    data.unpersist(blocking = true)
    val (many, _) = cached(records(sc, 10000, 10, "1"))
    val (large, _) = cached(records(sc, 10000, 1, "2"))
    assert(holders(many).flatten.size == 10 && gauge("bucket.team.bytes_lent") == 0)
    await("the executor to leave")(sc.getExecutorMemoryStatus.size == 3)
    sc.requestTotalExecutors(3, 0, Map.empty)
    await("a share to shrink")(gauge("bucket.team.blocks_evicted") == 2)
    assert(holders(many).flatten.size == 8)
    await("a block to be lent its space")(gauge("bucket.team.bytes_lent") > 10000000)
    assert(holders(large) == Seq(Seq("2")) && holders(stuck).head.size == 2)
  }
}
