package org.apache.spark.sql.teracache.read

import java.lang.ref.Cleaner

import io.teracache.spark.store.{OpenRead, OpenReads}

/** Keeps off-heap memory valid while a scan reads it by address, until the scan or its task ends.
  * If another thread may still be reading then, such as one that feeds a Python worker, the garbage
  * collector frees the memory instead. A reader that resumes later gets the memory again from
  * `renew`. Any thread may call this class.
  */
private[teracache] final class HeldMemory[M <: AutoCloseable](first: M, renew: () => M)
    extends OpenRead {
  private var memory = Option(first)

  /** The threads that have been given addresses in `memory`. */
  @volatile private var readers = List.empty[Thread]

  private val reads = OpenReads.ofThisTask
  reads.add(this)

  /** Runs `act` on the memory. No address in it may be used afterwards. */
  def use[T](act: M => T): T = synchronized {
    if (memory.isEmpty) {
      memory = Some(renew())
      endWhenUnreachable()
    }
    act(memory.get)
  }

  /** As `use`, but this thread may keep the addresses for as long as it `isReader`. */
  def read[T](act: M => T): T = use { memory =>
    if (!isReader) readers ::= Thread.currentThread()
    act(memory)
  }

  def isReader: Boolean = readers.contains(Thread.currentThread())

  /** This thread is done with the memory. */
  override def suspend(): Unit = synchronized {
    readers = readers.filter(it => (it ne Thread.currentThread()) && it.isAlive)
    if (readers.nonEmpty) endWhenUnreachable()
    else {
      memory.foreach(_.close())
      memory = None
      reads.remove(this)
    }
  }

  override def endWhenUnreachable(): Unit =
    synchronized(memory.foreach(HeldMemory.closeWhenUnreachable(this, _)))
}

private[teracache] object HeldMemory {
  private lazy val cleaner = Cleaner.create()

  /** Closing twice is safe, for both a `Lease` and a `Scratch`. */
  private def closeWhenUnreachable(hold: HeldMemory[_], memory: AutoCloseable) =
    cleaner.register(hold, () => memory.close())
}
