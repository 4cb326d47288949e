package io.teracache.spark.start

import io.teracache.UnavailableException
import org.apache.hadoop.conf.Configuration

/** Detects YARN's virtual memory check, which would count the whole mapped cache file against the
  * container's limit. Used by the driver.
  */
private[spark] object VirtualMemory {
  private val Enabled = "yarn.nodemanager.vmem-check-enabled"

  /** Throws `UnavailableException` if the cluster's configuration has the check on, as it is by
    * default.
    */
  def check(hadoop: Configuration): Unit = {
    val yarn = new Configuration(hadoop)
    yarn.addResource("yarn-site.xml")
    if (yarn.getBoolean(Enabled, true)) {
      throw new UnavailableException(
        "YARN checks virtual memory, and would kill each executor that maps the cache file; " +
          s"set $Enabled=false in yarn-site.xml, here and on the node managers, or if they have " +
          s"that already, add --conf spark.hadoop.$Enabled=false"
      )
    }
  }
}
