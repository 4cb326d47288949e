package io.teracache.bench

import org.apache.spark.{SparkConf, SparkContext}
import org.apache.spark.storage.StorageLevel.{MEMORY_ONLY, MEMORY_ONLY_SER}

/** Stress workloads for the store, run by `make bench-store`. The argument names the workload. */
object StoreLoads {
  def main(args: Array[String]): Unit = {
    var sc = start(new SparkConf())
    val watch = new Stopwatch
    val answer = args(0) match {
      case "churn"   => churn(sc)
      case "threads" => Seq.fill(4)(fillAndScan(sc)).flatten
      case "open"    => BlockOpening.time(sc)
      // Each argument is a thread count. Each answer is the CPU time with that many threads.
      case "warm" =>
        val expected = fillAndScan(sc)
        for (threads <- args.toSeq.tail) yield {
          sc.stop()
          sc = start(new SparkConf().setMaster(s"local[$threads]"))
          val before = cpuSeconds
          require(fillAndScan(sc) == expected, s"$threads threads gave another answer")
          cpuSeconds - before
        }
    }
    watch.result("answer" -> answer, "process_cpu" -> cpuSeconds)
    sc.stop()
  }

  private def start(conf: SparkConf) = {
    val sc = new SparkContext(conf.setAppName("StoreLoads"))
    sc.setLogLevel("ERROR")
    sc
  }

  private def cpuSeconds = ProcessHandle.current.info.totalCpuDuration.get.toMillis / 1e3

  /** Caches 600 RDDs of 200 KB, one after the other, and keeps them all. */
  private def churn(sc: SparkContext): Seq[Double] = {
    val all = Seq.fill(600)(sc.parallelize(0 until 200, 2).map(_ => new Array[Byte](1000)))
    Seq(all.map(_.cache().count()).sum.toDouble + all.size)
  }

  /** Fills, scans and frees objects and bytes, in 64 partitions each. */
  private def fillAndScan(sc: SparkContext): Seq[Double] =
    for (level <- Seq(MEMORY_ONLY, MEMORY_ONLY_SER)) yield {
      val records = sc.range(0, 4000000, 1, 64).map(id => (s"key $id", Array.fill(8)(id)))
      records.persist(level).count()
      try Seq.fill(3)(records.map(it => it._1.length + it._2.last).sum()).sum
      finally records.unpersist(blocking = true)
    }
}
