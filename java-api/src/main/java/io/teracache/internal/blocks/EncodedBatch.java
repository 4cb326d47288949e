package io.teracache.internal.blocks;

/**
 * Some rows of a DataFrame, in the Java heap.
 *
 * @param size what Spark's planner is told of it
 * @param columns each with its header and its body
 */
public record EncodedBatch(int rows, long size, byte[][] columns) {}
