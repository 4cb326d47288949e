package io.teracache.spark.base

import scala.util.Try

import org.junit.jupiter.api.Assertions.{assertEquals, assertTrue}
import org.junit.jupiter.api.Test

class SingleFlightTest {
  private val flight = new SingleFlight

  @Test def aThreadThatComesMeanwhileWaitsAndDoesNothingItself(): Unit = {
    var runs = 0
    val late = new Thread(() => flight(runs += 10))
    flight {
      late.start()
      while (late.isAlive && late.getState != Thread.State.WAITING) Thread.onSpinWait()
      assertTrue(late.isAlive)
      runs += 1
    }
    late.join()
    assertEquals(1, runs)
  }

  @Test def aFailureDoesNotHoldUpTheNext(): Unit = {
    var hasRun = false
    assertTrue(Try(flight(sys.error("on purpose"))).isFailure)
    flight { hasRun = true }
    assertTrue(hasRun)
  }
}
