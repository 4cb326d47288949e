package org.apache.spark.storage.memory

import scala.collection.concurrent.TrieMap
import scala.reflect.ClassTag

import io.teracache.{BlockRefusedException, H2, Owner, Refusal}
import io.teracache.spark._
import io.teracache.spark.ThisLine.Converters._
import org.apache.spark.{SparkEnv, TaskContext}
import org.apache.spark.memory.MemoryMode
import org.apache.spark.memory.MemoryMode.ON_HEAP
import org.apache.spark.storage.{BlockId, RDDBlockId}
import org.apache.spark.util.io.ChunkedByteBuffer

/** Spark's memory store, with the blocks of RDDs in H2. Other blocks, those off the heap, and those
  * that H2 refuses, go to Spark's own code. Called by any thread, under Spark's lock on the block.
  */
final class TeraCacheStore(
    env: SparkEnv,
    h2: H2,
    table: BlockTable,
    ledger: Ledger,
    ranking: Ranking,
    intake: Intake,
    exclusions: Exclusions
) extends StoreOfThisLine(env) {
  import TeraCacheStore._

  /** While a freed block has a reader, H2 spends no full collection on taking its space back. */
  private val handedBack = TrieMap.empty[BlockId, java.util.Iterator[_]]

  val evictor: Evictor = new Evictor(h2, table, ledger, ranking, drop, handBack)

  private def drop(id: RDDBlockId): Boolean = SparkInternals.drop(env, id, () => contents(id))

  /** Gives Spark's own store the very objects of a block, so that no write is lost. */
  private def handBack(id: RDDBlockId): Boolean = SparkInternals.restore(env, id) { tag =>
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

  /** Caches nothing, and gives the task its records as they come. */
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
      case Some(id) if Primitives.are(classTag) =>
        val arrays = Primitives.pack(values)(classTag)
        putInH2(id, arrays, Stored.Packed).left.map(Primitives.unpack[T](_))
      case Some(id) => putInH2(id, values, Stored.Objects)
      // Records that point at a broadcast value go on sharing it.
      case None if blockId.isBroadcast => Left(values.map { value => h2.keepInH1(value); value })
      case None                        => Left(values)
    }
    outcome.left.flatMap { all =>
      // Spark's store knows no ranks, so planned RDDs would push each other out of it.
      val givesWay = blockId.asRDDId.exists(id => isPlanned(id) && ranking.isOutranked(id.rddId))
      if (givesWay) passOn(blockId, all)
      else super.putIteratorAsValues(blockId, all, memoryMode, classTag)
    }
  }

  override protected def putSerialized[T](
      blockId: BlockId,
      values: Iterator[T],
      classTag: ClassTag[T],
      memoryMode: MemoryMode
  ): Either[Iterator[T], Long] = forH2(blockId, memoryMode).toRight(values).flatMap { id =>
    val pieces = new Pieces.Writer(env.serializerManager, id, intake.watched(id, values))(classTag)
    putInH2(id, pieces, Stored.Serialized(pieces.written)).left.map { all =>
      env.serializerManager.dataDeserializeStream(id, Pieces.join(all))(classTag)
    }
  }

  override def putBytes[T: ClassTag](
      blockId: BlockId,
      size: Long,
      memoryMode: MemoryMode,
      read: () => ChunkedByteBuffer
  ): Boolean = {
    lazy val bytes = read()
    // They pass through H1 as a whole.
    val isInH2 = forH2(blockId, memoryMode).exists { id =>
      reserveUnrollMemoryForThisTask(id, size, ON_HEAP) && {
        try putInH2(id, Pieces.of(bytes), Stored.Serialized(size)).isRight
        finally releaseUnrollMemoryForThisTask(ON_HEAP, size)
      }
    }
    isInH2 || super.putBytes[T](blockId, size, memoryMode, () => bytes)
  }

  /** The block, if H2 is to be offered it. */
  private def forH2(blockId: BlockId, memoryMode: MemoryMode): Option[RDDBlockId] =
    blockId.asRDDId.filter(_ => memoryMode == ON_HEAP).filter { id =>
      val refusal =
        if (exclusions.hasRdd(id.rddId)) Some(Reasons.Excluded)
        else Some(Refusal.CAPACITY.key).filterNot(_ => evictor.mayHaveRoom(id))
      refusal.foreach(ledger.refused(id, _))
      refusal.isEmpty
    }

  /** The block's size, or all its records if Spark has to store them. `form` is read last. */
  private def putInH2[T](
      id: RDDBlockId,
      values: Iterator[T],
      form: => Stored.Form
  ): Either[Iterator[T], Long] = {
    require(!contains(id), s"Block $id is already present in the MemoryStore")
    val account = new UnrollAccount(this, id)
    val owner = new Owner {
      override def evict(bytes: Long): Boolean = evictor.makeRoomInH2(bytes, id.rddId)
      override def excludes(kind: Class[_]): Boolean = exclusions.hasClass(kind)
      override def hold(records: Array[AnyRef]): Boolean = account.add(records)
    }
    val source = new UntilInterrupted(values)
    try {
      val block = table.withRegion(id.rddId)(_.store[T](source, owner))
      if (source.isCutShort) {
        ledger.wrote(block.bytes)
        try Left(block.iterator.asScala ++ values)
        finally block.free()
      } else {
        table.add(id, new Stored(block, form, intake.lap(), isPlanned(id)))
        ledger.mapped(block.bytes)
        Right(block.bytes)
      }
    } catch {
      case refused: BlockRefusedException =>
        if (refused.reason == Refusal.CAPACITY) evictor.noteNoRoom(id)
        ledger.wrote(refused.bytesInH2)
        ledger.refused(id, refused.reason.key)
        Left(refused.records[T].asScala ++ values)
    } finally account.release()
  }

  private def contents(blockId: BlockId): Option[Either[Iterator[Any], ChunkedByteBuffer]] =
    table.use(blockId).map { stored =>
      stored.form match {
        case Stored.Serialized(length) => Right(new Pieces.InH2(stored, length))
        case _                         => Left(stored.records[Any])
      }
    }

  override def getValues(blockId: BlockId): Option[Iterator[Any]] =
    contents(blockId).flatMap(_.left.toOption).orElse(super.getValues(blockId))

  override def getBytes(blockId: BlockId): Option[ChunkedByteBuffer] =
    contents(blockId).flatMap(_.toOption).orElse(super.getBytes(blockId))

  override def contains(blockId: BlockId): Boolean =
    table.size(blockId).isDefined || super.contains(blockId)

  override def getSize(blockId: BlockId): Long =
    table.size(blockId).getOrElse(super.getSize(blockId))

  override def remove(blockId: BlockId): Boolean = {
    handedBack -= blockId
    table.remove(blockId) || super.remove(blockId)
  }

  override def clear(): Unit = {
    table.close()
    handedBack.clear()
    super.clear()
  }
}

private object TeraCacheStore {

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
