package io.teracache.spark.planning

import io.teracache.spark.base.{LatestRdds, Metrics, Settings}
import io.teracache.spark.store.Labels
import org.apache.spark.{SparkConf, SparkContext}
import org.apache.spark.rdd.RDD
import org.apache.spark.scheduler.JobHook
import org.apache.spark.storage.memory.SparkInternals

/** Looks up the names and buckets of persisted RDDs on the driver. Any thread may call it. */
private[spark] final class KnownRdds(
    sc: SparkContext,
    conf: SparkConf,
    planner: () => Option[Planner]
) {
  private val excluded = Settings.excluded(conf)
  private val buckets = new LatestRdds[String]

  private def rdd(id: Int): Option[RDD[_]] =
    SparkInternals.persisted(sc, id).orElse(planner().flatMap[RDD[_]](_.planned(id)))

  def nameOf(id: Int): Option[String] = rdd(id).map(it => Option(it.name).getOrElse(it.toString))

  def noteBucket(id: Int, bucket: String): Unit = buckets(id) = bucket

  /** An RDD's bucket, and whether `spark.teracache.exclude` names the RDD. */
  def labelOf(id: Int): (String, Boolean) =
    (buckets.get(id).getOrElse(Metrics.DefaultBucket), rdd(id).exists(it => excluded(it.name)))

  /** From now on, tells each job's tasks which RDDs are excluded. */
  def markExcludedInJobs(): Unit = if (excluded.nonEmpty) JobHook.install(sc) { job =>
    val cached = sc.getPersistentRDDs.values ++ planner().toList.flatMap(_.planned)
    Labels.markExcluded(cached.filter(it => excluded(it.name)), job.properties)
  }
}
