package io.teracache.bench

import java.nio.file.{Files, Path}

import scala.jdk.CollectionConverters._

/** What the kernel counts for this JVM. */
private object ThisProcess {
  private def figure(file: String, name: String): Long = {
    val lines = Files.readAllLines(Path.of("/proc/self", file)).asScala
    lines.find(_.startsWith(s"$name:")).fold(0L)(_.split("\\s+")(1).toLong)
  }

  /** From the device, not from the page cache. */
  def bytesRead: Long = figure("io", "read_bytes")

  /** The DRAM that the kernel cannot take back: anonymous pages and page tables. */
  def ownBytes: Long = (figure("status", "RssAnon") + figure("status", "VmPTE")) << 10
}
