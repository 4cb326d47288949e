package io.teracache.spark.base

import io.teracache.Refusal

/** The reasons for leaving a block to Spark, under the names that the report uses. */
object Reasons {
  val ChangedByReader: String = "changed_by_reader"
  val Excluded: String = "excluded"
  val Quota: String = "quota"
  val ReusesObjects: String = "reuses_objects"
  val WrittenTooMuch: String = "written_too_much"

  /** The cause, and the remedy if there is one. */
  val explanation: Map[String, String] = Refusal.values.map(it => it.key -> it.explanation).toMap ++
    Map(
      ChangedByReader -> ("a profile plans to cache it, but a reader changes its records; it is " +
        "computed each time; record the profile again"),
      Quota -> ("its bucket has used its share, and has nothing that may go for it; it goes to the " +
        "disk or is computed each time; raise the bucket's quota"),
      Excluded -> "spark.teracache.exclude names its RDD",
      ReusesObjects -> ("a profile plans to cache it, but its iterator overwrites its records, or " +
        "Kryo cannot tell; it is computed each time; record the profile again"),
      WrittenTooMuch -> ("what was written into the cached records, such as lazy vals, fills " +
        "the Java heap; compute it before caching, or raise spark.teracache.split")
    )
}
