package org.apache.spark.sql.teracache.format

import io.teracache.UnavailableException
import io.teracache.internal.NativeLibrary

/** Says whether this JVM has the native library. The driver chooses the format for all executors,
  * so an executor without the library writes plain columns and filters nothing.
  */
private[teracache] object Library {
  val isLoaded: Boolean =
    try {
      NativeLibrary.load()
      true
    } catch { case _: UnavailableException => false }
}
