package io.teracache.bench

import java.nio.file.Path
import java.util.concurrent.{Executors, TimeUnit}

import scala.collection.concurrent.TrieMap

import org.apache.spark.TaskFailedReason
import org.apache.spark.api.plugin.ExecutorPlugin

/** Samples each running task ten times a second, and counts it as computing, serializing or waiting
  * for I/O. The sampler is a Java thread, so it takes no samples during a GC pause or while the
  * process is stopped, and it does not make up for them afterwards.
  */
private object Sampler extends ExecutorPlugin {

  /** The classes that turn records into a cache's form, or back. */
  private val Converters = Seq(
    "com.esotericsoftware.kryo.",
    "java.io.ObjectInputStream",
    "java.io.ObjectOutputStream",
    "org.apache.spark.serializer.KryoDeserializationStream",
    "org.apache.spark.serializer.KryoSerializationStream",
    "io.teracache.internal.Native"
  )

  /** The thread of each running task, with the directory in which the kernel shows its state. */
  private val tasks = TrieMap.empty[Thread, Path]
  @volatile var counts: Map[String, Long] = Map("compute" -> 0, "serialization" -> 0, "io" -> 0)

  private lazy val timer = Executors
    .newSingleThreadScheduledExecutor { (work: Runnable) =>
      val thread = new Thread(work, "sampler")
      thread.setDaemon(true)
      thread
    }
    .scheduleWithFixedDelay(() => sample(), 0, 100, TimeUnit.MILLISECONDS)

  override def onTaskStart(): Unit = {
    tasks(Thread.currentThread) = Path.of("/proc/thread-self").toRealPath()
    require(!timer.isDone, "the sampler has failed")
  }

  override def onTaskSucceeded(): Unit = tasks -= Thread.currentThread

  override def onTaskFailed(reason: TaskFailedReason): Unit = tasks -= Thread.currentThread

  private def activity(thread: Thread): String = {
    val stack = thread.getStackTrace
    // In this method of the library, a task waits until the next cached objects are in memory.
    if (stack.headOption.exists(_.getMethodName == "batchAt")) "io"
    else if (stack.exists(it => Converters.exists(it.getClassName.startsWith))) "serialization"
    else "compute"
  }

  private def sample(): Unit = {
    // States come first: taking a stack waits for every page fault to end.
    val (waiting, running) = tasks.toSeq.partition { case (_, it) => ThisProcess.waitsForDisk(it) }
    val seen = waiting.map(_ => "io") ++ running.map { case (thread, _) => activity(thread) }
    counts = counts.map { case (kind, count) => kind -> (count + seen.count(_ == kind)) }
  }
}
