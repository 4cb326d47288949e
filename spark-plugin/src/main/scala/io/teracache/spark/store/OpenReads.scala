package io.teracache.spark.store

import java.util.concurrent.ConcurrentHashMap

import org.apache.spark.TaskContext

/** A read of cached data that keeps a lease, or memory outside the Java heap. */
trait OpenRead {

  /** Releases the lease or memory. A reader that continues later acquires it again. */
  def suspend(): Unit

  /** Leaves it to the garbage collector to end the read. */
  def endWhenUnreachable(): Unit
}

/** The reads that one task has begun and not finished. One listener suspends them all when the task
  * ends, however many blocks the task opens. Any thread may call it.
  */
final class OpenReads private (private var hasEnded: Boolean) {
  private val reads = new java.util.LinkedHashSet[OpenRead]

  /** The caller holds no read's monitor. */
  def add(read: OpenRead): Unit = {
    val untracked = synchronized {
      if (hasEnded) Some(read)
      else {
        reads.add(read)
        if (reads.size > OpenReads.Most) Some(removeOldest()) else None
      }
    }
    untracked.foreach(_.endWhenUnreachable())
  }

  def remove(read: OpenRead): Unit = synchronized(reads.remove(read))

  private def removeOldest(): OpenRead = {
    val oldest = reads.iterator.next()
    reads.remove(oldest)
    oldest
  }

  private def end(): Unit = {
    val unfinished = synchronized {
      hasEnded = true
      try reads.toArray(Array.empty[OpenRead])
      finally reads.clear()
    }
    unfinished.foreach(_.suspend())
  }
}

object OpenReads {

  /** A task with more open reads than this has abandoned most of them, as a LIMIT query does. */
  private val Most = 16

  private val byTask = new ConcurrentHashMap[TaskContext, OpenReads]
  private val withoutTask = new OpenReads(hasEnded = true)

  /** Returns the open reads of this thread's task. Spark runs completion listeners in reverse
    * order, so calling this at the task's start keeps the reads open for all other listeners.
    */
  def ofThisTask: OpenReads = TaskContext.get() match {
    case null => withoutTask
    case task => Option(byTask.get(task)).getOrElse(begin(task))
  }

  private def begin(task: TaskContext): OpenReads = {
    val reads = new OpenReads(hasEnded = false)
    Option(byTask.putIfAbsent(task, reads)).getOrElse {
      task.addTaskCompletionListener[Unit] { _ =>
        byTask.remove(task)
        reads.end()
      }
      reads
    }
  }
}
