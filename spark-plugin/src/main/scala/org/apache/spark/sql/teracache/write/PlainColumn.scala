package org.apache.spark.sql.teracache.write

import java.nio.{ByteBuffer, ByteOrder}
import java.util.BitSet

import org.apache.spark.sql.teracache.format.{Header, Shape}

/** Encodes a column without the native library, in the same format but with 64 bits for each
  * number, no dictionary and no bounds. The arguments match those of `Native.encodeColumn`, except
  * that `textLength` is the total size of all rows' values.
  */
private[teracache] object PlainColumn {
  private val Padding = 16

  def encode(
      shape: Shape,
      rows: Int,
      numbers: Array[Long],
      nulls: Array[Byte],
      text: Array[Byte],
      textLength: Int
  ): Array[Byte] = {
    val words = (rows + 63) / 64
    val valuesAt = 8 * words
    val textAt = valuesAt + (if (shape.isNumber) 512 * words else (4 * rows + 11) / 8 * 8)
    val length = (textAt + textLength + Padding + 7) / 8 * 8
    val nullRows = new BitSet
    for (row <- 0 until rows if nulls(row) != 0) nullRows.set(row)

    val out = ByteBuffer.allocate(Header.Bytes + length).order(ByteOrder.LITTLE_ENDIAN)
    out.putInt(Header.Rows, rows).putInt(Header.Nulls, nullRows.cardinality)
    out.putInt(Header.PackedAt, valuesAt).putInt(Header.Length, length)
    out.put(Header.Kind, shape.kind.toByte).put(Header.Bytes, nullRows.toByteArray)
    out.position(Header.Bytes + valuesAt)
    if (shape.isNumber) out.put(Header.Width, 64.toByte).asLongBuffer.put(numbers, 0, rows)
    else {
      out.putInt(Header.OffsetsAt, valuesAt).putInt(Header.TextAt, textAt)
      out.putInt(Header.Entries, rows).putInt(0)
      var written = 0
      for (span <- numbers.take(rows)) {
        val length = (span >> 32).toInt - span.toInt
        out.put(Header.Bytes + textAt + written, text, span.toInt, length)
        written += length
        out.putInt(written)
      }
    }
    out.array
  }
}
