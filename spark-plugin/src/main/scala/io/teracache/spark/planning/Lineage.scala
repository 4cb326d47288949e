package io.teracache.spark.planning

import java.lang.ref.WeakReference

import scala.collection.mutable

import com.fasterxml.jackson.databind.node.ObjectNode
import io.teracache.spark.base.Policy
import org.apache.spark.ShuffleDependency
import org.apache.spark.rdd.{HadoopRDD, NewHadoopRDD, RDD}
import org.apache.spark.scheduler.JobHook

/** Tracks the RDDs of submitted jobs by weak references. Used by one thread at a time. */
private[spark] final class Lineage {
  private val seen = mutable.HashMap.empty[Int, WeakReference[RDD[_]]]

  def clear(): Unit = seen.clear()
  def apply(id: Int): Option[RDD[_]] = seen.get(id).flatMap[RDD[_]](it => Option(it.get))

  /** Adds an RDD and its ancestors, and returns the RDDs that had not been seen before. */
  def add(last: RDD[_]): Seq[RDD[_]] = {
    var (pending, added) = (List[RDD[_]](last), List.empty[RDD[_]])
    while (pending.nonEmpty) {
      val rdd = pending.head
      pending = pending.tail
      if (!seen.contains(rdd.id)) {
        seen(rdd.id) = new WeakReference(rdd)
        added ::= rdd
        for (dependency <- rdd.dependencies) pending ::= dependency.rdd
      }
    }
    added
  }
}

private[spark] object Lineage {

  /** The record classes of which an iterator typically reuses one mutable instance. */
  private val Reused = Set(
    "org.apache.hadoop.io.Writable",
    "org.apache.spark.sql.catalyst.InternalRow",
    "org.apache.spark.sql.vectorized.ColumnarBatch"
  )

  private def isReused(kind: Class[_]): Boolean = kind != null &&
    (Reused(kind.getName) || isReused(kind.getSuperclass) || kind.getInterfaces.exists(isReused))

  /** Whether the class of the RDD or of its records shows that the iterator reuses objects. */
  def reusesObjects(rdd: RDD[_]): Boolean = rdd match {
    case _: HadoopRDD[_, _] | _: NewHadoopRDD[_, _] => true
    case _                                          => isReused(JobHook.recordClass(rdd))
  }

  /** Describes an RDD in the profile's JSON format, without measurements. */
  def describe(rdd: RDD[_]): ObjectNode = {
    val json = Policy.json.createObjectNode().put("id", rdd.id).put("site", JobHook.site(rdd))
    val parents = json.put("kind", rdd.getClass.getName.split('.').last).putArray("parents")
    rdd.dependencies.foreach(dependency => parents.add(dependency.rdd.id))
    val shuffled = rdd.dependencies.collect { case it: ShuffleDependency[_, _, _] => it.rdd.id }
    if (shuffled.nonEmpty) shuffled.foldLeft(json.putArray("shuffled"))(_.add(_))
    if (reusesObjects(rdd)) json.put("changes", true)
    json.put("bytes", 0)
  }
}
