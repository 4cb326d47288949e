package org.apache.spark.sql.teracache

import java.io.{ByteArrayOutputStream, DataOutputStream}

import scala.collection.mutable

/** The simple part of a scan's predicates, as `columns/src/filter.rs` reads it. Each row that meets
  * the predicates meets this, and Spark's own filter still follows. The `program` names the table's
  * `columns` by their place in that list.
  */
private[teracache] final case class Filter(program: Array[Byte], columns: Array[Int]) {
  def isEmpty: Boolean = program.isEmpty
}

private[teracache] object Filter {
  val Empty: Filter = Filter(Array.emptyByteArray, Array.emptyIntArray)
}

/** A filter before it is written. */
private[teracache] sealed trait Condition {
  def toFilter: Filter = {
    val (bytes, places) = (new ByteArrayOutputStream, mutable.LinkedHashMap.empty[Int, Int])
    val out = new DataOutputStream(bytes)
    def write(condition: Condition): Unit = condition match {
      case Joined(tag, parts) =>
        out.writeByte(tag)
        out.writeInt(parts.size)
        parts.foreach(write)
      case Tested(test, isNegated, column, operands) =>
        out.writeByte(test)
        out.writeBoolean(isNegated)
        out.writeInt(places.getOrElseUpdate(column, places.size))
        out.writeInt(operands.size)
        for (operand <- operands) {
          out.writeInt(operand.length)
          out.write(operand)
        }
    }
    write(this)
    Filter(bytes.toByteArray, places.keys.toArray)
  }
}

private[teracache] final case class Joined(tag: Int, parts: Seq[Condition]) extends Condition

private[teracache] final case class Tested(
    test: Int,
    isNegated: Boolean,
    column: Int,
    operands: Seq[Array[Byte]]
) extends Condition
