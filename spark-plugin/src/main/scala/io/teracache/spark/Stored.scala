package io.teracache.spark

import scala.collection.AbstractIterator

import io.teracache.Block

/** A partition in H2. If it `isPacked`, the block's records are arrays of [[Primitives]]. */
final class Stored(val block: Block[_], isPacked: Boolean) {
  def records[T]: Iterator[T] = {
    val all = new Stored.Records(block.iterator)
    if (isPacked) Primitives.unpack(all) else all.asInstanceOf[Iterator[T]]
  }
}

private object Stored {

  /** Scala's own wrapper serves every Java iterator in the JVM, so its calls are not inlined. */
  private final class Records(reader: java.util.Iterator[_]) extends AbstractIterator[Any] {
    override def hasNext: Boolean = reader.hasNext
    override def next(): Any = reader.next()
  }
}
