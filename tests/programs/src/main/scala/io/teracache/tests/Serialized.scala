package io.teracache.tests

import java.io.{ByteArrayOutputStream, IOException}
import java.nio.ByteBuffer
import java.nio.channels.{Channels, WritableByteChannel}

import scala.util.{Random, Try}

import io.netty.channel.FileRegion
import io.teracache.tests.Fixtures._
import org.apache.spark.{SparkContext, SparkEnv, TaskContext}
import org.apache.spark.rdd.RDD
import org.apache.spark.sql.SparkSession
import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.storage.RDDBlockId
import org.apache.spark.storage.StorageLevel.{DISK_ONLY, MEMORY_AND_DISK_SER, MEMORY_ONLY_SER}

/** The byte space, as a rule in a capacity of 64 MiB. For local mode. */
object Serialized {
  val cases: Map[String, Case] = Map(
    "bytes_in_place" -> inPlace,
    "bytes_evicted" -> evicted,
    "bytes_refused" -> refused,
    "bytes_beside_objects" -> besideObjects,
    "late_task" -> lateTask,
    "late_fetch" -> lateFetch,
    "late_thread" -> lateThread,
    "late_scan" -> lateScan,
    "late_scanner" -> lateScanner,
    "four_heaps_of_bytes" -> fourHeaps
  )

  private type Blobs = RDD[(Int, Array[Byte])]

  /** One partition for each count, of records of 1 KiB. */
  private def blobs(sc: SparkContext, counts: Int*): Blobs =
    sc.parallelize(counts, counts.size).flatMap(Iterator.tabulate(_)(id => (id, blob(id))))

  private def blob(id: Int) = Array.tabulate(1000)(index => (id * index).toByte)

  private def intact(records: Iterator[(Int, Array[Byte])]): Int =
    records.zipWithIndex.count { case ((id, bytes), index) =>
      id == index && bytes.sameElements(blob(id))
    }

  private def check(rdd: Blobs, counts: Int*): Unit =
    assert(
      rdd.mapPartitions(it => Iterator(intact(it))).collect().toSeq == counts,
      "the records changed"
    )

  /** What Netty is given when another executor fetches a block. Spark's lock is released at once. */
  private def fetch(rdd: RDD[_], part: Int = 0): FileRegion = {
    val buffer = SparkEnv.get.blockManager.getLocalBlockData(RDDBlockId(rdd.id, part))
    try buffer.convertToNetty().asInstanceOf[FileRegion]
    finally buffer.release()
  }

  /** The bytes that a socket gets in small writes, and whether all came straight from a mapping. */
  private def sent(region: FileRegion): (ByteBuffer, Boolean) = {
    val all = new ByteArrayOutputStream
    var isMapped = true
    val socket = new WritableByteChannel {
      override def isOpen: Boolean = true
      override def close(): Unit = ()
      override def write(bytes: ByteBuffer): Int = {
        isMapped &&= bytes.isDirect && bytes.isReadOnly
        val part = bytes.slice().limit(bytes.remaining.min(100000))
        bytes.position(bytes.position() + part.remaining)
        Channels.newChannel(all).write(part)
      }
    }
    while (region.transferred < region.count) region.transferTo(socket, region.transferred)
    region.release()
    (ByteBuffer.wrap(all.toByteArray), isMapped)
  }

  private def inPlace(sc: SparkContext): Unit = {
    val counts = Seq(0, 1, 10000)
    val (rdd, computed) = cached(blobs(sc, counts: _*), MEMORY_ONLY_SER)
    System.gc()
    check(rdd, counts: _*)
    assert(computed.sum == 3)
    val (sparks, _) = cached(blobs(sc, counts: _*), DISK_ONLY)
    for (part <- 0 to 2) assert(sent(fetch(rdd, part)) == ((sent(fetch(sparks, part))._1, true)))
    // Kryo writes nothing for these, and one record of the others spans many segments.
    assert(cached(sc.parallelize(Seq.empty[String], 1), MEMORY_ONLY_SER)._1.count() == 0)
    val long = cached(sc.parallelize(Seq(1), 1).map(_ => "ab" * 10000000), MEMORY_ONLY_SER)._1
    assert(long.filter(_ == "ab" * 10000000).count() == 1)
  }

  /** The second pushes the first to the disk, and reading that brings it back. */
  private def evicted(sc: SparkContext): Unit = {
    val (counts, cycles) = (Seq.fill(4)(10000), h2.statistics().cycles)
    val both = Seq.fill(2)(cached(blobs(sc, counts: _*), MEMORY_AND_DISK_SER))
    assert(levels(both.head._1.id).exists(!_.useMemory))
    check(both.head._1, counts: _*)
    assert((0 until 4).forall(part => sent(fetch(both.head._1, part))._2))
    check(both.last._1, counts: _*)
    assert(both.forall(_._2.sum == 4))
    assert(h2.statistics().cycles - cycles < 4, "bytes waited for marking cycles")
  }

  /** H2 is full when four fifths are stored. */
  private def refused(sc: SparkContext): Unit = {
    val (rdd, computed) = cached(blobs(sc, 80000), MEMORY_AND_DISK_SER)
    check(rdd, 80000)
    assert(computed.sum == 1)
  }

