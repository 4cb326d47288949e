package org.apache.spark.util.io

import java.io.{IOException, InputStream}
import java.nio.ByteBuffer
import java.nio.channels.WritableByteChannel

import _root_.io.teracache.internal.{BlockStore, Kind, Lease}
import _root_.io.teracache.spark.store.Records
import org.apache.spark.storage.RDDBlockId

/** Shows Spark a block of the byte space, where it is mapped. Spark never says when it is done with
  * a buffer, so this holds no lease, and `block` need last only for the constructor. Each use takes
  * a lease of its own, which outlasts Spark's lock on the block.
  */
private[spark] final class MappedBuffer(store: BlockStore, id: RDDBlockId, block: Lease)
    extends ChunkedByteBuffer(Array.empty[ByteBuffer]) {
  private val (serial, length) = (block.id, block.length)

  /** A lease on the same block, and not on a later one of its name, or else null. */
  private def renew(): Lease = store.peek(id.rddId, id.splitIndex) match {
    case null                                                 => null
    case same if same.kind == Kind.BYTES && same.id == serial => same
    case other =>
      other.close()
      null
  }

  private def lease(): Lease = Option(renew()).getOrElse {
    throw new IOException(s"Block $id left the cache before it was read; read it again")
  }

  private def segments(block: Lease) = Iterator.from(0).map(block.segment).takeWhile(_ != null)

  override def size: Long = length

  override def toInputStream(dispose: Boolean): InputStream =
    Records.bytesOf(lease(), () => renew())

  override def writeFully(channel: WritableByteChannel): Unit = Records.closing(lease()) { block =>
    for (segment <- segments(block)) while (segment.hasRemaining) channel.write(segment)
  }

  override def toNetty: ChunkedByteBufferFileRegion = new MappedRegion(lease())

  /** Copies, since nothing says how long the caller keeps them. Reads and sends do not come here. */
  override def getChunks(): Array[ByteBuffer] = Records.closing(lease()) { block =>
    segments(block).map(it => ByteBuffer.allocate(it.remaining).put(it).flip()).toArray
  }
}

/** Has Netty send a block from its mapping. The lease ends when Netty releases this. */
private final class MappedRegion(block: Lease)
    extends ChunkedByteBufferFileRegion(new ChunkedByteBuffer(), 0) {
  private val length = block.length
  private var segment = ByteBuffer.allocate(0)
  private var nextSegment = 0
  private var sent = 0L

  override def count(): Long = length

  override def transferred(): Long = sent

  override def transferTo(target: WritableByteChannel, position: Long): Long = {
    require(position == sent, s"a send skipped from byte $sent to $position")
    var isTaking = true
    while (isTaking && sent < length) {
      if (!segment.hasRemaining) {
        segment = block.segment(nextSegment)
        nextSegment += 1
      }
      sent += target.write(segment)
      isTaking = !segment.hasRemaining
    }
    sent - position
  }

  override protected def deallocate(): Unit = block.close()
}
