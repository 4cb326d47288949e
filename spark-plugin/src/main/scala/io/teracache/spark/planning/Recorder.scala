package io.teracache.spark.planning

import java.io.IOException
import java.nio.file.{Files, Path}

import scala.collection.mutable

import com.fasterxml.jackson.databind.node.ObjectNode
import io.teracache.spark.base.{Policy, Settings}
import io.teracache.spark.base.Log.log
import org.apache.spark.rdd.RDD
import org.apache.spark.scheduler.JobHook
import org.apache.spark.storage.StorageLevel

/** Gathers a run's profile, in the format of `policy/src/jobs/profile.rs`. Used by the driver, on
  * one thread at a time.
  */
private[spark] final class Recorder(path: Path, measured: Measurements) {
  private val limits = Policy.ask("profile_limits")
  private val (mostRdds, mostJobs) = (limits.get("rdds").asInt, limits.get("jobs").asInt)
  private val rdds = mutable.TreeMap.empty[Int, (ObjectNode, Int)]
  private val jobs = mutable.ArrayBuffer.empty[Map[String, Any]]
  private var isFull = false

  /** Has tasks measure each step of a job. `added` are its new RDDs, each with its description. */
  def note(job: Map[String, Any], added: Seq[(RDD[_], ObjectNode)]): Unit = if (!isFull) {
    isFull = jobs.size == mostJobs || rdds.size + added.size > mostRdds
    if (isFull) log.warn(s"The profile $path ends here, at $mostRdds RDDs or $mostJobs jobs")
    else {
      jobs += job
      for ((rdd, json) <- added) {
        rdds(rdd.id) = (json, rdd.getNumPartitions)
        if (JobHook.level(rdd) == StorageLevel.NONE) JobHook.setLevel(rdd, HiddenLevel.Watched)
      }
    }
  }

  /** Writes the profile with one RDD or job on each line, so that it is easy to edit. */
  def write(): Unit = {
    for ((id, (json, partitions)) <- rdds) {
      val step = measured.ofStep(id, partitions).getOrElse(StepCost(0, 0, 0, changes = false))
      json.put("seconds", (step.seconds * 1e6).round / 1e6).put("bytes", step.bytes)
      if (step.changes) json.put("changes", true)
    }
    def lines(all: Iterable[Any]) =
      all.map(Policy.json.writeValueAsString).mkString("[\n  ", ",\n  ", "]")
    val text =
      s"""{"version": 1,\n "rdds": ${lines(rdds.values.map(_._1))},\n "jobs": ${lines(jobs)}}\n"""
    try Files.writeString(path, text)
    catch { case e: IOException => log.error(s"Cannot write ${Settings.Record.key}=$path: $e") }
  }
}
