package io.teracache.spark.store

import java.io.InputStream

import scala.collection.AbstractIterator

import io.teracache.internal.blocks.{BlockKind, Lease, LeasedStream}

/** Reads leased blocks. Any thread may call it. */
object Records {

  /** The records of a block of objects. They can be read to their end after the lease has ended. */
  def of[T](block: Lease): Iterator[T] = {
    val all = new Reader(block.records[Any])
    if (block.kind == BlockKind.PRIMITIVES) Primitives.unpack(all)
    else all.asInstanceOf[Iterator[T]]
  }

  /** The bytes of a block, whose lease this takes over. A task may stop reading at any point, so the
    * lease ends with the task. `renew` gives a reader that is still at work then another, or null.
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

  /** Scala's own wrapper serves every Java iterator in the JVM, so its calls are not inlined. */
  private final class Reader(reader: java.util.Iterator[_]) extends AbstractIterator[Any] {
    override def hasNext: Boolean = reader.hasNext
    override def next(): Any = reader.next()
  }
}
