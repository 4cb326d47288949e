package io.teracache.spark.store

import java.io.{ByteArrayInputStream, InputStream, SequenceInputStream}

import io.teracache.Refusal
import io.teracache.internal.blocks._
import io.teracache.spark.base.Reasons
import io.teracache.spark.base.SparkShim.Converters._
import io.teracache.spark.store.Records.closing
import org.apache.spark.TaskContext
import org.apache.spark.storage.RDDBlockId

/** A block that H2 refused, with all its `data`. If `isOverQuota`, Spark's own store must not take
  * the block, as that would bypass the quota. If `lacksRoom`, the block would fit a larger H2.
  */
final case class Declined[+T](data: T, isOverQuota: Boolean = false, lacksRoom: Boolean = false) {
  def map[U](convert: T => U): Declined[U] = copy(data = convert(data))
}

/** The metadata stored with a block. `nanos` gives the compute time once the block is written. */
final case class Origin(id: RDDBlockId, nanos: () => Long, isPlanned: Boolean)

/** Writes blocks into H2, and counts each refusal by its reason. Instances of `excluded` classes
  * stay in H1. Called by the thread that stores a block, under Spark's lock on the block.
  */
final class Admission private[spark] (
    store: BlockStore,
    evictor: Evictor,
    labels: Labels,
    metrics: MetricsRecorder,
    excluded: Set[String]
) {
  import Admission._

  /** Returns the block's size, or all its records. `canHold` is as `RecordOwner.hold`. */
  def putObjects[T](origin: Origin, kind: BlockKind, records: Iterator[T])(
      canHold: Array[AnyRef] => Boolean
  ): Either[Declined[Iterator[T]], Long] = begin(origin.id, kind, records) { put =>
    val owner = new RecordOwner {
      override def excludes(kind: Class[_]): Boolean = isExcluded(kind)
      override def hold(records: Array[AnyRef]): Boolean = canHold(records)
    }
    val source = new UntilInterrupted(records)
    val written = put.writeObjects[T](source, owner)
    closing(written.block) { block =>
      val all = () => block.records[T].asScala ++ written.rest.asScala ++ records
      end(put, origin, written, source.isCutShort).left.map(_.map(_ => all()))
    }
  }

  /** Stores the byte arrays that `encode` makes of `data`, unless H2 refuses up front. Returns the
    * block's size, or else the data, which `decode` restores if it was already encoded.
    */
  def putBytes[T](origin: Origin, data: => T)(
      encode: () => Iterator[Array[Byte]],
      decode: InputStream => T
  ): Either[Declined[T], Long] = begin(origin.id, BlockKind.BYTES, data) { put =>
    val pieces = encode()
    val source = new UntilInterrupted(pieces)
    val written = put.writeBytes(source)
    var isReplayed = false
    try
      end(put, origin, written, source.isCutShort).left.map(_.map { _ =>
        val taken = Records.bytesOf(written.block, () => null)
        isReplayed = true
        val rest = (written.rest.asScala ++ pieces).map(new ByteArrayInputStream(_))
        decode(new SequenceInputStream((Iterator(taken) ++ rest).asJavaEnumeration) {
          // The inherited method would compute all the pieces that are left.
          override def close(): Unit = taken.close()
        })
      })
    finally if (!isReplayed) written.block.close()
  }

  /** Stores a DataFrame's batches. Returns the block's size, or on refusal a lease on the written
    * part, which the caller must close, and the remaining batches.
    */
  def putColumns(
      origin: Origin,
      batches: Iterator[EncodedBatch]
  ): Either[Declined[(Option[Lease], Iterator[EncodedBatch])], Long] =
    begin(origin.id, BlockKind.COLUMNS, (Option.empty[Lease], batches)) { put =>
      val source = new UntilInterrupted(batches)
      val written = put.writeColumns(source)
      var isHandedOver = false
      try
        end(put, origin, written, source.isCutShort).left.map(_.map { _ =>
          isHandedOver = true
          (Option(written.block), written.rest.asScala ++ batches)
        })
      finally if (!isHandedOver) written.block.close()
    }

  private def isExcluded(kind: Class[_]): Boolean =
    kind != null && (excluded(kind.getName) || isExcluded(kind.getSuperclass))

  private def decline[T](id: RDDBlockId, reason: String, data: T): Declined[T] = {
    metrics.refused(id, reason)
    Declined(data, reason == Reasons.Quota, LackOfRoom(reason))
  }

  /** Begins a put and passes it to `write`, unless the block is refused up front. */
  private def begin[T](id: RDDBlockId, kind: BlockKind, data: => T)(
      write: Put => Either[Declined[T], Long]
  ): Either[Declined[T], Long] = {
    val label = labels.of(id.rddId)
    if (label.isExcluded) Left(decline(id, Reasons.Excluded, data))
    else
      closing(new Put(store, evictor, id.rddId.toLong, id.splitIndex, kind, label.bucket)) { put =>
        if (put.refusal.isPresent) Left(decline(id, put.refusal.get, data)) else write(put)
      }
  }

  private def end(
      put: Put,
      origin: Origin,
      written: Written[_],
      isCutShort: Boolean
  ): Either[Declined[Unit], Long] = {
    val isWhole = written.refusal == null && !isCutShort
    val refusal =
      if (isWhole) put.commit(written.block, origin.nanos(), origin.isPlanned)
      else put.abandon(written)
    if (refusal.isPresent) Left(decline(origin.id, refusal.get, ()))
    else if (!isWhole) Left(Declined(()))
    else {
      metrics.stored(origin.id)
      evictor.keepHeadroom()
      Right(written.block.bytes)
    }
  }
}

private object Admission {
  private val LackOfRoom = Set(Refusal.CAPACITY, Refusal.DISK_FULL).map(_.key)

  /** An interrupted source may end early, so Spark caches nothing that an interrupted task made. */
  private final class UntilInterrupted[T](values: Iterator[T]) extends java.util.Iterator[T] {
    private val thread = if (TaskContext.get() == null) null else Thread.currentThread()
    var isCutShort: Boolean = false

    override def hasNext: Boolean = {
      val more = values.hasNext
      if (thread != null && thread.isInterrupted) isCutShort = true
      more && !isCutShort
    }

    override def next(): T = values.next()
  }
}
