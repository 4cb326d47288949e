package io.teracache.spark

import io.teracache.Reading

/** What the report says of one executor, or of several together. */
private[spark] final case class Figures(
    executors: Long = 0,
    blocksMapped: Long = 0,
    blocksRefused: Map[String, Long] = Map.empty,
    blocksEvicted: Long = 0,
    bytesMapped: Long = 0,
    bytesFreed: Long = 0,
    bytesHeld: Long = 0,
    bytesWaiting: Long = 0,
    bytesPeak: Long = 0
) {
  def +(other: Figures): Figures = Figures(
    executors + other.executors,
    blocksMapped + other.blocksMapped,
    (blocksRefused.toSeq ++ other.blocksRefused).groupMapReduce(_._1)(_._2)(_ + _),
    blocksEvicted + other.blocksEvicted,
    bytesMapped + other.bytesMapped,
    bytesFreed + other.bytesFreed,
    bytesHeld + other.bytesHeld,
    bytesWaiting + other.bytesWaiting,
    bytesPeak + other.bytesPeak
  )
}

/** An executor's message to the driver. Its figures replace that executor's earlier ones, and its
  * readings follow them. `firstDr1` is the size that H1 had when the application began.
  */
private[spark] final case class FiguresOf(
    executorId: String,
    figures: Figures,
    firstDr1: Long,
    readings: Seq[Reading]
)
