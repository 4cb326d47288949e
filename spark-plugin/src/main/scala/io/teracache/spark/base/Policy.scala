package io.teracache.spark.base

import com.fasterxml.jackson.databind.{JsonNode, ObjectMapper}
import com.fasterxml.jackson.module.scala.DefaultScalaModule
import io.teracache.UnavailableException
import io.teracache.internal.NativeLibrary
import org.apache.spark.{SPARK_VERSION, SparkConf}

/** Calls the Rust crate `policy` with JSON questions. Any thread may use it. */
private[spark] object Policy {
  val json: ObjectMapper = new ObjectMapper().registerModule(DefaultScalaModule)

  /** Asks one question, and returns the answer. Throws as `NativeLibrary.ask` does. */
  def ask(question: String, fields: (String, Any)*): JsonNode =
    json.readTree(NativeLibrary.ask(json.writeValueAsString(Map(question -> fields.toMap))))

  /** Asks about a job's launch plan. Throws `UnavailableException` if a size does not fit. */
  def askOfLaunch(conf: SparkConf, question: String, fields: (String, Any)*): JsonNode = {
    val line = SPARK_VERSION.split('.').take(2).map(_.toInt).toList
    val asked = Map(question -> fields.toMap)
    try ask("launch", "line" -> line, "settings" -> conf.getAll.toMap, "question" -> asked)
    catch { case e: IllegalArgumentException => throw new UnavailableException(e.getMessage) }
  }

  /** A policy object, whose state the library keeps until it is closed. */
  final class State(kind: String, fields: (String, Any)*) {
    private val number = Policy.ask(kind, fields: _*).asLong

    def ask(question: String, fields: (String, Any)*): JsonNode =
      Policy.ask("ask", "of" -> number, "question" -> Map(question -> fields.toMap))

    def close(): Unit = Policy.ask("close", "of" -> number)
  }
}
