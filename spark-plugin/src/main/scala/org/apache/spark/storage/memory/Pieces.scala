package org.apache.spark.storage.memory

import java.io.{ByteArrayInputStream, InputStream, OutputStream, SequenceInputStream}
import java.nio.ByteBuffer
import java.util.{ArrayDeque, Arrays}

import scala.collection.AbstractIterator
import scala.reflect.ClassTag

import io.teracache.spark.Stored
import io.teracache.spark.ThisLine.Converters._
import org.apache.spark.serializer.SerializerManager
import org.apache.spark.storage.BlockId
import org.apache.spark.util.io.ChunkedByteBuffer

/** A serialized block lies in H2 as byte arrays. Joined, they are what Spark would have stored. */
private[memory] object Pieces {

  /** With their headers, they fill an extent. */
  private val Bytes = (64 << 10) - 16

  /** Serializes records as the pieces are asked for. For one thread. */
  final class Writer[T: ClassTag](manager: SerializerManager, id: BlockId, values: Iterator[T])
      extends AbstractIterator[Array[Byte]] {
    private val sink = new Sink
    private val stream = manager
      .getSerializer(implicitly[ClassTag[T]], autoPick = true)
      .newInstance()
      .serializeStream(manager.wrapForCompression(id, sink))
    private var isClosed = false

    /** The length of the pieces so far. */
    var written: Long = 0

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

    override def next(): Array[Byte] =
      if (!hasNext) Iterator.empty.next()
      else {
        written += sink.full.peek().length
        sink.full.remove()
      }
  }

  /** It ignores `flush`, which Kryo calls every few kilobytes. */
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

  def of(buffer: ChunkedByteBuffer): Iterator[Array[Byte]] = {
    val in = buffer.toInputStream()
    Iterator.continually(in.readNBytes(Bytes)).takeWhile(_.nonEmpty)
  }

  def join(pieces: Iterator[Array[Byte]]): InputStream =
    new SequenceInputStream(pieces.map(new ByteArrayInputStream(_)).asJavaEnumeration)

  /** Shows Spark the arrays in H2 themselves. A task gets one at a time, so that the pager follows
    * it. It is used under Spark's lock on the block.
    */
  final class InH2(stored: Stored, length: Long)
      extends ChunkedByteBuffer(Array.empty[ByteBuffer]) {
    override def size: Long = length

    override def getChunks(): Array[ByteBuffer] =
      stored.records[Array[Byte]].map(ByteBuffer.wrap(_)).toArray

    override def toInputStream(dispose: Boolean): InputStream = join(stored.records[Array[Byte]])
  }
}
