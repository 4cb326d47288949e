package io.teracache.spark.store

import java.util.Properties

import io.teracache.spark.base.{Driver, LatestRdds, Metrics}
import org.apache.spark.TaskContext
import org.apache.spark.rdd.RDD

/** An executor's message to the driver: its tasks store the blocks of an RDD in this bucket. */
private[spark] final case class BucketOfRdd(id: Int, bucket: String)

/** An executor's question to the driver, for a replica. The answer is the RDD's bucket, and whether
  * the RDD is excluded.
  */
private[spark] final case class LabelOfRdd(id: Int)

/** The bucket that a block counts for, and whether `spark.teracache.exclude` names its RDD. */
private[spark] final case class Label(bucket: String, isExcluded: Boolean)

/** Finds each block's `Label`, normally in the task's local properties. A replica has no task, so
  * the driver is asked once for each RDD. Called by the thread that stores the block.
  */
private[spark] final class Labels(driver: Driver) {
  private val known = new LatestRdds[Label]

  def of(rddId: Int): Label = Option(TaskContext.get()) match {
    case None => known.get(rddId).getOrElse(ask(rddId))
    case Some(task) =>
      val label = Labels.fromProperties(rddId, task.getLocalProperty)
      val isNews = label.bucket != known.get(rddId).fold(Metrics.DefaultBucket)(_.bucket)
      if (isNews && !driver.isThisJvm && driver.send(BucketOfRdd(rddId, label.bucket))) {
        known(rddId) = label
      }
      label
  }

  private def ask(rddId: Int): Label = {
    val answer = driver.ask[(String, Boolean)](LabelOfRdd(rddId)).map(it => Label(it._1, it._2))
    answer.foreach(known(rddId) = _)
    answer.getOrElse(Label(Metrics.DefaultBucket, isExcluded = false))
  }
}

private[spark] object Labels {

  /** The local property in which the driver lists a job's excluded RDDs. */
  private val Excluded = "teracache.excludedRdds"

  /** `property` gives a task's local properties, or null. */
  def fromProperties(rddId: Int, property: String => String): Label = {
    val named = Seq("teracache.bucket", "spark.scheduler.pool").map(property)
    val bucket = named.find(name => name != null && name.nonEmpty).getOrElse(Metrics.DefaultBucket)
    Label(bucket, Option(property(Excluded)).exists(_.split(',').contains(rddId.toString)))
  }

  /** Called by the driver with the properties of a job that is being submitted. */
  def markExcluded(rdds: Iterable[RDD[_]], job: Properties): Unit =
    job.setProperty(Excluded, rdds.map(_.id).mkString(","))
}
