package io.teracache.tests

import java.lang.ref.WeakReference

import io.netty.util.internal.PlatformDependent
import io.teracache.H2
import io.teracache.tests.Fixtures._
import org.apache.hadoop.conf.Configuration
import org.apache.orc.impl.MemoryManagerImpl
import org.apache.parquet.hadoop.MemoryManager
import org.apache.spark.SparkContext
import org.apache.spark.graphx.{Edge, Graph}
import org.apache.spark.storage.StorageLevel.MEMORY_ONLY_SER

/** Data of shapes that strain H2, and what libraries make of the heap. These need a moving H1. */
object Shapes {
  val cases: Map[String, Case] = Map(
    "graph" -> graph,
    "shared_records" -> (needingTheHeap(_, inH2 = true)),
    "refused_records" -> (needingTheHeap(_, inH2 = false)),
    "object_limit" -> objectLimit,
    "libraries" -> libraries
  )

  /** GraphX keeps a partition's edges in a few arrays, which are larger than a G1 region here. */
  private def graph(sc: SparkContext): Unit = {
    val count = 2500000
    val edges = sc.range(0, count, 1, 1).map(i => Edge(i % 7001, i * 31 % 6997, 1))
    assert(Graph.fromEdges(edges, 0).cache().degrees.values.sum() == 2.0 * count)
  }

  /** A partition that has to be in the Java heap as a whole, and is too large for its first size. */
  private def needingTheHeap(sc: SparkContext, inH2: Boolean): Unit = {
    val count = (H2.firstH1Bytes * 0.45 / 8000).toInt
    val (rdd, computed) = cached(sc.parallelize(1 to count, 1).mapPartitions { ids =>
      val model: AnyRef = if (inH2) Array(1.0) else new WeakReference("model")
      ids.map(id => (Array.fill(1000)(id.toLong), model))
    })
    assert(rdd.filter(h2.contains(_) == inH2).map(_._1.last).sum() == count * (count + 1.0) / 2)
    assert(computed.sum == 1, "the block was not cached")
  }

  /** Objects that exceed their limit evict older objects, and no bytes. */
  private def objectLimit(sc: SparkContext): Unit = {
    val count = (H2.objectLimit * 0.4 / 8000).toInt
    def records = sc.parallelize(1 to count, 8).map(id => Array.fill(1000)(id.toLong))
    val all = cached(records, MEMORY_ONLY_SER) +: Seq.fill(3)(cached(records))
    for ((rdd, computed) <- Seq(all.head, all.last)) {
      assert(rdd.map(_.last).sum() == count * (count + 1.0) / 2 && computed.sum == 8)
    }
  }

  private def libraries(sc: SparkContext): Unit = {
    checkItems(cached(items(sc, 100))._1, 100)
    val parquet = classOf[MemoryManager].getDeclaredField("totalMemoryPool")
    parquet.setAccessible(true)
    val limits = Map(
      "Parquet" -> parquet.getLong(new MemoryManager(0.95f, 1 << 20)),
      "ORC" -> new MemoryManagerImpl(new Configuration).getTotalMemoryPool,
      "Netty" -> PlatformDependent.maxDirectMemory,
      "Runtime" -> Runtime.getRuntime.maxMemory
    )
    assert(limits.values.forall(it => it > H2.h1Bytes / 3 && it <= H2.h1Bytes), limits)
  }
}
