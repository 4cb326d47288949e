package org.apache.spark.storage.memory

import scala.collection.concurrent.TrieMap
import scala.reflect.ClassTag

import io.teracache.H2
import io.teracache.spark._
import org.apache.spark.SparkEnv
import org.apache.spark.memory.MemoryMode
import org.apache.spark.memory.MemoryMode.ON_HEAP
import org.apache.spark.storage.{BlockId, RDDBlockId}
import org.apache.spark.util.io.ChunkedByteBuffer

/** Spark's memory store, with the blocks of RDDs in H2. Other blocks, those off the heap, and those
  * that H2 refuses, go to Spark's own code. `onRead` hears of each block that is read. Called by any
  * thread, under Spark's lock on the block.
  */
final class TeraCacheStore(
    env: SparkEnv,
    h2: H2,
    table: BlockTable,
    admission: Admission,
    departures: Departures,
    ranking: Ranking,
    intake: Intake,
    onRead: BlockId => Unit
) extends StoreOfThisLine(env) {

  /** While a freed block has a reader, H2 spends no full collection on taking its space back. */
  private val handedBack = TrieMap.empty[BlockId, java.util.Iterator[_]]

  /** Gives Spark's own store the very objects of a block, so that no write is lost. */
  def handBack(id: RDDBlockId): Boolean = departures.restore(id) { tag =>
    table.moveOut(id) { stored =>
      val outcome = super.putIteratorAsValues(id, stored.records[Any], ON_HEAP, tag)
      outcome.left.foreach(_.close())
      if (outcome.isRight) handedBack(id) = stored.block.iterator
      outcome.isRight
    }
  }

  override private[storage] def putIteratorAsValues[T](
      blockId: BlockId,
      values: Iterator[T],
      memoryMode: MemoryMode,
      classTag: ClassTag[T]
  ): Either[PartiallyUnrolledIterator[T], Long] =
    blockId.asRDDId.flatMap(id => level(id).map(intake.admit(id, _, values, classTag))) match {
      case Some(Left(all))  => passOn(blockId, all)
      case Some(Right(all)) => putValues(blockId, all, memoryMode, classTag)
      case None             => putValues(blockId, values, memoryMode, classTag)
    }

  private def level(id: BlockId) = env.blockManager.blockInfoManager.get(id).map(_.level)

  private def isPlanned(id: BlockId) = level(id).exists(_.isInstanceOf[PlannedLevel])

  /** Keeps nothing in memory, and gives Spark the records as they come. */
  private def passOn[T](id: BlockId, records: Iterator[T]) = {
    Unstored.note(id)
    Left(new PartiallyUnrolledIterator(this, ON_HEAP, 0, Iterator.empty, records))
  }

  private def putValues[T](
      blockId: BlockId,
      values: Iterator[T],
      memoryMode: MemoryMode,
      classTag: ClassTag[T]
  ): Either[PartiallyUnrolledIterator[T], Long] = {
    val outcome = forH2(blockId, memoryMode) match {
      case Some((id, bucket)) if Primitives.are(classTag) =>
        val arrays = Primitives.pack(values)(classTag)
        putInH2(id, bucket, arrays, Stored.Packed).left.map(Primitives.unpack[T](_))
      case Some((id, bucket)) => putInH2(id, bucket, values, Stored.Objects)
      // Records that point at a broadcast value go on sharing it.
      case None if blockId.isBroadcast => Left(values.map { value => h2.keepInH1(value); value })
      case None                        => Left(values)
    }
    outcome.left.flatMap { all =>
      // Spark's store knows no ranks, so planned RDDs would push each other out of it.
      val givesWay = blockId.asRDDId.exists(id => isPlanned(id) && ranking.isOutranked(id.rddId))
      if (admission.wasOverQuota(blockId) || givesWay) passOn(blockId, all)
      else super.putIteratorAsValues(blockId, all, memoryMode, classTag)
    }
  }

  override protected def putSerialized[T](
      blockId: BlockId,
      values: Iterator[T],
      classTag: ClassTag[T],
      memoryMode: MemoryMode
  ): Either[Iterator[T], Long] = forH2(blockId, memoryMode).toRight(values).flatMap {
    case (id, bucket) =>
      val pieces =
        new Pieces.Writer(env.serializerManager, id, intake.watched(id, values))(classTag)
      putInH2(id, bucket, pieces, Stored.Serialized(pieces.written)).left.map { all =>
        env.serializerManager.dataDeserializeStream(id, Pieces.join(all))(classTag)
      }
  }

  /** Spark's store asks this first, and so takes no serialized block that is over its quota. */
  override def reserveUnrollMemoryForThisTask(id: BlockId, bytes: Long, mode: MemoryMode): Boolean =
    !admission.wasOverQuota(id) && super.reserveUnrollMemoryForThisTask(id, bytes, mode)

  override def putBytes[T: ClassTag](
      blockId: BlockId,
      size: Long,
      memoryMode: MemoryMode,
      read: () => ChunkedByteBuffer
  ): Boolean = {
    lazy val bytes = read()
    // They pass through H1 as a whole.
    val isInH2 = forH2(blockId, memoryMode).exists { case (id, bucket) =>
      reserveUnrollMemoryForThisTask(id, size, ON_HEAP) && {
        try putInH2(id, bucket, Pieces.of(bytes), Stored.Serialized(size)).isRight
        finally releaseUnrollMemoryForThisTask(ON_HEAP, size)
      }
    }
    isInH2 ||
    !admission.wasOverQuota(blockId) && super.putBytes[T](blockId, size, memoryMode, () => bytes)
  }

  /** The block and its bucket, if H2 is to have a try. */
  private def forH2(blockId: BlockId, memoryMode: MemoryMode): Option[(RDDBlockId, String)] =
    for (id <- blockId.asRDDId if memoryMode == ON_HEAP; bucket <- admission.offer(id))
      yield (id, bucket)

  /** The block's size, or all its records if Spark has to store them. `form` is read last. */
  private def putInH2[T](
      id: RDDBlockId,
      bucket: String,
      values: Iterator[T],
      form: => Stored.Form
  ): Either[Iterator[T], Long] = {
    require(!contains(id), s"Block $id is already present in the MemoryStore")
    val account = new UnrollAccount(this, id)
    try
      admission.put(id, bucket, values, account.add) {
        new Stored(_, form, bucket, intake.lap(), isPlanned(id))
      }
    finally account.release()
  }

  override def getValues(blockId: BlockId): Option[Iterator[Any]] = {
    onRead(blockId)
    val all = departures.contents(blockId).flatMap(_.left.toOption).orElse(super.getValues(blockId))
    for (records <- all) yield blockId match {
      case id: RDDBlockId if isPlanned(id) => intake.sentry.guard(id, records)
      case _                               => records
    }
  }

  override def getBytes(blockId: BlockId): Option[ChunkedByteBuffer] = {
    onRead(blockId)
    departures.contents(blockId).flatMap(_.toOption).orElse(super.getBytes(blockId))
  }

  override def contains(blockId: BlockId): Boolean =
    table.size(blockId).isDefined || super.contains(blockId)

  override def getSize(blockId: BlockId): Long =
    table.size(blockId).getOrElse(super.getSize(blockId))

  override def remove(blockId: BlockId): Boolean = {
    handedBack -= blockId
    intake.sentry.forget(blockId)
    table.remove(blockId) || super.remove(blockId)
  }

  override def clear(): Unit = {
    table.close()
    handedBack.clear()
    super.clear()
  }
}
