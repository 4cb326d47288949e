package io.teracache.bench

import java.nio.file.Path
import java.util.concurrent.{Executors, TimeUnit}

import scala.collection.concurrent.TrieMap

import org.apache.spark.TaskFailedReason
import org.apache.spark.api.plugin.ExecutorPlugin

/** Samples each running task ten times a second, and counts it as computing, serializing or waiting
  * for I/O. The sampler is a Java thread, so it takes no samples during a GC pause.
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
    .scheduleAtFixedRate(() => sample(), 0, 100, TimeUnit.MILLISECONDS)

  override def onTaskStart(): Unit = {
    tasks(Thread.currentThread) = Path.of("/proc/thread-self").toRealPath()
    require(!timer.isDone, "the sampler has failed")
  }

  override def onTaskSucceeded(): Unit = tasks -= Thread.currentThread

  override def onTaskFailed(reason: TaskFailedReason): Unit = tasks -= Thread.currentThread

  private def converts(thread: Thread): Boolean =
    thread.getStackTrace.exists(frame => Converters.exists(frame.getClassName.startsWith))

  private def sample(): Unit = {
    // States come first: taking a stack waits for every page fault to end.
    val (waiting, running) = tasks.toSeq.partition { case (_, it) => ThisProcess.waitsForDisk(it) }
    val converting = running.count { case (thread, _) => converts(thread) }
    val seen = Map(
      "compute" -> (running.size - converting),
      "serialization" -> converting,
      "io" -> waiting.size
    )
    counts = counts.map { case (kind, count) => kind -> (count + seen(kind)) }
  }
}
