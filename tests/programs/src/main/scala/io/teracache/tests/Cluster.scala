package io.teracache.tests

import java.nio.file.{Files, Path}

import scala.jdk.CollectionConverters._
import scala.sys.process._
import scala.util.Try

import io.teracache.H2
import io.teracache.tests.Fixtures._
import org.apache.spark.{SparkContext, SparkEnv}
import org.apache.spark.rdd.RDD
import org.apache.spark.storage.StorageLevel
import org.apache.spark.storage.StorageLevel._

/** Executors come and go. For two workers with one core each. */
object Cluster {
  val cases: Map[String, Case] = Map(
    "comings_and_goings" -> comingsAndGoings,
    "bytes_travel" -> bytesTravel,
    "dynamic" -> dynamic
  )

  private val Count = 8000

  final case class Entry(id: Int, name: String)

  private final case class Executor(id: String, pid: Long, h1: Long, directory: Path)

  private def entries(sc: SparkContext, level: StorageLevel) =
    cached(sc.parallelize(0 until Count, 4).map(id => Entry(id, s"entry $id")), level)

  private def check(rdd: RDD[Entry]): Unit =
    assert(rdd.filter(it => it.name == s"entry ${it.id}").count() == Count, "the records changed")

  /** Waits until tasks run on two executors, of which neither is `gone`. */
  private def executors(sc: SparkContext, gone: String*): Seq[Executor] = {
    var seen = Seq.empty[(String, Long, Long, String)]
    await("two executors") {
      seen = sc.parallelize(1 to 2, 2).map(_ => describe()).collect().toSeq.distinct
      seen.count(it => !gone.contains(it._1)) == 2
    }
    seen.map { case (id, pid, h1, file) => Executor(id, pid, h1, Path.of(file).getParent) }
  }

  private def describe() = {
    val open = Files.list(Path.of("/proc/self/fd")).toList.asScala
    val names = open.flatMap(it => Try(Files.readSymbolicLink(it).toString).toOption)
    val file = names.find(it => it.contains("/disk") && it.endsWith("(deleted)")).get
    (SparkEnv.get.executorId, ProcessHandle.current.pid, H2.firstH1Bytes, file)
  }

  private def comingsAndGoings(sc: SparkContext): Unit = {
    val first = executors(sc)
    assert(first.forall(_.h1 == 1L << 30), first)
    val disks = first.map(_.directory.iterator.asScala.find(_.toString.startsWith("disk")))
    assert(disks.distinct.size == 2, first)

    val single = Seq(MEMORY_ONLY, MEMORY_ONLY_SER).map(entries(sc, _))
    val double = Seq(MEMORY_ONLY_2, MEMORY_ONLY_SER_2).map(entries(sc, _))
    for ((rdd, computed) <- single) {
      assert(holders(rdd).flatten.distinct.size == 2)
      check(rdd.coalesce(1))
      assert(computed.sum == 4, "a remote read computed its block")
    }
    for ((rdd, _) <- double) assert(holders(rdd).forall(_.size == 2))

    ProcessHandle.of(first.head.pid).get.destroyForcibly()
    val second = executors(sc, first.head.id)
    for ((rdd, _) <- single ++ double) check(rdd)
    assert(double.forall(_._2.sum == 4) && single.forall(_._2.sum > 4))
    assert(double.head._1.filter(h2.contains(_)).count() == Count, "a replica is not in H2")

    val (leaving, before) = (first.last, single.map(_._2.sum))
    s"kill -PWR ${leaving.pid}".!!
    await("the blocks to move") {
      (single ++ double).flatMap(it => holders(it._1)).forall(!_.contains(leaving.id))
    }
    for ((rdd, _) <- single ++ double) check(rdd)
    assert(single.map(_._2.sum) == before && double.forall(_._2.sum == 4))
    assert(single.head._1.filter(h2.contains(_)).count() == Count, s"$second lack a block")
  }

  private def bytesTravel(sc: SparkContext): Unit = {
    await("two executors")(sc.getExecutorMemoryStatus.size == 3)
    val (single, computed) = entries(sc, MEMORY_ONLY_SER)
    val (double, _) = entries(sc, MEMORY_ONLY_SER_2)
    assert(holders(single).flatten.distinct.size == 2 && holders(double).forall(_.size == 2))
    Seq(single.coalesce(1), double.coalesce(1), entries(sc, MEMORY_ONLY)._1).foreach(check)
    assert(computed.sum == 4, "a remote read computed its block")
  }

  /** An idle executor leaves after a second, unless it has blocks. */
  private def dynamic(sc: SparkContext): Unit = {
    val (rdd, computed) = entries(sc, MEMORY_ONLY)
    val before = holders(rdd)
    Thread.sleep(2500)
    assert(holders(rdd) == before && before.forall(_.nonEmpty))
    rdd.unpersist(blocking = true)
    await("the executors to leave")(sc.getExecutorMemoryStatus.size == 1)
    assert(rdd.cache().filter(h2.contains(_)).count() == Count && computed.sum == 8)
    assert(holders(rdd).flatten.intersect(before.flatten).isEmpty)
  }
}
