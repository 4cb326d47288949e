package org.apache.spark.ui.teracache

import scala.xml.Node

import com.fasterxml.jackson.databind.ObjectMapper
import io.teracache.spark.base.SparkShim
import io.teracache.spark.monitoring.ReportPage
import org.apache.spark.SparkContext
import org.apache.spark.ui.{SparkUI, SparkUITab, UIUtils, WebUIPage}

/** The tab in Spark's UI. `report` gives the JSON to show. */
private final class Tab(ui: SparkUI, report: () => String) extends SparkUITab(ui, "teracache") {
  override val name: String = "TeraCache"

  attachPage(new WebUIPage("") {
    override def render(request: SparkShim.Request): Seq[Node] = {
      val page = new ReportPage(new ObjectMapper().readTree(report()))
      UIUtils.headerSparkPage(request, name, page.content, Tab.this)
    }
  })
}

object Tab {

  /** Does nothing if the application has no UI. */
  def attachLive(sc: SparkContext, report: () => String): Unit =
    sc.ui.foreach(ui => ui.attachTab(new Tab(ui, report)))
}
