package io.teracache.tests

import java.nio.ByteBuffer

import io.teracache.tests.Fixtures._
import org.apache.spark.{SparkContext, SparkEnv}
import org.apache.spark.rdd.RDD
import org.apache.spark.storage.RDDBlockId
import org.apache.spark.storage.StorageLevel.{DISK_ONLY, MEMORY_AND_DISK_SER, MEMORY_ONLY_SER}

/** The serialized levels, in a capacity of 64 MiB. For local mode. */
object Serialized {
  val cases: Map[String, Case] = Map(
    "bytes_in_place" -> inPlace,
    "bytes_evicted" -> evicted,
    "bytes_refused" -> refused
  )

  /** One partition for each count, of records of 1 KiB. */
  private def blobs(sc: SparkContext, counts: Int*): RDD[(Int, Array[Byte])] =
    sc.parallelize(counts, counts.size).flatMap(Iterator.tabulate(_)(id => (id, blob(id))))

  private def blob(id: Int) = Array.tabulate(1000)(index => (id * index).toByte)

  private def check(rdd: RDD[(Int, Array[Byte])], counts: Int*): Unit = {
    val intact = rdd.mapPartitions(all =>
      Iterator(all.zipWithIndex.count { case ((id, bytes), index) =>
        id == index && bytes.sameElements(blob(id))
      })
    )
    assert(intact.collect().toSeq == counts, "the records changed")
  }

  /** The store's own buffers, as another executor would be sent them. */
  private def chunks(rdd: RDD[_], part: Int): Seq[ByteBuffer] = {
    val (manager, id) = (SparkEnv.get.blockManager, RDDBlockId(rdd.id, part))
    val data = manager.getLocalBytes(id).get
    try {
      if (!rdd.getStorageLevel.useMemory) Seq(data.toByteBuffer())
      else {
        // Their classes are private to Spark.
        def call(target: Any, method: String) = target.getClass.getMethod(method).invoke(target)
        call(call(data, "buffer"), "getChunks").asInstanceOf[Array[ByteBuffer]].toSeq
      }
    } finally manager.releaseLock(id)
  }

  private def joined(chunks: Seq[ByteBuffer]) =
    chunks.foldLeft(ByteBuffer.allocate(chunks.map(_.remaining).sum))(_.put(_)).flip()

  private def inPlace(sc: SparkContext): Unit = {
    val counts = Seq(0, 1, 10000)
    val (rdd, computed) = cached(blobs(sc, counts: _*), MEMORY_ONLY_SER)
    System.gc()
    check(rdd, counts: _*)
    assert(computed.sum == 3)
    assert(chunks(rdd, 2).size > 1 && chunks(rdd, 2).forall(it => h2.contains(it.array)))
    val (sparks, _) = cached(blobs(sc, counts: _*), DISK_ONLY)
    for (part <- 0 to 2) assert(joined(chunks(rdd, part)) == joined(chunks(sparks, part)))
    // Kryo writes nothing for these, and one record of the others spans many pieces.
    assert(cached(sc.parallelize(Seq.empty[String], 1), MEMORY_ONLY_SER)._1.count() == 0)
    val long = cached(sc.parallelize(Seq(1), 1).map(_ => "ab" * 10000000), MEMORY_ONLY_SER)._1
    assert(long.filter(_ == "ab" * 10000000).count() == 1)
  }

  /** The second pushes the first to the disk, and reading that brings it back. */
  private def evicted(sc: SparkContext): Unit = {
    val counts = Seq.fill(4)(10000)
    val both = Seq.fill(2)(cached(blobs(sc, counts: _*), MEMORY_AND_DISK_SER))
    assert(levels(both.head._1.id).exists(!_.useMemory))
    check(both.head._1, counts: _*)
    assert((0 until 4).forall(part => h2.contains(chunks(both.head._1, part).head.array)))
    check(both.last._1, counts: _*)
    assert(both.forall(_._2.sum == 4))
  }

  /** H2 is full when four fifths are stored. */
  private def refused(sc: SparkContext): Unit = {
    val (rdd, computed) = cached(blobs(sc, 80000), MEMORY_AND_DISK_SER)
    check(rdd, 80000)
    assert(computed.sum == 1)
  }
}