  /** Each takes nearly all of the capacity from the other. */
  private def besideObjects(sc: SparkContext): Unit = for (_ <- 1 to 2) {
    val objects = cached(items(sc, 56000))._1
    assert(objects.filter(h2.contains(_)).count() == 56000)
    val bytes = cached(blobs(sc, Seq.fill(4)(14000): _*), MEMORY_ONLY_SER)._1
    assert(levels(objects.id).isEmpty && (0 until 4).forall(part => sent(fetch(bytes, part))._2))
  }

  /** Unpersists an RDD, and stores other bytes, which take its place if that is free. */
  private def replace(rdd: RDD[_]): Unit = {
    rdd.unpersist(blocking = true)
    val noise = rdd.context.parallelize(0 until 10000, 1).map(new Random(_).nextBytes(1000))
    cached(noise, MEMORY_ONLY_SER)._1.unpersist(blocking = true)
  }

  private def checkAllIsFree(): Unit =
    assert(h2.statistics().heldBytes == 0, "a lease has outlasted its reader")

  @volatile private var shared: Blobs = _

  /** A task reads on after it has given up Spark's lock, and another stops halfway. */
  private def lateTask(sc: SparkContext): Unit = {
    shared = cached(blobs(sc, 10000), MEMORY_ONLY_SER)._1
    assert(shared.take(1).length == 1)
    val count = shared.mapPartitions { records =>
      val (manager, id) = (SparkEnv.get.blockManager, RDDBlockId(shared.id, 0))
      manager.releaseLock(id, Some(TaskContext.get()))
      replace(shared)
      Iterator(Try(intact(records.take(9999))).getOrElse(0))
    }
    assert(count.sum() == 9999, "a reader saw another block's bytes")
    checkAllIsFree()
  }

  private def lateFetch(sc: SparkContext): Unit = {
    val rdd = cached(blobs(sc, 10000), MEMORY_ONLY_SER)._1
    val (before, region) = (sent(fetch(rdd)), fetch(rdd))
    replace(rdd)
    assert(sent(region) == before, "a reader saw another block's bytes")
    checkAllIsFree()
  }

  @volatile private var escaped: Iterator[(Int, Array[Byte])] = _

  /** A thread reads on after its task has ended, as Python's writer may after `take`. */
  private def lateThread(sc: SparkContext): Unit = {
    val rdd = cached(blobs(sc, 10000), MEMORY_ONLY_SER)._1
    rdd.foreachPartition(escaped = _)
    assert(intact(escaped.take(5000)) == 5000)
    rdd.foreachPartition(escaped = _)
    replace(rdd)
    val error = Try(intact(escaped)).failed.get
    assert(error.isInstanceOf[IOException] && error.getMessage.contains("within its task"), error)
    escaped = null
    await("the first reader's lease to end") { System.gc(); h2.statistics().heldBytes == 0 }
  }

  private val Rows = 9000
  @volatile private var columns: RDD[_] = _

  /** The rows of a cached DataFrame of one batch, whose RDD is then `columns`. */
  private def scan(sc: SparkContext): RDD[InternalRow] = {
    val frame = SparkSession.builder().getOrCreate().range(0, Rows.toLong, 1, 1).cache()
    assert(frame.count() == Rows)
    columns = sc.getPersistentRDDs.values.head
    frame.where("id % 1 = 0").queryExecution.toRdd
  }

  private def lateScan(sc: SparkContext): Unit = {
    val right = scan(sc).mapPartitions { rows =>
      assert(rows.hasNext)
      SparkEnv.get.blockManager.releaseLock(RDDBlockId(columns.id, 0), Some(TaskContext.get()))
      replace(columns)
      Iterator(rows.take(Rows).zipWithIndex.count(it => it._1.getLong(0) == it._2))
    }
    assert(right.sum() == Rows, "a reader saw another block's bytes")
    checkAllIsFree()
  }

  @volatile private var escapedRows: Iterator[InternalRow] = _

  /** A thread takes over in the middle of a batch, after the task has ended. */
  private def lateScanner(sc: SparkContext): Unit = {
    scan(sc).foreachPartition { rows =>
      assert(rows.hasNext && rows.next().getLong(0) == 0)
      escapedRows = rows
    }
    replace(columns)
    val outcome = Try(escapedRows.hasNext)
    assert(outcome.failed.toOption.exists(_.getMessage.contains("within the task")), outcome)
    checkAllIsFree()
  }

  /** For a JVM without the object space. */
  private def fourHeaps(sc: SparkContext): Unit = {
    val count = (4 * Runtime.getRuntime.maxMemory >> 16).toInt + 1
    def page(id: Int) = Array.fill(8192)(id.toLong)
    val (rdd, computed) = cached(sc.parallelize(0 until count, 2).map(page), MEMORY_ONLY_SER)
    val firsts = rdd.map(it => if (it.sameElements(page(it.head.toInt))) it.head else -1)
    assert(firsts.collect().toSeq == (0L until count.toLong) && computed.sum == 2)
    val (objects, again) = cached(items(sc, 8000))
    checkItems(objects, 8000)
    assert(again.sum == 4, "Spark's own store did not take the objects")
  }
}
