package org.apache.spark.sql.teracache.read

import org.apache.spark.sql.teracache.format.Header
import org.apache.spark.unsafe.Platform
import org.apache.spark.unsafe.Platform.BYTE_ARRAY_OFFSET

/** Readers take numbers by address alone, which keeps them fast. So the numbers that a scan wants of
  * a batch in the Java heap are copied here, over those of the batch before. No value that Spark is
  * given points into this memory. For one thread at a time.
  */
private[teracache] final class Scratch extends AutoCloseable {
  private var buffer, size = 0L

  /** Copies the bodies of encoded columns, and writes their addresses into their `headers`. Their
    * text is left out, except where the library will filter on it: in the columns that are `tested`.
    */
  def place(columns: Array[Array[Byte]], headers: Array[Byte], tested: Array[Int]): Unit = {
    def field(column: Int, offset: Int) = BYTE_ARRAY_OFFSET.toLong + column * Header.Bytes + offset
    val lengths = Array.tabulate(columns.length) { at =>
      val (whole, textAt) =
        (columns(at).length - Header.Bytes, Platform.getInt(headers, field(at, Header.TextAt)))
      (if (textAt == 0 || tested.contains(at)) whole else textAt).toLong
    }
    if (lengths.sum > size) {
      val larger = lengths.sum.max(2 * size)
      close()
      buffer = Platform.allocateMemory(larger)
      size = larger
    }
    var to = buffer
    for (at <- columns.indices) {
      val body = BYTE_ARRAY_OFFSET.toLong + Header.Bytes
      Platform.copyMemory(columns(at), body, null, to, lengths(at))
      Platform.putLong(headers, field(at, Header.Body), to)
      to += lengths(at)
    }
  }

  override def close(): Unit = synchronized {
    Platform.freeMemory(buffer)
    buffer = 0
    size = 0
  }
}
