package org.apache.spark.sql.teracache.format

import io.teracache.UnavailableException
import io.teracache.internal.NativeLibrary

/** The driver chooses the format for all executors, and one of them may be unable to load the
  * library. It has said so at its start. It then writes plain columns, and filters nothing.
  */
private[teracache] object Library {
  val isLoaded: Boolean =
    try {
      NativeLibrary.load()
      true
    } catch { case _: UnavailableException => false }
}
