package io.teracache.spark.planning

import java.lang.ref.WeakReference

import scala.collection.concurrent.TrieMap

import org.apache.spark.SparkContext
import org.apache.spark.rdd.RDD
import org.apache.spark.scheduler.JobHook
import org.apache.spark.storage.StorageLevel

/** Persists and unpersists RDDs without the user's program noticing. The program's own `persist`
  * calls are respected unless `overrules` is set. One thread at a time may write, and any may read.
  */
private[spark] final class Persister(sc: SparkContext, overrules: Boolean) {
  private val ours = TrieMap.empty[Int, WeakReference[RDD[_]]]
  private var persisted, released, ignored = 0L

  def rdd(id: Int): Option[RDD[_]] = ours.get(id).flatMap[RDD[_]](it => Option(it.get))
  def rdds: List[RDD[_]] = ours.keys.toList.flatMap(rdd(_).toList)

  /** Returns the ids of the planned RDDs that have all their partitions cached. */
  def whole: List[Int] = JobHook.whole(sc, rdds)

  def figures: Map[String, Long] =
    Map("rdds_persisted" -> persisted, "rdds_released" -> released, "persists_ignored" -> ignored)

  private def isTheProgramsOwn(rdd: RDD[_]) = JobHook.level(rdd) match {
    case _: HiddenLevel => false
    case level          => level != StorageLevel.NONE
  }

  /** Notes what the program has persisted since the last job. Returns the planned RDDs among them,
    * whose blocks must be dropped: planned blocks never go to disk, and do not preserve writes.
    */
  def review(): List[Int] = {
    for ((id, rdd) <- sc.getPersistentRDDs if overrules && !JobHook.hasCheckpoint(rdd)) {
      JobHook.setLevel(rdd, if (ours.contains(id)) HiddenLevel.Planned else StorageLevel.NONE)
      ignored += 1
    }
    val taken = rdds.filter(isTheProgramsOwn).map(_.id)
    ours --= taken
    taken
  }

  def persist(rdd: RDD[_]): Unit = if (!isTheProgramsOwn(rdd) && !Lineage.reusesObjects(rdd)) {
    JobHook.setLevel(rdd, HiddenLevel.Planned)
    if (ours.put(rdd.id, new WeakReference(rdd)).isEmpty) {
      JobHook.cleanUpAfter(rdd)
      persisted += 1
    }
  }

  def release(id: Int): Unit = if (ours.contains(id) && !rdd(id).exists(isTheProgramsOwn)) {
    rdd(id).foreach(JobHook.setLevel(_, StorageLevel.NONE))
    ours -= id
    JobHook.dropBlocks(sc, id, blocking = false)
    released += 1
  }
}
