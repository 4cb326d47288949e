package org.apache.spark.util.io

import java.io.{ByteArrayInputStream, IOException, InputStream}
import java.nio.ByteBuffer
import java.nio.channels.WritableByteChannel

import _root_.io.teracache.internal.Native
import _root_.io.teracache.internal.blocks.{BlockKind, BlockStore, Lease}
import _root_.io.teracache.spark.store.Records
import org.apache.spark.storage.RDDBlockId

/** Shows Spark a block of the byte space, where it is mapped. Spark never says when it is done with
  * a buffer, so this holds no lease, and `block` need last only for the constructor. Each use takes
  * a lease of its own, which outlasts Spark's lock on the block.
  */
private[spark] final class MappedBuffer(store: BlockStore, id: RDDBlockId, block: Lease)
    extends ChunkedByteBuffer(Array.empty[ByteBuffer]) {
  private val (serial, length) = (block.id, block.length)

  /** Copying a small block costs less than a lease of its own, and a task may open one for each row. */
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

  /** Copies, since nothing says how long the caller keeps them. Reads and sends do not come here. */
  override def getChunks(): Array[ByteBuffer] = withSegments { segments =>
    segments.map(it => ByteBuffer.allocate(it.remaining).put(it).flip()).toArray
  }
}

private object MappedBuffer {
  private val Small = 8 << 10
}

/** Has Netty send a block from its mapping. The lease ends when Netty releases this. */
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

  /** The block's last byte is sent from a copy, after a look for lost pages. So no receiver gets the
    * whole of a block that was read wrongly.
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
