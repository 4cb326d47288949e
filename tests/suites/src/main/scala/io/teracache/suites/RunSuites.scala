package io.teracache.suites

import java.nio.file.{Files, Path}

import org.scalatest.tools.Runner

/** Runs the named suites one after another. Each gets a directory of its name for its results. */
object RunSuites {
  @volatile private var current = Path.of(".")

  /** The directory of the suite that is running. */
  def directory: Path = current

  def main(suites: Array[String]): Unit = {
    for (suite <- suites) {
      current = Files.createDirectory(Path.of(suite).toAbsolutePath)
      try Runner.run(Array("-oWDF", "-C", classOf[CaseRecorder].getName, "-s", suite))
      catch { case e: LinkageError => e.printStackTrace() }
      println(s"FINISHED $suite")
    }
    // Some suites leave threads behind.
    sys.exit(0)
  }
}
