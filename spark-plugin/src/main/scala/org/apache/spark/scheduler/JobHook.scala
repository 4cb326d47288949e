package org.apache.spark.scheduler

import org.apache.spark.SparkContext
import org.apache.spark.rdd.RDD
import org.apache.spark.storage.{BlockId, RDDBlockId, StorageLevel}

/** What planning does with the scheduler's and the RDDs' private parts. Used by the driver. */
object JobHook {
  private val Level = classOf[RDD[_]].getDeclaredField("storageLevel")
  Level.setAccessible(true)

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
  def level(rdd: RDD[_]): StorageLevel = Level.get(rdd).asInstanceOf[StorageLevel]

  /** Unlike `persist`, it leaves no trace in `getPersistentRDDs`. */
  def setLevel(rdd: RDD[_], level: StorageLevel): Unit = {
    Level.set(rdd, level)
    rdd.context.persistentRdds -= rdd.id
  }

  /** Has its blocks dropped once the program has let go of it. */
  def cleanUpAfter(rdd: RDD[_]): Unit = rdd.context.cleaner.foreach(_.registerRDDForCleanup(rdd))

  def hasAllBlocks(rdd: RDD[_]): Boolean = {
    val blocks = Array.tabulate[BlockId](rdd.getNumPartitions)(RDDBlockId(rdd.id, _))
    rdd.context.env.blockManager.master.getLocations(blocks).forall(_.nonEmpty)
  }

  def dropBlocks(sc: SparkContext, rddId: Int, blocking: Boolean): Unit = {
    sc.env.blockManager.master.removeRdd(rddId, blocking)
    sc.listenerBus.post(SparkListenerUnpersistRDD(rddId))
  }
}
