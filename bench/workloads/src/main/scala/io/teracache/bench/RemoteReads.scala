package io.teracache.bench

import java.util.concurrent.atomic.AtomicLong

import scala.reflect.ClassTag

import org.apache.logging.log4j.{Level, LogManager}
import org.apache.logging.log4j.core.{Filter, LogEvent, Logger}
import org.apache.logging.log4j.core.config.Configurator
import org.apache.logging.log4j.core.filter.AbstractFilter
import org.apache.spark.{Partition, SparkConf, SparkContext, TaskContext}
import org.apache.spark.rdd.RDD

/** Three executors each cache a third of an RDD, and then read another's third in each pass.
  * Arguments: the blocks, the records of 100 bytes in each, and the passes.
  */
object RemoteReads {
  private val Executors = 3

  /** An RDD whose tasks each run `by` executors further than their number says. */
  private final class Shifted[T: ClassTag](parent: RDD[T], by: Int) extends RDD[T](parent) {
    override def getPartitions: Array[Partition] = firstParent[T].partitions
    override def compute(part: Partition, task: TaskContext): Iterator[T] =
      firstParent[T].iterator(part, task)
    override def getPreferredLocations(part: Partition): Seq[String] =
      Seq(s"executor_127.0.0.1_${(part.index + by) % Executors}")
  }

  /** Counts look-ups by the line that Spark's master logs for each, so that the result does not
    * rest on TeraCache's own count.
    */
  private def countLookUps(): AtomicLong = {
    val (count, name) = (new AtomicLong, "org.apache.spark.storage.BlockManagerMasterEndpoint")
    Configurator.setLevel(name, Level.DEBUG)
    LogManager.getLogger(name).asInstanceOf[Logger].addFilter(new AbstractFilter {
      override def filter(event: LogEvent): Filter.Result = {
        if (event.getMessage.getFormattedMessage.startsWith("Identified block"))
          count.incrementAndGet()
        Filter.Result.DENY
      }
    })
    count
  }

  def main(args: Array[String]): Unit = {
    val (blocks, each, passes) = (args(0).toInt, args(1).toInt, args(2).toInt)
    val sc = new SparkContext(new SparkConf().setAppName("peers").set("spark.locality.wait", "1h"))
    sc.setLogLevel("WARN")
    while (sc.getExecutorMemoryStatus.size <= Executors) Thread.sleep(50)
    val records = sc.parallelize(0 until blocks * each, blocks).map(Array.fill(21)(_))
    val data = new Shifted(records, 0).cache()
    data.count()
    val (lookUps, watch) = (countLookUps(), new Stopwatch)
    val answer = Seq.fill(passes)(new Shifted(data, 1).map(_.head.toDouble).sum())
    watch.result("answer" -> answer, "driver_lookups" -> lookUps.get)
    sc.stop()
  }
}
