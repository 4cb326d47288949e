package io.teracache.tests

import java.lang.ref.SoftReference
import java.nio.file.{Files, Path}

import io.teracache.tests.Fixtures._
import org.apache.spark.SparkContext

/** Gives the UI and the metrics one of each thing to show. For local mode. */
object Shown {
  val cases: Map[String, Case] = Map("shown" -> shown)

  @volatile private var escaped: AnyRef = _

  /** Writes the UI's address to the file `url`, and ends when that is deleted. */
  private def shown(sc: SparkContext): Unit = {
    sc.setLocalProperty("teracache.bucket", "<b onerror=x> é.1")
    val named = items(sc, 20000).setName("<img src=x onerror=alert(1)> & \"ünï\" </td>").cache()
    named.count()
    sc.setLocalProperty("teracache.bucket", null)
    val soft = sc.parallelize(Seq(1), 1).map(new SoftReference(_)).setName("soft").cache()
    soft.count()
    val lent = items(sc, 1000, 1).setName("lent").cache()
    val borrower = lent.filter(_.id % 2 == 0).setName("borrower").cache()
    borrower.count()
    val leaked = items(sc, 1000, 1).setName("leaked").cache()
    leaked.foreach(escaped = _)
    Seq(lent, leaked).foreach(_.unpersist(blocking = true))
    h2.reclaim()

    await("the figures to reach JMX")(gauge("waiting.referenced") > 0)
    val url = Files.move(Files.writeString(Path.of("draft"), sc.uiWebUrl.get), Path.of("url"))
    for (_ <- 1 to 6000 if Files.exists(url)) Thread.sleep(50)
    assert(escaped != null && named.count() + soft.count() + borrower.count() == 20501)
  }
}
