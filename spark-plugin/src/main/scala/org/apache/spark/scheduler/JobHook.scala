package org.apache.spark.scheduler

import org.apache.spark.SparkContext
import org.apache.spark.rdd.RDD
import org.apache.spark.storage.{BlockId, RDDBlockId, StorageLevel}
import org.apache.spark.teracache.Fields

/** What planning does with the scheduler's and the RDDs' private parts. Used by the driver. */
object JobHook {

  /** Calls `observe` with each job's id, RDD and site, on the thread that submits it and before the
    * scheduler hears of it. A listener would be too late to change an RDD.
    */
  def install(sc: SparkContext)(observe: (Int, RDD[_], String) => Unit): Unit = {
    val (scheduler, loop) = (sc.dagScheduler, sc.dagScheduler.eventProcessLoop)
    scheduler.eventProcessLoop = new DAGSchedulerEventProcessLoop(scheduler) {
      override def post(event: DAGSchedulerEvent): Unit = {
        event match {
          case job: JobSubmitted => observe(job.jobId, job.finalRDD, job.callSite.shortForm)
          case job: MapStageSubmitted =>
            observe(job.jobId, job.dependency.rdd, job.callSite.shortForm)
          case _ => ()
        }
        loop.post(event)
      }

      override def stop(): Unit = loop.stop()
      override def isActive: Boolean = loop.isActive
    }
  }

  def site(rdd: RDD[_]): String = rdd.getCreationSite

  def recordClass(rdd: RDD[_]): Class[_] = rdd.elementClassTag.runtimeClass

  /** Its level is then Spark's business. */
  def hasCheckpoint(rdd: RDD[_]): Boolean = rdd.checkpointData.isDefined

  /** Its own. GraphX's RDDs answer `getStorageLevel` with that of their parent. */
  def level(rdd: RDD[_]): StorageLevel = Fields.LevelOfRdd.get(rdd).asInstanceOf[StorageLevel]

  /** Unlike `persist`, it leaves no trace in `getPersistentRDDs`. */
  def setLevel(rdd: RDD[_], level: StorageLevel): Unit = {
    Fields.LevelOfRdd.set(rdd, level)
    rdd.context.persistentRdds -= rdd.id
  }

  /** Has its blocks dropped once the program has let go of it. */
  def cleanUpAfter(rdd: RDD[_]): Unit = rdd.context.cleaner.foreach(_.registerRDDForCleanup(rdd))

  /** Those that have all their blocks, by one question to the master. */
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
