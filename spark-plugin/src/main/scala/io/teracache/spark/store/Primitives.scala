package io.teracache.spark.store

import scala.collection.AbstractIterator
import scala.reflect.ClassTag

/** Packs primitive records into arrays for H2, to avoid boxing, as Spark's own store does. */
object Primitives {
  private val InAnArray = 4096

  def are(tag: ClassTag[_]): Boolean = tag.runtimeClass.isPrimitive && tag != ClassTag.Unit

  def pack[T: ClassTag](records: Iterator[T]): Iterator[Array[T]] =
    new AbstractIterator[Array[T]] {
      override def hasNext: Boolean = records.hasNext

      override def next(): Array[T] = {
        val array = new Array[T](InAnArray)
        var count = 0
        while (count < InAnArray && records.hasNext) {
          array(count) = records.next()
          count += 1
        }
        if (count == InAnArray) array else array.take(count)
      }
    }

  /** Avoids Scala's `flatMap`, whose call sites are megamorphic and so are not inlined. */
  def unpack[T](arrays: Iterator[_]): Iterator[T] = new AbstractIterator[T] {
    private var array: Array[T] = _
    private var index, end = 0

    override def hasNext: Boolean = {
      while (index == end && arrays.hasNext) {
        array = arrays.next().asInstanceOf[Array[T]]
        index = 0
        end = array.length
      }
      // Drop the last array, because a reference to it would keep its block in H2.
      if (index == end) array = null
      index < end
    }

    override def next(): T =
      if (!hasNext) Iterator.empty.next()
      else {
        index += 1
        array(index - 1)
      }
  }
}
