package io.teracache.tests

import java.util.concurrent.{Callable, Executors}

import scala.concurrent.Await
import scala.concurrent.duration.Duration
import scala.jdk.CollectionConverters._
import scala.util.{Random, Try}

import io.teracache.tests.Fixtures._
import org.apache.spark.{SparkContext, TaskContext}
import org.apache.spark.storage.StorageLevel._

/** Many jobs at once on 32 task threads, with about twice a capacity of 64 MiB. For local mode. */
object Crowded {
  val cases: Map[String, Case] = Map("crowd" -> crowd)

  private val (users, turns, parts, each) = (8, 20, 8, 1300)
  private val Levels = Seq(MEMORY_ONLY, MEMORY_ONLY_SER, MEMORY_AND_DISK, MEMORY_AND_DISK_SER)

  /** The local property that has a job's tasks fail halfway through computing a partition. */
  private val Failing = "failing"

  private def source(sc: SparkContext, number: Int) =
    sc.parallelize(0 until parts * each, parts).map { id =>
      if (id % each == each / 2 && TaskContext.get().getLocalProperty(Failing) != null) {
        throw new ArithmeticException("on purpose")
      }
      Array.fill(120)(number.toLong << 32 | id)
    }

  private def crowd(sc: SparkContext): Unit = {
    sc.setLogLevel("OFF")
    val rdds = Seq.tabulate(12)(number => source(sc, number).persist(Levels(number % 4)))
    def intact(number: Int) = rdds(number).mapPartitionsWithIndex { (part, all) =>
      all.zipWithIndex.filter { case (record, index) =>
        record.length == 120 && record.forall(_ == (number.toLong << 32 | part * each + index))
      }
    }
    def user(seed: Int): Callable[Unit] = () => {
      val random = new Random(seed)
      for (_ <- 1 to turns) {
        val number = random.nextInt(rdds.size)
        random.nextInt(10) match {
          case 0 => rdds(number).unpersist(blocking = false).persist(Levels(number % 4))
          case 1 =>
            val job = intact(number).countAsync()
            Thread.sleep(random.nextInt(100).toLong)
            job.cancel()
            Try(Await.result(job, Duration.Inf)).foreach(count => assert(count == parts * each))
          case 2 =>
            sc.setLocalProperty(Failing, "yes")
            val outcome = Try(intact(number).count()).toEither
            sc.setLocalProperty(Failing, null)
            assert(outcome.fold(_.getMessage.contains("on purpose"), _ == parts * each), outcome)
          case 3 => assert(intact(number).take(1).length == 1)
          case _ => assert(intact(number).count() == parts * each, "the records changed")
        }
      }
    }
    val pool = Executors.newFixedThreadPool(users)
    try pool.invokeAll(Seq.tabulate(users)(user).asJava).asScala.foreach(_.get)
    finally pool.shutdown()
    // Tasks of failed and cancelled jobs may still be storing blocks.
    await("all space to come back") {
      rdds.foreach(_.unpersist(blocking = true))
      h2.reclaim()
      sc.statusTracker.getExecutorInfos.forall(
        _.numRunningTasks == 0
      ) && h2.statistics().heldBytes == 0
    }
  }
}
