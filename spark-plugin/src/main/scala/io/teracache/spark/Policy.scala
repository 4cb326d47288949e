package io.teracache.spark

import com.fasterxml.jackson.databind.{JsonNode, ObjectMapper}
import com.fasterxml.jackson.module.scala.DefaultScalaModule
import io.teracache.Policies

/** Puts questions to the library's `policy`. Any thread may ask. */
private[spark] object Policy {
  val json: ObjectMapper = new ObjectMapper().registerModule(DefaultScalaModule)

  /** Throws as `Policies.ask` does. */
  def ask(question: String, fields: (String, Any)*): JsonNode =
    json.readTree(Policies.ask(json.writeValueAsString(fields.toMap + ("ask" -> question))))
}
