package org.apache.spark.ui.teracache

import com.fasterxml.jackson.annotation.JsonIgnore
import io.teracache.spark.ReportEvent
import org.apache.spark.SparkConf
import org.apache.spark.scheduler.{SparkListener, SparkListenerEvent}
import org.apache.spark.status.{AppHistoryServerPlugin, ElementTrackingStore}
import org.apache.spark.ui.SparkUI
import org.apache.spark.util.kvstore.KVIndex

/** An application's last report, in the history server's store. */
final class SavedReport(val json: String) {
  @JsonIgnore @KVIndex
  def id: String = "last"
}

/** Adds the TeraCache tab to the history server, for each application that logged a report. */
final class HistoryPlugin extends AppHistoryServerPlugin {
  override def createListeners(conf: SparkConf, store: ElementTrackingStore): Seq[SparkListener] =
    Seq(new SparkListener {
      override def onOtherEvent(event: SparkListenerEvent): Unit = event match {
        case ReportEvent(json) => store.write(new SavedReport(json))
        case _                 => ()
      }
    })

  override def setupUI(ui: SparkUI): Unit = {
    val store = ui.store.store
    if (store.count(classOf[SavedReport]) > 0) {
      ui.attachTab(new Tab(ui, () => store.read(classOf[SavedReport], "last").json))
    }
  }
}
