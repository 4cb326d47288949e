package io.teracache.spark.store

import java.io.InputStream

import scala.collection.AbstractIterator

import io.teracache.internal.blocks.{BlockKind, Lease, LeasedStream}

/** Reads the records or the bytes of a block under a lease. Any thread may call it. */
object Records {

  /** The records of a block of objects. They can be read to their end after the lease has ended. */
  def of[T](block: Lease): Iterator[T] = {
    val all = new Reader(block.records[Any])
    if (block.kind == BlockKind.PRIMITIVES) Primitives.unpack(all)
    else all.asInstanceOf[Iterator[T]]
  }

  /** Streams a block's bytes, and takes over the lease. A task may stop reading early, so the lease
    * ends with the task. `renew` returns a new lease, or null, for a reader that continues later.
    */
  def bytesOf(block: Lease, renew: () => Lease): InputStream = {
    val reads = OpenReads.ofThisTask
    val stream = new LeasedStream(block, () => renew()) with OpenRead {
      override def close(): Unit = {
        super.close()
        reads.remove(this)
      }
    }
    reads.add(stream)
    stream
  }

  /** Scala 2.12 has no `Using`. */
  def closing[C <: AutoCloseable, R](resource: C)(use: C => R): R =
    try use(resource)
    finally resource.close()

  /** Avoids Scala's Java iterator wrapper, whose calls are megamorphic and so are not inlined. */
  private final class Reader(reader: java.util.Iterator[_]) extends AbstractIterator[Any] {
    override def hasNext: Boolean = reader.hasNext
    override def next(): Any = reader.next()
  }
}
