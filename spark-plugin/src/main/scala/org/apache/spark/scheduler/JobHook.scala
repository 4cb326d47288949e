package org.apache.spark.scheduler

import java.util.Properties

import org.apache.spark.SparkContext
import org.apache.spark.rdd.RDD
import org.apache.spark.storage.{BlockId, RDDBlockId, StorageLevel}
import org.apache.spark.teracache.Fields

/** Gives the planner access to private members of Spark's scheduler and RDDs, on the driver. */
object JobHook {

  /** A job that is being submitted. Its tasks get the `properties` as their local ones. */
  final case class Job(id: Int, rdd: RDD[_], site: String, properties: Properties)

  /** Calls `observe` with each job, on the thread that submits it and before the
    * scheduler hears of it. A listener would be too late to change an RDD.
    */
  def install(sc: SparkContext)(observe: Job => Unit): Unit = {
    val (scheduler, loop) = (sc.dagScheduler, sc.dagScheduler.eventProcessLoop)
    val observed = new DAGSchedulerEventProcessLoop(scheduler) {
      override def post(event: DAGSchedulerEvent): Unit = {
        event match {
          case job: JobSubmitted =>
            observe(Job(job.jobId, job.finalRDD, job.callSite.shortForm, job.properties))
          case job: MapStageSubmitted =>
            observe(Job(job.jobId, job.dependency.rdd, job.callSite.shortForm, job.properties))
          case _ => ()
        }
        loop.post(event)
      }

      override def stop(): Unit = loop.stop()
      override def isActive: Boolean = loop.isActive
    }
    Fields.EventLoop.set(scheduler, observed)
  }

  def site(rdd: RDD[_]): String = rdd.getCreationSite

  def recordClass(rdd: RDD[_]): Class[_] = rdd.elementClassTag.runtimeClass

  /** Whether an RDD is checkpointed, in which case its storage level must be left to Spark. */
  def hasCheckpoint(rdd: RDD[_]): Boolean = rdd.checkpointData.isDefined

  /** An RDD's own level. GraphX's RDDs answer `getStorageLevel` with that of their parent. */
  def level(rdd: RDD[_]): StorageLevel = Fields.LevelOfRdd.get(rdd).asInstanceOf[StorageLevel]

  /** Sets an RDD's level. Unlike `persist`, it leaves no trace in `getPersistentRDDs`. */
  def setLevel(rdd: RDD[_], level: StorageLevel): Unit = {
    Fields.LevelOfRdd.set(rdd, level)
    rdd.context.persistentRdds -= rdd.id
  }

  /** Registers an RDD with Spark's cleaner, which drops its blocks once the RDD is unreachable. */
  def cleanUpAfter(rdd: RDD[_]): Unit = rdd.context.cleaner.foreach(_.registerRDDForCleanup(rdd))

  /** Returns the ids of the fully cached RDDs, using one request to the block manager master. */
  def whole(sc: SparkContext, rdds: List[RDD[_]]): List[Int] = if (rdds.isEmpty) Nil
  else {
    val blocks = rdds.flatMap(rdd => List.tabulate(rdd.getNumPartitions)(RDDBlockId(rdd.id, _)))
    val places = sc.env.blockManager.master.getLocations(blocks.toArray[BlockId])
    val lacking = blocks.zip(places).filter(_._2.isEmpty).map(_._1.rddId).toSet
    rdds.map(_.id).filterNot(lacking)
  }

  def dropBlocks(sc: SparkContext, rddId: Int, blocking: Boolean): Unit = {
    sc.env.blockManager.master.removeRdd(rddId, blocking)
    sc.listenerBus.post(SparkListenerUnpersistRDD(rddId))
  }
}
