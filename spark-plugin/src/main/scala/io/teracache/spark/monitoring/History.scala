package io.teracache.spark.monitoring

import io.teracache.Reading

/** One executor's readings over time, downsampled evenly so that the history's size is bounded. The
  * readings' counters are cumulative, so rates between the remaining readings stay correct.
  */
private[spark] final case class History(
    readings: Vector[Reading] = Vector.empty,
    moves: Long = 0,
    leastDr1: Long = Long.MaxValue,
    mostDr1: Long = 0
) {
  import History._

  /** Notes a size that the Java heap has had. */
  def including(dr1: Long): History = copy(leastDr1 = leastDr1.min(dr1), mostDr1 = mostDr1.max(dr1))

  /** Appends the readings that are newer than the history's last reading. */
  def ++(later: Seq[Reading]): History = later.foldLeft(this) { (history, reading) =>
    if (history.readings.lastOption.exists(_.seconds >= reading.seconds)) history
    else history.appended(reading)
  }

  private def appended(reading: Reading): History = {
    val counted = if (isMove(reading)) including(reading.movedTo).copy(moves = moves + 1) else this
    val longer = counted.copy(readings = readings :+ reading)
    if (longer.readings.size > MostReadings) longer.thinned else longer
  }

  private def thinned: History = {
    val wider = (readings.last.seconds - readings.head.seconds) / (MostReadings / 3)
    val kept = readings.groupBy(it => (it.seconds / wider).floor).values.map(_.head).toVector
    val latestMoves = readings.filter(isMove).takeRight(MostReadings / 3)
    copy(readings = (kept ++ latestMoves :+ readings.last).distinct.sortBy(_.seconds))
  }
}

private object History {
  private val MostReadings = 300

  private def isMove(reading: Reading): Boolean = reading.reason.isPresent
}
