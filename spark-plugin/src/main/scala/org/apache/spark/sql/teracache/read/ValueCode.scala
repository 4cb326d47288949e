package org.apache.spark.sql.teracache.read

import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions.{Attribute, LeafExpression}
import org.apache.spark.sql.catalyst.expressions.codegen._
import org.apache.spark.sql.catalyst.expressions.codegen.Block._
import org.apache.spark.sql.teracache.format.Shape
import org.apache.spark.sql.types._

/** Generates the Java code that reads one value from a `ColumnReader`. */
private[teracache] object ValueCode {
  private def getter(reader: String, row: String, dataType: DataType): String =
    Shape.sqlType(dataType) match {
      case NullType => "null"
      case held if !Shape.isFlat(held) && dataType.existsRecursively(isUsersType) =>
        copied(reader, row, held)
      case _: ArrayType               => s"$reader.array($row)"
      case _: MapType                 => s"$reader.map($row)"
      case struct: StructType         => s"$reader.struct($row, ${struct.length})"
      case flat if Shape.isFlat(flat) => CodeGenerator.getValue(reader, flat, row)
      case other                      => copied(reader, row, other)
    }

  private def copied(reader: String, row: String, dataType: DataType): String =
    CodeGenerator.getValue(s"$reader.asField($row)", dataType, "0")

  /** A user-defined type's code receives the value itself, and may modify or keep it. */
  private def isUsersType(dataType: DataType): Boolean =
    dataType.isInstanceOf[UserDefinedType[_]] &&
      !dataType.getClass.getName.matches("org\\.apache\\.spark\\.ml(lib)?\\.linalg\\..*")

  def nullable(ctx: CodegenContext, reader: String, row: String, dataType: DataType): ExprCode = {
    val value = JavaCode.variable(ctx.freshName("value"), dataType)
    val isNull = JavaCode.isNullVariable(ctx.freshName("isNull"))
    val (javaType, read) = (CodeGenerator.javaType(dataType), getter(reader, row, dataType))
    val statements = code"""
      boolean $isNull = $reader.isNullAt($row);
      $javaType $value = $isNull ? ${CodeGenerator.defaultValue(dataType)} : ($read);
    """
    ExprCode(statements, isNull, value)
  }

  /** Generates the read of one column. A source may produce nulls in a non-nullable column. As in
    * Spark's own format, such a null reads as 0 for a primitive type, and is an error otherwise.
    */
  def of(ctx: CodegenContext, reader: String, row: String, column: Attribute): ExprCode = {
    val dataType = column.dataType
    if (column.nullable || dataType == NullType) nullable(ctx, reader, row, dataType)
    else {
      val value = JavaCode.variable(ctx.freshName("value"), dataType)
      val (javaType, read) = (CodeGenerator.javaType(dataType), getter(reader, row, dataType))
      val statements =
        if (CodeGenerator.isPrimitiveType(dataType)) {
          val zero = if (javaType == "boolean") "false" else s"($javaType) 0"
          code"$javaType $value = $reader.isNullAt($row) ? $zero : $read;"
        } else {
          val name = ctx.addReferenceObj("column", column.name)
          code"""
            if ($reader.isNullAt($row)) throw $reader.unexpectedNull($name);
            $javaType $value = $read;
          """
        }
      ExprCode(statements, FalseLiteral, value)
    }
  }
}

/** An expression that reads a column's value. The input's only field is the row number. */
private[teracache] final case class ReadValue(reader: ColumnReader, dataType: DataType)
    extends LeafExpression {
  override def nullable: Boolean = true

  override def eval(input: InternalRow): Any = {
    val row = input.getInt(0)
    if (reader.isNullAt(row)) null else reader.asField(row).get(0, dataType)
  }

  override protected def doGenCode(ctx: CodegenContext, ev: ExprCode): ExprCode = {
    val row = s"${ctx.INPUT_ROW}.getInt(0)"
    ValueCode.nullable(ctx, ctx.addReferenceObj("reader", reader), row, dataType)
  }
}
