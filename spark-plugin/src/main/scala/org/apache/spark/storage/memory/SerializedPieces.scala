package org.apache.spark.storage.memory

import java.io.{InputStream, OutputStream}
import java.nio.ByteBuffer
import java.util.{ArrayDeque, Arrays}

import scala.collection.AbstractIterator
import scala.reflect.ClassTag

import org.apache.spark.serializer.SerializerManager
import org.apache.spark.storage.BlockId

/** Serializes a block's records lazily, as a sequence of byte arrays. Concatenated, the arrays
  * equal the bytes that Spark would have stored. Not thread-safe.
  */
private[memory] final class SerializedPieces[T: ClassTag](
    manager: SerializerManager,
    id: BlockId,
    values: Iterator[T]
) extends AbstractIterator[Array[Byte]] {
  private val sink = new SerializedPieces.Sink
  private val stream = manager
    .getSerializer(implicitly[ClassTag[T]], autoPick = true)
    .newInstance()
    .serializeStream(manager.wrapForCompression(id, sink))
  private var isClosed = false

  override def hasNext: Boolean = {
    while (sink.full.isEmpty && !isClosed) {
      if (values.hasNext) stream.writeObject(values.next())
      else {
        isClosed = true
        stream.close()
        sink.endPiece()
      }
    }
    !sink.full.isEmpty
  }

  override def next(): Array[Byte] = if (hasNext) sink.full.remove() else Iterator.empty.next()
}

private[memory] object SerializedPieces {
  private val Bytes = 64 << 10

  /** The pieces of a block that is serialized already. */
  def of(in: InputStream): Iterator[Array[Byte]] =
    Iterator.continually(in.readNBytes(Bytes)).takeWhile(_.nonEmpty)

  /** Cuts a stream into pieces. It ignores `flush`, which Kryo calls every few kilobytes. */
  private final class Sink extends OutputStream {
    val full = new ArrayDeque[Array[Byte]]
    private val piece = ByteBuffer.allocate(Bytes)

    def endPiece(): Unit = if (piece.position() > 0) {
      full.add(Arrays.copyOf(piece.array, piece.position()))
      piece.clear()
    }

    override def write(byte: Int): Unit = if (!piece.put(byte.toByte).hasRemaining) endPiece()

    override def write(bytes: Array[Byte], start: Int, count: Int): Unit = {
      var done = 0
      while (done < count) {
        val part = piece.remaining.min(count - done)
        if (!piece.put(bytes, start + done, part).hasRemaining) endPiece()
        done += part
      }
    }
  }
}
