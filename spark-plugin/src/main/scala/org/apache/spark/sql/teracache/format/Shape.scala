package org.apache.spark.sql.teracache.format

import org.apache.spark.sql.catalyst.expressions.codegen.CodeGenerator
import org.apache.spark.sql.types._

/** How the values of a type are held: each as what its field in an `UnsafeRow` has, which is a
  * number or some bytes. So a type that a later Spark adds needs no code here.
  *
  * @param kind
  *   the number of a `ValueKind` in `columns/src/header.rs`
  * @param width
  *   the bytes of a number in its field, or 0 for a value of bytes
  * @param plannedSize
  *   the size that Spark's format reports for a value, or 0 where that is its length and 4
  */
private[teracache] final case class Shape(kind: Int, width: Int, plannedSize: Int) {
  def isNumber: Boolean = width > 0
}

private[teracache] object Shape {
  final val Integer = 0
  final val Float = 1
  final val Double = 2
  final val Text = 3
  final val Opaque = 4
  final val Instant = 5

  def sqlType(dataType: DataType): DataType = dataType match {
    case udt: UserDefinedType[_] => sqlType(udt.sqlType)
    case other                   => other
  }

  private def number(kind: Int, width: Int) = Shape(kind, width, width)

  /** The sizes are those of `ColumnStats` (checked on 3.5 to 4.3). They decide broadcast joins. */
  def of(dataType: DataType): Shape = sqlType(dataType) match {
    case it: DecimalType if it.precision <= Decimal.MAX_LONG_DIGITS => number(Integer, 8)
    case _: DecimalType                                             => Shape(Opaque, 0, 8)
    case CalendarIntervalType                                       => Shape(Opaque, 0, 16)
    case NullType                                                   => number(Integer, 1)
    // A string with a collation does not equal `StringType`.
    case StringType | BinaryType => Shape(Text, 0, 0)
    case other =>
      CodeGenerator.javaType(other) match {
        case "boolean" | "byte"                     => number(Integer, 1)
        case "short"                                => number(Integer, 2)
        case "int"                                  => number(Integer, 4)
        case "long"                                 => number(Integer, 8)
        case "float"                                => number(Float, 4)
        case "double"                               => number(Double, 8)
        case it if it.endsWith("TimestampNanosVal") => Shape(Instant, 0, 16)
        case _                                      => Shape(Opaque, 0, 0)
      }
  }

  /** Whether a `ColumnVector` gives its values without children. */
  def isFlat(dataType: DataType): Boolean = dataType match {
    case _: UserDefinedType[_] | NullType            => false
    case _: StringType | BinaryType | _: DecimalType => true
    case other                                       => of(other).isNumber
  }
}
