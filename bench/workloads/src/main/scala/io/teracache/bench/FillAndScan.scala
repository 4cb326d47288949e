package io.teracache.bench

import java.lang.management.ManagementFactory

import com.sun.management.ThreadMXBean
import org.apache.spark.{SparkConf, SparkContext}
import org.apache.spark.mllib.linalg.DenseVector
import org.apache.spark.mllib.regression.LabeledPoint
import org.apache.spark.storage.StorageLevel

/** Caches and scans a workload's records. Arguments: workload, records, passes, storage level. */
object FillAndScan {
  private val RecordsInPartition = 500000

  def main(args: Array[String]): Unit = {
    val conf = new SparkConf().setAppName("fill and scan")
    conf.registerKryoClasses(Array(classOf[LabeledPoint], classOf[DenseVector], classOf[Visit]))
    val sc = new SparkContext(conf)
    val workload =
      Map[String, Workload[_]]("vectors" -> FeatureVectors, "strings" -> Visits)(args(0))
    try run(sc, workload, args(1).toLong, args(2).toInt, StorageLevel.fromString(args(3)))
    finally sc.stop()
  }

  private def allocatedBytes: Long =
    ManagementFactory.getThreadMXBean.asInstanceOf[ThreadMXBean].getCurrentThreadAllocatedBytes

  private def run[T](
      sc: SparkContext,
      workload: Workload[T],
      count: Long,
      passes: Int,
      level: StorageLevel
  ): Unit = {
    import workload.tag
    val partitions = (count / RecordsInPartition).toInt.max(2)
    val computed = sc.longAccumulator
    val records = workload.records(sc, count, partitions).mapPartitions { all =>
      computed.add(1)
      all
    }

    val watch = new Stopwatch
    records.persist(level).count()
    val fill = watch.seconds
    val readInFill = ThisProcess.bytesRead
    watch.progress("filled")
    val scans = for (pass <- 1 to passes) yield {
      val parts = records.mapPartitions { partition =>
        val before = allocatedBytes
        Iterator(workload.scan(partition, pass) -> (allocatedBytes - before))
      }
      try parts.collect()
      finally watch.progress(s"pass $pass of $passes")
    }
    watch.result(
      "fill" -> fill,
      "answer" -> scans.map(_.map(_._1).sum),
      "allocated_per_read" -> scans.flatten.map(_._2).sum.toDouble / count / passes,
      "bytes_read_in_passes" -> (ThisProcess.bytesRead - readInFill),
      "own_bytes" -> ThisProcess.ownBytes,
      "partitions" -> partitions,
      "computed" -> computed.sum,
      "cached_bytes" -> sc.getRDDStorageInfo.map(info => info.memSize + info.diskSize).sum
    )
  }
}
