package io.teracache.tests

import scala.collection.mutable.ArrayBuffer

import io.teracache.tests.Fixtures._
import org.apache.spark.{SparkContext, SparkEnv}

/** `spark.teracache.enabled=false`. */
object SwitchedOff {
  val cases: Map[String, Case] = Map("plain_heap" -> plainHeap)

  private def call(target: AnyRef, method: String) =
    target.getClass.getMethod(method).invoke(target)

  /** The MiB that the Java heap takes before it runs out. */
  private def hoard(): Long = {
    val all = ArrayBuffer.empty[Array[Byte]]
    // The last array is large, so that Spark's own threads still find room.
    try while (true) { Array.ofDim[Byte](48 << 20); all ++= Seq.fill(256)(new Array[Byte](65520)) }
    catch { case _: OutOfMemoryError => () }
    all.size / 16L
  }

  /** Prints that size where tasks run, and the size of Spark's memory there. */
  private def plainHeap(sc: SparkContext): Unit = {
    checkItems(cached(items(sc, 8000, 1))._1, 8000)
    val seen = sc.parallelize(Seq(1), 1).map { _ =>
      val manager = SparkEnv.get.blockManager
      val sparks = call(call(manager, "memoryManager"), "maxHeapMemory").asInstanceOf[Long]
      (call(manager, "memoryStore").getClass.getSimpleName, hoard(), sparks >> 20)
    }
    val (store, heap, sparks) = seen.first()
    assert(store == "MemoryStore", store)
    say(sc, heap, sparks)
  }
}
