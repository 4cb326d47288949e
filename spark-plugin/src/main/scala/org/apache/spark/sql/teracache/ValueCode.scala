package org.apache.spark.sql.teracache

import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions.LeafExpression
import org.apache.spark.sql.catalyst.expressions.codegen._
import org.apache.spark.sql.catalyst.expressions.codegen.Block._
import org.apache.spark.sql.types._

/** The Java code that takes one value from a `ColumnReader`. */
private[teracache] object ValueCode {
  private def getter(reader: String, row: String, dataType: DataType): String =
    Shape.sqlType(dataType) match {
      case NullType                   => "null"
      case _: ArrayType               => s"$reader.array($row)"
      case _: MapType                 => s"$reader.map($row)"
      case struct: StructType         => s"$reader.struct($row, ${struct.length})"
      case flat if Shape.isFlat(flat) => CodeGenerator.getValue(reader, flat, row)
      case other => CodeGenerator.getValue(s"$reader.asField($row)", other, "0")
    }

  def apply(
      ctx: CodegenContext,
      reader: String,
      row: String,
      dataType: DataType,
      isNullable: Boolean
  ): ExprCode = {
    val value = JavaCode.variable(ctx.freshName("value"), dataType)
    val (javaType, read) = (CodeGenerator.javaType(dataType), getter(reader, row, dataType))
    if (!isNullable) ExprCode(code"$javaType $value = $read;", FalseLiteral, value)
    else {
      val isNull = JavaCode.isNullVariable(ctx.freshName("isNull"))
      val statements = code"""
        boolean $isNull = $reader.isNullAt($row);
        $javaType $value = $isNull ? ${CodeGenerator.defaultValue(dataType)} : ($read);
      """
      ExprCode(statements, isNull, value)
    }
  }
}

/** A reader's value, in the row whose number is the only field of the input. */
private[teracache] final case class ReadValue(reader: ColumnReader, dataType: DataType)
    extends LeafExpression {
  override def nullable: Boolean = true

  override def eval(input: InternalRow): Any = {
    val row = input.getInt(0)
    if (reader.isNullAt(row)) null else reader.asField(row).get(0, dataType)
  }

  override protected def doGenCode(ctx: CodegenContext, ev: ExprCode): ExprCode = {
    val row = s"${ctx.INPUT_ROW}.getInt(0)"
    ValueCode(ctx, ctx.addReferenceObj("reader", reader), row, dataType, isNullable = true)
  }
}
