package io.teracache.suites

import java.nio.file.{Files, StandardOpenOption}

import com.fasterxml.jackson.databind.ObjectMapper
import org.scalatest.Reporter
import org.scalatest.events._

/** Appends each case's outcome to `cases.jsonl` at once, so that a crash loses none. */
final class CaseRecorder extends Reporter {
  private val directory = RunSuites.directory

  override def apply(event: Event): Unit = event match {
    case e: TestSucceeded  => record(e.testName, "passed")
    case e: TestFailed     => record(e.testName, "failed")
    case e: TestCanceled   => record(e.testName, "skipped")
    case e: TestIgnored    => record(e.testName, "skipped")
    case e: TestPending    => record(e.testName, "skipped")
    case _: SuiteCompleted => Files.writeString(directory.resolve("completed"), ""): Unit
    case _                 =>
  }

  private def record(name: String, outcome: String): Unit = {
    val line = new ObjectMapper().createObjectNode().put("name", name).put("outcome", outcome)
    val file = directory.resolve("cases.jsonl")
    Files.writeString(file, s"$line\n", StandardOpenOption.CREATE, StandardOpenOption.APPEND): Unit
  }
}
