package org.apache.spark.util.io

import java.io.{ByteArrayInputStream, IOException, InputStream}
import java.nio.ByteBuffer
import java.nio.channels.WritableByteChannel

import _root_.io.teracache.internal.Native
import _root_.io.teracache.internal.blocks.{BlockKind, BlockStore, Lease}
import _root_.io.teracache.spark.store.Records
import org.apache.spark.storage.RDDBlockId

/** Presents a mapped block of the byte space to Spark as a buffer. Spark never releases a buffer,
  * so the buffer holds no lease, and `block` must stay open only during the constructor. Each read
  * takes its own lease, which outlasts Spark's lock on the block.
  */
private[spark] final class MappedBuffer(store: BlockStore, id: RDDBlockId, block: Lease)
    extends ChunkedByteBuffer(Array.empty[ByteBuffer]) {
  private val (serial, length) = (block.id, block.length)

  /** A small block is copied, which is cheaper than a lease: a task may open one for each row. */
  private val small = if (length <= MappedBuffer.Small) Some(block.copy()) else None

  private def renew(): Lease = store.renew(id.rddId, id.splitIndex, BlockKind.BYTES, serial)

  private def lease(): Lease = Option(renew()).getOrElse {
    throw new IOException(s"Block $id left the cache before it was read; read it again")
  }

  private def withSegments[T](read: Iterator[ByteBuffer] => T): T =
    try Records.closing(lease())(it => read(Iterator.from(0).map(it.segment).takeWhile(_ != null)))
    finally Native.checkWriteback()

  override def size: Long = length

  override def toInputStream(dispose: Boolean): InputStream =
    small.fold(Records.bytesOf(lease(), () => renew()))(new ByteArrayInputStream(_))

  override def writeFully(channel: WritableByteChannel): Unit = withSegments { segments =>
    for (segment <- segments) while (segment.hasRemaining) channel.write(segment)
  }

  override def toNetty: ChunkedByteBufferFileRegion = new MappedRegion(lease())

  /** Returns copies, since the caller may keep them indefinitely. Reads and sends avoid this. */
  override def getChunks(): Array[ByteBuffer] = withSegments { segments =>
    segments.map(it => ByteBuffer.allocate(it.remaining).put(it).flip()).toArray
  }
}

private object MappedBuffer {
  private val Small = 8 << 10
}

/** Lets Netty send a block from its mapping. The lease ends when Netty releases this region. */
private final class MappedRegion(block: Lease)
    extends ChunkedByteBufferFileRegion(new ChunkedByteBuffer(), 0) {
  private val length = block.length
  private var segment = ByteBuffer.allocate(0)
  private var nextSegment = 0
  private var lastByte = Option.empty[ByteBuffer]
  private var sent = 0L

  override def count(): Long = length

  override def transferred(): Long = sent

  override def transferTo(target: WritableByteChannel, position: Long): Long = {
    require(position == sent, s"a send skipped from byte $sent to $position")
    var isTaking = true
    while (isTaking && sent < length) {
      if (!segment.hasRemaining) segment = nextPart()
      sent += target.write(segment)
      isTaking = !segment.hasRemaining
    }
    sent - position
  }

  /** Sends the block's last byte from a copy, after checking for failed disk writes, so that no
    * receiver ever gets a complete block with corrupt data.
    */
  private def nextPart(): ByteBuffer = lastByte match {
    case Some(byte) =>
      val copy = MappedRegion.EveryByte.slice(byte.get() & 0xff, 1)
      Native.checkWriteback()
      copy
    case None =>
      val part = block.segment(nextSegment)
      nextSegment += 1
      if (sent + part.remaining < length) part
      else {
        lastByte = Some(part.slice(part.limit() - 1, 1))
        part.limit(part.limit() - 1)
      }
  }

  override protected def deallocate(): Unit = block.close()
}

private object MappedRegion {

  /** Netty sends a direct buffer as it is, where it would copy any other. */
  private val EveryByte =
    ByteBuffer.allocateDirect(256).put(Array.tabulate(256)(_.toByte)).flip().asReadOnlyBuffer()
}
