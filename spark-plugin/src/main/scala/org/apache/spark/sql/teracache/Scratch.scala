package org.apache.spark.sql.teracache

import org.apache.spark.unsafe.Platform
import org.apache.spark.unsafe.Platform.BYTE_ARRAY_OFFSET

/** Readers take addresses alone, which keeps them fast. So the columns that a scan wants of a batch
  * in the Java heap are copied here, over those of the batch before. For one thread at a time.
  */
private[teracache] final class Scratch extends AutoCloseable {

  /** The latest comes first. Each is at least twice the size of the next. */
  private var buffers = List.empty[Long]
  private var size = 0L

  /** Copies the bodies of encoded columns, and writes their addresses into their `headers`. */
  def place(columns: Array[Array[Byte]], headers: Array[Byte]): Unit = {
    val needed = columns.map(_.length.toLong).sum
    if (needed > size) {
      buffers ::= Platform.allocateMemory(needed.max(2 * size))
      size = needed.max(2 * size)
    }
    var used = 0L
    for (at <- columns.indices) {
      val (to, length) = (buffers.head + used, columns(at).length.toLong - Header.Bytes)
      Platform.copyMemory(columns(at), BYTE_ARRAY_OFFSET.toLong + Header.Bytes, null, to, length)
      Platform.putLong(headers, BYTE_ARRAY_OFFSET.toLong + at * Header.Bytes + Header.Body, to)
      used += length
    }
  }

  override def close(): Unit = {
    buffers.foreach(Platform.freeMemory)
    buffers = Nil
  }
}
