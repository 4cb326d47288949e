package io.teracache.spark.base

import com.fasterxml.jackson.databind.{JsonNode, ObjectMapper}
import com.fasterxml.jackson.module.scala.DefaultScalaModule
import io.teracache.{Policies, UnavailableException}

/** Puts questions to the library's `policy`. Any thread may ask. */
private[spark] object Policy {
  val json: ObjectMapper = new ObjectMapper().registerModule(DefaultScalaModule)

  /** Asks one question, and returns the answer. Throws as `Policies.ask` does. */
  def ask(question: String, fields: (String, Any)*): JsonNode =
    json.readTree(Policies.ask(json.writeValueAsString(Map(question -> fields.toMap))))

  /** The same about sizes, where a wrong one makes TeraCache unavailable. */
  def askOfSizes(question: String, fields: (String, Any)*): JsonNode =
    try ask(question, fields: _*)
    catch { case e: IllegalArgumentException => throw new UnavailableException(e.getMessage) }

  /** A policy object, whose state the library keeps until it is closed. */
  final class State(kind: String, fields: (String, Any)*) {
    private val number = Policy.ask(kind, fields: _*).asLong

    def ask(question: String, fields: (String, Any)*): JsonNode =
      Policy.ask("ask", "of" -> number, "question" -> Map(question -> fields.toMap))

    def close(): Unit = Policy.ask("close", "of" -> number)
  }
}
