package org.apache.spark.sql.teracache

import java.lang.ref.Cleaner

import org.apache.spark.TaskContext

/** Keeps memory outside the Java heap for as long as values may point into it. That is until the
  * task ends, unless another thread is still reading, as one that feeds a Python worker or a pipe
  * may. Then it is until that thread comes back or has gone. Any thread may call it.
  */
private[teracache] final class Hold(memory: AutoCloseable) {
  private val cleanable = Hold.closeWhenUnreachable(this, memory)
  private var reader = Option.empty[Thread]
  private var hasEnded = false

  Option(TaskContext.get()).foreach(_.addTaskCompletionListener[Unit](_ => end()))

  /** Runs `act` on the memory. This thread may go on reading it until its next call. */
  def use[T](act: => T): T = synchronized {
    if (hasEnded) {
      end()
      throw new IllegalStateException(
        "a cached DataFrame was read after its task had ended; finish reading within the task"
      )
    }
    reader = Some(Thread.currentThread())
    act
  }

  def end(): Unit = synchronized {
    hasEnded = true
    if (reader.forall(it => it == Thread.currentThread() || !it.isAlive)) cleanable.clean()
  }
}

private[teracache] object Hold {
  private val cleaner = Cleaner.create()

  private def closeWhenUnreachable(hold: Hold, memory: AutoCloseable) =
    cleaner.register(hold, () => memory.close())
}
