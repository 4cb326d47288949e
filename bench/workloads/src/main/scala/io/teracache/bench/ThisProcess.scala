package io.teracache.bench

import java.nio.file.{Files, Path}

import scala.jdk.CollectionConverters._
import scala.util.{Try, Using}

/** Reads this JVM's I/O, page fault and CPU counters from /proc. */
private object ThisProcess {
  private def figure(file: String, name: String): Long = {
    val lines = Files.readAllLines(Path.of("/proc/self", file)).asScala
    lines.find(_.startsWith(s"$name:")).fold(0L)(_.split("\\s+")(1).toLong)
  }

  /** The bytes read from the device, not from the page cache. */
  def bytesRead: Long = figure("io", "read_bytes")

  /** The fields of a `stat` file, from the third on. */
  private def stat(directory: Path): Array[String] = {
    val text = Files.readString(directory.resolve("stat"))
    text.substring(text.lastIndexOf(')') + 2).split(' ')
  }

  /** Whether a thread is waiting for the disk. False for one that has ended. */
  def waitsForDisk(thread: Path): Boolean = Try(stat(thread)(0)).toOption.contains("D")

  def majorFaults: Long = stat(Path.of("/proc/self"))(9).toLong

  /** The thread that divides the DRAM, if there is one. */
  private lazy val controller = Using.resource(Files.list(Path.of("/proc/self/task"))) {
    _.iterator.asScala.find { thread =>
      Try(Files.readString(thread.resolve("comm"))).toOption.contains("teracache-split\n")
    }
  }

  /** The controller thread's CPU time. The kernel shows hundredths of a second. */
  def controllerSeconds: Double =
    controller.fold(0.0)(stat(_).slice(11, 13).map(_.toLong).sum / 1e2)

  /** The DRAM that the kernel cannot take back: anonymous pages and page tables. */
  def ownBytes: Long = (figure("status", "RssAnon") + figure("status", "VmPTE")) << 10
}
