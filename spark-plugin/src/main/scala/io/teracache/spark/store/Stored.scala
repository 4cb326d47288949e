package io.teracache.spark

import scala.collection.AbstractIterator

import io.teracache.Block

/** A partition in H2. It took `nanos` to compute, and a profile may have planned it. */
final class Stored(
    val block: Block[_],
    val form: Stored.Form,
    val bucket: String,
    val nanos: Long,
    val isPlanned: Boolean
) {
  def records[T]: Iterator[T] = {
    val all = new Stored.Reader(block.iterator)
    if (form == Stored.Packed) Primitives.unpack(all) else all.asInstanceOf[Iterator[T]]
  }
}

object Stored {

  /** What the block's records are. */
  sealed trait Form

  /** The partition's own. */
  case object Objects extends Form

  /** Arrays of [[Primitives]]. */
  case object Packed extends Form

  /** Byte arrays, of this length together. */
  final case class Serialized(length: Long) extends Form

  /** Scala's own wrapper serves every Java iterator in the JVM, so its calls are not inlined. */
  private final class Reader(reader: java.util.Iterator[_]) extends AbstractIterator[Any] {
    override def hasNext: Boolean = reader.hasNext
    override def next(): Any = reader.next()
  }
}
