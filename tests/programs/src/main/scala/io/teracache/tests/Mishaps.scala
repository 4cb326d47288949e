package io.teracache.tests

import java.nio.file.{Files, Path}
import java.util.concurrent.{CountDownLatch, FutureTask}
import java.util.concurrent.locks.ReentrantLock

import scala.collection.mutable.ArrayBuffer
import scala.concurrent.{Await, ExecutionContext, Future}
import scala.concurrent.duration.Duration
import scala.jdk.CollectionConverters._
import scala.util.Try

import io.teracache.tests.Fixtures._
import org.apache.spark.{SparkContext, SparkEnv, TaskContext}
import org.apache.spark.rdd.RDD
import org.apache.spark.storage.RDDBlockId

/** What goes wrong in a job leaves no half block, lock or space behind. For local mode. */
object Mishaps {
  val cases: Map[String, Case] = Map(
    "failing_task" -> failingTask,
    "killed_task" -> killedTask,
    "out_of_memory" -> outOfMemory,
    "unpersist_under_readers" -> unpersistUnderReaders,
    "evicted_as_it_goes" -> evictedAsItGoes,
    "one_of_many" -> oneOfMany
  )

  private val Count = 20000
  @volatile private var armed = false
  @volatile private var halfway, ended: CountDownLatch = _

  private def field(owner: AnyRef, name: String): AnyRef = {
    val field = owner.getClass.getDeclaredField(name)
    field.setAccessible(true)
    field.get(owner)
  }

  private def call(owner: AnyRef, name: String, arguments: AnyRef*): AnyRef = {
    val fits = owner.getClass.getMethods.filter(_.getParameterCount == arguments.size)
    val method = fits.find(_.getName == name).get
    method.setAccessible(true)
    method.invoke(owner, arguments: _*)
  }

  /** Takes Spark's steps in removing a block, and has another thread evict it between the last two. */
  private def evictedAsItGoes(sc: SparkContext): Unit = {
    val id = RDDBlockId(cached(items(sc, 100, 1))._1.id, 0)
    val manager = SparkEnv.get.blockManager
    val (store, infos) = (call(manager, "memoryStore"), call(manager, "blockInfoManager"))
    val lock = call(field(infos, "locks"), "get", id).asInstanceOf[ReentrantLock]
    val eviction = new FutureTask(() => call(field(store, "dropper"), "drop", id))
    call(infos, "lockForWriting", id, Boolean.box(true))
    call(store, "remove", id)
    lock.lock()
    new Thread(eviction).start()
    await("the eviction")(eviction.isDone || lock.hasQueuedThreads)
    call(infos, "removeBlock", id)
    lock.unlock()
    assert(eviction.get == Boolean.box(false))
  }

  /** One partition, whose first computation meets `mishap` after half its records. */
  private def meeting(sc: SparkContext)(mishap: () => Unit): RDD[Item] = {
    armed = true
    items(sc, Count, 1).map { item =>
      if (armed && item.id == Count / 2) {
        armed = false
        mishap()
      }
      item
    }.cache()
  }

  /** A leaked lock would hang the second try, or the unpersist. */
  private def checkRecovery(rdd: RDD[Item]): Unit = {
    assert(!armed && levels(rdd.id, 1).isEmpty, "half a partition was cached")
    checkItems(rdd, Count)
    assert(rdd.filter(h2.contains(_)).count() == Count)
    rdd.unpersist(blocking = true)
  }

  private def failingTask(sc: SparkContext): Unit = {
    val rdd = meeting(sc)(() => throw new ArithmeticException("on purpose"))
    assert(Try(rdd.count()).failed.get.getMessage.contains("on purpose"))
    checkRecovery(rdd)
  }

  private def killedTask(sc: SparkContext): Unit = {
    halfway = new CountDownLatch(1)
    ended = new CountDownLatch(1)
    val rdd = meeting(sc) { () =>
      TaskContext.get().addTaskCompletionListener[Unit](_ => ended.countDown())
      halfway.countDown()
      await("the kill")(TaskContext.get().isInterrupted())
    }
    val job = rdd.countAsync()
    halfway.await()
    job.cancel()
    ended.await()
    checkRecovery(rdd)
  }

  /** Spark ends the JVM if it sees the error itself, so it sees only its message. */
  private def outOfMemory(sc: SparkContext): Unit = {
    val rdd = meeting(sc) { () =>
      val hoard = ArrayBuffer.empty[Array[Byte]]
      try while (true) hoard += new Array[Byte](30 << 20)
      catch { case e: OutOfMemoryError => hoard.clear(); sys.error(e.toString) }
    }
    assert(Try(rdd.count()).failed.get.getMessage.contains("OutOfMemoryError"))
    checkRecovery(rdd)
  }

  private def unpersistUnderReaders(sc: SparkContext): Unit = {
    val rdd = items(sc, Count).cache()
    val readers =
      Seq.fill(2)(Future(for (_ <- 1 to 15) checkItems(rdd, Count))(ExecutionContext.global))
    while (!readers.forall(_.isCompleted)) {
      rdd.unpersist(blocking = false).cache()
      h2.reclaim()
      Thread.sleep(100)
    }
    readers.foreach(Await.result(_, Duration.Inf))
    rdd.unpersist(blocking = true)
  }

  /** It leaves its RDD cached. Each earlier context has done the same. */
  private def oneOfMany(sc: SparkContext): Unit = {
    assert(h2.statistics().heldBytes == 0, "an earlier context still has space")
    // The agent's two, and the one that sends this context's metrics.
    await("the threads of earlier contexts to end") {
      Thread.getAllStackTraces.keySet.asScala.count(_.getName.startsWith("teracache")) == 3
    }
    val mappings = Files.readAllLines(Path.of("/proc/self/maps")).asScala
    val files = mappings.filter(_.matches(".* r..s .*\\(deleted\\)")).map(_.split(" +")(4)).toSet
    assert(files.size == 1, s"the cache files are $files")
    checkItems(cached(items(sc, Count))._1, Count)
  }
}
